"""`--method joint`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.acquisition.core.arrivals import Receiver
    from testbed.acquisition.core.space import Space

TITLE = "Joint"
SUMMARY = "Fits every path off the grid, and cancels strong users to uncover weak ones."


def build(space: "Space") -> "Receiver":
    from testbed.acquisition.receivers.folding import FoldingReceiver
    from testbed.acquisition.receivers.joint.receiver import JointReceiver

    return FoldingReceiver(space, cancels=True) if space.folds else JointReceiver(space)
