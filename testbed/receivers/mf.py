"""The method `mf`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.receivers.common.arrivals import Receiver
    from testbed.receivers.common.space import SearchSpace

TITLE = "MF"
SUMMARY = "Matched filter: one correlator for each user and Doppler shift. Strong users can hide weak ones."


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers.grid.matched import MatchedReceiver
    from testbed.receivers.offgrid.folding import FoldingReceiver

    return FoldingReceiver(space, cancels=False) if space.folds else MatchedReceiver(space)
