"""`--method dsa`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.receivers.arrivals import Receiver
    from testbed.receivers.space import Space

TITLE = "D-SA"
SUMMARY = "Direct sparsity-aware: finds the few paths that best explain all the samples of a window."


def build(space: "Space") -> "Receiver":
    from testbed.receivers.sparse.receiver import SparseReceiver

    return SparseReceiver(space, compress=False)
