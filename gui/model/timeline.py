"""One span of time as the spectrum, the waterfall and the statistic show it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gui.model.log import Row, bursts
from gui.model.store import DetectionStore
from testbed.views.spectra import (
    SPECTRUM_BINS,
    Decibels,
    SampleSource,
    Waterfall,
    frequencies_hz,
    spectrum,
    waterfall,
)

MAX_MARKS = 600
_LIVE_SPECTRUM_S = 0.02
_LEVELS_DRIFT_DB = 3.0  # the colour scale stays put until the signal has moved this far


class Mark(NamedTuple):
    """A detection. Users who share a burst are stacked, and `place` is this one's turn in the stack."""

    row: Row
    time_s: float
    place: int
    burst_s: float


@dataclass(frozen=True, eq=False)
class StatisticCurve:
    """One method's statistic, in dB over its threshold; NaN where nothing was analysed."""

    method: str
    threshold: float | None
    times_s: NDArray[np.float64]
    over_db: Decibels
    marks: list[Mark]
    peaks_db: list[float]  # the height of the statistic at each mark


@dataclass(frozen=True, eq=False)
class Timeline:
    start_s: float
    stop_s: float
    sample_rate_hz: float
    frequencies_hz: NDArray[np.float64]
    spectrum_db: Decibels
    max_hold_db: Decibels
    waterfall: Waterfall
    levels_db: tuple[float, float]
    shades: NDArray[np.uint8]
    marks: list[Mark]  # one for each user of each burst
    lanes: list[StatisticCurve]

    @property
    def blank(self) -> bool:
        return not self.shades.any()

    @property
    def searched(self) -> bool:
        """Whether there is a statistic or a detection anywhere in the span."""
        return bool(self.marks) or self.analysed > 0

    @cached_property
    def analysed(self) -> float:
        """The share of the span for which there is a statistic."""
        return min((float(np.isfinite(lane.over_db).mean()) for lane in self.lanes), default=0.0)


class TimelineMaker:
    """Remembers what the last timeline computed, the colour scale and the max-hold."""

    def __init__(self) -> None:
        self._waterfall: Waterfall | None = None
        self._levels_db = (-100.0, -40.0)
        self.clear_max_hold()

    def clear_max_hold(self) -> None:
        self._max_hold_db = np.full(SPECTRUM_BINS, np.nan, np.float32)

    def make(
        self,
        source: SampleSource,
        store: DetectionStore,
        start: int,
        stop: int,
        columns: int,
        now: int | None = None,
    ) -> Timeline:
        """The spectrum is that of the samples just before `now`; without it, that of the whole span."""
        rate_hz = store.sample_rate_hz
        picture = self._waterfall = waterfall(source, start, stop, columns, self._waterfall)
        levels_db = picture.levels_db()
        if levels_db and np.abs(np.subtract(levels_db, self._levels_db)).max() > _LEVELS_DRIFT_DB:
            self._levels_db = levels_db
        newest = min(1 << 16, max(SPECTRUM_BINS, round(_LIVE_SPECTRUM_S * rate_hz)))
        spectrum_db = spectrum(source, start, stop) if now is None else spectrum(source, now - newest, now)
        self._max_hold_db = np.fmax(self._max_hold_db, spectrum_db)
        marks = _marks(store, start, stop)
        return Timeline(
            start / rate_hz,
            stop / rate_hz,
            rate_hz,
            frequencies_hz(SPECTRUM_BINS, rate_hz),
            spectrum_db,
            self._max_hold_db,
            picture,
            self._levels_db,
            picture.shades(*self._levels_db),
            list({(mark.burst_s, mark.place): mark for mark in reversed(marks)}.values()),
            [_lane(store, method, start, stop, columns, marks) for method in store.methods],
        )


def _marks(store: DetectionStore, start: int, stop: int) -> list[Mark]:
    marks, rate_hz = [], store.sample_rate_hz
    for burst in bursts(store.log.between(start, stop, MAX_MARKS), store.burst_samples):
        users = sorted({row[1] for row in burst})
        burst.sort(key=lambda row: row[2])
        burst_s = burst[0][0] / rate_hz
        marks += [Mark(row, row[0] / rate_hz, users.index(row[1]), burst_s) for row in burst]
    return marks


def _lane(
    store: DetectionStore, method: str, start: int, stop: int, points: int, marks: list[Mark]
) -> StatisticCurve:
    own = [mark for mark in marks if mark.row[2] == method]
    history = store.statistics.get(method)
    if history is None:
        return StatisticCurve(
            method, None, np.zeros(1), np.full(1, np.nan, np.float32), own, [0.0] * len(own)
        )
    samples, over_db = history.curve(start, stop, points)
    times_s = samples / store.sample_rate_hz
    near = np.searchsorted(times_s, [mark.burst_s for mark in own])[:, np.newaxis] + np.arange(-2, 2)
    peaks_db = np.fmax.reduce(over_db.take(near, mode="clip"), axis=1, initial=0.0)
    return StatisticCurve(method, history.threshold, times_s, over_db, own, peaks_db.tolist())
