"""Least-squares delay, frequency and gain of overlapping paths, off the grid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from testbed.algorithms.dsp import Indices
from testbed.kernels import refinement
from testbed.receivers.arrivals import Arrival
from testbed.receivers.space import Space

# Filters, phase noise and clock error leave a residue of a real burst. Below these shares of a stronger
# path's power, a peak is no user, and no reported path of the same user.
USER_FLOOR, PATH_FLOOR = 10**-3.8, 10**-2.7


@dataclass(frozen=True, eq=False)
class Paths:
    """Parallel arrays. A path keeps its delay and frequency from one repetition to the next, not its gain."""

    user: Indices
    position: NDArray[np.float64]
    frequency: NDArray[np.float64]
    gain: NDArray[np.complex128]  # [repetition, path]
    coverage: NDArray[np.float64]  # likewise: the share of the atom's energy that falls on valid samples

    @classmethod
    def guess(cls, user: object, position: object, frequency: object, repetitions: int = 1) -> "Paths":
        users = np.array(user, np.int64, ndmin=1)
        places, turns = np.array(position, float, ndmin=1), np.array(frequency, float, ndmin=1)
        shape = (repetitions, len(users))
        return cls(users, places, turns, np.zeros(shape, complex), np.ones(shape))

    def __len__(self) -> int:
        return len(self.user)

    def __getitem__(self, which: np.ndarray) -> "Paths":
        return Paths(*(np.ascontiguousarray(column[..., which]) for column in vars(self).values()))

    def __add__(self, other: "Paths") -> "Paths":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Paths(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def arrivals(self) -> tuple[Arrival, ...]:
        """Strongest first, with the first repetition's phase, and without what may be another's residue."""
        energy = self.energy
        gains = np.sqrt(energy) * np.exp(1j * np.angle(self.gain[0]))
        order = [k for k in np.argsort(-energy, kind="stable") if energy[k] >= PATH_FLOOR * energy.max()]
        return tuple(Arrival(self.position[k], self.frequency[k], gains[k]) for k in order)

    @property
    def energy(self) -> NDArray[np.float64]:
        return (np.square(np.abs(self.gain)) * self.coverage).sum(axis=0) / self.coverage.sum(axis=0)


class Fitter:
    """Fits paths that recur at `offsets` to samples that exist only within `valid`."""

    def __init__(self, space: Space, valid: range, offsets: np.ndarray | None = None) -> None:
        self._chip = space.chip
        self._offsets = np.zeros(1) if offsets is None else offsets
        self._shape = (space.fractional_atoms, space.lead, float(space.duration), valid.start, valid.stop)

    def add(self, samples: Samples, paths: Paths, sign: float) -> None:
        """Add the signal of `paths` to `samples`, or subtract it."""
        if len(paths):
            given = (paths.user, paths.position, paths.frequency, sign * paths.gain)
            refinement.add_paths(self._shape, self._offsets, *given, samples)

    def refine(
        self, samples: Samples, paths: Paths, tolerance: float
    ) -> tuple[Paths, NDArray[np.complex128]]:
        """Move `paths` until a step would explain less than `tolerance` more energy.

        Also returns the inverse of their Gram matrix in the first repetition.
        """
        fitted = Paths.guess(paths.user, paths.position, paths.frequency, len(self._offsets))
        inverse = np.zeros((len(paths), len(paths)), complex)
        moved = (fitted.user, fitted.position, fitted.frequency, fitted.gain, fitted.coverage)
        refinement.refine(self._shape, self._offsets, *moved, samples, tolerance, self._chip, inverse)
        return fitted, inverse

    def powers(self, samples: Samples, path: Paths) -> NDArray[np.float64]:
        """The power of a single path's matched filter in each repetition."""
        fitted, _ = self.refine(samples, path, math.inf)
        return np.abs(fitted.gain[:, 0] * fitted.coverage[:, 0]) ** 2
