"""`--method mf`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.acquisition.core.arrivals import Receiver
    from testbed.acquisition.core.space import Space

TITLE = "MF"
SUMMARY = "Matched filter: one correlator for each user and Doppler shift. Strong users can hide weak ones."


def build(space: "Space") -> "Receiver":
    from testbed.acquisition.receivers.folding import FoldingReceiver
    from testbed.acquisition.receivers.matched import MatchedReceiver

    return FoldingReceiver(space, cancels=False) if space.folds else MatchedReceiver(space)
