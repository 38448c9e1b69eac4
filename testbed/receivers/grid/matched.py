"""`mf`: the matched filter bank of Algorithm 2. It takes the strongest outputs, and cancels nothing."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, power
from testbed.algorithms.likelihood import ratio_to_llr
from testbed.kernels.levels import noise_near
from testbed.kernels.records import Paths, Peaks, paths_at
from testbed.receivers.common.arrivals import Arrival, Baseband, Burst, Outcome, active_users
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.screen import Screen
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.grid.sequential import SequentialReceiver, Windows
from testbed.receivers.grid.window_bank import WindowBank

_MAX_FILTER_SAMPLES = 1 << 22
# Paths lie off the grid, so at least this share of a strong user's energy leaks in ways that are not known.
# Without it, 400 of the paper's scenes at 20 dB get 80 wrong users in place of 1.
_UNKNOWN_LEAK = 0.15


class _WindowOutputs(NamedTuple):
    start: int
    first: int  # the Doppler of the first row
    outputs: Samples  # [antenna, user, Doppler, delay]
    amplitudes: Floats  # [user, Doppler, delay]: their RMS over the antennas
    cells: Paths  # where each user's highest output lies
    tops: Floats  # its amplitude
    levels: Floats  # and the level there


class MatchedReceiver(SequentialReceiver):
    def __init__(self, space: SearchSpace) -> None:
        dopplers = space.doppler_axis(space.dopplers)
        axes = (
            space.off_grid_axes(space.rate_hz)
            if space.templates.pools
            else (space.delay_axis(space.rate_hz), dopplers)
        )
        super().__init__(space, space.burst_threshold(*axes))
        self._user_llr, self._path_llr = space.member_thresholds(space.delay_axis(space.delays), dopplers)
        self._screen = Screen(space)
        # Where all the filters would not fit in memory, a window takes the Dopplers around its peak.
        self._rows = min(len(space.dopplers), max(7, _MAX_FILTER_SAMPLES // space.templates.atoms.size))
        self._banks = lru_cache(4)(
            lambda first: WindowBank(space, space.dopplers[first : first + self._rows])
        )

    def search(self, frame: Baseband, outcome: Outcome) -> Windows:
        space, templates = self.space, self.space.templates
        scan = self._screen.whole_frame(frame, 0.0, outcome.threshold)
        peaks, levels = scan.peaks, scan.levels
        outcome.trace_all(scan.trace)
        outcome.fits_users_together = False
        starts = self.windows_around(
            peaks["position"], peaks["power"], frame.length, space.length + space.delays
        )
        residual = Residual(space, frame)
        runs = self._runs(starts.tolist())
        windows = [one for run in runs for one in self._windows(frame, residual, run, peaks, levels)]  # MF.1
        statistic = [self._statistic(window, residual, outcome.threshold) for window in windows]  # MF.2
        # The single largest output ties between overlapping windows; the sum tells which holds most users.
        rank = [np.sum(window.tops**2) for window in windows]

        def extract(index: int) -> list[Burst]:
            window, bursts = windows[index], []
            found = self._extract(window, frame)
            explained = sum(arrival.energy for arrivals in found.values() for arrival in arrivals)
            for user, arrivals in found.items():
                dof, nearby = float(templates.dof[user]), levels[templates.level_kind[user]]
                whole = float(window.levels[user])
                left = max(whole - explained / dof, 0.01 * whole)
                noise = noise_near(nearby, window.start, space.length, frame.valid, left, dof)
                bursts.append(Burst(user, tuple(arrivals), noise))
            return bursts

        return Windows(starts, np.array(statistic), np.array(rank), extract)

    def _statistic(self, window: _WindowOutputs, residual: Residual, threshold: float) -> float:
        """The LLR of the highest output. What the grid misses of a short preamble would count as noise and
        hide it, so that one is judged after a fit off the grid, though it is reported on the grid."""
        llrs = ratio_to_llr(window.tops**2 / window.levels, self.space.templates.dof)
        if not self.space.templates.pools:
            return float(llrs.max())
        path = window.cells[[llrs.argmax()]]
        explained = residual.fit_alone(path, 0.01 * float(window.levels.min()))
        return threshold + residual.margin(path, explained, threshold)

    def _runs(self, starts: list[int]) -> list[list[int]]:
        """Windows that follow each other share some delays, and are computed together in two thirds of the
        time. They have to share their Dopplers too."""
        runs, most = list[list[int]](), 3 if self._rows == len(self.space.dopplers) else 1
        for start in starts:
            if runs and len(runs[-1]) < most and start == runs[-1][-1] + self.space.shift:
                runs[-1].append(start)
            else:
                runs.append([start])
        return runs

    def _windows(
        self, frame: Baseband, residual: Residual, run: list[int], peaks: Peaks, levels: Floats
    ) -> Iterator[_WindowOutputs]:
        space, templates, first = self.space, self.space.templates, 0
        if self._rows < len(space.dopplers):
            inside = (peaks["position"] >= run[0]) & (peaks["position"] < run[0] + space.delays)
            nearest = np.abs(space.dopplers - peaks["frequency"][np.argmax(peaks["power"] * inside)]).argmin()
            first = int(np.clip(nearest - self._rows // 2, 0, len(space.dopplers) - self._rows))
        outputs = np.array(
            [self._banks(first).outputs(row[run[0] :], run[-1] - run[0]) for row in frame.samples]
        )
        amplitudes = np.abs(outputs[0]) if frame.antennas == 1 else np.sqrt(power(outputs).mean(axis=0))
        for start in run:
            own = ..., slice(start - run[0], start - run[0] + space.delays)
            by_user = amplitudes[own].reshape(templates.count, -1)
            rows, delays = np.divmod(by_user.argmax(axis=1), space.delays)
            local = levels[templates.level_kind, start + delays]
            cells = paths_at(np.arange(templates.count), start + delays, space.dopplers[first + rows])
            if space.max_doppler * space.chip > 0.06:  # the band moves noticeably with the Doppler
                local = residual.levels(cells)[0]
            yield _WindowOutputs(
                start, first, outputs[own], amplitudes[own], cells, by_user.max(axis=1), local
            )

    def _extract(self, window: _WindowOutputs, frame: Baseband) -> dict[int, list[Arrival]]:
        """MF.3: go from the strongest user down, allowing for the cross-correlation with the paths so far."""
        space, filters = self.space, self._banks(window.first).filters
        named, by_paper = active_users(window.tops, space.search), space.search.rule == "paper"
        stronger = np.zeros((frame.antennas, space.length + space.delays), np.complex64)
        user_llr, path_llr = frame.threshold(self._user_llr), frame.threshold(self._path_llr)
        found: dict[int, list[Arrival]] = {}
        explained, root = 0.0, math.sqrt(frame.antennas)
        for user in np.argsort(-window.tops, kind="stable").tolist() if named is None else named:
            dof, whole = float(space.templates.dof[user]), float(window.levels[user])
            level = max(whole - (1 - _UNKNOWN_LEAK) * explained / dof, _UNKNOWN_LEAK * whole)
            if found and named is None and _llr(float(window.tops[user]) ** 2, level, dof) < user_llr:
                break
            for row, delay, size in self._peaks(window.amplitudes[user].copy()):
                beneath, own = stronger[:, delay : delay + space.length], filters[user, row]
                if found and not by_paper and (named is None or user in found):
                    leak = math.hypot(*map(abs, beneath.dot(own).tolist())) / root
                    needed = path_llr if user in found else user_llr
                    if _llr(max(0, size - leak) ** 2, level, dof) < needed:
                        break
                gains = window.outputs[:, user, row, delay].tolist()
                arrival = Arrival(
                    window.start + delay, float(space.dopplers[window.first + row]), tuple(gains), size**2
                )
                found.setdefault(user, []).append(arrival)
                for antenna, gain in enumerate(gains):
                    beneath[antenna] += gain * own.conj()
                explained += size**2
                level = max(level - (1 - _UNKNOWN_LEAK) * size**2 / dof, _UNKNOWN_LEAK * whole)
        return found

    def _peaks(self, amplitudes: Floats) -> Iterator[tuple[int, int, float]]:
        """(Doppler, delay, amplitude) of a user's strongest outputs; by default, at least a chip apart."""
        space, apart = self.space, math.ceil(self.space.chip)
        for _ in range(space.search.profile.search.paths_per_user):
            row, delay = divmod(int(amplitudes.argmax()), space.delays)
            if (size := amplitudes.item(row, delay)) < 0:
                return
            yield row, delay, size
            amplitudes[row, delay] = -1
            if space.search.rule != "paper":
                amplitudes[:, max(0, delay - apart + 1) : delay + apart] = -1


def _llr(explained: float, level: float, dof: float) -> float:
    """`likelihood.llr` for single numbers, at a tenth of the cost."""
    return (dof - 1) * math.log1p(explained / (level * dof))
