"""`--method csa`."""

from typing import TYPE_CHECKING

from captures.errors import InputError

if TYPE_CHECKING:
    from testbed.receivers.arrivals import Receiver
    from testbed.receivers.space import Space

TITLE = "C-SA"
SUMMARY = "Compressive sparsity-aware: finds the few paths that best explain P projections of a window."


def build(space: "Space") -> "Receiver":
    from testbed.receivers.sparse.dictionary import affordable_dopplers
    from testbed.receivers.sparse.receiver import SparseReceiver

    search = space.search
    dopplers = affordable_dopplers(space)
    if dopplers is None:
        raise InputError("csa cannot do this search. Use --method joint or mf.")
    return SparseReceiver(
        space, dopplers, search.sampler, search.channels or search.profile.search.channels, search.solver
    )
