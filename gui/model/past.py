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
    """A stretch in the middle of each step that lost samples, as long as what it lost."""
    steps = np.flatnonzero(chronicle.lost)
    lengths_s = np.minimum(chronicle.step_s, chronicle.stop_s - chronicle.times_s[steps])
    middles_s, halves_s = chronicle.times_s[steps] + lengths_s / 2, chronicle.lost[steps] * lengths_s / 2
    return np.column_stack([middles_s - halves_s, middles_s + halves_s]).tolist()
