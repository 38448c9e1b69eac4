"""Screening with a coarse filter bank, so that the full search runs only where something may be."""

import math
from functools import lru_cache

import numpy as np

from captures.block import Samples
from testbed.algorithms.likelihood import llr_to_ratio, part_of
from testbed.kernels.bank import sharpen
from testbed.kernels.lanes import as_rows
from testbed.kernels.simd import LANES
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.bank import Bank, Scan
from testbed.receivers.common.space import SearchSpace

# Shares of the final threshold that a cell needs on the coarse Doppler grid, and then on a finer one. They
# trade time for weak bursts: raising both by 0.1 loses about 1% of those at the threshold.
COARSE_SHARE, FINE_SHARE = 0.46, 0.66
# The positions from one up to another, beside paths that are known, and the lower LLR that is enough there.
Beside = tuple[int, int, float]


class Screen:
    """With `exhaustive` set, the bank holds every Doppler of the grid."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._exhaustive = space, space.search.exhaustive
        dopplers = space.dopplers if self._exhaustive else space.coarse_dopplers()
        self._bank = Bank(space.templates, dopplers, rough=not self._exhaustive)
        self._reach = 0.8 * space.max_doppler / len(dopplers)
        self._floors = lru_cache(16)(self._make_floors)
        filters = np.pad(space.templates.filters.conj(), ((0, 0), (0, -space.length % LANES)))
        self._atoms = as_rows(filters.reshape(len(filters), -1, LANES))

    def whole_frame(self, frame: Baseband, carrier: float, threshold: float) -> Scan:
        """`candidates` in all of a frame, which keeps the levels."""
        scan = self.candidates(frame.samples, carrier, threshold)
        band_of = self._space.templates.band_of
        if band_of(self._space.max_doppler) == 0:  # or else the levels are of one part of the range
            frame.levels.setdefault(band_of(carrier), scan.levels)
        return scan

    def candidates(
        self, samples: Samples, carrier: float, threshold: float, beside: Beside = (0, 0, math.inf)
    ) -> Scan:
        """The cells that may reach `threshold`."""
        coarse, fine = self._floors(threshold, min(beside[2], threshold), len(samples))
        scan = self._bank.scan(samples, carrier + self._bank.centres, coarse, beside[:2])
        if self._exhaustive or not len(scan.peaks):
            return scan
        return Scan(sharpen(scan.peaks, samples, self._atoms, self._reach, fine, beside[:2]), *scan[1:])

    def _make_floors(self, threshold: float, lower: float, antennas: int) -> np.ndarray:
        """[coarse or fine, threshold or lower, user]."""
        own = [self._space.on_own_span(threshold), self._space.on_own_span(lower)]
        floors = [part_of(own, share, antennas) for share in (COARSE_SHARE, FINE_SHARE)]
        return llr_to_ratio(floors, self._space.templates.dof)
