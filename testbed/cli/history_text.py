"""The history of a long run, as text for its summary."""

import numpy as np
from numpy.typing import NDArray

from captures.support.units import format_duration
from testbed.cli.text import count, table
from testbed.results.events import Event
from testbed.results.history import History

_COLUMNS, _MOST_USERS = 60, 32
_EVENTS_OF_A_KIND = 6  # the latest; more would bury a lone outage under a night of overflows


def history_text(history: History) -> str:
    """A strip over time for each user and for the loss, and then the events."""
    chronicle = history.chronicle()
    users = sorted(chronicle.users, key=lambda user: -chronicle.users[user].bursts.sum())[:_MOST_USERS]
    strips = [
        (f"user {user}", _strip(chronicle.users[user].bursts, "#"))
        for user in sorted(users, key=lambda user: (len(user), user))
    ]
    if chronicle.lost.any():
        strips.append(("lost", _strip(chronicle.lost, "x")))
    start_s = float(chronicle.times_s[0])
    since = f" from {utc:%Y-%m-%d %H:%M:%S} UTC" if (utc := history.utc(start_s)) else ""
    lines = ["", f"History of {format_duration(chronicle.stop_s - start_s)}{since}:"]
    lines += [table(strips, left=2)] if strips else []
    if more := len(chronicle.users) - len(users):
        lines.append(f"... and {count(more, 'user')} heard less often.")
    counts = history.counts
    shown = [event for kind in counts for event in history.events(kind)[-_EVENTS_OF_A_KIND:]]
    lines += [f"{_when(event)}  {event.text}" for event in sorted(shown, key=lambda event: event.time_s)]
    if earlier := [
        f"{n - _EVENTS_OF_A_KIND:,} {kind}" for kind, n in counts.items() if n > _EVENTS_OF_A_KIND
    ]:
        lines.append(f"Earlier events, which are not listed: {', '.join(earlier)}.")
    return "\n".join(lines)


def _strip(values: NDArray[np.int64] | NDArray[np.float64], mark: str) -> str:
    columns = min(len(values), _COLUMNS)
    parts = np.split(values, np.arange(1, columns) * len(values) // columns)
    return "".join(mark if part.any() else "." for part in parts)


def _when(event: Event) -> str:
    return f"{event.utc:%H:%M:%S} UTC" if event.utc else f"{event.time_s:10.3f} s"
