"""`dsa` and the paper's form of `csa`: Algorithm 1, whose plain version is `algorithms.csa`.

`dsa` is `csa` with the identity for a sampler. The statistic is the log of the likelihood ratio (49), less a
fixed price for each column after the first, at the step where that is highest. Columns that only fit noise
then add nothing, which is what lets the threshold be derived.
"""

import math
from collections.abc import Callable

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, Frequencies, Indices
from testbed.algorithms.likelihood import llr, llr_to_ratio, ratio_to_llr
from testbed.algorithms.thresholds import Axis
from testbed.kernels.levels import noise_near
from testbed.kernels.significance import Rules, significant
from testbed.receivers.common.arrivals import Arrival, Baseband, Burst, Outcome, active_users, strongest_first
from testbed.receivers.common.coverage import warn_of_hidden
from testbed.receivers.common.own_functions import support_by
from testbed.receivers.common.screen import Screen
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.grid.dictionary import RESIDUE, build_dictionary, most_paths
from testbed.receivers.grid.projected import WindowViews
from testbed.receivers.grid.projection_screen import ProjectionScreen
from testbed.receivers.grid.pursuit import pursue
from testbed.receivers.grid.sequential import SequentialReceiver, Windows

_BATCH = 128
# Shares of the threshold that the screen of `csa` asks for, and asks where the projections are loud: among
# many paths, even the strongest holds a small part of the energy.
_QUIET_SHARE, _LOUD_SHARE, _LOUD = 0.56, 0.36, 1.6

# What a screen gives: window starts, a way to measure them, and noise(start, user, level).
Screened = tuple[Indices, Callable[[Indices], Samples], Callable[[int, int, float], float]]


class SparseReceiver(SequentialReceiver):
    def __init__(
        self, space: SearchSpace, dopplers: Frequencies, compress: bool = False, channels: int | None = None
    ) -> None:
        if len(dopplers) < len(space.dopplers):
            step_hz = (dopplers[1] - dopplers[0]) * space.rate_hz
            space.warnings.append(
                f"{space.search.methods[0]} uses Doppler steps of {step_hz:.0f} Hz to fit in memory."
            )
        self.dictionary = dictionary = build_dictionary(space, dopplers, compress, channels)
        solver = space.search.solver
        self._support = None if solver is None or solver == "omp" else support_by(solver)  # OMP is compiled
        self.views = None if dictionary.kernels is None else WindowViews(space, dictionary.kernels)
        self._shape = (len(space.users), len(dopplers), space.delays)
        warn_of_hidden(space, (dictionary.kept**2).reshape(self._shape).mean(axis=2), dopplers)
        self._screen = ProjectionScreen(space, dictionary) if compress else Screen(space)

        delays, turns = self._axis(2), self._axis(1)
        # Successive windows share some delays. Direct samples repeat those trials; projections do not.
        per_second = space.rate_hz / space.shift * (space.delays if compress else space.shift)
        super().__init__(space, space.burst_threshold(Axis(per_second, delays.coherence), turns))
        self._user_llr, self._path_llr = space.member_thresholds(delays, turns)
        self._price = self._user_llr - 4.5

        self._steps = most_paths(space, *dictionary.columns.shape[::-1])

    def _axis(self, axis: int) -> Axis:
        """How alike neighbouring columns are along one axis of the dictionary."""
        columns = np.moveaxis(self.dictionary.columns.reshape(*self._shape, -1)[:2], axis, 0)
        overlaps = np.abs(np.sum(columns[1:].conj() * columns[:-1], axis=-1))
        return Axis(len(columns), float(overlaps.mean()) if overlaps.size else 0.0)

    def search(self, frame: Baseband, outcome: Outcome) -> Windows:
        (samples,), valid = frame.samples, frame.valid
        if isinstance(self._screen, ProjectionScreen):
            starts, measure, noise = self._screen_projections(self._screen, samples, valid, outcome)
        else:
            starts, measure, noise = self._screen_samples(self._screen, frame, outcome)
        if self.space.search.exhaustive:
            starts = np.arange(0, len(samples) - self.dictionary.window + 1, self.space.shift)

        support, levels = np.zeros((len(starts), self._steps), np.int64), np.zeros(len(starts))
        llrs = np.zeros(support.shape)
        for first in range(0, len(starts), _BATCH):
            batch = slice(first, first + _BATCH)
            measurements = measure(starts[batch])  # CMS.1
            pursuit = pursue(self.dictionary, measurements, self._steps, self._allowed(measurements))  # CMS.2
            support[batch], levels[batch] = pursuit.support, pursuit.levels[:, -1]
            llrs[batch] = llr(pursuit.explained, pursuit.levels, self.dictionary.dof)  # CMS.3

        def extract(index: int) -> list[Burst]:
            start = int(starts[index])
            measured = measure(starts[index : index + 1])[0]
            found, level, match = self._extract(measured, support[index], levels[index], start)
            bursts = [Burst(user, arrivals, noise(start, user, level)) for user, arrivals in found]
            return self.views.attached(bursts, match, frame, start) if self.views else bursts

        statistic = (llrs - self._price * np.arange(self._steps)).max(axis=1)
        return Windows(starts, statistic, llrs[:, -1], extract)

    def _screen_samples(self, screen: Screen, frame: Baseband, outcome: Outcome) -> Screened:
        space, window, (samples,), valid = self.space, self.dictionary.window, frame.samples, frame.valid
        scan = screen.whole_frame(frame, 0.0, outcome.threshold)
        peaks, levels = scan.peaks, scan.levels
        outcome.trace_all(scan.trace)
        return (
            self.windows_around(peaks["position"], peaks["power"], len(samples), window),
            lambda starts: samples[starts[:, None] + np.arange(window)],
            lambda start, user, level: noise_near(
                levels[space.templates.level_kind[user]],
                start,
                space.length,
                valid,
                level,
                self.dictionary.dof,
            ),
        )

    def _screen_projections(
        self, screen: ProjectionScreen, samples: Samples, valid: range, outcome: Outcome
    ) -> Screened:
        dictionary, shift = self.dictionary, self.space.shift
        projections = screen.sampler.project(samples)
        positions, ratios, levels = screen.scan(projections)
        outcome.trace(positions, ratio_to_llr(ratios, dictionary.dof))

        shifts = range(math.ceil(valid.start / shift), valid.stop // shift)
        usual = np.sort(levels[shifts.start : shifts.stop + 1 : 16])
        least = llr_to_ratio(
            np.array([_LOUD_SHARE, _QUIET_SHARE]) * outcome.threshold, dictionary.dof
        ).tolist()
        passed = np.flatnonzero(ratios > least[0])
        passed = passed[
            (ratios[passed] > least[1]) | (levels[passed] > _LOUD * usual[len(usual) // 3 :][:1].sum())
        ]
        length = math.ceil(dictionary.window / shift)
        return (
            self.windows_around(
                positions[passed], ratios[passed] * levels[passed], len(samples), dictionary.window
            ),
            lambda starts: projections.at(starts // shift),
            lambda start, _, level: noise_near(levels, start // shift, length, shifts, level, dictionary.dof),
        )

    def _allowed(self, measurements: Samples) -> Floats | None:
        """The paths that a solver other than OMP answers. The pursuit then takes them all, and fits them."""
        if self._support is None:
            return None
        allowed = np.zeros((len(measurements), len(self.dictionary.columns)), np.float32)
        for row, measured in zip(allowed, measurements, strict=True):
            row[self._support(self.dictionary.columns, measured, self._steps)] = 1
        return allowed

    def _extract(
        self, measured: Samples, support: Indices, level: float, start: int
    ) -> tuple[list[tuple[int, tuple[Arrival, ...]]], float, float]:
        """CMS.4, the extraction map (45): active users' strongest paths, the level that they leave, and the
        share of the measurements' energy that they explain."""
        dictionary, search = self.dictionary, self.space.search
        support = support[support >= 0]
        if search.solver is None:  # a solver that was named is scored on its own answer
            support = self._with_enough_users(measured, support)
        users, dopplers, delays = np.unravel_index(support, self._shape)
        gram, correlations = self._normal_equations(measured, support)
        inverse = np.linalg.inv(gram)
        kept, gains = np.arange(len(support)), inverse @ correlations

        amplitudes = np.zeros(self._shape[0])
        np.maximum.at(amplitudes, users, np.abs(gains) / dictionary.kept[support])
        named = active_users(amplitudes, search)

        if search.rule != "paper":
            each = np.ones(len(support))
            protected = np.array([user in (named or ()) for user in users.tolist()])
            rules = Rules(
                users, np.zeros(len(support)), protected, 0 * each, math.inf, self._user_llr, self._path_llr
            )
            kept, gains, dropped = significant(
                inverse, gains[:, None], level * each, dictionary.dof * each, rules
            )
            gains = gains[:, 0]
            level += dropped / dictionary.dof
            if named is None:
                named = users[kept[np.abs(gains) >= RESIDUE * np.abs(gains).max(initial=0)]].tolist()

        paths: dict[int, list[Arrival]] = {}
        for k, gain in zip(kept.tolist(), (gains / dictionary.kept[support[kept]]).tolist(), strict=True):
            if named is None or users[k] in named:
                arrival = Arrival(
                    start + int(delays[k]), dictionary.dopplers[dopplers[k]], (gain,), abs(gain) ** 2
                )
                paths.setdefault(int(users[k]), []).append(arrival)
        most = search.profile.search.paths_per_user
        match = float(np.vdot(correlations[kept], gains).real / (np.vdot(measured, measured).real + 1e-30))
        return [(user, strongest_first(arrivals)[:most]) for user, arrivals in paths.items()], level, match

    def _normal_equations(self, measured: Samples, support: Indices) -> tuple[np.ndarray, np.ndarray]:
        chosen = self.dictionary.columns[support].astype(complex)
        return chosen.conj() @ chosen.T + 1e-6 * np.eye(len(support)), chosen.conj() @ measured

    def _with_enough_users(self, measured: Samples, support: Indices) -> Indices:
        """Where the number of users is known and the pursuit met fewer, add the likeliest of the others."""
        columns, each = self.dictionary.columns, self._shape[1] * self._shape[2]
        while len(set((support // each).tolist())) < (self.space.search.active_count or 0):
            gains = np.linalg.solve(*self._normal_equations(measured, support))
            residual = (measured - gains @ columns[support]).astype(np.complex64)
            scores = np.abs(columns @ residual.conj()).reshape(-1, each)
            scores[support // each] = -1
            support = np.append(support, scores.argmax())
        return support
