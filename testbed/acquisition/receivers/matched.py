"""`mf`: the matched filter bank. It decides from the strongest outputs, and cancels nothing."""

import math
from functools import lru_cache

import numpy as np

from captures.block import Samples
from testbed.acquisition.core.arrivals import Arrival, Burst, Outcome, active_users
from testbed.acquisition.core.dsp import excerpt, phasors, power
from testbed.acquisition.core.levels import SILENCE, noise_near
from testbed.acquisition.core.space import Space
from testbed.acquisition.core.thresholds import llr, ratio_to_llr
from testbed.acquisition.receivers.screen import Screen
from testbed.acquisition.receivers.sequential import SequentialReceiver, Windows

_MAX_FILTER_SAMPLES = 1 << 22
# Paths lie off the grid, so at least this share of a strong user's energy leaks in ways that are not known.
_UNKNOWN_LEAK = 0.15


class MatchedReceiver(SequentialReceiver):
    def __init__(self, space: Space) -> None:
        dopplers = space.doppler_axis(space.dopplers)
        super().__init__(space, space.burst_threshold(space.delay_axis(space.rate_hz), dopplers))
        self._user_llr, self._path_llr = space.member_thresholds(space.delay_axis(space.delays), dopplers)
        self._screen = Screen(space)
        # Where all the filters would not fit in memory, a window takes the Dopplers around its peak.
        self._rows = min(len(space.dopplers), max(7, _MAX_FILTER_SAMPLES // space.templates.atoms.size))
        self._filters = lru_cache(4)(self._make_filters)

    def _make_filters(self, first: int) -> Samples:
        """[user, Doppler, sample], conjugated."""
        space = self.space
        turns = phasors(space.dopplers[first : first + self._rows], np.arange(space.length) - space.lead)
        return (space.templates.atoms[:, None] * turns).conj()

    def search(self, samples: Samples, valid: range, outcome: Outcome) -> Windows:
        space, templates = self.space, self.space.templates
        peaks, levels = self._screen.candidates(samples, 0.0, outcome.threshold, outcome)
        starts = self.windows_around(peaks.position, peaks.power, len(samples), space.length + space.delays)
        statistic, rank, views = np.zeros(len(starts)), np.zeros(len(starts)), []
        for index, start in enumerate(starts.tolist()):
            inside = (peaks.position >= start) & (peaks.position < start + space.delays)
            nearest = np.abs(space.dopplers - peaks.frequency[np.argmax(peaks.power * inside)]).argmin()
            first = int(np.clip(nearest - self._rows // 2, 0, len(space.dopplers) - self._rows))
            outputs = self._outputs(samples, start, first)
            cells = power(outputs).reshape(templates.count, -1)
            best = cells.argmax(axis=1)
            tops = cells[np.arange(templates.count), best]
            rows, delays = np.divmod(best, space.delays)
            local = self._levels(samples, levels, start + delays, space.dopplers[first + rows])
            statistic[index], rank[index] = ratio_to_llr(tops / local, templates.dof).max(), tops.sum()
            views.append((start, first, outputs, local))

        def extract(index: int) -> list[Burst]:
            start, first, outputs, local = views[index]
            return self._extract(outputs, start, first, local, levels, valid)

        return Windows(starts, statistic, rank, extract)

    def _outputs(self, samples: Samples, start: int, first: int) -> Samples:
        """[user, Doppler, delay] for the window at `start`."""
        space = self.space
        stretch = samples[start : start + space.length + space.delays - 1]
        delayed = np.lib.stride_tricks.as_strided(stretch, (space.delays, space.length), (8, 8)).copy()
        filters = self._filters(first)
        return (filters.reshape(-1, space.length) @ delayed.T).reshape(*filters.shape[:2], -1)

    def _levels(
        self, samples: Samples, levels: list, positions: np.ndarray, dopplers: np.ndarray
    ) -> np.ndarray:
        """Each user's level at its own best cell."""
        templates = self.space.templates
        cells = enumerate(zip(positions.tolist(), dopplers.tolist(), strict=True))
        if self.space.max_doppler * templates.chip < 0.06:
            return np.array([levels[user][position] for user, (position, _) in cells])
        return np.array([templates.level(samples, user, *cell) for user, cell in cells])

    def _extract(
        self, outputs: Samples, start: int, first: int, local: np.ndarray, levels: list, valid: range
    ) -> list[Burst]:
        space, dof = self.space, self.space.templates.dof
        amplitudes = np.abs(outputs)
        tops = amplitudes.max(axis=(1, 2))
        named = active_users(tops, space.search)
        filters = self._filters(first)
        stronger: list[tuple[int, Samples]] = []  # each path so far: its delay and its signal
        bursts, explained = [], 0.0
        for user in np.argsort(-tops, kind="stable").tolist() if named is None else named:
            level = max(
                local[user] - (1 - _UNKNOWN_LEAK) * explained / dof[user], _UNKNOWN_LEAK * local[user]
            )
            if named is None and bursts and llr(tops[user] ** 2, level, dof[user]) < self._user_llr:
                break
            arrivals = []
            for row, delay in self._peaks(amplitudes[user]):
                gain = complex(outputs[user, row, delay])
                leak = sum(
                    abs(filters[user, row] @ excerpt(s, delay - at, space.length)) for at, s in stronger
                )
                clear = llr(max(0, abs(gain) - leak) ** 2, level, dof[user])
                if arrivals and space.search.rule != "paper" and clear < self._path_llr:
                    break
                if not arrivals and named is None and bursts and clear < self._user_llr:
                    break
                arrivals.append(Arrival(start + delay, space.dopplers[first + row], gain))
                stronger.append((delay, gain * filters[user, row].conj()))
                explained += abs(gain) ** 2
                level = max(
                    level - (1 - _UNKNOWN_LEAK) * abs(gain) ** 2 / dof[user], _UNKNOWN_LEAK * local[user]
                )
            if arrivals:
                bursts.append((user, tuple(arrivals)))

        def burst(user: int, arrivals: tuple[Arrival, ...]) -> Burst:
            left = max(local[user] - explained / dof[user], 0.01 * local[user], SILENCE)
            noise = noise_near(levels[user], start, space.length, valid, left, dof[user])
            return Burst(user, arrivals, left, noise)

        return [burst(*found) for found in bursts]

    def _peaks(self, amplitudes: np.ndarray) -> list[tuple[int, int]]:
        """(Doppler, delay) of a user's strongest outputs; by default, at least a chip apart."""
        space, left, peaks = self.space, amplitudes.copy(), []
        apart = math.ceil(space.chip)
        for _ in range(space.search.profile.search.paths_per_user):
            row, delay = divmod(int(left.argmax()), space.delays)
            peaks.append((row, delay))
            left[row, delay] = 0
            if space.search.rule != "paper":
                left[:, max(0, delay - apart + 1) : delay + apart] = 0
            if not left.any():
                break
        return peaks
