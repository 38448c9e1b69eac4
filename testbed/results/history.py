"""The history of a whole run, in bounded memory: who was present when, what was lost, and the events."""

import threading
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter, itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from captures.support.units import format_duration
from testbed.results.detections import Findings
from testbed.results.events import Attendance, Event, EventKind
from testbed.results.steps import StepSums

EVENTS_OF_A_KIND = 1000  # each kind has its own room, so that a night of overflows cannot push out an outage
_FIRST_STEP_S = 0.25


@dataclass(frozen=True, eq=False)
class Presence:
    """One user in each step of a `Chronicle`, as the method that heard it most saw it."""

    method: str
    bursts: NDArray[np.int64]
    snr_db: NDArray[np.float64]  # the mean; NaN in a step without bursts
    offset_hz: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Chronicle:
    """The run so far, in at most 600 equal steps of time."""

    times_s: NDArray[np.float64]  # where each step begins
    step_s: float
    stop_s: float  # where the last one ends, which may be early
    lost: NDArray[np.float64]  # the share of each step that the radio lost
    analysed: NDArray[np.float64]  # the share that the receivers searched
    users: dict[str, Presence]


class History:
    """It outlasts changes of the search and of the tuning. Any thread may call it.

    `utc` gives the time of day of a sample, and `tell` hears of each event as it becomes known.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        start: int = 0,
        utc: Callable[[float], datetime | None] = lambda _: None,
        tell: Callable[[Event], object] = lambda _: None,
    ) -> None:
        self._rate_hz, self._utc, self._tell = sample_rate_hz, utc, tell
        self._stop_s = start / sample_rate_hz
        # Under a user and a method: bursts, SNR and offset. Under "lost" and "analysed": seconds.
        self._steps = StepSums[tuple[str, str] | str](self._stop_s, _FIRST_STEP_S)
        self._attendance = Attendance()
        self._searched_s = 0.0
        self._events: dict[EventKind, deque[Event]] = {}
        self._counts: Counter[EventKind] = Counter()
        self._files: list[tuple[float, float, Path]] = []  # from when until when each was recorded
        self._lock = threading.RLock()

    # Reading

    def utc(self, time_s: float) -> datetime | None:
        """The time of day of a detection's `time_s`. None for a file that does not say when it was made."""
        return self._utc(time_s * self._rate_hz)

    def events(self, *kinds: EventKind) -> list[Event]:
        """In time order: of these kinds, or of all. The latest 1000 of each kind are kept."""
        with self._lock:
            kept = [event for kind in kinds or self._events for event in self._events.get(kind, ())]
        return sorted(kept, key=attrgetter("time_s"))

    @property
    def counts(self) -> Counter[EventKind]:
        """How many events of each kind there have been, kept or not."""
        with self._lock:
            return self._counts.copy()

    @property
    def present(self) -> tuple[str, ...]:
        """The users who have appeared and not vanished."""
        with self._lock:
            return self._attendance.present

    def chronicle(self) -> Chronicle:
        with self._lock:
            steps, stop_s = self._steps, self._stop_s
            count = steps.reach(stop_s) + 1
            step_s, sums = steps.step_s, {key: rows[:count].copy() for key, rows in steps.sums.items()}
        times_s = steps.start_s + step_s * np.arange(count)
        lengths_s = np.clip(stop_s - times_s, 1 / self._rate_hz, step_s)
        lost, analysed = (
            np.minimum(sums.pop(name, np.zeros((count, 1)))[:, 0] / lengths_s, 1)
            for name in ("lost", "analysed")
        )
        users: dict[str, Presence] = {}
        for key, rows in sums.items():
            user, method, bursts = key[0], key[1], rows[:, 0].astype(np.int64)
            if user not in users or bursts.sum() > users[user].bursts.sum():
                users[user] = Presence(method, bursts, *(rows[:, 1:].T / np.where(bursts, bursts, np.nan)))
        return Chronicle(times_s, step_s, stop_s, lost, analysed, users)

    def recording_at(self, time_s: float) -> tuple[Path, float] | None:
        """The file that was being recorded then, and that time counted from the file's own start."""
        with self._lock:
            place = bisect_right(self._files, time_s, key=itemgetter(0))
            if place and time_s <= (file := self._files[place - 1])[1]:
                return file[2], time_s - file[0]
        return None

    # Writing, which is the session's to do

    def note(self, event: Event) -> None:
        event = replace(event, utc=self.utc(event.time_s))
        with self._lock:
            self._events.setdefault(event.kind, deque(maxlen=EVENTS_OF_A_KIND)).append(event)
            self._counts[event.kind] += 1
        self._tell(event)

    def advance(self, position: float) -> None:
        """The source has come as far as this index."""
        with self._lock:
            self._stop_s = max(self._stop_s, position / self._rate_hz)

    def add(self, findings: Findings) -> None:
        with self._lock:
            first_s = findings.analysed[0].start / self._rate_hz if findings.analysed else np.inf
            for found in findings.detections:
                self._steps.add((found.user, found.method), found.time_s, (1, found.snr_db, found.doppler_hz))
                self._note_all(
                    self._attendance.hear(found, self._searched_s + max(found.time_s - first_s, 0))
                )
            for span in findings.analysed:
                self._steps.add_span("analysed", span.start / self._rate_hz, span.stop / self._rate_hz)
                self._searched_s += len(span) / self._rate_hz
                self.advance(span.stop)
            self._note_all(self._attendance.look(self._searched_s))

    def add_loss(self, start: int, stop: int) -> None:
        """These samples never came. With `start` and `stop` the same, their number is not known."""
        start_s, stop_s = start / self._rate_hz, stop / self._rate_hz
        amount = f"{format_duration(stop_s - start_s)} of signal was" if stop > start else "Some samples were"
        with self._lock:
            self._steps.add_span("lost", start_s, stop_s)
            self.advance(stop)
            self.note(Event("samples lost", start_s, f"{amount} lost.", duration_s=stop_s - start_s))

    def add_recording(self, path: Path, origin: int, stop: float) -> None:
        """This file's sample 0 is the index `origin`, and so far it reaches up to `stop`."""
        file = origin / self._rate_hz, stop / self._rate_hz, path
        with self._lock:
            place = bisect_right(self._files, file[0], key=itemgetter(0))
            known = place > 0 and self._files[place - 1][2] == path
            self._files[place - known : place] = [file]

    def search_for(self, users: Collection[str]) -> None:
        """Only these are searched for from now on. At the end of the run there are none."""
        with self._lock:
            self._note_all(self._attendance.keep_to(users))

    def _note_all(self, events: Iterable[Event]) -> None:
        for event in events:
            self.note(event)
