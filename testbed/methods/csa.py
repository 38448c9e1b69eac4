"""`--method csa`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from testbed.receivers.arrivals import Receiver
    from testbed.receivers.space import Space

TITLE = "C-SA"
SUMMARY = "Compressive sparsity-aware: finds the few paths that best explain P projections of a window."


def build(space: "Space") -> "Receiver":
    from testbed.receivers.sparse.receiver import SparseReceiver

    return SparseReceiver(space, compress=True)
