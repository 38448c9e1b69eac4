"""The loop at the heart of `joint`: search the residual, refit the overlapping paths, subtract them."""

import math
from collections.abc import Sequence

import numpy as np

from testbed.algorithms.dsp import Floats, excerpt
from testbed.algorithms.likelihood import ratio_to_llr
from testbed.kernels.levels import noise_near
from testbed.kernels.significance import Rules, significant
from testbed.receivers.arrivals import Baseband
from testbed.receivers.bank import Peaks
from testbed.receivers.fit import USER_FLOOR, Fitter, Paths
from testbed.receivers.screen import Screen
from testbed.receivers.space import Space

_MAX_ROUNDS, _MAX_PATHS, _MAX_PEAKS = 16, 40, 24  # around one peak
# A peak may be tried on this share of the LLR that it will need: it is off the grid, and in a loud stretch
# the level still holds the paths that have yet to be found.
_TRIAL_SHARE, _LOUD_TRIAL_SHARE = 0.62, 0.5
# A peak below this share of the strongest may be that one's cross-correlation, and waits for its removal.
_COMPANION_SHARE = 0.3


class LocalSearch:
    """How the surroundings of a peak are searched; the same for every frame."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.near = float(space.spread + space.chip)
        self.user_llr, self.path_llr = space.member_thresholds(*space.off_grid_axes(2 * self.near))
        self.reach = math.floor(0.96 * space.duration)
        self.screen = Screen(space, 2 * self.reach + 1)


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
        self._user_llr, self._path_llr = min(local.user_llr, threshold), min(local.path_llr, threshold)
        self._fitter = Fitter(local.space, frame.valid)
        self._residual = frame.samples.copy()
        self._searched: list[int] = []
        self.paths = Paths.guess([], [], [])

    def resolve(self, seed: int, screened: Peaks) -> None:
        """Find every path that overlaps the one at `seed`, and those that overlap them in turn."""
        space, reach, centres = self._space, self._local.reach, [seed]
        while centres:
            centre = centres.pop()
            if any(abs(centre - old) <= space.duration / 4 for old in self._searched):
                continue
            self._searched.append(centre)
            if any(
                abs(position - centre) < reach + space.length for position in self.paths.position.tolist()
            ):
                peaks = self._peaks(centre - reach, 2 * reach + 1, self._path_llr)
            else:  # nothing has been subtracted here since the frame was screened
                peaks = screened[np.abs(screened.position - centre) <= reach]
            for _ in range(_MAX_ROUNDS):
                trials = self._promising(peaks, centre)
                if not trials or not self._try(peaks[np.array(trials)]):
                    break
                centres += peaks.position[trials].tolist()
                peaks = self._peaks(centre - reach, 2 * reach + 1, self._path_llr)

    def _peaks(self, start: int, count: int, threshold: float) -> Peaks:
        stretch = excerpt(self._residual, start, count + self._space.length - 1)
        found = Peaks.joined(
            [self._local.screen.candidates(stretch, c, threshold, None)[0] for c in self._carriers]
        )
        return Peaks(found.user, found.position + start, found.frequency, found.ratio, found.level)

    def _promising(self, peaks: Peaks, centre: int) -> list[int]:
        """The strongest peak that may prove significant, and other users' peaks that are not its doing."""
        space, paths = self._space, self.paths
        around = zip(paths.user.tolist(), paths.position.tolist(), paths.energy.tolist(), strict=True)
        known = [path for path in around if abs(path[1] - centre) < 2 * space.duration]
        if not len(peaks) or sum(abs(at - centre) < space.duration / 2 for _, at, _ in known) >= _MAX_PATHS:
            return []
        users, positions, powers = peaks.user.tolist(), peaks.position.tolist(), peaks.power.tolist()
        llrs = ratio_to_llr(peaks.ratio, space.templates.dof[peaks.user]).tolist()
        order = sorted(range(len(users)), key=lambda k: -powers[k])[:_MAX_PEAKS]
        level = float(peaks.level[order[0]])
        loud = level > 2 * self.noise(users[order[0]], centre, peaks.frequency[order[0]], level)

        chosen: list[int] = []
        for k in order:
            if chosen and powers[k] < _COMPANION_SHARE * powers[chosen[0]]:
                break
            if any(
                users[k] == users[j] or abs(positions[k] - positions[j]) > space.duration / 2 for j in chosen
            ):
                continue
            llr_share = llrs[k] / self._needed(users[k], positions[k], powers[k], known)
            if llr_share > (_LOUD_TRIAL_SHARE if loud else _TRIAL_SHARE):
                chosen.append(k)
        return chosen

    def _needed(self, user: int, position: int, power: float, known: list[tuple[int, float, float]]) -> float:
        """The LLR that a peak will need among the `known` (user, position, energy). It may be infinite."""
        needed, space = self._threshold, self._space
        for other, at, energy in known:
            apart = abs(at - position)
            if apart < space.duration and power < USER_FLOOR * energy:
                return math.inf
            # Shifted copies of a periodic template could combine to fit single symbols of a payload.
            if other == user and space.templates.inner_period / 2 < apart < 0.95 * space.durations[user]:
                return math.inf
            if apart <= self._local.near:
                needed = min(needed, self._path_llr if other == user else self._user_llr)
        return needed

    def _try(self, trials: Peaks) -> bool:
        """Refit the paths that overlap `trials` together with them. Say whether that was progress."""
        fitter, space, residual = self._fitter, self._space, self._residual
        overlaps = np.abs(self.paths.position - trials.position[0]) < 0.9 * space.duration
        old, others = self.paths[overlaps], self.paths[~overlaps]
        # The level at a trial still holds its own signal, so this is a few thousandths of that at most.
        tolerance = 0.003 * float(trials.level[0]) * (10 if len(old) else 1)
        fitter.add(residual, old, +1)
        paths, inverse = fitter.refine(
            residual, old + Paths.guess(trials.user, trials.position, trials.frequency), tolerance
        )
        fitter.add(residual, paths, -1)

        limits = (self._local.near, self._threshold, self._user_llr, self._path_llr)
        rules = Rules(paths.user, paths.position, np.zeros(len(paths), np.bool_), *limits)
        kept, _, _ = significant(
            inverse, paths.gain[0], self.levels(paths), space.templates.dof[paths.user], rules
        )
        if len(kept) < len(paths):
            fitter.add(residual, paths, +1)
            if kept.tolist() == list(range(len(old))):
                paths = old
            else:
                paths = fitter.refine(residual, paths[kept], tolerance)[0]
            fitter.add(residual, paths, -1)
        self.paths = others + paths
        return len(kept) >= max(1, len(old)) and bool(kept[-1] >= len(old))

    def force(self, users: Sequence[int], centre: float) -> None:
        """Add the best path near `centre` that any of `users` has, however weak."""
        peaks = self._peaks(round(centre - self._local.near), math.ceil(2 * self._local.near) + 1, -1.0)
        best = np.argmax((peaks.power + 1e-30) * np.isin(peaks.user, users))
        trial = Paths.guess(peaks.user[best], peaks.position[best], peaks.frequency[best])
        trial, _ = self._fitter.refine(self._residual, trial, float(peaks.level[best]))
        self._fitter.add(self._residual, trial, -1)
        self.paths += trial

    def levels(self, paths: Paths) -> np.ndarray:
        """The residual's level at each path."""
        return self._space.templates.levels_at(self._residual, paths.user, paths.position, paths.frequency)

    def noise(self, user: int, position: float, frequency: float, level: float) -> float:
        nearest = min(range(len(self._carriers)), key=lambda k: abs(self._carriers[k] - frequency))
        templates = self._space.templates
        levels = self._levels[nearest][templates.level_kind[user]]
        return noise_near(
            levels, round(position), templates.length, self._frame.valid, level, templates.dof[user]
        )
