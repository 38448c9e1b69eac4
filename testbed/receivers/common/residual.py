"""A frame less the paths found so far: fitting paths to it off the grid, and measuring what they leave."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from testbed.algorithms.dsp import Floats
from testbed.algorithms.likelihood import llr
from testbed.kernels import refinement
from testbed.kernels.levels import levels_at, noise_near
from testbed.kernels.records import Paths, Peaks
from testbed.receivers.common.arrivals import Arrival, Baseband, Burst, Outcome
from testbed.receivers.common.space import SearchSpace

# Filters, phase noise and clock error leave a residue of a real burst. Below these shares of a stronger
# path's power, a peak is no user, and no reported path of the same user.
USER_FLOOR, PATH_FLOOR = 10**-3.8, 10**-2.7
ONCE = np.zeros(1)  # the offsets of paths that do not repeat


class Residual:
    def __init__(self, space: SearchSpace, frame: Baseband, left: Samples | None = None) -> None:
        """`left` is what a receiver has left of the frame, to go on with. It is changed in place."""
        self._space, self._level_model = space, space.templates.level_model
        self.frame = frame
        if left is not None:
            self.samples = left

    def model(self, paths: Paths | Peaks) -> refinement.PathModel:
        """What the paths of these users look like in this frame."""
        space, valid = self._space, self.frame.valid
        shape = space.atom_table.holding(paths["user"]), space.lead, float(space.duration), float(space.chip)
        return refinement.PathModel(*shape, valid.start, valid.stop, space.packed_sampler)

    @cached_property
    def samples(self) -> Samples:
        return self.frame.samples.copy()

    def add(self, paths: Paths, sign: float) -> None:
        """Put the signal of `paths` back, or with a `sign` of -1 take it out."""
        if len(paths):
            refinement.add_paths(self.model(paths), paths, ONCE, sign * paths["gains"][None], self.samples)

    @contextmanager
    def without(self, paths: Paths) -> Iterator[None]:
        self.add(paths, -1)
        try:
            yield
        finally:
            self.add(paths, +1)

    def atom(self, path: Paths) -> tuple[Samples, int]:
        """One path's waveform at unit energy, ahead of the sampler, and the index of its first sample."""
        rows = np.empty((3, 2, self._space.length), np.float32)
        user, position, frequency, *_ = path[0].tolist()
        start = refinement.render(self.model(path), user, position, frequency, rows)
        return rows[0, 0] + 1j * rows[0, 1], start

    def refine(self, paths: Paths, tolerance: float) -> NDArray[np.complex128]:
        """Move `paths` until a step would explain less than `tolerance` more energy, and set their gains.

        Returns the inverse of their Gram matrix.
        """
        return refinement.refine(self.model(paths), paths, ONCE, self.samples, tolerance)[2]

    def fit_gains(self, paths: Paths) -> NDArray[np.complex128]:
        """Like `refine`, but the paths stay where they are."""
        return self.refine(paths, math.inf)

    def burst(self, paths: Paths, outcome: Outcome) -> Burst:
        """One user's `paths` as they are, strongest first and taken out. Its LLR goes into the trace."""
        templates, (user, position, frequency, _, energy) = self._space.templates, paths[0].tolist()
        level, dof = self.levels(paths[:1])[:, 0]
        outcome.trace(paths["position"][:1], llr([energy * templates.energy_kept[user]], level, dof))
        levels, valid = self.frame_levels(user, frequency), self.frame.valid
        noise = noise_near(levels, round(position), templates.length, valid, level, templates.dof[user])
        return Burst(user, arrivals(paths, self.frame.antennas, floor=0), noise)

    def levels(self, paths: Paths, overlapping: int = 1, explained: np.ndarray | None = None) -> np.ndarray:
        """[level or its degrees of freedom, path], where that many `overlapping` paths have been taken out.

        `explained` is the energy of each that has not been. The LLR allows for one path by itself, and
        beyond that the degrees of freedom that fits take matter only where there are few.
        """
        # On each antenna a path takes one complex number for its gain, and all share one for its place.
        model, each = self._level_model, 1 + 1 / self.frame.antennas
        fitted = each * (overlapping - 1) * bool(model.neighbours)
        explained = np.zeros(len(paths)) if explained is None else explained
        return levels_at(
            model, self.samples, self.frame.valid.start, self.frame.valid.stop, paths, explained, fitted
        )

    def own_levels(self, paths: Paths) -> np.ndarray:
        """[path]: the level over its own span, pooled with nothing."""
        model, explained = self._level_model._replace(neighbours=0), np.zeros(len(paths))
        return levels_at(
            model, self.samples, self.frame.valid.start, self.frame.valid.stop, paths, explained, 0.0
        )[0]

    def own_level(self, path: Paths) -> float:
        return float(self.own_levels(path)[0])

    def frame_levels(self, user: int, frequency: float) -> Floats:
        """[position]: the level in a user's band, with no path taken out."""
        templates = self._space.templates
        band, known = templates.band_of(frequency), self.frame.levels
        if band not in known:
            known[band] = templates.levels(self.frame.samples, frequency)
        return known[band][templates.level_kind[user]]

    def quiet(self, user: int, frequency: float) -> float:
        """The level of the quietest twentieth of the frame. Infinite if the frame is too short to tell."""
        templates, low, high = self._space.templates, self.frame.valid.start, self.frame.valid.stop
        spans = self.frame_levels(user, frequency)[
            low : max(0, high - templates.length) : max(1, templates.length // 4)
        ]
        bias = max(0.3, 1 - 1.64 / math.sqrt(templates.dof[user]))  # of that quantile, in steady noise
        return float(np.sort(spans)[len(spans) // 20]) / bias if len(spans) else math.inf

    def beam(self, paths: Paths) -> tuple["Residual", Paths]:
        """The antennas combined into a beam on the first of `paths`, and the paths as it hears them."""
        if self.frame.antennas == 1:
            return self, paths
        gains = paths["gains"][:, : self.frame.antennas]
        weights = (gains[:1].conj() / (np.linalg.norm(gains[0]) + 1e-30)).astype(np.complex64)
        frame, heard = Baseband(weights @ self.frame.samples, self.frame.valid, self.frame.core), paths.copy()
        heard["gains"][:, :1] = gains @ weights.T
        return Residual(self._space, frame, weights @ self.samples), heard

    def fit_alone(self, path: Paths, tolerance: float) -> float:
        """Refine one path, and return the energy that it explains."""
        inverse = self.refine(path, tolerance)
        return float(path["energy"][0] / inverse[0, 0].real)

    def margin(self, path: Paths, explained: float, threshold: float) -> float:
        """By how much the LLR of one fitted path, which explains that energy, exceeds what it needs."""
        with self.without(path):
            level, dof = self.levels(path)
        return float((llr(explained, level, dof) - self._space.needed(threshold, path["user"], dof))[0])


def arrivals(paths: Paths, antennas: int, floor: float = PATH_FLOOR) -> tuple[Arrival, ...]:
    """In the same order, with the first repetition's phase, less what may be the first one's residue."""
    rows, found = paths.tolist(), []
    for _, position, frequency, gains, energy in rows:
        if energy >= floor * rows[0][4]:
            first = gains[:antennas].tolist()
            scale = math.sqrt(energy * antennas) / (math.hypot(*map(abs, first)) or 1)
            found.append(Arrival(position, frequency, tuple([gain * scale for gain in first]), energy))
    return tuple(found)
