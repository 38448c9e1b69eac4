"""Signals that repeat, for `mf`, `joint` and `csa`: every delay of one period, summed in power over several.

All go through the users from the strongest down, and keep a model of the signals found so far. `joint` and
`csa` subtract that model and search what is left; `mf` only allows for its cross-correlation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, excerpt, mixed, power
from testbed.algorithms.likelihood import ratio_to_llr
from testbed.algorithms.thresholds import persistent_threshold, sum_threshold
from testbed.kernels import refinement
from testbed.kernels.filters import decimated
from testbed.kernels.records import Paths, joined, paths_at
from testbed.receivers.common.arrivals import Baseband, Burst, Outcome, active_users
from testbed.receivers.common.bank import Bank, Fold
from testbed.receivers.common.residual import PATH_FLOOR, Residual, arrivals
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.templates import Templates, spectral_centres

_TRIAL_SHARE = 0.5  # of the threshold's height above the mean, for a peak that is still on the coarse grid
_MAX_PATHS, _MAX_PASSES = 12, 3
# The search runs again if cancelling has taken the level at the highest peak below this share, since weaker
# users may then show. That finds a user 25 dB under another, who is otherwise always missed.
_FALLEN_LEVEL = 0.7
_FIT_TOLERANCE = 0.05  # of the level: a fit ends when a step would explain less than this
# This share of a modelled signal's power may yet show in another user's peak. Without it, a strong user
# through a slightly compressing amplifier brings false users in one sum of 15.
_RESIDUE = 10**-3.5


class FoldingReceiver:
    def __init__(self, space: SearchSpace, cancels: bool, reach: float | None = None) -> None:
        assert space.period is not None
        self.space, self.cancels, self.period = space, cancels, space.period
        exhaustive = space.search.exhaustive and reach is None
        dopplers = space.dopplers if exhaustive else space.coarse_dopplers(reach)
        # Where the band allows, the search over all Dopplers runs at half the rate. That costs it about 0.5
        # dB, well within what `_TRIAL_SHARE` leaves, and every peak is then judged at the full rate.
        highest = np.abs(spectral_centres(space.atoms)).max() + 0.9 / space.chip + space.reach
        self.step = 2 if highest <= 0.25 and not exhaustive else 1
        self.coarse = space.templates
        if self.step > 1:
            atoms = np.array([decimated(atom, self.step) for atom in space.atoms])
            durations = [duration / self.step for duration in space.durations]
            self.coarse = Templates(atoms, space.chip / self.step, durations, space.lead // self.step)
        self.screen = Bank(self.coarse, dopplers * self.step, math.ceil(self.period / self.step))
        self.bank = Bank(space.templates, np.zeros(1), math.ceil(self.period))
        self._axes = space.off_grid_axes(self.period, reach)

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        space, search = self.space, self.space.search
        # The last repetition may be cut short, and a frame at the end may hold fewer than were asked for.
        count = max(1, min(search.periods, math.ceil(len(frame.core) / self.period - 0.05)))
        chance = min(1.0, search.false_alarm_rate * search.periods * self.period / space.rate_hz)
        threshold = sum_threshold(chance, len(space.users) * len(carriers), count, *self._axes)
        outcome = Outcome.empty(frame, threshold)
        outcome.threshold = count + space.llr_scale * (frame.threshold(threshold, count) - count)

        work = _Folding(self, frame, count, outcome.threshold)
        for _ in range(_MAX_PASSES if self.cancels else 1):
            sums, peaks = work.peaks(carriers)
            before = work.level(peaks[:1])
            for k in np.flatnonzero(sums > count + _TRIAL_SHARE * (outcome.threshold - count)).tolist():
                work.attempt(peaks[[k]])
            if work.level(peaks[:1]) > _FALLEN_LEVEL * before:
                break
        outcome.statistic[:] = max([sums[0], *(sender.total for sender in work.found)])
        user, position, frequency, *_ = peaks[0].tolist()
        outcome.highest = (user, position, frequency, float(sums[0]))
        work.drop_persistent_noise()

        for k in range(len(peaks) if search.active_count else 0):
            heard = {sender.user for sender in work.found}
            if 0 < len(heard) < (search.active_count or 0) and peaks["user"][k] not in heard:
                work.attempt(peaks[[k]], forced=True)
        amplitudes = np.zeros(len(space.users))
        for sender in work.found:
            amplitudes[sender.user] = max(amplitudes[sender.user], np.sqrt(sender.paths["energy"].max()))
        named = active_users(amplitudes, search)
        outcome.bursts = [work.burst(one) for one in work.found if named is None or one.user in named]
        outcome.residual = work.residual.samples
        return outcome


class _FoldedSender(NamedTuple):
    """One user on one carrier."""

    user: int
    frequency: float
    paths: Paths
    total: float  # its sum of LLRs


class _Folding:
    """The senders found so far in one frame, and the residual that they leave."""

    def __init__(self, receiver: FoldingReceiver, frame: Baseband, count: int, threshold: float) -> None:
        self._receiver, self._space, self._count, self._threshold = receiver, receiver.space, count, threshold
        self._first = frame.core.start - self._space.lead
        self._offsets = receiver.period * np.arange(count)
        self._starts = self._first + np.rint(self._offsets).astype(np.int64)
        self._samples, self.residual = frame.samples, Residual(self._space, frame)
        self.found: list[_FoldedSender] = []
        self._widest_spread = 0.0  # of the sums at any Doppler, in the last search

    def level(self, path: Paths) -> float:
        """The residual's, at the first repetition of `path`."""
        return float(self.residual.levels(path)[0, 0])

    def _fold_at(self, frequency: float, users: np.ndarray) -> Fold:
        """The residual's ratios at one frequency, summed over the repetitions. The `users` share a level."""
        samples, width = self.residual.samples, math.ceil(self._receiver.period)
        levels = self._space.templates.levels(samples, frequency, users[0])
        fold = self._receiver.bank.fold(samples, levels, self._starts, width, frequency, users)
        return Fold(*(part[:, 0] for part in fold))

    def peaks(self, carriers: Sequence[float]) -> tuple[Floats, Paths]:
        """The highest sum of each user on each carrier, and where it lies. The highest come first."""
        bank, step, users = self._receiver.screen, self._receiver.step, np.arange(len(self._space.users))
        samples = self.residual.samples if step == 1 else decimated(self.residual.samples, step)
        first = self._first // step
        starts, width = (
            first + np.rint(self._offsets / step).astype(np.int64),
            math.ceil(self._receiver.period / step),
        )
        kinds = self._receiver.coarse.level_kind
        by_level = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
        best, self._widest_spread = [], 0.0
        for middle, band in bank.bands(np.add.outer(np.multiply(carriers, step), bank.centres).ravel()):
            levels = self._receiver.coarse.levels(samples, middle)
            for centre in band.tolist():
                fold = bank.fold(samples, levels, starts, width, centre)
                self._widest_spread = max(self._widest_spread, *(fold.spread(own).max() for own in by_level))
                cell = users, fold.highest.argmax(axis=1)
                best.append((fold.highest[cell], first + fold.delay[cell], centre + bank.offsets[cell[1]]))
        sums, positions, frequencies = np.transpose(best, (1, 2, 0))  # [user, centre]
        who, where = _carrier_peaks(sums, frequencies / step, self._space.one_carrier)
        return sums[who, where], paths_at(who, positions[who, where] * step, frequencies[who, where] / step)

    def attempt(self, paths: Paths, forced: bool = False) -> None:
        """Refine the peak of a new sender and, if it is significant, model it with its echoes."""
        user, period = int(paths["user"][0]), self._receiver.period
        if any(self._is_of(sender, paths) for sender in self.found if sender.user == user):
            return
        tolerance = _FIT_TOLERANCE * self.level(paths)
        if self._receiver.step > 1:
            paths["position"] += self._best_lag(paths)
        fit = refinement.refine(
            self.residual.model(paths), paths, self._offsets, self.residual.samples, tolerance
        )
        total = self._sum(paths, _explained(*fit[:2]))
        if total < self._threshold and not forced:
            return
        modelled = self._subtract(paths)
        while self._receiver.cancels and len(paths) < _MAX_PATHS:
            fold = self._fold_at(paths["frequency"][0], paths["user"][:1])
            echo = paths_at(user, self._first + fold.delay[user], paths["frequency"][0])
            apart = np.abs((echo["position"] - paths["position"] + period / 2) % period - period / 2).min()
            if fold.highest[user] < self._threshold or apart < 0.5:
                break
            if self._powers(self.residual.samples, echo).mean() < PATH_FLOOR * self._seen(paths):
                break
            self.residual.samples += modelled
            paths = joined(paths, echo)
            refinement.refine(
                self.residual.model(paths), paths, self._offsets, self.residual.samples, tolerance
            )
            modelled = self._subtract(paths)
        self.found.append(_FoldedSender(user, float(paths["frequency"][0]), paths, total))

    def _is_of(self, sender: _FoldedSender, peak: Paths) -> bool:
        """Whether a peak of the same user is on that sender's carrier, or at its delay and within its band.

        A change of gain within a period, such as a data bit, leaves side lobes all over the band there.
        """
        space, period, (_, position, frequency, *_) = self._space, self._receiver.period, peak[0].tolist()
        lag = abs((position - sender.paths["position"][0] + period / 2) % period - period / 2)
        reach = max(space.one_carrier, 0.5 / space.chip if lag <= space.chip else 0.0)
        return bool(abs(frequency - sender.frequency) <= reach)

    def _best_lag(self, path: Paths) -> int:
        """Which of the three delays around a peak of the half-rate search is the best at the full rate."""
        user, position, frequency, _, _ = path[0].tolist()
        atom, sums = mixed(self._space.templates.atoms[user], -frequency), np.zeros(3)
        for start in np.rint(position + self._offsets).astype(int).tolist():
            stretch = excerpt(self.residual.samples, start - 1, len(atom) + 2)
            sums += [power(stretch[:, lag : lag + len(atom)] @ atom.conj()).sum() for lag in range(3)]
        return int(sums.argmax()) - 1

    def _subtract(self, paths: Paths) -> Samples:
        """Take `paths` out of the residual, each repetition with a gain of its own, and return their signal.

        The repetitions just before and after overlap other users' too, so they are included.
        """
        model, period = self.residual.model(paths), self._receiver.period
        offsets, before = (
            np.append(self._offsets, [-period, period * self._count]),
            self.residual.samples.copy(),
        )
        gains = refinement.refine(model, paths.copy(), offsets, self.residual.samples, math.inf)[0]
        refinement.add_paths(model, paths, offsets, -gains, self.residual.samples)
        for path, own in zip(paths, gains[: self._count].transpose(1, 0, 2), strict=True):
            # One repetition is too weak to give the ratios between the antennas, so all of them do.
            direction = np.linalg.eigh(own.T @ own.conj())[1][:, -1]
            path["gains"][: len(direction)] = direction * np.vdot(direction, path["gains"][: len(direction)])
        return before - self.residual.samples

    def _powers(self, samples: Samples, path: Paths) -> np.ndarray:
        """The energy that a single path explains in each repetition."""
        fit = refinement.refine(self.residual.model(path), path.copy(), self._offsets, samples, math.inf)
        return _explained(*fit[:2])

    def _seen(self, paths: Paths) -> float:
        """The energy of the strongest of a user's paths that the sampler keeps."""
        return float(paths["energy"].max() * self._space.templates.energy_kept[paths["user"][0]])

    def _sum(self, path: Paths, powers: np.ndarray) -> float:
        """The sum of LLRs of a path that explains `powers` of the residual, less what the users found so far
        may have added to it. A sum that is below the threshold anyway may be given too high."""
        user, position, frequency, _, _ = path[0].tolist()
        levels, dof = self.residual.levels(paths_at(user, position + self._offsets, frequency))

        def total(explained: np.ndarray) -> float:
            return float(np.sum(ratio_to_llr(explained / levels, dof)))

        clear = total(powers)
        if not self._receiver.cancels and self.found and clear >= self._threshold:
            # Its own outputs must cross the threshold, and so must what the known cross-correlation leaves.
            clear = min(clear, total(self._powers(self._samples, path)))
        strongest = max((self._seen(sender.paths) for sender in self.found), default=0.0)
        return clear - _RESIDUE * strongest * float(np.sum(1 / levels))

    def drop_persistent_noise(self) -> None:
        """Signals that are not searched for repeat too, so summing does not average their leakage away.

        The share of such noise shows in the spread of the sums, and raises the threshold. Without that,
        one of the GPS recordings fails.
        """
        count, kinds = self._count, self._space.templates.level_kind
        if count == 1:
            return

        def passes(sender: _FoldedSender, spread: float) -> bool:
            share = math.sqrt(np.clip((count * spread - 1) / (count - 1), 0, 1))
            return sender.total >= persistent_threshold(self._threshold, count, share)

        def stands_out(sender: _FoldedSender) -> bool:
            alike = np.flatnonzero(kinds == kinds[sender.user])
            cells = len(alike) * math.ceil(self._receiver.period)
            chance = 2 * math.sqrt((2 + 6 / count) * self._space.chip / cells) / count  # two standard errors
            # The search saw the found signals too, so one that passes at its spread needs no closer look.
            return passes(sender, self._widest_spread + chance) or passes(
                sender, float(self._fold_at(sender.frequency, alike).spread(alike)) - chance
            )

        self.found = [sender for sender in self.found if stands_out(sender)]

    def burst(self, sender: _FoldedSender) -> Burst:
        user, _, paths, _ = sender
        paths = paths[np.argsort(-paths["energy"], kind="stable")]
        level = self.residual.levels(paths[:1])[0, 0]
        return Burst(user, arrivals(paths, len(self._samples)), float(level))


def _carrier_peaks(sums: np.ndarray, frequencies: np.ndarray, apart: float) -> tuple[np.ndarray, np.ndarray]:
    """The (user, centre) of each of `sums` that is its user's highest within `apart`. Highest first."""
    users, left, found = np.arange(len(sums)), sums.copy(), []
    while (some := left.max(axis=1) >= 0).any():
        centres = left.argmax(axis=1)
        found.append((users[some], centres[some]))
        left[np.abs(frequencies - frequencies[users, centres][:, None]) <= apart] = -1
    who, where = np.concatenate(found, axis=1)
    order = np.argsort(-sums[who, where], kind="stable")
    return who[order], where[order]


def _explained(gains: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """[repetition]: the energy that the first path of a fit explains."""
    return np.mean(np.abs(gains[:, 0]) ** 2, axis=1) * coverage[:, 0]
