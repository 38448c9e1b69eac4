"""`mf` and `joint` for signals that repeat: every delay of one period, with repetitions summed in power.

Both go through the users from the strongest down, and keep a model of the signals found so far. `joint`
subtracts that model and searches what is left; `mf` only allows for its cross-correlation.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, excerpt, fast_size, fft, tone
from testbed.algorithms.likelihood import ratio_to_llr
from testbed.algorithms.thresholds import persistent_threshold, sum_threshold
from testbed.receivers.arrivals import Baseband, Burst, Outcome, active_users
from testbed.receivers.bank import by_band
from testbed.receivers.fit import PATH_FLOOR, Fitter, Paths
from testbed.receivers.space import Space
from testbed.receivers.templates import Templates

_TRIAL_SHARE = 0.5  # of the threshold's height above the mean, for a peak that is still on the coarse grid
_CACHE_SAMPLES = 1 << 16  # filters run in groups that fit the processor's cache
_MAX_PATHS, _MAX_PASSES = 12, 3
_RESIDUE = 10**-3.5  # of a modelled signal's power, that may yet show in another user's peak


class PeriodBank:
    """The matched filters' output power over the delays of one period, by one FFT."""

    def __init__(self, templates: Templates, width: int) -> None:
        self._size, self._width = fast_size(templates.length + width), width
        self._spectra = fft(templates.atoms, self._size).conj()

    def powers(self, samples: Samples, frequency: float, users: slice) -> Floats:
        spectrum = fft(excerpt(samples, 0, self._size) * tone(-frequency, self._size))
        spectra, group = self._spectra[users], max(1, _CACHE_SAMPLES // self._size)
        result = np.empty((len(spectra), self._width), np.float32)
        for first in range(0, len(spectra), group):
            outputs: np.ndarray = spectrum * spectra[first : first + group]
            np.abs(np.fft.ifft(outputs, out=outputs)[:, : self._width], out=result[first : first + group])
        return np.square(result, out=result)


class FoldingReceiver:
    def __init__(self, space: Space, cancels: bool, reach: float | None = None) -> None:
        assert space.period is not None
        self.space, self.cancels, self.period = space, cancels, space.period
        self.bank = PeriodBank(space.templates, math.ceil(self.period))
        self._dopplers = space.coarse_dopplers(reach)
        if space.search.exhaustive and reach is None:
            self._dopplers = space.dopplers
        self._axes = space.off_grid_axes(self.period, reach)

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        space, search = self.space, self.space.search
        # The last repetition may be cut short, and a frame at the end may hold fewer than were asked for.
        count = max(1, min(search.periods, math.ceil(len(frame.core) / self.period - 0.05)))
        chance = min(1.0, search.false_alarm_rate * search.periods * self.period / space.rate_hz)
        threshold = sum_threshold(chance, len(space.users) * len(carriers), count, *self._axes)
        outcome = Outcome.empty(frame, count + space.llr_scale * (threshold - count))

        work = _Folding(self, frame, count, outcome.threshold)
        frequencies = np.add.outer(carriers, self._dopplers).ravel()
        for _ in range(_MAX_PASSES if self.cancels else 1):
            before = work.level(carriers[0])
            sums, peaks = work.peaks(frequencies)
            ranked = np.argsort(-sums, kind="stable").tolist()
            for user in ranked:
                if sums[user] > count + _TRIAL_SHARE * (outcome.threshold - count) and user not in work.found:
                    work.attempt(peaks[np.array([user])])
            if work.level(carriers[0]) > 0.7 * before:
                break
        outcome.statistic[:] = max([sums.max(), *work.sums.values()])
        work.drop_persistent_noise()

        for user in ranked:
            if 0 < len(work.found) < (search.active_count or 0) and user not in work.found:
                work.attempt(peaks[np.array([user])], forced=True)
        amplitudes = np.zeros(len(space.users))
        amplitudes[list(work.found)] = [np.sqrt(paths.energy.max()) for paths in work.found.values()]
        named = active_users(amplitudes, search)
        outcome.bursts = [work.burst(user) for user in work.found if named is None or user in named]
        return outcome


class _Folding:
    """The users found so far in one frame, and the residual that they leave."""

    def __init__(self, receiver: FoldingReceiver, frame: Baseband, count: int, threshold: float) -> None:
        self._receiver, self._space, self._count, self._threshold = receiver, receiver.space, count, threshold
        self._first = frame.core.start - self._space.lead
        self._offsets = receiver.period * np.arange(count)
        self._fitter = Fitter(self._space, frame.valid, self._offsets)
        # The repetitions just before and after overlap other users' too, so the model includes them.
        self._whole = Fitter(
            self._space, frame.valid, np.append(self._offsets, [-receiver.period, receiver.period * count])
        )
        self._samples = frame.samples
        self._residual = frame.samples.copy()
        self.found: dict[int, Paths] = {}
        self.sums: dict[int, float] = {}

    def level(self, frequency: float) -> float:
        return self._space.templates.level(self._residual, 0, self._first + self._space.lead, frequency)

    def _folded(self, frequencies: np.ndarray, users: slice) -> Iterator[tuple[float, Floats]]:
        """For each frequency, the residual's ratios summed over the repetitions, as [user, delay]."""
        templates, bank, width = self._space.templates, self._receiver.bank, math.ceil(self._receiver.period)
        starts = [self._first + round(offset) for offset in self._offsets]
        for centre, band in by_band(frequencies, templates):
            levels, kinds = templates.levels(self._residual, centre), templates.level_kind[users]
            levels = levels[kinds] if len(levels) > 1 else levels
            for frequency in band:
                sums = np.zeros((len(kinds), width), np.float32)
                for start in starts:
                    powers = bank.powers(self._residual[start:], frequency, users)
                    sums += np.divide(powers, levels[:, start : start + width], out=powers)
                yield frequency, sums

    def peaks(self, frequencies: np.ndarray, users: slice = slice(None)) -> tuple[Floats, Paths]:
        """Each user's highest sum, and where it lies."""
        who = np.arange(len(self._space.users))[users]
        best, positions, found_at = np.zeros(len(who), np.float32), np.zeros(len(who)), np.zeros(len(who))
        for frequency, sums in self._folded(frequencies, users):
            better = sums.max(axis=1) > best
            best[better], found_at[better] = sums[better].max(axis=1), frequency
            positions[better] = self._first + sums[better].argmax(axis=1)
        return best, Paths.guess(who, positions, found_at, self._count)

    def attempt(self, trial: Paths, forced: bool = False) -> None:
        """Refine a user's peak and, if it stands, model it with its echoes."""
        user, period = int(trial.user[0]), self._receiver.period
        tolerance = 0.05 * self.level(trial.frequency[0])
        paths = self._fitter.refine(self._residual, trial, tolerance)[0]
        total = self._sum(paths)
        if total < self._threshold and not forced:
            return
        modelled = self._subtract(paths)
        while self._receiver.cancels and len(paths) < _MAX_PATHS:
            sums, echo = self.peaks(paths.frequency[:1], slice(user, user + 1))
            apart = np.abs((echo.position - paths.position + period / 2) % period - period / 2).min()
            faint = self._fitter.powers(self._residual, echo).mean() < PATH_FLOOR * paths.energy.max()
            if sums[0] < self._threshold or faint or apart < 0.5:
                break
            self._whole.add(self._residual, modelled, +1)
            paths = self._fitter.refine(self._residual, paths + echo, tolerance)[0]
            modelled = self._subtract(paths)
        self.found[user], self.sums[user] = paths, total

    def _subtract(self, paths: Paths) -> Paths:
        modelled = self._whole.refine(self._residual, paths, math.inf)[0]
        self._whole.add(self._residual, modelled, -1)
        return modelled

    def _sum(self, paths: Paths) -> float:
        """A path's sum of LLRs, less what the users found so far may have added to it."""
        user, position, frequency = int(paths.user[0]), paths.position[0], paths.frequency[0]
        dof = self._space.templates.dof[user]
        each = np.ones(self._count, np.int64)
        levels = self._space.templates.levels_at(
            self._residual, user * each, position + self._offsets, frequency * each
        )

        def height(samples: Samples) -> float:
            return math.sqrt(np.sum(ratio_to_llr(self._fitter.powers(samples, paths) / levels, dof)))

        if self._receiver.cancels:
            clear = height(self._residual)
        else:
            clear = max(0.0, height(self._samples) - height(self._samples - self._residual))
        strongest = max((found.energy.max() for found in self.found.values()), default=0.0)
        return clear**2 - _RESIDUE * strongest * float(np.sum(1 / levels))

    def drop_persistent_noise(self) -> None:
        """Signals that are not searched for repeat too, so summing does not average their leakage away.

        The share of such noise shows in the spread of the sums, and raises the threshold.
        """
        count = self._count
        worst = persistent_threshold(self._threshold, count, 1.0)
        for user in [user for user in self.found if self.sums[user] < worst and count > 1]:
            ((_, sums),) = self._folded(self.found[user].frequency[:1], slice(None))
            chance = 2 * math.sqrt((2 + 6 / count) * self._space.chip / sums.size)  # two standard errors
            excess = (count * sums.var() / sums.mean() ** 2 - 1 - chance) / (count - 1)
            share = math.sqrt(np.clip(excess, 0, 1))
            if self.sums[user] < persistent_threshold(self._threshold, count, share):
                del self.found[user]

    def burst(self, user: int) -> Burst:
        arrivals = self.found[user].arrivals()
        level = self._space.templates.level(self._residual, user, arrivals[0].position, arrivals[0].frequency)
        return Burst(user, arrivals, level, level)
