"""Each user's atom at fractions of a sample, from which the fits off the grid interpolate."""

import numpy as np

from testbed.algorithms.dictionaries import DelayDopplerGrid
from testbed.algorithms.dsp import Floats


class AtomTable:
    """A user's rows are computed when a path of it is first fitted. Until then they take no memory, which
    for a family of 1000 codes is half a gigabyte."""

    def __init__(self, grid: DelayDopplerGrid) -> None:
        self._preambles, steps = list(grid.preambles.values()), 32 if grid.chip < 3 else 16
        self._times = np.arange(grid.length) - grid.lead - np.arange(steps + 1)[:, None] / steps
        self._table = np.zeros((len(self._preambles), steps + 1, 2, grid.length), np.float32)
        self._missing = set(range(len(self._preambles)))

    def holding(self, users: np.ndarray) -> Floats:
        """[user, k, real or imaginary, sample]: the atom delayed by k steps, which span one sample in all."""
        for user in self._missing.intersection(users.tolist()) if self._missing else ():
            delayed = np.array([self._preambles[user].at(times) for times in self._times])
            delayed /= np.linalg.norm(delayed[0])
            self._table[user, :, 0], self._table[user, :, 1] = delayed.real, delayed.imag
            self._missing.remove(user)
        return self._table
