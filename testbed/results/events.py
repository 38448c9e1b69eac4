"""What happened in a run, and the rule by which a user appears and vanishes."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from testbed.results.detections import Detection

EventKind = Literal[
    "appeared",
    "vanished",
    "heard once",
    "samples lost",
    "analysis skipped",
    "clipping began",
    "clipping ended",
    "radio lost",
    "radio back",
    "transmitter lost",
    "transmitter back",
    "retuned",
    "search changed",
    "recording failed",
    "log failed",
]

# A user appears with two bursts this close together. At the default false-alarm rate, a longer time would
# let noise make users appear, and a shorter one would miss slow beacons.
_PAIR_S = 30.0
# A user has vanished after this many of its usual pauses, so that a few faded bursts do not count.
_MISSED_BURSTS, _LEAST_SILENCE_S, _MOST_SILENCE_S = 10, 2.0, 60.0
_ONE_BURST_S = 1e-4  # detections this close together are one burst, as several receivers saw it
_SMOOTHING = 0.1  # the weight of the latest pause in the usual one


@dataclass(frozen=True)
class Event:
    """Something that happened `time_s` after the source's first sample, on the time axis of the detections.

    `text` says it in a sentence. `utc` is None for a file that does not say when it was made.
    """

    kind: EventKind
    time_s: float
    text: str
    user: str | None = None
    duration_s: float = 0.0  # of a loss, a skip, an outage or a user's stay
    utc: datetime | None = None


@dataclass
class _Visit:
    first: Detection
    last_s: float
    searched_s: float  # how much signal had been searched by its last burst
    pause_s: float | None = None  # the usual one; None until its second burst

    @property
    def patience_s(self) -> float:
        if self.pause_s is None:
            return _PAIR_S
        return min(max(_MISSED_BURSTS * self.pause_s, _LEAST_SILENCE_S), _MOST_SILENCE_S)


class Attendance:
    """Who is present. Silence counts only in signal that was searched, so nobody vanishes in an outage."""

    def __init__(self) -> None:
        self._visits: dict[str, _Visit] = {}

    @property
    def present(self) -> tuple[str, ...]:
        return tuple(user for user, visit in self._visits.items() if visit.pause_s is not None)

    def hear(self, found: Detection, searched_s: float) -> Iterator[Event]:
        visit = self._visits.get(found.user)
        if visit and searched_s - visit.searched_s > visit.patience_s:
            yield self._leave(found.user)
            visit = None
        if visit is None:
            self._visits[found.user] = _Visit(found, found.time_s, searched_s)
        elif found.time_s - visit.last_s > _ONE_BURST_S:
            pause_s = searched_s - visit.searched_s
            if visit.pause_s is None:
                visit.pause_s, first = pause_s, visit.first
                yield Event("appeared", first.time_s, f"User {first.user} appeared{_how(first)}.", first.user)
            visit.pause_s += _SMOOTHING * (pause_s - visit.pause_s)
            visit.last_s, visit.searched_s = found.time_s, searched_s

    def look(self, searched_s: float) -> list[Event]:
        """Those who have been silent for too long, now that this much has been searched."""
        gone = [
            user for user, visit in self._visits.items() if searched_s - visit.searched_s > visit.patience_s
        ]
        return [self._leave(user) for user in gone]

    def keep_to(self, users: Collection[str]) -> list[Event]:
        """Nobody else is searched for any longer, so it cannot be said that they vanished."""
        left = [self._leave(user) for user in list(self._visits) if user not in users]
        return [event for event in left if event.kind == "heard once"]

    def _leave(self, user: str) -> Event:
        visit = self._visits.pop(user)
        if visit.pause_s is None:
            return Event("heard once", visit.last_s, f"User {user} was heard once{_how(visit.first)}.", user)
        return Event(
            "vanished", visit.last_s, f"User {user} vanished.", user, visit.last_s - visit.first.time_s
        )


def _how(found: Detection) -> str:
    return f", at an SNR of {found.snr_db:.0f} dB and an offset of {found.doppler_hz:+.0f} Hz"
