"""The method `dsa`."""

from typing import TYPE_CHECKING

from captures.support.errors import InputError

if TYPE_CHECKING:
    from testbed.receivers.common.arrivals import Receiver
    from testbed.receivers.common.space import SearchSpace

TITLE = "D-SA"
SUMMARY = "Direct sparsity-aware: finds the few paths that best explain all the samples of a window."


def build(space: "SearchSpace") -> "Receiver":
    from testbed.receivers.grid.dictionary import affordable_dopplers
    from testbed.receivers.grid.sparse import SparseReceiver

    space.require_one_antenna("its dictionary", "Use `method=joint`")
    dopplers = affordable_dopplers(space)
    if space.folds:
        cause = "sum `periods`" if space.search.periods > 1 else "search every delay of a continuous code"
        raise InputError(f"dsa cannot {cause}. Use `method=joint`, csa or mf.")
    if dopplers is None:
        count = len(space.users) * len(space.dopplers) * space.delays
        raise InputError(
            f"dsa cannot hold a dictionary of {count} columns of {space.window} samples. "
            "Use `method=joint`, csa or mf, or narrow `users` or `max_doppler_hz`."
        )
    return SparseReceiver(space, dopplers)
