"""How well each receiver does against the truth, or against one receiver that stands in for it."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from gui.model.log import Row, to_detection
from gui.model.store import DetectionStore
from testbed.receivers.common.plan import ReceiverInfo
from testbed.results.scoring import score
from testbed.results.views.palette import TRUTH

_ROWS_A_STEP = 1000  # about 15 ms of work, which the picture can wait for
_RECENT_ERRORS = 5000  # that the medians look back over


@dataclass(frozen=True)
class ReceiverScore:
    """Users, summed over bursts. The errors are medians of magnitudes, and NaN where nobody was found."""

    receiver: ReceiverInfo
    found: int
    missed: int
    false: int
    delay_error_s: float
    doppler_error_hz: float
    core_share: float  # processor seconds for each second of signal

    @property
    def found_share(self) -> float:
        return self.found / (self.found + self.missed) if self.found + self.missed else math.nan


@dataclass(frozen=True)
class Scorecard:
    reference: str  # TRUTH or a method
    references: tuple[str, ...]  # those that can be chosen
    scores: tuple[ReceiverScore, ...]
    start_s: float
    stop_s: float


@dataclass
class _Tally:
    found: int = 0
    missed: int = 0
    false: int = 0
    errors: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_RECENT_ERRORS))


def references_of(store: DetectionStore) -> tuple[str, ...]:
    return (TRUTH, *store.methods) if store.truth.rows else store.methods


class Scorer:
    """Works through a store a step at a time, and so can follow one that grows."""

    def __init__(self, store: DetectionStore, reference: str) -> None:
        self.subject = store, reference, store.counted_from
        self.behind = True
        remembered = [
            log.rows[0][0] + 4 * store.burst_samples for log in (store.log, store.truth) if log.forgotten
        ]
        self._start = self._stop = max([store.counted_from, *remembered])
        self._tallies: dict[str, _Tally] = {}

    def advance(self) -> Scorecard:
        store, reference, _ = self.subject
        rows = self._next_rows(store)
        standard = [to_detection(row) for row in rows if row[2] == reference]
        for method in store.methods:
            result = score(
                [to_detection(row) for row in rows if row[2] == method], standard, 2 * store.burst_samples
            )
            tally = self._tallies.setdefault(method, _Tally())
            tally.found += result.found
            tally.missed += result.missed
            tally.false += result.false
            tally.errors += zip(
                result.delay_errors_samples.tolist(), result.doppler_errors_hz.tolist(), strict=True
            )
        rate_hz, receivers = store.sample_rate_hz, store.plan.receivers if store.plan else ()
        scores = tuple(self._score(store, receiver) for receiver in receivers)
        return Scorecard(reference, references_of(store), scores, self._start / rate_hz, self._stop / rate_hz)

    def _next_rows(self, store: DetectionStore) -> list[Row]:
        """Up to the middle of a wide gap between detections, so that no burst is scored in two halves."""
        start, stop = self._stop, float(store.frontier)
        rows = store.log.between(start, stop)
        self.behind = len(rows) > _ROWS_A_STEP
        if self.behind:
            stop = rows[_ROWS_A_STEP][0]
        rows = rows[:_ROWS_A_STEP] + store.truth.between(start, stop)
        if stop > start and (self.behind or not store.complete):
            times = np.sort([start, *(row[0] for row in rows), stop])[-200:]
            gaps = np.diff(times)
            last_wide = np.flatnonzero(gaps >= min(gaps.max(), 4 * store.burst_samples))[-1]
            stop = float(times[last_wide] + gaps[last_wide] / 2)
        self._stop = max(start, stop)
        return [row for row in rows if row[0] < stop]

    def _score(self, store: DetectionStore, receiver: ReceiverInfo) -> ReceiverScore:
        tally, rate_hz = self._tallies[receiver.method], store.sample_rate_hz
        delay, doppler_hz = np.median(np.abs(tally.errors), axis=0) if tally.errors else (math.nan, math.nan)
        signal_s = store.analysed_samples(store.counted_from, store.frontier) / rate_hz
        share = store.processor_s.get(receiver.method, 0.0) / signal_s if signal_s else math.nan
        return ReceiverScore(
            receiver, tally.found, tally.missed, tally.false, delay / rate_hz, doppler_hz, share
        )
