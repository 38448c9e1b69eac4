"""How well each receiver does against the truth, against what was sent, or against another receiver."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from testbed.receivers.common.plan import ReceiverInfo
from testbed.results.log import SAMPLE, USER, Row, bursts, to_detection, to_row
from testbed.results.scoring import Score, running_score, score
from testbed.results.sendings import SENT, RunningSchedule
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
    reference: str  # TRUTH, SENT or a method
    references: tuple[str, ...]  # those that can be chosen
    scores: tuple[ReceiverScore, ...]
    start_s: float
    stop_s: float
    sample_rate_hz: float
    named: int  # the users that any receiver named, summed over bursts
    disputed: int  # those of them that some receiver did not name

    @property
    def agreement(self) -> float | None:
        return 1 - self.disputed / self.named if self.named and len(self.scores) > 1 else None


def references_of(store: DetectionStore) -> tuple[str, ...]:
    """The best first. A sum over periods reports no single burst, so none can be counted as lost."""
    if store.truth.rows:
        return TRUTH, *store.methods
    return (SENT, *store.methods) if store.sendings.periods and store.search.periods == 1 else store.methods


def namings(rows: Iterable[Row], store: DetectionStore) -> Iterator[tuple[Row, bool]]:
    """For each user of each burst: its first detection, and whether some receiver did not name it."""
    own: dict[str, list[Row]] = {}
    for row in rows:
        if row[2] != TRUTH:
            own.setdefault(USER(row), []).append(row)
    groups = [group for one in own.values() for group in bursts(one, store.burst_samples)]
    for group in sorted(groups, key=lambda group: SAMPLE(group[0])):
        yield group[0], len({row[2] for row in group}) < len(store.methods)


def scorecard_of(store: DetectionStore, chosen: str | None = None) -> Scorecard:
    """One more step of the scores that the store keeps. Call it often enough to see every row of a radio."""
    references = references_of(store)
    shown = chosen if chosen and chosen in references else references[0]
    for reference in (references[0], shown):
        if reference not in store.scorers:
            store.scorers[reference] = Scorer(store, reference)
    return {reference: scorer.advance() for reference, scorer in store.scorers.items()}[shown]


class Scorer:
    """Works through a store a step at a time, and so can follow one that grows.

    It counts only what `DetectionStore.can_be_scored`.
    """

    def __init__(self, store: DetectionStore, reference: str) -> None:
        self._store, self._reference = store, reference
        self.behind = True
        self._named = self._disputed = 0
        self._schedule = RunningSchedule(store.sample_rate_hz, store.burst_samples)
        remembered = [
            log.rows[0][0] + 4 * store.burst_samples for log in (store.log, store.truth) if log.forgotten
        ]
        self._start = self._stop = max([store.counted_from, *remembered])
        self._totals: dict[str, Score] = {}

    def following(self, twin: DetectionStore) -> "Scorer":
        """A copy that goes on from here in a copy of the store."""
        scorer = copy.copy(self)
        scorer._store, scorer._totals = twin, self._totals.copy()
        scorer._schedule = copy.copy(self._schedule)
        return scorer

    def advance(self) -> Scorecard:
        """The scores after one more step. `behind` then says whether the store holds more."""
        store, reference, start = self._store, self._reference, self._stop
        rows = list(filter(store.can_be_scored, self._next_rows(store)))
        disputes = [disputed for _, disputed in namings(rows, store)]
        self._named, self._disputed = self._named + len(disputes), self._disputed + sum(disputes)
        detections = list(map(to_detection, rows))
        standard = [one for one in detections if one.method == reference]
        if reference == SENT:
            detections, step = (
                [one for one in detections if store.sendings.holds(one.sample)],
                (start, self._stop),
            )
            fitted = self._schedule.rows(detections, step, store.stretches(*step), store.sendings.periods)
            standard = [
                one for one in fitted if one.sample >= self._start and store.can_be_scored(to_row(one))
            ]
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
        return Scorecard(
            reference, references_of(store), tuple(scores), *span_s, rate_hz, self._named, self._disputed
        )

    def _next_rows(self, store: DetectionStore) -> list[Row]:
        """Up to the middle of a wide gap between detections, so that no burst is scored in two halves."""
        start, stop = self._stop, float(store.frontier)
        if not store.complete:  # the end of a later burst is still to be analysed
            stop -= 4 * store.burst_samples
            stop = min(stop, store.sendings.known_until) if self._reference == SENT else stop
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
