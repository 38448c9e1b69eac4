"""The whole run so far, as the History page shows it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.results.events import Event, EventKind
from testbed.results.history import Chronicle, History

# The lists that can be chosen. A busy night has thousands of short losses, which would bury the rest.
EVENT_LISTS: dict[str, tuple[EventKind, ...]] = {
    "All events": (),
    "Users": ("appeared", "vanished", "heard once"),
    "Radios and files": (
        *("radio lost", "radio back", "transmitter lost", "transmitter back", "clipping began"),
        *("clipping ended", "retuned", "search changed", "recording failed", "log failed"),
    ),
    "Losses": ("samples lost", "analysis skipped"),
}


@dataclass(frozen=True, eq=False)
class Past:
    chronicle: Chronicle
    events: Sequence[Event]  # the newest first
    event_count: int  # of those kinds, with the ones that are no longer kept


def past_of(history: History, event_list: str) -> Past:
    kinds = EVENT_LISTS[event_list]
    counts: Counter[EventKind] = history.counts
    count = sum(counts[kind] for kind in kinds or counts)
    return Past(history.chronicle(), history.events(*kinds)[::-1], count)


def losses_s(chronicle: Chronicle) -> list[list[float]]:
    """A stretch in each step that lost samples, as long as what it lost, next to its worse neighbour."""
    lost, starts_s = chronicle.lost, chronicle.times_s
    lengths_s, around = np.minimum(chronicle.step_s, chronicle.stop_s - starts_s), np.pad(lost, 1)
    side = (1 + np.sign(around[2:] - around[:-2])) / 2  # 0 at its start, and 1 at its end
    starts_s = starts_s + side * (1 - lost) * lengths_s
    return np.column_stack([starts_s, starts_s + lost * lengths_s])[lost > 0].tolist()
