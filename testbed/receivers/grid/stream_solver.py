"""The stream form of `csa` with a solver: the paper's Algorithm 1 on a grid around each screened burst.

The solver is given the dictionary of that grid as the sampler sees it. The `steps` largest entries of its
answer are the paths. Their gains are fitted and those that are not significant are dropped, and that is all.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from captures.support.errors import InputError
from testbed.algorithms.dsp import excerpt, mixed
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.records import Paths, Peaks, joined, paths_at
from testbed.kernels.significance import Rules, significant
from testbed.receivers.common.arrivals import Baseband, Burst, Outcome, active_users
from testbed.receivers.common.loudness import loud_stretches
from testbed.receivers.common.own_functions import support_by
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.screen import Screen
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.stretch import Stretches
from testbed.receivers.grid.dictionary import MAX_ENTRIES, RESIDUE, most_paths


class StreamSolverReceiver:
    def __init__(self, space: SearchSpace) -> None:
        assert space.search.solver is not None
        self._space, self._support = space, support_by(space.search.solver)
        self._screen, self._stretches = Screen(space), Stretches(space)
        self._near = math.ceil(space.spread + space.chip)  # on each side of a peak
        self._delays = 2 * self._near + 1
        self._window = space.length + self._delays - 1
        self._rows = min(len(space.dopplers), MAX_ENTRIES // (len(space.users) * self._delays * self._window))
        method = space.search.methods[0]
        if not self._rows:
            raise InputError(f"{method} cannot hold a dictionary for its solver. Narrow `users`.")
        if self._rows < len(space.dopplers):
            space.warnings.append(
                f"To fit in memory, the solver of {method} gets {self._rows} of the {len(space.dopplers)} "
                "Doppler steps: those around each burst's strongest peak."
            )
        self._columns = lru_cache(1)(
            lambda first: space.columns(
                space.dopplers[first:][: self._rows], range(self._delays), self._window
            )
        )
        dopplers = space.doppler_axis(space.dopplers)
        self._threshold = space.burst_threshold(space.delay_axis(space.rate_hz), dopplers)
        self._user_llr, self._path_llr = space.member_thresholds(space.delay_axis(self._delays), dopplers)

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        space, outcome = self._space, Outcome.empty(frame, self._threshold + math.log(len(carriers)))
        residual, solved = Residual(space, frame), list[tuple[float, float]]()
        frame = replace(frame, measurements=frame.measurements.copy())  # each burst is taken out of them
        seeds = [(carrier, peak) for carrier in carriers for peak in self._seeds(frame, carrier, outcome)]
        for carrier, peak in sorted(seeds, key=lambda seed: -seed[1]["power"]):
            if any(abs(peak["position"] - at) < space.duration / 2 and on == carrier for at, on in solved):
                continue
            solved.append((peak["position"], carrier))
            paths = self._significant(self._solve(frame, peak, carrier), residual, outcome.threshold)
            self._take_out(paths, frame)
            outcome.bursts += self._bursts(paths, residual, outcome)
        outcome.residual = residual.samples
        return outcome

    def _seeds(self, frame: Baseband, carrier: float, outcome: Outcome) -> Peaks:
        """The screen's peaks, and the best of each loud stretch: among many paths, none may stand out."""
        space, scan = self._space, self._screen.candidates(frame.samples, carrier, outcome.threshold)
        outcome.trace_all(scan.trace)
        found = [scan.peaks]
        for loud in loud_stretches(space, frame):
            peaks = self._screen.candidates(
                frame.between(loud.start, loud.stop), carrier, self._path_llr
            ).peaks
            peaks["position"] += loud.start
            found.append(peaks[np.argsort(-peaks["power"])[:1]])
        peaks = joined(*found)
        return peaks[best_in_horizon(peaks["position"], peaks["power"], space.duration / 2)]

    def _solve(self, frame: Baseband, peak: np.void, carrier: float) -> Paths:
        space, start = self._space, round(peak["position"]) - self._near
        sampler, nearest = space.sampler, np.abs(space.dopplers + carrier - peak["frequency"]).argmin()
        row = int(np.clip(nearest - self._rows // 2, 0, len(space.dopplers) - self._rows))
        # Every step whose kernels reach into the window.
        span = range(start + sampler.lead + sampler.hop - sampler.taps, start + self._window + sampler.lead)
        stretch, first = self._stretches.cut(frame, span, carrier)
        kernels = stretch.adjoint(np.eye(len(stretch.measurements), dtype=np.complex64))
        columns = self._columns(row) @ kernels[:, start - first :][:, : self._window].conj().T  # B M, (34)
        columns /= np.linalg.norm(columns, axis=1, keepdims=True) + np.float32(1e-12)
        measured = stretch.measurements / np.float32(frame.scales[0])
        support = self._support(columns, measured, most_paths(space, *columns.shape[::-1]))
        users, dopplers, delays = np.unravel_index(support, (len(space.users), self._rows, self._delays))
        return paths_at(users, start + delays, carrier + space.dopplers[row + dopplers])

    def _significant(self, paths: Paths, residual: Residual, threshold: float) -> Paths:
        """Those that are, with their gains. They are taken out of the residual."""
        if not len(paths):
            return paths
        inverse, users = residual.fit_gains(paths), paths["user"]
        with residual.without(paths):
            levels, dof = residual.levels(paths, len(paths))
        known = np.isin(users, self._named(paths) or ())
        limits = self._space.needed(threshold, users, dof), math.inf, self._user_llr, self._path_llr
        kept = significant(
            inverse, paths["gains"][:, :1], levels, dof, Rules(users, np.zeros(len(paths)), known, *limits)
        )
        if len(paths := paths[kept[0]]):
            residual.fit_gains(paths)
            residual.add(paths, -1)
        return paths

    def _take_out(self, paths: Paths, frame: Baseband) -> None:
        """So that the solver does not find them again, beside a weaker burst that overlaps them."""
        space, sampler = self._space, self._space.sampler
        for user, position, frequency, (gain, *_), _ in paths.tolist():
            span = range(round(position) - sampler.taps, round(position) + space.length + sampler.lead)
            span = sampler.covering(max(span.start, 0), min(span.stop, frame.length))
            signal = excerpt(
                mixed(space.atoms[user], -frequency, -space.lead), span.start - round(position), len(span)
            )
            steps = sampler.steps(span.start, span.stop)
            sampler.by_step(frame.measurements[0])[steps.start : steps.stop] -= gain * sampler.by_step(
                sampler.measure(signal)
            )

    def _named(self, paths: Paths) -> list[int] | None:
        amplitudes = np.zeros(len(self._space.users))
        np.maximum.at(amplitudes, paths["user"], np.sqrt(paths["energy"]))
        return active_users(amplitudes, self._space.search)

    def _bursts(self, paths: Paths, residual: Residual, outcome: Outcome) -> list[Burst]:
        named, least = self._named(paths), RESIDUE * np.sqrt(paths["energy"]).max(initial=0)
        return [
            residual.burst(group, outcome)
            for group in self._space.by_burst(paths)
            if (math.sqrt(group["energy"][0]) >= least if named is None else group["user"][0] in named)
        ]
