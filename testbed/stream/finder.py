"""Finding each user's carrier anywhere within the largest offset, for much less than a full search."""

import math
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, fast_size, fft
from testbed.algorithms.likelihood import ratio_to_llr
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.filters import filtered
from testbed.receivers.arrivals import Baseband
from testbed.receivers.bank import Bank, Peaks
from testbed.receivers.folding import FoldingReceiver
from testbed.receivers.space import Space
from testbed.receivers.templates import Templates

# Filters a sample that the sweep may spend, with and without a lock, and below which it just does all.
_BUDGET_LOCKED, _BUDGET_SEARCHING, _BUDGET_ALL = 4, 30, 64
_DIFFERENTIAL_LLR = 11.5


class Sighting(NamedTuple):
    position: int
    user: int
    frequency: float
    power: float


class CarrierFinder:
    """Two ways to a candidate, each confirmed by a coherent search over all frequencies at its delay."""

    def __init__(self, space: Space) -> None:
        self._space, templates = space, space.templates
        self._reach = min(0.5, space.max_offset + space.max_doppler)
        self._frequencies = space.coarse_dopplers(self._reach)
        # A false lock brings a false alarm with it, so it has to be the rarer of the two.
        self._threshold = space.burst_threshold(*space.off_grid_axes(space.rate_hz, self._reach)) + 1.5
        self._bank = Bank(templates)
        self._sweeps_all = len(self._frequencies) * (templates.count + 1) <= _BUDGET_ALL

        size = fast_size(5 * space.length // 2)
        self._within = np.abs(np.fft.fftfreq(size)) <= self._reach + 2 / size

        self._lag = max(1, round(space.chip))
        products = np.array([self._differential(atom, 0.0) for atom in templates.atoms])
        self._differential_bank = Bank(Templates(products, space.chip))
        count = math.ceil(2 * self._reach * space.chip / 0.6)
        self._bands = (np.arange(count) - (count - 1) / 2) * (2 * self._reach / count)

    def _differential(self, samples: Samples, frequency: float) -> Samples:
        """Each filtered sample times the conjugate a chip earlier: an offset becomes a constant phase."""
        in_band = filtered(samples, self._space.templates.band_at(frequency))
        return in_band * excerpt(in_band, -self._lag, len(in_band)).conj()

    def quick(self, frame: Baseband) -> list[Sighting]:
        """One filter a user, whatever the offset. It needs about -3 dB a chip."""
        if self._sweeps_all:
            return self._searched(frame.samples, self._frequencies)
        sightings = []
        for band in self._bands:
            scan = self._differential_bank.scan(self._differential(frame.samples, band), np.zeros(1))
            sightings += self._confirmed(frame.samples, scan.above(_DIFFERENTIAL_LLR))
        return sightings

    def sweep(self, frame: Baseband, cursor: int, locked: bool) -> tuple[list[Sighting], int]:
        """The next part of a full search for weaker users, and the new cursor. At cursor 0, all of it."""
        if self._sweeps_all:
            return [], cursor
        space, total = self._space, len(self._frequencies)
        span = min(len(frame.core), math.ceil(space.period or len(frame.core)) + space.length)
        budget = (_BUDGET_LOCKED if locked else _BUDGET_SEARCHING) * len(frame.core)
        count = min(total, math.ceil(budget / (span * (len(space.users) + 1))))
        if cursor == 0 and not locked:
            count = total
        frequencies = self._frequencies.take(cursor + np.arange(count), mode="wrap")
        return self._searched(frame.samples[: frame.core.start + span], frequencies), cursor + count

    def _searched(self, samples: Samples, frequencies: np.ndarray) -> list[Sighting]:
        return self._confirmed(samples, self._bank.scan(samples, frequencies).above(0.6 * self._threshold))

    def _confirmed(self, samples: Samples, peaks: Peaks) -> list[Sighting]:
        """Each user's strongest peak that stands."""
        # A user's sidelobes and its cross-correlation with others lie far below the peak they come from.
        peaks = peaks[best_in_horizon(peaks.position, peaks.power, self._space.duration, share=0.2)]
        sightings: dict[int, Sighting] = {}
        for k in np.argsort(-peaks.power, kind="stable").tolist():
            user = int(peaks.user[k])
            if user not in sightings and (found := self._sighting(samples, user, int(peaks.position[k]))):
                sightings[user] = found
        every = sightings.values()
        return [one for one in every if not any(self._explains(other, one) for other in every)]

    def _sighting(self, samples: Samples, user: int, position: int) -> Sighting | None:
        """A coherent search of all frequencies, at this position and its two neighbours."""
        templates, size = self._space.templates, len(self._within)
        stretches = np.array([excerpt(samples, position + late, templates.length) for late in (-1, 0, 1)])
        spectrum = np.abs(fft(stretches * templates.atoms[user].conj(), size)).max(axis=0) * self._within
        best = int(spectrum.argmax())
        before, top, after = spectrum.take([best - 1, best, best + 1], mode="wrap").tolist()
        place = best + (after - before) / (4 * top - 2 * (before + after) + 1e-20)
        frequency = (place / size + 0.5) % 1 - 0.5
        ratio = top**2 / templates.level(samples, user, position, frequency)
        stands = ratio_to_llr(ratio, templates.dof[user]) > self._threshold
        return Sighting(position, user, frequency, top**2) if stands else None

    def _explains(self, strong: Sighting, weak: Sighting) -> bool:
        return abs(strong.position - weak.position) < self._space.duration and strong.power > 4 * weak.power


class FoldingFinder:
    """For signals that show only when periods are summed: the whole wide search, now and then."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._receiver = FoldingReceiver(
            space, cancels=False, reach=min(0.5, space.max_offset + space.max_doppler)
        )

    def quick(self, frame: Baseband) -> list[Sighting]:
        return []

    def sweep(self, frame: Baseband, cursor: int, locked: bool) -> tuple[list[Sighting], int]:
        """The cursor counts the samples until the next search."""
        if cursor > 0:
            return [], cursor - len(frame.core)
        bursts = self._receiver.detect(frame, [0.0]).bursts
        sightings = [Sighting(round(b.position), b.user, b.arrivals[0].frequency, b.energy) for b in bursts]
        return sightings, round((2.0 if sightings else 0.25) * self._space.rate_hz)


def make_finder(space: Space) -> CarrierFinder | FoldingFinder | None:
    if not space.max_offset:
        return None
    return FoldingFinder(space) if space.folds else CarrierFinder(space)
