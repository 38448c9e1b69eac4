"""How well each receiver does against the truth, or against one receiver that stands in for it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from testbed.receivers.common.plan import ReceiverInfo
from testbed.results.detections import Detection
from testbed.results.log import Row, to_detection
from testbed.results.scoring import Score, running_score, score
from testbed.results.store import DetectionStore
from testbed.results.views.palette import TRUTH

_ROWS_A_STEP = 1000  # about 15 ms of work, which the picture can wait for


@dataclass(frozen=True)
class ReceiverScore:
    receiver: ReceiverInfo
    score: Score
    core_share: float  # processor seconds for each second of signal


@dataclass(frozen=True)
class Scorecard:
    reference: str  # TRUTH or a method
    references: tuple[str, ...]  # those that can be chosen
    scores: tuple[ReceiverScore, ...]
    start_s: float
    stop_s: float
    sample_rate_hz: float


def references_of(store: DetectionStore) -> tuple[str, ...]:
    return (TRUTH, *store.methods) if store.truth.rows else store.methods


class Scorer:
    """Works through a store a step at a time, and so can follow one that grows.

    `fair` picks the detections and true bursts that can fairly be scored. By default, all can.
    """

    def __init__(
        self,
        store: DetectionStore,
        reference: str,
        fair: Callable[[Iterable[Detection]], Iterable[Detection]] = list,
    ) -> None:
        self.subject, self._fair = (store, reference, store.counted_from), fair
        self.behind = True
        remembered = [
            log.rows[0][0] + 4 * store.burst_samples for log in (store.log, store.truth) if log.forgotten
        ]
        self._start = self._stop = max([store.counted_from, *remembered])
        self._totals: dict[str, Score] = {}

    def advance(self) -> Scorecard:
        """The scores after one more step. `behind` then says whether the store holds more."""
        store, reference, _ = self.subject
        detections = list(self._fair(map(to_detection, self._next_rows(store))))
        standard = [one for one in detections if one.method == reference]
        rate_hz, scores = store.sample_rate_hz, []
        signal_s = store.analysed_samples(store.counted_from, store.frontier) / rate_hz
        for receiver in store.plan.receivers if store.plan else ():
            method = receiver.method
            own = [one for one in detections if one.method == method]
            new = score(own, standard, 2 * store.burst_samples)
            self._totals[method] = running_score(self._totals[method], new) if method in self._totals else new
            core_share = store.processor_s.get(method, 0.0) / signal_s if signal_s else math.nan
            scores.append(ReceiverScore(receiver, self._totals[method], core_share))
        span_s = self._start / rate_hz, self._stop / rate_hz
        return Scorecard(reference, references_of(store), tuple(scores), *span_s, rate_hz)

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
