"""The loop at the heart of `joint` and of the stream form of `csa`. It is the same for every sampler.

Search the residual, refit the overlapping paths, drop those that are not significant, and subtract the rest.
The figures beside the constants come from `tests.benchmarks.ablation`, on the paper's scene.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from testbed.algorithms.dsp import Floats, excerpt
from testbed.algorithms.likelihood import llr, part_of, ratio_to_llr
from testbed.kernels.levels import noise_near
from testbed.kernels.records import PATH, PEAK, Paths, Peaks, as_paths, joined
from testbed.kernels.refinement import energy_kept
from testbed.kernels.significance import Rules, significant
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.loudness import loud_stretches
from testbed.receivers.common.residual import USER_FLOOR, Residual
from testbed.receivers.common.screen import Screen
from testbed.receivers.common.space import SearchSpace

# Bounds on the work around one peak. A fit needs at least `_DOF_A_PATH` degrees of freedom for each path.
_MAX_ROUNDS, _MAX_PATHS, _MAX_PEAKS, _DOF_A_PATH = 16, 40, 24, 3
# A peak is tried if it has this share of the LLR that it will need, since it is still on the grid. Where the
# level is over twice the noise, it also holds the paths that have yet to be found, and the second share
# holds. Without that, a fifth of the four-pulse preambles of ADS-B that lie between samples are missed.
_TRIAL_SHARE, _LOUD_TRIAL_SHARE = 0.62, 0.5
# A peak that falls short on its own span, but not below this share, is judged again on the pooled level. That
# finds 4% more of the bursts of a weak 15-chip code.
_SECOND_LOOK_SHARE = 0.6
_SEED_SHARE = 0.58  # a little less than `_TRIAL_SHARE`, since a seed decides for the peaks around it too
# The peaks of several users are tried in one fit, which saves `joint` 40% of its time. One that is below this
# share of the strongest may be that one's cross-correlation, and waits: trying it costs a quarter more time.
_COMPANION_SHARE = 0.3
# One peak at a time is tried for this many degrees of freedom, or peaks of noise come in too. Without the
# limit, the exact set at N = 16 and 20 dB falls from 0.96 to 0.91.
_DOF_A_TRIAL = 25
# Fading hides the weakest of several users. So where two others are there already, a further one may be false
# this many times as often as `GHOST_USER`. At 8 dB that adds 0.08 to the exact set at N = 8, and 0.015 for
# `joint`. A lone transmitter gains no false users by it.
_CROWD_GHOSTS = 40
# With fewer degrees of freedom than this, none of several paths may be significant beside the others, so
# `resolve_crowds` runs. Without it the exact set at N = 16 and 20 dB falls from 0.96 to 0.38.
_FEW_DOF = 100
_FIT_TOLERANCE = 0.003  # of the level: a fit ends when a step would explain less than this
_KNOWN_DOF = 1e4  # of a noise level that is taken to be exact


class LocalSearch:
    """How the surroundings of a peak are searched; the same for every frame."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self.screen = space, Screen(space)
        self.near = float(space.spread + space.chip)
        self.user_llr, self.path_llr = space.member_thresholds(*space.off_grid_axes(2 * self.near))
        self.crowd_llr = self.user_llr - math.log(_CROWD_GHOSTS)
        dof = float(space.templates.dof.max())
        self.at_once, self.max_paths = max(1, int(dof / _DOF_A_TRIAL)), min(_MAX_PATHS, dof / _DOF_A_PATH)
        self.has_few_dof = dof < _FEW_DOF
        # Paths this near are fitted together, since they overlap or share a step of the sampler. For bursts
        # that follow each other closely at N = 16, the step takes a fifth off the error in delay.
        self.overlap = 0.9 * space.duration + space.sampler.hop
        self.reach = math.floor(0.96 * space.duration)  # short of a repetition that follows back to back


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
        self._path_llr, self._further_llr, self._crowd_llr = (
            min(frame.threshold(needed), threshold)
            for needed in (local.path_llr, local.user_llr, local.crowd_llr)
        )
        self._searched: list[float] = []
        self.residual = Residual(local.space, frame)
        self.paths: Paths = np.zeros(0, PATH)

    def worth_resolving(self, seeds: Peaks) -> Peaks:
        """Where levels are pooled the screen has to be lenient, and most of what it passes is noise.

        Dropping those seeds here saves about a quarter of the time on an idle band at N = 16.
        """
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
            for _ in range(_MAX_ROUNDS):
                trials = self._promising(peaks, centre)
                if not len(trials) or not self._refit(trials, trials["position"][0], trials["level"][0]):
                    break
                centres += trials["position"].tolist()
                peaks = self._around(centre)

    def resolve_crowds(self) -> None:
        """Search the stretches that are still loud, where paths may hide each other."""
        if self._local.has_few_dof:
            for stretch in loud_stretches(self._space, replace(self._frame, samples=self.residual.samples)):
                self._resolve_crowd(stretch)

    def _resolve_crowd(self, stretch: range) -> None:
        """The same loop, but each path is judged against the noise nearby, and not against what the others
        leave. Once they are all in the fit, they are judged as usual."""
        space, near = self._space, self._local.near
        peaks = self._peaks(stretch.start, max(1, len(stretch) - space.length + 1), self._path_llr)
        if not len(peaks):
            return
        leading = self._strongest(peaks)
        beside = np.abs(np.subtract.outer(leading["position"], leading["position"])) <= near
        user, centre, frequency, _, level = leading[np.argmax(beside @ leading["power"] ** 2)].tolist()
        noise = self.noise(user, centre, frequency, level)

        def above_noise(peak: Peaks, needed: float) -> bool:
            return bool(peak["power"][0] > _TRIAL_SHARE * needed * noise)

        for _ in range(_MAX_ROUNDS):
            known = self._known(centre, space.duration)
            places = [path[1] for path in known] or [centre]
            together = (max(places) - near <= peaks["position"]) & (peaks["position"] <= min(places) + near)
            trials = self._trials(peaks[together], known, above_noise)
            full = len(known) >= self._local.max_paths
            if full or not len(trials) or not self._refit(trials, centre, trials["level"][0], noise):
                break
            first = math.floor(min(places) - 2 * near)
            peaks = self._peaks(first, math.ceil(max(places) + 2 * near) - first, self._path_llr)
        if self._known(centre, space.duration):
            self._refit(peaks[:0], centre, noise)

    def refit_neighbours(self) -> None:
        """Refit the bursts that follow each other within one step of the sampler, now that all are known.

        A path that was fitted before its neighbours were known may have split in two, to explain their edges.
        In a compressed sounder, an echo would then pass for the strongest path in about one period of 70.
        """
        space, places = self._space, np.sort(self.paths["position"])
        gaps, overlap = np.diff(places), self._local.overlap
        if not np.any((overlap - space.sampler.hop < gaps) & (gaps < overlap)):
            return
        paths = self.paths[np.argsort(-self.paths["energy"], kind="stable")]
        users, positions, frequencies = (
            np.abs(np.subtract.outer(paths[field], paths[field]))
            for field in ("user", "position", "frequency")
        )
        alike = (users == 0) & (positions < space.chip / 4) & (frequencies < 0.5 / space.duration)
        repeated = np.tril(alike, -1).any(axis=1)
        self.residual.add(paths[repeated], +1)
        self.paths = paths[~repeated]
        for centre in places[np.append(True, gaps > space.duration / 2)].tolist():
            if known := self._known(centre, 0.9 * space.duration):
                self._refit(np.zeros(0, PEAK), centre, self.residual.own_level(np.array(known[:1], PATH)))

    def _strongest(self, peaks: Peaks) -> Peaks:
        """In order. The bank allows for the mean share of a user that a sampler keeps. With few degrees of
        freedom the share at one delay is far from that, so the powers are corrected for it. Without that,
        half of the peaks that should just cross the threshold at N = 32 are never tried."""
        peaks = peaks[np.argsort(-peaks["power"], kind="stable")[:_MAX_PEAKS]]
        if not self._local.has_few_dof or self._space.sampler.hop == 1:  # a hop of 1 treats all delays alike
            return peaks
        mean = self._space.templates.energy_kept[peaks["user"]]
        peaks["power"] *= mean / energy_kept(self.residual.model, peaks)
        return peaks[np.argsort(-peaks["power"], kind="stable")]

    def _known(self, centre: float, reach: float) -> list[tuple]:
        return self.paths[np.abs(self.paths["position"] - centre) < reach].tolist()

    def _around(self, centre: float) -> Peaks:
        return self._peaks(round(centre) - self._local.reach, 2 * self._local.reach + 1, self._path_llr)

    def _peaks(self, start: int, count: int, threshold: float) -> Peaks:
        stretch = excerpt(self.residual.samples, start, count + self._space.length - 1)
        peaks = joined(*(self._local.screen.candidates(stretch, c, threshold).peaks for c in self._carriers))
        peaks["position"] += start
        return peaks

    def _promising(self, peaks: Peaks, centre: float) -> Peaks:
        """The peaks to try next, by their own levels."""
        space, templates = self._space, self._space.templates
        known = self._known(centre, 2 * space.duration)
        crowd = sum(abs(path[1] - centre) < space.duration / 2 for path in known)
        if not len(peaks) or crowd >= self._local.max_paths:
            return peaks[:0]
        user, _, frequency, _, level = peaks[peaks["power"].argmax()].tolist()
        share = _LOUD_TRIAL_SHARE if level > 2 * self.noise(user, centre, frequency, level) else _TRIAL_SHARE

        def above_level(peak: Peaks, needed: float) -> bool:
            user, _, _, power, level = peak[0].tolist()
            own = float(ratio_to_llr(power / level, templates.dof[user]))
            if own > part_of(needed, share, self._frame.antennas):
                return True
            if not templates.pools or own < _SECOND_LOOK_SHARE * share * needed:
                return False
            pooled, dof = self.residual.levels(as_paths(peak), crowd + 1, np.array([power]))
            return bool(llr(power, pooled, dof) > share * space.needed(needed, np.array([user]), dof))

        return self._trials(peaks, known, above_level)

    def _trials(self, peaks: Peaks, known: list[tuple], may_reach: Callable[[Peaks, float], bool]) -> Peaks:
        """The strongest peak that may reach the LLR it needs, and other users' that arrive with it."""
        space, peaks = self._space, self._strongest(peaks)
        rows, chosen = peaks.tolist(), list[int]()
        for k, (user, position, _, power, _) in enumerate(rows):
            if len(chosen) == self._local.at_once or (
                chosen and power < _COMPANION_SHARE * rows[chosen[0]][3]
            ):
                break
            if any(user == rows[j][0] or abs(position - rows[j][1]) > space.duration / 2 for j in chosen):
                continue
            needed = self._needed(user, position, power / space.templates.energy_kept[user], known)
            if may_reach(peaks[k : k + 1], needed):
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
            if other == user and space.templates.echo_reach < apart < 0.95 * space.durations[user]:
                return math.inf
            if apart <= self._local.near:
                needed = min(needed, self._path_llr if other == user else user_llr)
        return needed

    def _user_llr(self, users: list[int]) -> float:
        return self._crowd_llr if len(set(users)) > 2 else self._further_llr

    def _refit(self, trials: Peaks, position: float, level: float, noise: float | None = None) -> bool:
        """Fit `trials` with the paths that overlap `position`, and keep the significant ones. Say whether a
        trial is among them. With `noise`, no path is judged against a higher level than that."""
        space, residual = self._space, self.residual
        overlaps = np.abs(self.paths["position"] - position) < self._local.overlap
        old, others = self.paths[overlaps], self.paths[~overlaps]
        tolerance = _FIT_TOLERANCE * float(level)
        residual.add(old, +1)
        paths = joined(old, as_paths(trials))
        inverse = residual.refine(paths, tolerance)
        residual.add(paths, -1)

        levels, dof = residual.levels(
            paths, int(np.sum(np.abs(paths["position"] - position) < space.duration / 2)) or 1
        )
        if noise:
            levels, dof = np.minimum(levels, noise), np.full(len(paths), _KNOWN_DOF)
        users, alone = paths["user"], space.needed(self._threshold, paths["user"], dof)
        limits = (alone, self._local.near, self._user_llr(users.tolist()), self._path_llr)
        rules = Rules(users, paths["position"].copy(), np.zeros(len(paths), np.bool_), *limits)
        kept = significant(inverse, paths["gains"][:, : self._frame.antennas], levels, dof, rules)[0].tolist()
        if len(kept) < len(paths):
            residual.add(paths, +1)
            if kept == list(range(len(old))):
                paths = old
            elif len(paths := paths[kept]):
                residual.refine(paths, tolerance)
            residual.add(paths, -1)
        self.paths = joined(others, paths)
        return bool(kept) and kept[-1] >= len(old)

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
