"""One span of time as the spectrum, the waterfall and the statistic show it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.sampler import Sampler
from gui.model.stored import Annotation
from testbed.results.log import Row, bursts
from testbed.results.store import DetectionStore
from testbed.results.views.spectra import (
    SPECTRUM_BINS,
    WATERFALL_BINS,
    BlockSource,
    Decibels,
    FoldedSamples,
    Waterfall,
    folding_of,
    frequencies_hz,
    spectrum,
    waterfall,
)

MAX_MARKS = 600
IQ_SAMPLES = 4096  # a span of no more than this is drawn sample by sample
_MARK_PIXELS = 4  # marks that are closer than this go into one stack
_MAX_ANNOTATIONS = 300
_LIVE_SPECTRUM_S = 0.02
_LEVELS_DRIFT_DB = 3.0  # the colour scale stays put until the signal has moved this far


class Mark(NamedTuple):
    """A detection. Users who would hide each other are stacked, and `place` counts from the strongest."""

    row: Row
    time_s: float
    place: int
    burst_s: float
    stored: bool  # it came with the file, and the receivers have not got there yet


@dataclass(frozen=True, eq=False)
class StatisticCurve:
    """One method's statistic, in dB over its threshold; NaN where nothing was analysed."""

    method: str
    threshold: float | None
    times_s: NDArray[np.float64]
    over_db: Decibels
    marks: list[Mark]


@dataclass(frozen=True, eq=False)
class Timeline:
    start_s: float
    stop_s: float
    sample_rate_hz: float
    folding: int  # the spectra and the `samples` are at the sample rate over this
    frequencies_hz: NDArray[np.float64]
    spectrum_db: Decibels
    max_hold_db: Decibels
    waterfall: Waterfall
    levels_db: tuple[float, float]
    shades: NDArray[np.uint8]
    marks: list[Mark]  # one for each user of each burst
    curves: list[StatisticCurve]
    losses_s: list[tuple[float, float]]
    searched: bool  # whether the receivers have analysed any of the span
    annotations: list[Annotation]
    samples: Samples | None  # of a short span

    @property
    def band_hz(self) -> float:
        return self.sample_rate_hz / self.folding

    @property
    def blank(self) -> bool:
        return not self.shades.any()


class TimelineMaker:
    """Remembers what the last timeline computed, the colour scale and the max-hold."""

    def __init__(self) -> None:
        self.annotations: list[Annotation] = []
        self._waterfall: Waterfall | None = None
        self._levels_db = (-100.0, -40.0)
        self.clear_max_hold()

    def clear_max_hold(self) -> None:
        self._max_hold_db: Decibels | None = None

    def make(
        self,
        blocks: BlockSource,
        sampler: Sampler,
        store: DetectionStore,
        view: range,
        gaps: Sequence[tuple[int, int]],
        columns: int,
        now: int | None,
        fft_size: int | None,
        chosen_levels_db: tuple[float | None, float | None],
    ) -> Timeline:
        """The spectrum is that of the samples just before `now`; without it, that of the whole view."""
        rate_hz, start, stop, bins = store.sample_rate_hz, view.start, view.stop, fft_size or SPECTRUM_BINS
        # A folded stream is shown as the radio gives it: nobody knows which zone a part came from.
        folding = folding_of(sampler)
        source = FoldedSamples(blocks, sampler) if folding > 1 else blocks
        low, high = start // folding, stop // folding
        self._waterfall = waterfall(source, low, high, columns, self._waterfall, fft_size or WATERFALL_BINS)
        picture = Waterfall(
            self._waterfall.start * folding, self._waterfall.step * folding, self._waterfall.power_db
        )
        levels_db = self._colour_scale(picture, *chosen_levels_db)
        newest = min(1 << 16, max(bins, round(_LIVE_SPECTRUM_S * rate_hz / folding)))
        latest = (low, high) if now is None else (now // folding - newest, now // folding)
        spectrum_db = spectrum(source, *latest, bins)
        if self._max_hold_db is None or len(self._max_hold_db) != bins:
            self._max_hold_db = spectrum_db
        self._max_hold_db = np.fmax(self._max_hold_db, spectrum_db)
        marks = _marks(store, start, stop, _MARK_PIXELS * len(view) / columns)
        return Timeline(
            start / rate_hz,
            stop / rate_hz,
            rate_hz,
            folding,
            frequencies_hz(bins, rate_hz / folding),
            spectrum_db,
            self._max_hold_db,
            picture,
            levels_db,
            picture.shades(*levels_db),
            list({(mark.burst_s, mark.place): mark for mark in reversed(marks)}.values()),
            [_curve(store, method, view, columns, marks) for method in store.methods],
            [(first / rate_hz, last / rate_hz) for first, last in gaps if first <= stop and last >= start],
            store.analysed_samples(start, stop) > 0,
            [one for one in self.annotations if one.start < stop and one.stop > start][:_MAX_ANNOTATIONS],
            source.read(low, high - low) if len(view) <= IQ_SAMPLES else None,
        )

    def _colour_scale(
        self, picture: Waterfall, low_db: float | None, high_db: float | None
    ) -> tuple[float, float]:
        seen_db = picture.levels_db()
        if seen_db and np.abs(np.subtract(seen_db, self._levels_db)).max() > _LEVELS_DRIFT_DB:
            self._levels_db = seen_db
        if low_db is None:
            low_db = self._levels_db[0] if high_db is None else min(self._levels_db[0], high_db - 10)
        return low_db, max(self._levels_db[1], low_db + 10) if high_db is None else high_db


def _marks(store: DetectionStore, start: int, stop: int, near: float) -> list[Mark]:
    marks, rate_hz = [], store.sample_rate_hz
    for rows, stored in ((store.log.between, False), (store.preview, True)):
        for burst in bursts(rows(start, stop, MAX_MARKS), max(store.burst_samples, near)):
            users = list(dict.fromkeys(row[1] for row in sorted(burst, key=lambda row: -row[4])))
            burst.sort(key=lambda row: row[2])
            burst_s = burst[0][0] / rate_hz
            marks += [Mark(row, row[0] / rate_hz, users.index(row[1]), burst_s, stored) for row in burst]
    return marks


def _curve(store: DetectionStore, method: str, view: range, points: int, marks: list[Mark]) -> StatisticCurve:
    history = store.statistics.get(method)
    if history is None:
        return StatisticCurve(method, None, np.zeros(1), np.full(1, np.nan, np.float32), [])
    stacks = groupby(
        (mark for mark in marks if mark.row[2] == method and not mark.stored), attrgetter("burst_s")
    )
    own = [  # in the order of this receiver's own SNRs
        mark._replace(place=place)
        for _, stack in stacks
        for place, mark in enumerate(sorted(stack, key=lambda mark: -mark.row[4]))
    ]
    samples, over_db = history.curve(view.start, view.stop, points)
    times_s = samples / store.sample_rate_hz
    return StatisticCurve(method, history.threshold, times_s, over_db, own)
