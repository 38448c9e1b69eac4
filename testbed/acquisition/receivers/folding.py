"""`mf` and `joint` for signals that repeat: every delay of one period, with repetitions summed in power.

Both go through the users from the strongest down, and keep a model of the signals found so far. `joint`
subtracts that model and searches what is left; `mf` only allows for its cross-correlation.
"""

import math
from collections.abc import Sequence

import numpy as np

from captures.block import Samples
from testbed.acquisition.core.arrivals import Baseband, Burst, Outcome, active_users
from testbed.acquisition.core.bank import Bank
from testbed.acquisition.core.dsp import Floats, excerpt, power
from testbed.acquisition.core.fit import PATH_FLOOR, Fitter, Paths
from testbed.acquisition.core.space import Space
from testbed.acquisition.core.thresholds import sum_threshold

_TRIAL_SHARE = 0.5  # of the threshold's height above the mean, for a peak that is still on the coarse grid
_MAX_PATHS, _MAX_PASSES = 12, 3
# What the model leaves of a signal repeats with it, so summing periods does not average it away. This share
# of the signal's power is allowed for in other users' peaks.
_RESIDUE = {True: 10**-3.3, False: 10**-2.8}


class FoldingReceiver:
    def __init__(self, space: Space, cancels: bool, reach: float | None = None) -> None:
        assert space.period is not None
        self.space, self.cancels, self.period = space, cancels, space.period
        self.bank = Bank(space.templates, math.ceil(self.period))
        self._dopplers = space.coarse_dopplers(reach)
        if space.search.exhaustive and reach is None:
            self._dopplers = space.dopplers
        self._axes = space.off_grid_axes(self.period, reach)

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        space, search = self.space, self.space.search
        # The last repetition may be cut short, and a frame at the end may hold fewer than were asked for.
        count = min(search.periods, math.ceil(len(frame.core) / self.period - 0.05))
        chance = search.false_alarm_rate * search.periods * self.period / space.rate_hz
        threshold = sum_threshold(
            min(chance, 1.0), len(space.users) * len(carriers), max(count, 1), *self._axes
        )
        outcome = Outcome.empty(frame, count + space.llr_scale * (threshold - count))
        if count < 1:
            return outcome

        work = _Folding(self, frame, count, outcome.threshold)
        frequencies = np.add.outer(carriers, self._dopplers).ravel()
        for _ in range(_MAX_PASSES if self.cancels else 1):
            before = work.level(0, carriers[0])
            sums, peaks = work.fold(frequencies)
            for user in np.argsort(-sums, kind="stable"):
                if sums[user] > count + _TRIAL_SHARE * (outcome.threshold - count) and user not in work.found:
                    work.attempt(peaks[np.array([user])])
            if work.level(0, carriers[0]) > 0.7 * before:
                break
        outcome.statistic[:] = max([sums.max(), *work.sums])

        if work.found and search.active_count:
            for user in np.argsort(-sums, kind="stable"):
                if len(work.found) < search.active_count and user not in work.found:
                    work.attempt(peaks[np.array([user])], forced=True)
        amplitudes = np.zeros(len(space.users))
        amplitudes[list(work.found)] = [np.sqrt(paths.energy.max()) for paths in work.found.values()]
        named = active_users(amplitudes, search)
        outcome.bursts = [work.burst(user) for user in work.found if named is None or user in named]
        return outcome


class _Folding:
    """The users found so far in one frame."""

    def __init__(self, receiver: FoldingReceiver, frame: Baseband, count: int, threshold: float) -> None:
        self._receiver, self._space, self._count, self._threshold = receiver, receiver.space, count, threshold
        self._first = frame.core.start - self._space.lead
        self._offsets = tuple(receiver.period * k for k in range(count))
        self._fitter = Fitter(self._space, frame.valid, self._offsets)
        # The repetitions just before and after overlap other users' too, so the model includes them.
        self._whole = Fitter(
            self._space, frame.valid, (*self._offsets, -receiver.period, receiver.period * count)
        )
        self._samples = frame.samples
        self._residual = frame.samples.copy()
        self.found: dict[int, Paths] = {}
        self.sums: list[float] = []

    @property
    def _searched(self) -> Samples:
        return self._residual if self._receiver.cancels else self._samples

    def level(self, user: int, frequency: float) -> float:
        return self._space.templates.level(self._residual, user, self._first + self._space.lead, frequency)

    def fold(self, frequencies: np.ndarray, users: slice = slice(None)) -> tuple[Floats, Paths]:
        """Each user's highest sum of ratios over the repetitions, and where it lies."""
        templates, bank, width = self._space.templates, self._receiver.bank, math.ceil(self._receiver.period)
        who = np.arange(templates.count)[users]
        best, positions, found_at = np.zeros(len(who), np.float32), np.zeros(len(who)), np.zeros(len(who))
        starts = [self._first + round(offset) for offset in self._offsets]
        for centre, group in bank.by_band(frequencies):
            levels = templates.levels(self._searched, centre)[users]
            levels = levels[:1] if all(level is levels[0] for level in levels) else levels
            weights = [1 / np.array([level[start : start + width] for level in levels]) for start in starts]
            for frequency in group:
                sums = np.zeros((len(who), width), np.float32)
                for start, weight in zip(starts, weights, strict=True):
                    bank.add_ratios(excerpt(self._searched, start, bank.size), frequency, users, weight, sums)
                better = sums.max(axis=1) > best
                best[better], found_at[better] = sums[better].max(axis=1), frequency
                positions[better] = self._first + sums[better].argmax(axis=1)
        return best, Paths.guess(who, positions, found_at, self._count)

    def attempt(self, trial: Paths, forced: bool = False) -> None:
        """Refine a user's peak and, if it stands, model it with its echoes."""
        user = int(trial.user[0])
        tolerance = 0.05 * self.level(user, trial.frequency[0])
        paths = self._fitter.refine(self._residual, trial, tolerance).paths
        total = self._sum(paths)
        if total < self._threshold and not forced:
            return
        self.sums.append(total)
        modelled = self._subtract(paths)
        while self._receiver.cancels and len(paths) < _MAX_PATHS:
            sums, echo = self.fold(paths.frequency[:1], slice(user, user + 1))
            apart = np.abs(echo.position - paths.position).min() % self._receiver.period
            faint = (
                power(self._fitter.correlate(self._residual, echo)).mean() < PATH_FLOOR * paths.energy.max()
            )
            if sums[0] < self._threshold or faint or min(apart, self._receiver.period - apart) < 0.5:
                break
            self._whole.add(self._residual, modelled, +1)
            paths = self._fitter.refine(self._residual, paths + echo, tolerance).paths
            modelled = self._subtract(paths)
        self.found[user] = paths

    def _subtract(self, paths: Paths) -> Paths:
        modelled = self._whole.refine(self._residual, paths, math.inf).paths
        self._whole.add(self._residual, modelled, -1)
        return modelled

    def _sum(self, paths: Paths) -> float:
        """A path's sum of ratios, less what the users found so far may have added to it."""
        user, position, frequency = int(paths.user[0]), paths.position[0], paths.frequency[0]
        level_at = self._space.templates.level
        levels = np.array([level_at(self._searched, user, position + at, frequency) for at in self._offsets])

        def height(samples: Samples) -> float:
            return math.sqrt(np.sum(power(self._fitter.correlate(samples, paths))[:, 0] / levels))

        known = 0.0 if self._receiver.cancels else height(self._samples - self._residual)
        strongest = max((found.energy.max() for found in self.found.values()), default=0.0)
        unknown = _RESIDUE[self._receiver.cancels] * strongest * np.sum(1 / levels)
        return max(0.0, height(self._searched) - known) ** 2 - unknown

    def burst(self, user: int) -> Burst:
        arrivals = self.found[user].arrivals()
        level = self._space.templates.level(self._residual, user, arrivals[0].position, arrivals[0].frequency)
        return Burst(user, arrivals, level, level)
