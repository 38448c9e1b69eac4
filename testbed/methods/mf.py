"""`--method mf`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.receivers.arrivals import Receiver
    from testbed.receivers.space import SearchSpace

TITLE = "MF"
SUMMARY = "Matched filter: one correlator for each user and Doppler shift. Strong users can hide weak ones."


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers.folding import FoldingReceiver
    from testbed.receivers.matched import MatchedReceiver

    return FoldingReceiver(space, cancels=False) if space.folds else MatchedReceiver(space)
