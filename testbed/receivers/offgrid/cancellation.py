"""The loop at the heart of `joint` and of the stream form of `csa`.

Search the residual, refit the overlapping paths, drop those that are not significant, and subtract the rest.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from testbed.algorithms.dsp import Floats, excerpt
from testbed.algorithms.likelihood import llr, llr_to_ratio, ratio_to_llr
from testbed.kernels.levels import noise_near
from testbed.kernels.records import PATH, Paths, Peaks, as_paths, joined
from testbed.kernels.significance import Rules, significant
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.residual import USER_FLOOR, Residual
from testbed.receivers.common.screen import Screen
from testbed.receivers.common.space import SearchSpace

MAX_ROUNDS, _MAX_PATHS, MAX_PEAKS = 16, 40, 24  # around one peak
_MAX_POOLED = 6  # the strongest peaks there whose level is measured more closely, where it is a poor one
# A peak may be tried on this share of the LLR that it will need: it is off the grid, and in a loud stretch
# the level still holds the paths that have yet to be found.
TRIAL_SHARE, _LOUD_TRIAL_SHARE = 0.62, 0.5
_SEED_SHARE = 0.58  # a little less than that, since a seed stands for the peaks around it
# A peak below this share of the strongest may be that one's cross-correlation, and waits for its removal.
_COMPANION_SHARE = 0.3
_DOF_A_TRIAL = 25  # one peak at a time is tried for this many measurements, or chance ones come in too
_CROWD_GHOSTS = 40  # times as many as `GHOST_USER`. It gains about 0.1 in the exact set at 8 dB


class LocalSearch:
    """How the surroundings of a peak are searched; the same for every frame."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self.screen = space, Screen(space)
        self.near = float(space.spread + space.chip)
        self.user_llr, self.path_llr = space.member_thresholds(*space.off_grid_axes(2 * self.near))
        self.at_once = (
            max(1, int(space.templates.dof.max() / _DOF_A_TRIAL)) if space.compresses else MAX_PEAKS
        )
        # Compression costs sensitivity, and fading then hides the weakest of several users. So where two
        # others are there already, a further one is believed more readily. A lone transmitter gains no ghosts
        # by that.
        self.crowd_llr = self.user_llr - (math.log(_CROWD_GHOSTS) if space.compresses else 0)
        # Paths this near are fitted together. A sampler joins those that only share a block.
        self.overlap = space.length + space.sampler.hop if space.compresses else 0.9 * space.duration
        self.reach = math.floor(0.96 * space.duration)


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
        self._path_llr = min(local.path_llr, threshold)
        self._least_llr = float(local.space.on_own_span(threshold).min())  # of a path that stands alone
        self._searched: list[float] = []
        self.residual = Residual(local.space, frame)
        self.paths: Paths = np.zeros(0, PATH)

    def worth_resolving(self, seeds: Peaks) -> Peaks:
        """Where levels are pooled the screen has to be lenient, and most of what it passes is noise."""
        templates = self._space.templates
        if not templates.pools or not len(seeds):
            return seeds
        levels, dof = self.residual.levels(as_paths(seeds), 1, seeds["power"].copy())
        pooled = llr(seeds["power"], levels, dof) / self._space.needed(self._threshold, seeds["user"], dof)
        own = ratio_to_llr(seeds["power"] / seeds["level"], templates.dof[seeds["user"]]) / self._threshold
        return seeds[np.maximum(pooled, own) > _SEED_SHARE]

    def resolve(self, seed: float, screened: Peaks) -> None:
        """Find every path that overlaps the one at `seed`, and those that overlap them in turn."""
        space, reach, centres = self._space, self._local.reach, [seed]
        while centres:
            centre = centres.pop()
            if any(abs(centre - old) <= space.duration / 4 for old in self._searched):
                continue
            self._searched.append(centre)
            if self._known(centre, reach + space.length):
                peaks = self._around(centre)
            else:  # nothing has been subtracted here since the frame was screened
                peaks = screened[np.abs(screened["position"] - centre) <= reach]
            for _ in range(MAX_ROUNDS):
                trials = self._promising(peaks, centre)
                if not len(trials) or not self._try(trials, trials["position"][0], trials["level"][0]):
                    break
                centres += trials["position"].tolist()
                peaks = self._around(centre)

    def finish(self) -> None:
        """Called once every seed is resolved."""

    def _strongest(self, peaks: Peaks, count: int) -> Peaks:
        return peaks[np.argsort(-peaks["power"], kind="stable")[:count]]

    def _known(self, centre: float, reach: float) -> list[tuple]:
        return [path for path in self.paths.tolist() if abs(path[1] - centre) < reach]

    def _around(self, centre: float) -> Peaks:
        return self._peaks(round(centre) - self._local.reach, 2 * self._local.reach + 1, self._path_llr)

    def _peaks(self, start: int, count: int, threshold: float) -> Peaks:
        stretch = excerpt(self.residual.samples, start, count + self._space.length - 1)
        peaks = joined(*(self._local.screen.candidates(stretch, c, threshold).peaks for c in self._carriers))
        peaks["position"] += start
        return peaks

    def _promising(self, peaks: Peaks, centre: float) -> Peaks:
        """The strongest peak that may prove significant, and its companions."""
        space, templates = self._space, self._space.templates
        known = self._known(centre, 2 * space.duration)
        crowd = sum(abs(path[1] - centre) < space.duration / 2 for path in known)
        if not len(peaks) or crowd >= min(_MAX_PATHS, templates.dof.max() / 3):
            return peaks[:0]
        user, _, frequency, _, level = peaks[peaks["power"].argmax()].tolist()
        share = _LOUD_TRIAL_SHARE if level > 2 * self.noise(user, centre, frequency, level) else TRIAL_SHARE

        # Away from the known paths, a peak has to stand alone.
        places, near = [path[1] for path in known], self._local.near
        low, high = (min(places) - near, max(places) + near) if known else (0, -1)
        least = llr_to_ratio(0.9 * share * self._least_llr, templates.dof)
        alone = peaks["power"] >= least[peaks["user"]] * peaks["level"]
        peaks = peaks[alone | ((low <= peaks["position"]) & (peaks["position"] <= high))]
        if not len(peaks):
            return peaks
        peaks = self._strongest(peaks, MAX_PEAKS)
        own_llrs = ratio_to_llr(peaks["power"] / peaks["level"], templates.dof[peaks["user"]]).tolist()
        rows = peaks.tolist()

        def may_stand(k: int) -> bool:
            user, position, _, power, _ = rows[k]
            needed = self._needed(user, position, power / templates.energy_kept[user], known)
            if own_llrs[k] > share * needed:
                return True
            if not templates.pools or k >= _MAX_POOLED or own_llrs[k] < 0.6 * share * needed:
                return False
            level, dof = self.residual.levels(as_paths(peaks[k : k + 1]), crowd + 1, np.array([power]))
            return bool(llr(power, level, dof) > share * space.needed(needed, np.array([user]), dof))

        return self._companions(peaks, may_stand)

    def _companions(self, peaks: Peaks, may_stand: Callable[[int], bool]) -> Peaks:
        """Of `peaks`, strongest first: the first that may stand, and other users' that are not its doing."""
        rows, chosen = peaks.tolist(), list[int]()
        for k, (user, position, _, power, _) in enumerate(rows):
            if chosen and (
                power < _COMPANION_SHARE * rows[chosen[0]][3] or len(chosen) == self._local.at_once
            ):
                break
            apart = (
                user == rows[j][0] or abs(position - rows[j][1]) > self._space.duration / 2 for j in chosen
            )
            if not any(apart) and may_stand(k):
                chosen.append(k)
        return peaks[chosen]

    def _needed(self, user: int, position: float, energy: float, known: list[tuple]) -> float:
        """The LLR that a peak will need among the `known` paths. It may be infinite."""
        needed, space = self._threshold, self._space
        user_llr = self._user_llr([user, *(path[0] for path in known)])
        for other, at, _, _, stronger in known:
            apart = abs(at - position)
            if apart < space.duration and energy < USER_FLOOR * stronger:
                return math.inf
            # Shifted copies of a periodic template could combine to fit single symbols of a payload.
            if other == user and space.templates.inner_period / 2 < apart < 0.95 * space.durations[user]:
                return math.inf
            if apart <= self._local.near:
                needed = min(needed, self._path_llr if other == user else user_llr)
        return needed

    def _user_llr(self, users: list[int]) -> float:
        return min(self._local.crowd_llr if len(set(users)) > 2 else self._local.user_llr, self._threshold)

    def _try(self, trials: Peaks, position: float, level: float, noise: float | None = None) -> bool:
        """Refit the paths that overlap `position` together with `trials`. Say whether that was progress."""
        space, residual = self._space, self.residual
        overlaps = np.abs(self.paths["position"] - position) < self._local.overlap
        old, others = self.paths[overlaps], self.paths[~overlaps]
        # The level at a trial still holds its own signal, so this is a few thousandths of that at most.
        tolerance = 0.003 * float(level) * (10 if len(old) else 1)
        residual.add(old, +1)
        paths = joined(old, as_paths(trials))
        inverse = residual.refine(paths, tolerance)
        residual.add(paths, -1)

        levels, dof = residual.levels(
            paths, int(np.sum(np.abs(paths["position"] - position) < space.duration / 2)) or 1
        )
        if noise:
            levels, dof = np.minimum(levels, noise), np.full(len(paths), 1e4)
        users, alone = paths["user"], space.needed(self._threshold, paths["user"], dof)
        limits = (alone, self._local.near, self._user_llr(users.tolist()), self._path_llr)
        rules = Rules(users, paths["position"].copy(), np.zeros(len(paths), np.bool_), *limits)
        kept = significant(inverse, paths["gain"], levels, dof, rules)[0].tolist()
        if len(kept) < len(paths):
            residual.add(paths, +1)
            if kept == list(range(len(old))):
                paths = old
            elif len(paths := paths[kept]):
                residual.refine(paths, tolerance)
            residual.add(paths, -1)
        self.paths = joined(others, paths)
        # Under compression a path may have stood in for several, and losing those is progress too.
        return len(kept) >= max(1, 0 if space.compresses else len(old)) and kept[-1] >= len(old)

    def force(self, users: Sequence[int], centre: float) -> None:
        """Add the best path near `centre` that any of `users` has, however weak."""
        peaks = self._peaks(round(centre - self._local.near), math.ceil(2 * self._local.near) + 1, -1.0)
        best = peaks[[np.argmax((peaks["power"] + 1e-30) * np.isin(peaks["user"], users))]]
        self.residual.refine(trial := as_paths(best), float(best["level"][0]))
        self.residual.add(trial, -1)
        self.paths = joined(self.paths, trial)

    def noise(self, user: int, position: float, frequency: float, level: float) -> float:
        nearest = min(range(len(self._carriers)), key=lambda k: abs(self._carriers[k] - frequency))
        templates, valid = self._space.templates, self._frame.valid
        levels = self._levels[nearest][templates.level_kind[user]]
        return noise_near(levels, round(position), templates.length, valid, level, templates.dof[user])
