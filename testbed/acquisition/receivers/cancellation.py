"""The loop at the heart of `joint`: search the residual, refit the overlapping paths, subtract them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from testbed.acquisition.core.arrivals import Baseband, significant
from testbed.acquisition.core.bank import Peaks
from testbed.acquisition.core.dsp import Floats, Indices, excerpt
from testbed.acquisition.core.fit import USER_FLOOR, Fit, Fitter, Paths
from testbed.acquisition.core.levels import noise_near
from testbed.acquisition.core.space import Space
from testbed.acquisition.core.thresholds import ratio_to_llr
from testbed.acquisition.receivers.screen import Screen

_MAX_ROUNDS, _MAX_PATHS = 16, 40  # around one peak
# A peak may be tried on this share of the LLR that it will need: it is off the grid, and in a loud stretch
# the level still holds the paths that have yet to be found.
_TRIAL_SHARE, _LOUD_TRIAL_SHARE = 0.72, 0.5
# A peak below this share of the strongest may be that one's cross-correlation, and waits for its removal.
_COMPANION_SHARE = 0.3


class LocalSearch:
    """How the surroundings of a peak are searched; the same for every frame."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.near = space.spread + space.chip
        self.user_llr, self.path_llr = space.member_thresholds(*space.off_grid_axes(2 * self.near))
        self.reach = math.floor(0.96 * space.duration)
        self.screen = Screen(space, 2 * self.reach)


class Cancellation:
    """The paths found so far in one frame, and the residual that they leave."""

    def __init__(
        self,
        local: LocalSearch,
        frame: Baseband,
        carriers: Sequence[float],
        levels: list[Floats],
        threshold: float,
    ) -> None:
        self._local, self._space, self._frame = local, local.space, frame
        self._carriers, self._levels, self._threshold = carriers, levels, threshold
        self._fitter = Fitter(local.space, frame.valid)
        self._residual = frame.samples.copy()
        self.paths = Paths.guess([], [], [])
        self._searched: list[int] = []

    def resolve(self, seed: int, screened: Peaks) -> None:
        """Find every path that overlaps the one at `seed`, and those that overlap them in turn."""
        space, centres = self._space, [seed]
        while centres:
            centre = centres.pop()
            if any(abs(centre - old) <= space.duration / 4 for old in self._searched):
                continue
            self._searched.append(centre)
            untouched = not np.any(np.abs(self.paths.position - centre) < self._local.reach + space.length)
            first = screened[np.abs(screened.position - centre) <= self._local.reach] if untouched else None
            for _ in range(_MAX_ROUNDS):
                trials = self._promising(self._peaks(centre) if first is None else first, centre)
                first = None
                if not len(trials) or not self._try(trials):
                    break
                centres += np.rint(trials.position).astype(int).tolist()

    def _peaks(self, centre: int) -> Peaks:
        local, start = self._local, centre - self._local.reach
        stretch = excerpt(self._residual, start, 2 * local.reach + self._space.length)
        least = min(local.path_llr, self._threshold) * 1.15
        found = Peaks.joined([local.screen.candidates(stretch, c, least, None)[0] for c in self._carriers])
        return Peaks(found.user, found.position + start, found.frequency, found.ratio, found.level)

    def _promising(self, peaks: Peaks, centre: int) -> Paths:
        """The strongest peak that may prove significant, and other users' peaks that are not its doing."""
        space, paths = self._space, self.paths
        if not len(peaks) or np.sum(np.abs(paths.position - centre) < space.duration / 2) >= _MAX_PATHS:
            return Paths.guess([], [], [])
        apart = np.abs(peaks.position[:, None] - paths.position)
        near = apart <= self._local.near
        needed = self._needed(near.any(axis=1), (near & (peaks.user[:, None] == paths.user)).any(axis=1))
        strongest = int(peaks.power.argmax())
        level = float(peaks.level[strongest])
        quiet = self.noise(int(peaks.user[strongest]), centre, float(peaks.frequency[strongest]), level)
        share = _LOUD_TRIAL_SHARE if level > 2 * quiet else _TRIAL_SHARE
        worthy = ratio_to_llr(peaks.ratio, space.templates.dof[peaks.user]) > share * needed
        worthy &= peaks.power > USER_FLOOR * ((apart < space.duration) * paths.energy).max(axis=1, initial=0)
        peaks = peaks[worthy]
        peaks = peaks[np.argsort(-peaks.power, kind="stable")]
        if len(peaks):
            firsts = np.array([peaks.user.tolist().index(user) == k for k, user in enumerate(peaks.user)])
            close = np.abs(peaks.position - peaks.position[0]) < space.duration / 2
            peaks = peaks[firsts & close & (peaks.power >= _COMPANION_SHARE * peaks.power[0])]
        return Paths.guess(peaks.user, peaks.position, peaks.frequency)

    def _needed(self, near_any: np.ndarray, near_own: np.ndarray) -> NDArray[np.float64]:
        """Beside a path that stands, there are far fewer cells in which noise could raise a peak."""
        local = self._local
        nearby = np.where(near_own, local.path_llr, local.user_llr)
        return np.minimum(np.where(near_any, nearby, math.inf), self._threshold)

    def _try(self, trials: Paths) -> bool:
        """Refit the paths that overlap `trials` together with them. Say whether more paths stand than did."""
        fitter, space = self._fitter, self._space
        overlaps = (np.abs(self.paths.position[:, None] - trials.position) < 0.9 * space.duration).any(axis=1)
        old, others = self.paths[overlaps], self.paths[~overlaps]
        tolerance = 0.3 * self._level(trials, 0) * (0.1 if len(old) else 0.01)
        fitter.add(self._residual, old, +1)
        fit = fitter.refine(self._residual, old + trials, tolerance)
        fitter.add(self._residual, fit.paths, -1)
        kept = self._standing(fit)
        paths = fit.paths
        if len(kept) < len(paths):
            fitter.add(self._residual, paths, +1)
            paths = paths[kept]
            if np.array_equal(kept, np.arange(len(old))):
                paths = old
            elif len(paths):
                paths = fitter.refine(self._residual, paths, tolerance).paths
            fitter.add(self._residual, paths, -1)
        self.paths = others + paths
        return bool(np.any(kept >= len(old))) and len(paths) >= len(old)

    def _standing(self, fit: Fit) -> Indices:
        """The significant paths of a fit. One that leans on a neighbour needs that one to stand alone."""
        paths, space = fit.paths, self._space
        levels = self.levels(paths)
        dof = space.templates.dof[paths.user]
        near = np.abs(paths.position[:, None] - paths.position) <= self._local.near
        np.fill_diagonal(near, False)
        own = near & (paths.user[:, None] == paths.user)

        def needed(kept: Indices, llrs: NDArray[np.float64]) -> NDArray[np.float64]:
            beside = near[kept][:, kept]
            group = llrs + beside @ np.maximum(llrs - self._local.path_llr, 0)
            anchored = (group > self._threshold) & beside.any(axis=1)
            return self._needed(anchored, own[kept][:, kept].any(axis=1))

        return significant(fit.gram, fit.correlations, levels, dof, needed)[0]

    def _level(self, paths: Paths, k: int) -> float:
        return self._space.templates.level(
            self._residual, paths.user[k], paths.position[k], paths.frequency[k]
        )

    def levels(self, paths: Paths) -> NDArray[np.float64]:
        """The residual's level at each path, computed once for paths that lie close together."""
        space = self._space
        places = np.rint((paths.position - paths.position[0]) / (0.06 * space.duration)).tolist()
        bands = np.rint((paths.frequency - paths.frequency[0]) * space.chip / 0.06).tolist()
        keys = list(zip(places, bands, space.templates.dof[paths.user].tolist(), strict=True))
        levels = {key: self._level(paths, keys.index(key)) for key in set(keys)}
        return np.array([levels[key] for key in keys])

    def noise(self, user: int, position: float, frequency: float, level: float) -> float:
        nearest = min(range(len(self._carriers)), key=lambda k: abs(self._carriers[k] - frequency))
        space, levels = self._space, self._levels[nearest][self._space.templates.level_kind[user]]
        return noise_near(
            levels, round(position), space.length, self._frame.valid, level, space.templates.dof[user]
        )

    def force(self, users: Sequence[int], centre: float) -> None:
        """Add the best path near `centre` that any of `users` has, however weak."""
        start, count = round(centre - self._local.near), math.ceil(2 * self._local.near) + 1
        stretch = excerpt(self._residual, start, count + self._space.length - 1)
        peaks = Peaks.joined(
            [self._local.screen.candidates(stretch, c, -1.0, None)[0] for c in self._carriers]
        )
        best = np.argmax(peaks.power * np.isin(peaks.user, users))
        trial = Paths.guess(peaks.user[best], peaks.position[best] + start, peaks.frequency[best])
        trial = self._fitter.refine(self._residual, trial, self._level(trial, 0)).paths
        self._fitter.add(self._residual, trial, -1)
        self.paths += trial
