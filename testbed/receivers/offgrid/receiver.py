"""`joint`, and the stream form of `csa`: Newtonized OMP over delay and Doppler, on the stream.

That is the method of Mamandipoor, Ramasamy and Madhow (arXiv 1509.01942). Take the strongest peaks, refine
all overlapping paths together, subtract them, and search what is left. The stream form is the same receiver
on a space that has kernels, as the paper's `csa` is `dsa` with a sampler.
"""

import math
from collections.abc import Sequence

import numpy as np

from testbed.algorithms.dsp import power
from testbed.algorithms.likelihood import llr
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.records import Paths, Peaks, joined
from testbed.receivers.common.arrivals import Baseband, Burst, Outcome, active_users
from testbed.receivers.common.residual import arrivals
from testbed.receivers.common.space import SAME_BURST, SearchSpace
from testbed.receivers.offgrid.cancellation import Cancellation, LocalSearch

_ON_GRID = 0.88  # of its LLR, a path between two samples shows on the grid


class JointReceiver:
    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        self._threshold = space.burst_threshold(*space.off_grid_axes(space.rate_hz))
        self._local = LocalSearch(space)
        self.screen = self._local.screen

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        outcome = Outcome.empty(frame, self._threshold + math.log(len(carriers)))
        on_grid = _ON_GRID * outcome.threshold
        scans = [self.screen.whole_frame(frame, carrier, on_grid) for carrier in carriers]
        for scan in scans:
            outcome.trace_all(scan.trace)
        peaks = joined(*(scan.peaks for scan in scans))
        if not len(peaks) and not self._local.has_few_dof:
            return outcome

        work = Cancellation(self._local, frame, carriers, [scan.levels for scan in scans], outcome.threshold)
        for position in work.worth_resolving(self._seeds(peaks))["position"].tolist():
            work.resolve(position, peaks)
        work.resolve_crowds()
        work.refit_neighbours()
        if self._space.search.active_count:
            for scene in self._scenes(self._bursts(work, outcome)):
                self._complete(scene, work)
        for scene in self._scenes(self._bursts(work, outcome)):
            outcome.bursts += self._active(scene)
        outcome.residual = work.residual.samples
        return outcome

    def _seeds(self, peaks: Peaks) -> Peaks:
        """The highest peaks of their surroundings in time and in frequency, strongest first."""
        bands, horizon = np.rint(self._space.templates.centres_of(peaks)), self._space.duration / 2
        by_band = (peaks[bands == band] for band in set(bands.tolist()))
        seeds = joined(
            peaks[:0], *(own[best_in_horizon(own["position"], own["power"], horizon)] for own in by_band)
        )
        return seeds[np.argsort(-seeds["power"], kind="stable")]

    def _bursts(self, work: Cancellation, outcome: Outcome) -> list[Burst]:
        """Strongest first."""
        groups = [self._best_first(group, work) for group in self._space.by_burst(work.paths)]
        heads = joined(work.paths[:0], *(group[:1] for group in groups))
        levels, dof = work.residual.levels(heads)
        seen = heads["energy"] * self._space.templates.energy_kept[heads["user"]]
        outcome.trace(heads["position"], llr(seen, levels, dof))
        return [
            Burst(
                user,
                arrivals(group, work.residual.frame.antennas),
                work.noise(user, position, frequency, level),
            )
            for (user, position, frequency, _, _), group, level in zip(
                heads.tolist(), groups, levels.tolist(), strict=True
            )
        ]

    def _best_first(self, paths: Paths, work: Cancellation) -> Paths:
        """Paths that fit a misfit may nearly cancel each other, so that the strongest is hardly there. The
        burst is then led by the path that matches its sum best. Of two, that is always the stronger."""
        if len(paths) < 3:
            return paths
        gains = paths["gains"][:, : work.residual.frame.antennas]
        alone = power(np.linalg.solve(work.residual.fit_gains(paths.copy()), gains)).sum(axis=1)
        best = int(alone.argmax()) if alone[0] < alone.max() / 2 else 0
        return paths[[best, *(k for k in range(len(paths)) if k != best)]]

    def _scenes(self, bursts: list[Burst]) -> list[list[Burst]]:
        """Bursts of different users that overlap the strongest among them."""
        scenes: list[list[Burst]] = []
        for burst in bursts:
            free = [scene for scene in scenes if all(other.user != burst.user for other in scene)]
            scene = min(free, key=lambda found: abs(found[0].position - burst.position), default=[])
            if scene and abs(scene[0].position - burst.position) < SAME_BURST * self._space.duration:
                scene.append(burst)
            else:
                scenes.append([burst])
        return scenes

    def _complete(self, scene: list[Burst], work: Cancellation) -> None:
        """More users are known to be there than stood out: take the likeliest of the others."""
        absent = set(range(len(self._space.users))) - {burst.user for burst in scene}
        for _ in range((self._space.search.active_count or 0) - len(scene)):
            work.force(sorted(absent), scene[0].position)
            absent.remove(work.paths["user"][-1])

    def _active(self, scene: list[Burst]) -> list[Burst]:
        amplitudes = np.zeros(len(self._space.users))
        amplitudes[[burst.user for burst in scene]] = [math.sqrt(burst.energy) + 1e-30 for burst in scene]
        named = active_users(amplitudes, self._space.search)
        if named is None:
            return scene
        return [burst for burst in scene if burst.user in named]
