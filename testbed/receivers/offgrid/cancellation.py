"""The loop at the heart of `joint` and of the stream form of `csa`. It is the same for every sampler.

Search the residual, refit the overlapping paths, drop those that are not significant, and subtract the rest.
The figures beside the constants come from `tests.benchmarks.ablation`, on the paper's scene.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, excerpt
from testbed.algorithms.likelihood import llr, ratio_to_llr
from testbed.kernels import cancelling
from testbed.kernels.levels import LevelModel, noise_near
from testbed.kernels.records import PATH, PEAK, Paths, Peaks, as_paths, joined
from testbed.kernels.refinement import PathModel
from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.loudness import loud_stretches
from testbed.receivers.common.residual import USER_FLOOR, Residual
from testbed.receivers.common.screen import FINE_SHARE, Beside, Screen
from testbed.receivers.common.space import SearchSpace

# Bounds on the work around one peak. A fit needs at least `_DOF_A_PATH` degrees of freedom for each path.
_MAX_ROUNDS, _MAX_PATHS, _DOF_A_PATH = 16, 40, 3
# A peak is tried if it has this share of the LLR that it will need, since it is still on the grid. Where the
# level is over twice the noise, it also holds the paths that have yet to be found, and the second share
# holds. Without that, a fifth of the four-pulse preambles of ADS-B that lie between samples are missed.
_TRIAL_SHARE, _LOUD_TRIAL_SHARE = 0.62, 0.5
_APART_SHARE = 0.9 * _LOUD_TRIAL_SHARE / FINE_SHARE  # so that the screen passes all that may be tried
_SEED_SHARE = 0.58  # a little less than `_TRIAL_SHARE`, since a seed decides for the peaks around it too
# One peak at a time is tried for this many degrees of freedom, or peaks of noise come in too. Without the
# limit, the exact set at N = 16 and 20 dB falls from 0.96 to 0.91.
_DOF_A_TRIAL = 25
# A peak that falls short on its own span, but not below this share, is judged again on the pooled level. That
# finds 4% more of the bursts of a weak 15-chip code.
_SECOND_LOOK_SHARE = 0.6
# The peaks of several users are tried in one fit, which saves `joint` 40% of its time. One that is below this
# share of the strongest may be that one's cross-correlation, and waits: trying it costs a quarter more time.
_COMPANION_SHARE = 0.3
# A fit ends when a step would explain less than this share of the level at its trial. That level holds the
# trial's own signal, so the first fit of a burst has the fine share. The coarse one saves a third of the
# later steps, but with `_VERY_FEW_DOF` what it leaves can pass for a path.
_FINE_TOLERANCE, _COARSE_TOLERANCE = 0.003, 0.2
# Fading hides the weakest of several users. So where two others are there already, a further one may be false
# this many times as often as `GHOST_USER`. At 8 dB that adds 0.08 to the exact set at N = 8, and 0.015 for
# `joint`. A lone transmitter gains no false users by it.
_CROWD_GHOSTS = 40
# With fewer degrees of freedom than this, none of several paths may be significant beside the others, so
# `resolve_crowds` runs. Without it the exact set at N = 16 and 20 dB falls from 0.96 to 0.38.
_FEW_DOF = 100
# The bank allows for the mean share of a user that a sampler keeps. With fewer degrees of freedom than this,
# the share at one delay is far from that, and is allowed for too. Without that, half of the peaks that should
# just cross the threshold at N = 32 are never tried. At N = 8 it would only cost a tenth more time.
_VERY_FEW_DOF = 55
_BAND_WIDTHS = 1.5  # spectra whose centres are this many widths apart hardly overlap

_Given = tuple[PathModel, LevelModel, cancelling.Bounds, cancelling.Needed, Samples]


class LocalSearch:
    """How the surroundings of a peak are searched; the same for every frame."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self.screen = space, Screen(space)
        self.near = float(space.spread + space.chip)
        self.user_llr, self.path_llr = space.member_thresholds(*space.off_grid_axes(2 * self.near))
        self.crowd_llr = self.user_llr - math.log(_CROWD_GHOSTS)
        dof = float(space.templates.dof.max())
        self.max_paths = min(_MAX_PATHS, dof / _DOF_A_PATH)
        self.has_few_dof = dof < _FEW_DOF
        # Paths this near are fitted together, since they overlap or share a step of the sampler. For bursts
        # that follow each other closely at N = 16, the step takes a fifth off the error in delay.
        self.overlap = 0.9 * space.duration + space.sampler.hop
        self.reach = math.floor(0.96 * space.duration)  # short of a repetition that follows back to back
        self.bounds = cancelling.Bounds(
            self.near,
            max(1, int(dof / _DOF_A_TRIAL)),
            _COMPANION_SHARE,
            _SECOND_LOOK_SHARE,
            (_FINE_TOLERANCE, _FINE_TOLERANCE if dof < _VERY_FEW_DOF else _COARSE_TOLERANCE),
            dof < _VERY_FEW_DOF and space.sampler.hop > 1,  # a hop of 1 treats all delays alike
            float(space.templates.echo_reach),
            USER_FLOOR,
            np.array(space.durations, float),
            space.templates.energy_kept,
            space.sure_llr,
        )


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
        beside = (local.user_llr, local.crowd_llr, local.path_llr)
        self._needed = cancelling.Needed(
            float(threshold), *(float(min(frame.threshold(llr), threshold)) for llr in beside)
        )
        self._searched: list[float] = []
        self._has_bands = len(carriers) > 1 or local.space.templates.has_bands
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
            if len(self._known(centre, reach + space.length)):
                peaks = self._around(centre)
            else:  # nothing has been subtracted here since the frame was screened
                peaks = screened[np.abs(screened["position"] - centre) <= reach]
            for _ in range(_MAX_ROUNDS):
                trials = self._promising(peaks, centre)
                if len(trials) and self._refit(trials, trials["position"][0], trials["level"][0]):
                    centres += trials["position"].tolist()
                    peaks = self._around(centre)
                elif self._has_bands and len(peaks):  # a loud payload has higher peaks than a quiet preamble
                    peaks = peaks[~self._in_band_of(peaks[[peaks["power"].argmax()]], peaks)]
                else:
                    break

    def _in_band_of(self, peak: Peaks, others: Peaks) -> np.ndarray:
        centres_of = self._space.templates.centres_of
        return np.asarray(np.abs(centres_of(others) - centres_of(peak)) <= _BAND_WIDTHS)

    def resolve_crowds(self) -> None:
        """Search the stretches that are still loud, where paths may hide each other."""
        if self._local.has_few_dof:
            for stretch in loud_stretches(self._space, replace(self._frame, samples=self.residual.samples)):
                self._resolve_crowd(stretch)

    def _resolve_crowd(self, stretch: range) -> None:
        """The same loop, but each path is judged against the noise nearby, and not against what the others
        leave. Once they are all in the fit, they are judged as usual."""
        space, near = self._space, self._local.near
        peaks = self._peaks(stretch.start, max(1, len(stretch) - space.length + 1), self._needed.path)
        if not len(peaks):
            return
        leading = peaks[np.argsort(-peaks["power"], kind="stable")[: cancelling.MAX_PEAKS]]
        beside = np.abs(np.subtract.outer(leading["position"], leading["position"])) <= near
        lead = leading[[np.argmax(beside @ leading["power"] ** 2)]]
        user, centre, frequency, _, level = lead[0].tolist()
        noise = self.noise(user, centre, frequency, level)
        for _ in range(_MAX_ROUNDS):
            known = self._known(centre, space.duration)
            places = known["position"].tolist() or [centre]
            together = (max(places) - near <= peaks["position"]) & (peaks["position"] <= min(places) + near)
            trials = cancelling.trials(*self._given(peaks), peaks[together], known, 0, _TRIAL_SHARE, noise)
            full = len(known) >= self._local.max_paths
            if full or not len(trials) or not self._refit(trials, centre, trials["level"][0], noise, lead):
                break
            first = math.floor(min(places) - 2 * near)
            peaks = self._peaks(first, math.ceil(max(places) + 2 * near) - first, self._needed.path)
        if len(self._known(centre, space.duration)):
            self._refit(peaks[:0], centre, noise, band=lead)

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
            if len(known := self._known(centre, 0.9 * space.duration)):
                self._refit(np.zeros(0, PEAK), centre, self.residual.own_level(known[:1]))

    def _given(self, peaks: Peaks, fitted: bool = False) -> _Given:
        """What both compiled steps begin with. Choosing among peaks rarely needs their atoms."""
        model = self.residual.model(peaks if fitted or self._local.bounds.exact_share else peaks[:0])
        return (
            model,
            self._space.templates.level_model,
            self._local.bounds,
            self._needed,
            self.residual.samples,
        )

    def _known(self, centre: float, reach: float) -> Paths:
        return self.paths[np.abs(self.paths["position"] - centre) < reach]

    def _around(self, centre: float) -> Peaks:
        """Away from the known paths a peak has to be significant by itself, so fewer need a close look."""
        start, near = round(centre) - self._local.reach, self._local.near
        places = self._known(centre, self._local.reach + near)["position"].tolist() or [-math.inf]
        first, last = (max(edge - start, -1) for edge in (min(places) - near, max(places) + near))
        beside = math.floor(first), math.ceil(last) + 1, self._needed.path
        return self._peaks(start, 2 * self._local.reach + 1, _APART_SHARE * self._threshold, beside)

    def _peaks(self, start: int, count: int, threshold: float, *beside: Beside) -> Peaks:
        stretch, screen = (
            excerpt(self.residual.samples, start, count + self._space.length - 1),
            self._local.screen,
        )
        peaks = joined(
            *(screen.candidates(stretch, carrier, threshold, *beside).peaks for carrier in self._carriers)
        )
        peaks["position"] += start
        return peaks

    def _promising(self, peaks: Peaks, centre: float) -> Peaks:
        """The peaks to try next, by their own levels."""
        if not len(peaks):
            return peaks
        known = self._known(centre, 2 * self._space.duration)
        crowd = sum(abs(place - centre) < self._space.duration / 2 for place in known["position"].tolist())
        if crowd >= self._local.max_paths:
            return peaks[:0]
        user, _, frequency, _, level = peaks[peaks["power"].argmax()].tolist()
        share = _LOUD_TRIAL_SHARE if level > 2 * self.noise(user, centre, frequency, level) else _TRIAL_SHARE
        return cancelling.trials(*self._given(peaks), peaks, known, crowd, share, 0.0)

    def _refit(
        self, trials: Peaks, position: float, level: float, noise: float = 0.0, band: Peaks | None = None
    ) -> bool:
        """Fit `trials` with the paths that overlap `position`, and say whether one of them is significant.

        Only those take part that lie in the `band` of a peak, by default of the first trial.
        """
        overlaps = np.abs(self.paths["position"] - position) < self._local.overlap
        band = trials[:1] if band is None else band
        if self._has_bands and len(band):  # what fails in one band must not raise the level in another
            overlaps &= self._in_band_of(band, self.paths)
            trials = trials[self._in_band_of(band, trials)]
        old, given = self.paths[overlaps], self._given(trials, fitted=True)
        paths, progress = cancelling.refit(*given, old, trials, float(position), float(level), float(noise))
        self.paths = joined(self.paths[~overlaps], paths)
        return progress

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
