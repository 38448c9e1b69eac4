"""`joint`: Newtonized OMP over delay and Doppler (Mamandipoor, Ramasamy and Madhow, 2016), on the stream.

Take the strongest peaks, refine all overlapping paths together, subtract them, and search what is left.
"""

import math
from collections.abc import Sequence

import numpy as np

from testbed.algorithms.likelihood import llr
from testbed.algorithms.sequential import best_in_horizon
from testbed.receivers.arrivals import Baseband, Burst, Outcome, active_users
from testbed.receivers.bank import Peaks
from testbed.receivers.fit import USER_FLOOR
from testbed.receivers.joint.cancellation import Cancellation, LocalSearch
from testbed.receivers.screen import Screen
from testbed.receivers.space import Space

_ON_GRID = 0.88  # of its LLR, a path between two samples shows on the grid
_SAME_BURST = 0.95  # of a preamble: any closer, a path is an echo and not the next repetition


class JointReceiver:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._threshold = space.burst_threshold(*space.off_grid_axes(space.rate_hz))
        self._screen, self._local = Screen(space), LocalSearch(space)

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        space = self._space
        outcome = Outcome.empty(frame, self._threshold + math.log(len(carriers)))
        screened = [
            self._screen.candidates(frame.samples, c, _ON_GRID * outcome.threshold, outcome) for c in carriers
        ]
        peaks = Peaks.joined([found for found, _ in screened])
        work = Cancellation(
            self._local, frame, carriers, [levels for _, levels in screened], outcome.threshold
        )
        seeds = best_in_horizon(peaks.position, peaks.power, space.duration / 2)
        for seed in seeds[np.argsort(-peaks.power[seeds], kind="stable")]:
            work.resolve(int(peaks.position[seed]), peaks)

        if space.search.active_count:
            for scene in self._scenes(self._bursts(work)):
                self._complete(scene, work)
        for scene in self._scenes(self._bursts(work)):
            outcome.bursts += self._active(scene)
        for burst in outcome.bursts:
            value = llr(burst.energy, burst.level, space.templates.dof[burst.user])
            outcome.trace([burst.position], [float(value)])
        return outcome

    def _bursts(self, work: Cancellation) -> list[Burst]:
        """Each path joins the nearest stronger burst of its user, or begins one. Strongest first."""
        paths, members = work.paths, dict[int, list[int]]()
        users, positions = paths.user.tolist(), paths.position.tolist()
        order = np.argsort(-paths.energy, kind="stable").tolist()

        def nearest(k: int) -> tuple[float, int]:
            heads = ((abs(positions[h] - positions[k]), h) for h in members if users[h] == users[k])
            return min(heads, default=(math.inf, k))

        for k in order:
            if nearest(k)[0] > _SAME_BURST * self._space.durations[users[k]]:
                members[k] = []
        for k in order:
            members[nearest(k)[1]].append(k)
        levels = work.levels(paths[np.array(list(members))]).tolist() if members else []
        return [
            Burst(
                users[head],
                paths[np.array(group)].arrivals(),
                level,
                work.noise(users[head], positions[head], paths.frequency[head], level),
            )
            for (head, group), level in zip(members.items(), levels, strict=True)
        ]

    def _scenes(self, bursts: list[Burst]) -> list[list[Burst]]:
        """Bursts of different users that overlap the strongest among them."""
        scenes: list[list[Burst]] = []
        for burst in bursts:
            free = [scene for scene in scenes if all(other.user != burst.user for other in scene)]
            scene = min(free, key=lambda found: abs(found[0].position - burst.position), default=[])
            if scene and abs(scene[0].position - burst.position) < _SAME_BURST * self._space.duration:
                scene.append(burst)
            else:
                scenes.append([burst])
        return scenes

    def _complete(self, scene: list[Burst], work: Cancellation) -> None:
        """More users are known to be there than stood out: take the likeliest of the others."""
        absent = set(range(len(self._space.users))) - {burst.user for burst in scene}
        for _ in range((self._space.search.active_count or 0) - len(scene)):
            work.force(sorted(absent), scene[0].position)
            absent.remove(work.paths.user[-1])

    def _active(self, scene: list[Burst]) -> list[Burst]:
        amplitudes = np.zeros(len(self._space.users))
        amplitudes[[burst.user for burst in scene]] = [math.sqrt(burst.energy) + 1e-30 for burst in scene]
        named = active_users(amplitudes, self._space.search)
        if named is None:
            return [burst for burst in scene if burst.energy > USER_FLOOR * scene[0].energy]
        return [burst for burst in scene if burst.user in named]
