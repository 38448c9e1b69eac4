"""A bank of matched filters: every user at every delay, on a uniform grid of Dopplers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, Frequencies, Indices, phasors
from testbed.algorithms.likelihood import ratio_to_llr
from testbed.kernels import bank, lanes
from testbed.kernels.records import Peaks, joined
from testbed.kernels.simd import LANES
from testbed.receivers.common.sampling import shaped
from testbed.receivers.common.templates import Templates

_BAND_CHIP_RATES = 0.12  # frequencies within this share of the bandwidth are judged against one level
_BATCH = 4  # chunks. Their spectra share the second-level cache with a group's responses and outputs
_LEAST_ESTIMATED = 0.72  # of an odd output's SNR. Root-raised-cosine chips of two samples keep 0.8
_MAX_ROWS = 1 << 18  # of the responses, at 64 bytes each, unless the users alone need more


class Scan(NamedTuple):
    peaks: Peaks  # the best cell of each user, band and run of a few positions, if it is above the floor
    levels: Floats  # as `Templates.levels` gives them, for the middle of the band searched
    highest: Floats  # [kind of level, step]: the highest power over the level in each `TRACE_STEP` positions
    dof: np.ndarray  # [kind of level]
    kind: Indices  # [user]: of level

    @property
    def trace(self) -> Floats:
        """The highest LLR in each step."""
        steps = self.kind[self.peaks["user"]], self.peaks["position"].astype(np.int64) // bank.TRACE_STEP
        np.maximum.at(self.highest, steps, (self.peaks["power"] / self.peaks["level"]).astype(np.float32))
        return ratio_to_llr(self.highest, self.dof[:, None]).max(axis=0).astype(np.float32)


class Fold(NamedTuple):
    """Of the sums over the repetitions, at every delay of one period. Each is [user, Doppler of a centre]."""

    highest: Floats
    delay: Floats
    mean: Floats
    mean_square: Floats

    def spread(self, users: np.ndarray) -> Floats:
        """[Doppler of a centre]: the variance of these users' sums, over their squared mean."""
        return self.mean_square[users].mean(axis=0) / (self.mean[users].mean(axis=0) ** 2 + 1e-30) - 1


class Bank:
    """The filters cover a few neighbouring Dopplers, `offsets` from a centre, as many as fill the lanes best.
    The input is mixed down by each of `centres` in turn, which together reach all of `dopplers`.

    If `positions` is given, no more than that many are searched at once. A `rough` bank is for peaks that
    will be looked at again: where the band allows, its scan estimates every other output, in half the time.
    One thread uses a bank.
    """

    def __init__(
        self, templates: Templates, dopplers: Frequencies, positions: int | None = None, rough: bool = False
    ) -> None:
        self._templates, length = templates, templates.length
        stride = 2 * min(16, max(1, min(map(len, templates.spans)) // 6))
        wanted = min(2 * length, max(12_000, length // 2), positions or 2 * length)
        size = max(256, 1 << (length + wanted + stride + 2 * bank.EDGE).bit_length())

        step = float(dopplers[1] - dopplers[0]) if len(dopplers) > 1 else 0.0
        each = _dopplers_a_centre(templates, len(dopplers), step, size)
        self.offsets = (np.arange(each) - (each - 1) / 2) * step
        self.centres = (
            dopplers[np.minimum(np.arange(0, len(dopplers), each), len(dopplers) - each)] - self.offsets[0]
        )

        cells: list[tuple[int, int]] = []  # a group of lanes holds users of one kind of level
        for kind in range(templates.level_kind.max() + 1):
            cells += [
                (int(user), k) for user in np.flatnonzero(templates.level_kind == kind) for k in range(each)
            ]
            cells += [(-1, 0)] * (-len(cells) % LANES)
        users, self._cell_offset = np.array(cells).T.reshape(2, -1, LANES).copy()
        responses = lanes.scratch(len(users), size)
        for rows, who, k in zip(responses, users, self._cell_offset, strict=True):
            taps = templates.filters[who] * phasors(self.offsets[k], np.arange(length)) * (who >= 0)[:, None]
            rows[:] = lanes.as_rows(lanes.responses_of(taps, size).T)
        self._filters = bank.Filters(
            responses,
            templates.count,
            users,
            self.offsets[self._cell_offset],
            templates.level_kind[users[:, 0]],
            lanes.twiddles(size),
            lanes.joining_rows(size),
            (size - length + 1 - 2 * bank.EDGE) // stride * stride,
            stride,
            _between(templates, self.offsets) if rough else np.zeros(0, np.float32),
            lanes.scratch(size + 1),
            np.empty((_BATCH, 1, size), np.complex64),
        )
        self._first_of_kind = np.unique(templates.level_kind, return_index=True)[1]
        self._dof = templates.dof[self._first_of_kind]

    @property
    def nbytes(self) -> int:
        return self._filters.responses.nbytes

    def cost(self, centres: int) -> int:
        """How many filters a scan around that many centres runs, empty lanes included."""
        return centres * self._filters.user.size

    def _for(self, samples: Samples) -> bank.Filters:
        """The filters, with room to work on that many antennas."""
        _, room, size = self._filters.spectra.shape
        if room != len(samples):
            spectra = np.empty((_BATCH, len(samples), size), np.complex64)
            self._filters = self._filters._replace(
                work=lanes.scratch(len(samples) * size + 1), spectra=spectra
            )
        return self._filters

    def scan(
        self, samples: Samples, centres: Frequencies, floors: np.ndarray, lenient: tuple[int, int] = (0, 0)
    ) -> Scan:
        """Search every position at which an atom fits, for a power over the level above floors[user].

        If `floors` has two rows, the second holds for the positions that are `lenient`.
        """
        templates, count = self._templates, max(1, samples.shape[1] - self._templates.length + 1)
        floors, peaks = np.atleast_2d(floors)[[0, -1]].take(self._first_of_kind, axis=1), []
        trace = np.zeros((len(self._first_of_kind), samples.shape[1] // bank.TRACE_STEP + 1), np.float32)
        bands = list(self.bands(centres)) if len(centres) > 1 else [(float(centres[0]), centres)]
        for index, (middle, band) in enumerate(bands):
            # Each band has its own peaks: a faint one may have the higher ratio, where its level is fainter
            # still.
            levels = templates.levels(samples, middle)
            peaks.append(bank.scan(self._for(samples), samples, count, band, levels, floors, lenient, trace))
            if index == len(bands) // 2:
                central = levels
        return Scan(
            joined(*peaks) if len(peaks) > 1 else peaks[0], central, trace, self._dof, templates.level_kind
        )

    def fold(
        self,
        samples: Samples,
        levels: Floats,
        starts: Indices,
        width: int,
        centre: float,
        among: np.ndarray | None = None,
    ) -> Fold:
        """Sum power over level over the repetitions at `starts`, for all users or `among` some."""
        users = self._filters.user
        groups = np.flatnonzero((users >= 0 if among is None else np.isin(users, among)).any(axis=1))
        by_lane = bank.fold(self._for(samples), groups, samples, starts, width, centre, levels)
        result = np.zeros((4, self._templates.count, len(self.offsets)), np.float32)
        result[:, users[users >= 0], self._cell_offset[users >= 0]] = by_lane[:, users >= 0]
        return Fold(*result)

    def bands(self, centres: Frequencies) -> Iterator[tuple[float, Frequencies]]:
        """The middle and the members of each group of centres that are close enough to share a level."""
        width = _BAND_CHIP_RATES / self._templates.chip - 2 * self.offsets[-1]
        groups: list[list[float]] = []
        for centre in sorted(centres.tolist()):
            if not groups or centre - groups[-1][0] > width:
                groups.append([])
            groups[-1].append(centre)
        return (((group[0] + group[-1]) / 2, np.array(group)) for group in groups)


def _between(templates: Templates, offsets: Frequencies) -> Floats:
    """The weights that estimate an odd output from four even ones, with the least error and a peak's true
    height. None if that would cost some filter too much."""
    atoms = shaped(templates.sampler, templates.atoms)
    lags, places = np.arange(7), np.array([-3, -1, 1, 3])
    own = np.array([np.sum(atoms[:, lag:] * atoms[:, : -lag or None].conj(), axis=1) for lag in lags]).T
    alike = (own[:, None] * phasors(offsets, lags)).real.reshape(-1, len(lags))  # [filter, lag]
    among, with_odd = alike[:, np.abs(np.subtract.outer(places, places))], alike[:, np.abs(places)]
    weights = np.linalg.solve(among.mean(axis=0) + 1e-3 * np.eye(4), with_odd.mean(axis=0))
    heights, noise = with_odd @ weights, among @ weights @ weights
    if not np.all(heights**2 > _LEAST_ESTIMATED * noise):
        return np.zeros(0, np.float32)
    return (weights[2:] / heights.min()).astype(np.float32)


def _dopplers_a_centre(templates: Templates, dopplers: int, step: float, size: int) -> int:
    """The number that needs the fewest transforms. A centre's own costs about a quarter of a group's."""

    def groups(each: int) -> int:
        return int(np.ceil(np.bincount(templates.level_kind) * each / LANES).sum())

    possible = [
        each
        for each in range(1, min(dopplers, 4 * LANES) + 1)
        if (each - 1) * step * templates.chip <= _BAND_CHIP_RATES
        and groups(each) <= max(groups(1), _MAX_ROWS // size)
    ]
    return min(possible, key=lambda each: math.ceil(dopplers / each) * (groups(each) + 0.25))
