"""Least-squares delay, frequency and gain of overlapping paths, off the grid, by Gauss-Newton."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core.arrivals import Arrival
from testbed.acquisition.core.dsp import Indices, excerpt
from testbed.acquisition.core.space import Space

# A slight cost on gains keeps two paths from closing in on each other with huge opposite gains.
_RIDGE = 3e-4
_MAX_STEPS = 8

# Filters, phase noise and clock error leave a residue of a real burst. Below these shares of a stronger
# path's power, a peak is no user, and no reported path of the same user.
USER_FLOOR, PATH_FLOOR = 10**-3.8, 10**-2.7


@dataclass(frozen=True, eq=False)
class Paths:
    """Parallel arrays. `gain` is [repetition, path]: a path keeps its delay and frequency, not its gain."""

    user: Indices
    position: NDArray[np.float64]
    frequency: NDArray[np.float64]
    gain: NDArray[np.complex128]

    @classmethod
    def guess(cls, user: object, position: object, frequency: object, repetitions: int = 1) -> "Paths":
        users = np.array(user, np.int64, ndmin=1)
        places, turns = np.array(position, float, ndmin=1), np.array(frequency, float, ndmin=1)
        return cls(users, places, turns, np.zeros((repetitions, len(users)), complex))

    def __len__(self) -> int:
        return len(self.user)

    def __getitem__(self, which: np.ndarray) -> "Paths":
        return Paths(self.user[which], self.position[which], self.frequency[which], self.gain[:, which])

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
        return np.mean(np.abs(self.gain) ** 2, axis=0)


@dataclass(frozen=True, eq=False)
class Fit:
    """Refined paths, with the normal equations of their gains in the first repetition."""

    paths: Paths
    gram: NDArray[np.complex128]
    correlations: NDArray[np.complex128]


class Fitter:
    """Fits paths that recur at `offsets` to samples that exist only within `valid`."""

    def __init__(self, space: Space, valid: range, offsets: tuple[float, ...] = (0.0,)) -> None:
        self._space, self._valid, self._offsets = space, valid, offsets
        self._table = space.fractional_atoms

    def _rendered(self, paths: Paths, offset: float, kinds: int) -> tuple[int, Samples]:
        """The first index, and a row for each atom; with three `kinds`, also for both its derivatives."""
        positions = paths.position + offset
        start = max(math.floor(positions.min()), self._valid.start)
        stop = min(math.floor(positions.max()) + self._space.length, self._valid.stop)
        rows = np.zeros((kinds * len(paths), max(0, stop - start)), np.complex64)
        space = self._space
        _render(self._table, paths.user, positions - start, paths.frequency, space.lead, space.duration, rows)
        return start, rows

    def add(self, samples: Samples, paths: Paths, sign: float) -> None:
        """Add the signal of `paths` to `samples`, or subtract it."""
        if len(paths):
            for offset, gains in zip(self._offsets, paths.gain, strict=True):
                start, rows = self._rendered(paths, offset, 1)
                samples[start : start + rows.shape[1]] += (sign * gains).astype(np.complex64) @ rows

    def correlate(self, samples: Samples, paths: Paths) -> NDArray[np.complex128]:
        """[repetition, path]: each path's matched-filter output."""
        pieces = (self._rendered(paths, offset, 1) for offset in self._offsets)
        return np.array([rows.conj() @ excerpt(samples, start, rows.shape[1]) for start, rows in pieces])

    def refine(self, samples: Samples, paths: Paths, tolerance: float) -> Fit:
        """Move `paths` until a step explains less than `tolerance` more energy."""
        best, explained, step, promise = self._linearise(samples, paths)
        count = len(paths)
        for _ in range(_MAX_STEPS):
            if promise < max(tolerance, 1e-6 * explained):
                break
            at = best.paths
            frequency = at.frequency + step[count:] / self._space.duration
            trial = self._linearise(samples, Paths(at.user, at.position + step[:count], frequency, at.gain))
            if trial[1] > explained:
                best, explained, step, promise = trial
            else:
                step, promise = step / 3, promise / 3
        return best

    def _linearise(self, samples: Samples, paths: Paths) -> tuple[Fit, float, NDArray[np.float64], float]:
        """The best gains, the energy they explain, the next step, and the energy that it promises.

        The gains are projected out, which leaves a real system in the delays and frequencies alone.
        """
        count = len(paths)
        curvature, slope = np.zeros((2 * count, 2 * count)), np.zeros(2 * count)
        gains, explained, normal = [], 0.0, []
        for offset in self._offsets:
            start, rows = self._rendered(paths, offset, 3)
            conjugate = rows.conj()
            products = (conjugate @ rows.T).astype(complex)
            matched = (conjugate @ samples[start : start + rows.shape[1]]).astype(complex)
            gram = products[:count, :count] + _RIDGE * np.eye(count)
            inverse = np.linalg.inv(gram)
            gain = inverse @ matched[:count]
            cross, both = products[count:, :count], np.concatenate([gain, gain])
            projected = products[count:, count:] - cross @ inverse @ cross.conj().T
            curvature += (both.conj()[:, None] * projected * both).real
            slope += (both.conj() * (matched[count:] - cross @ gain)).real
            explained += np.vdot(matched[:count], gain).real
            gains.append(gain)
            normal.append((gram, matched[:count]))
        curvature.flat[:: 2 * count + 1] += 1e-3 * np.abs(curvature.diagonal()) + 1e-30
        step = np.linalg.solve(curvature, slope)
        promise = float(step @ slope)
        limit = 0.4 * self._space.chip
        step = np.concatenate([step[:count].clip(-limit, limit), step[count:].clip(-0.3, 0.3)])
        fitted = Paths(paths.user, paths.position, paths.frequency, np.array(gains))
        return Fit(fitted, *normal[0]), explained, step, promise


@compiled
def _render(
    table: Samples,
    users: Indices,
    positions: NDArray[np.float64],
    frequencies: NDArray[np.float64],
    lead: int,
    duration: float,
    rows: Samples,
) -> None:
    """Fill `rows` with atoms and, if there is room, their derivatives by delay and by cycles a preamble."""
    count, steps = len(users), table.shape[1] - 1
    fine = np.empty(32, np.complex64)
    turns = np.empty(table.shape[2] + 32, np.complex64)
    for path in range(count):
        whole = math.floor(positions[path])
        scaled = (positions[path] - whole) * steps
        phase = min(int(scaled), steps - 1)
        share = np.float32(scaled - phase)
        first, stop = max(0, -whole), min(table.shape[2], rows.shape[1] - whole)
        if stop <= first:
            continue
        early, late = table[users[path], phase, first:stop], table[users[path], phase + 1, first:stop]

        speed = 2 * np.pi * frequencies[path]
        time = whole + first - positions[path] - lead
        turn, by = 1 + 0j, complex(math.cos(speed), math.sin(speed))
        for n in range(32):
            fine[n] = turn
            turn *= by
        coarse = complex(math.cos(speed * time), math.sin(speed * time))
        for block in range(0, stop - first, 32):
            part, single = turns[block : block + 32], np.complex64(coarse)
            for n in range(32):
                part[n] = single * fine[n]
            coarse *= turn

        atom = rows[path, whole + first : whole + stop]
        for n in range(len(atom)):
            atom[n] = (early[n] + share * (late[n] - early[n])) * turns[n]
        if len(rows) > count:
            by_delay = rows[count + path, whole + first : whole + stop]
            by_cycles = rows[2 * count + path, whole + first : whole + stop]
            for n in range(len(atom)):
                by_delay[n] = np.float32(steps) * (late[n] - early[n]) * turns[n]
            ramp, zero = np.float32(2 * np.pi / duration), np.float32(time - duration / 2)
            for n in range(len(atom)):
                by_cycles[n] = atom[n] * np.complex64(1j) * (ramp * (zero + np.float32(n)))
