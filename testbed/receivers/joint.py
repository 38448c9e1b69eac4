"""The method `joint`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.receivers.common.arrivals import Receiver
    from testbed.receivers.common.space import SearchSpace

TITLE = "Joint"
SUMMARY = "Fits every path off the grid, and cancels strong users to uncover weak ones."


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers.offgrid.folding import FoldingReceiver
    from testbed.receivers.offgrid.receiver import JointReceiver

    return FoldingReceiver(space, cancels=True) if space.folds else JointReceiver(space)
