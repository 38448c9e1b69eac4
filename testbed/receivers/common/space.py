"""The search space: one object that owns every conversion between seconds, hertz, chips and samples.

Receivers work on samples that are mixed to baseband and decimated to a few a chip. Inside them, times are
in those samples and frequencies in cycles a sample.
"""

import copy
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from captures.sampler import IDENTITY, Sampler
from captures.support.errors import InputError
from testbed.algorithms.dictionaries import FINE_CYCLES, DelayDopplerGrid
from testbed.algorithms.dsp import Frequencies, phasors, power
from testbed.algorithms.likelihood import llr
from testbed.algorithms.thresholds import GHOST_PATH, GHOST_USER, Axis, llr_threshold
from testbed.kernels import projection
from testbed.kernels.records import MAX_ANTENNAS, Paths
from testbed.receivers.common.arrivals import Burst
from testbed.receivers.common.atom_table import AtomTable
from testbed.receivers.common.decimation import decimation_for, with_template_rates
from testbed.receivers.common.plan import StreamFormat
from testbed.receivers.common.sampling import at_baseband, kept_within
from testbed.receivers.common.templates import Templates
from testbed.receivers.common.whitening import whitened
from testbed.search import Search, method_settings

_COARSE_CYCLES = 0.66  # the screen's Doppler step, over one preamble. It loses at most 1.6 dB between cells
MAX_FILTERS = 200_000
# A preamble that is too short to reach the threshold is taken for one if it explains this share of its span.
# It has to be above the 0.72 of a Barker-13 code with one wrong chip, and below what a real radio gives.
SURE_MATCH = 0.8
SAME_BURST = 0.95  # of a preamble: any closer, a path is an echo and not the next repetition


class SearchSpace(DelayDopplerGrid):
    """Users, delays and Dopplers of a search on one stream, and the thresholds that follow from them.

    Its receivers see only what `source_sampler` measures of the source's own samples.
    """

    def __init__(self, search: Search, stream: StreamFormat, source_sampler: Sampler = IDENTITY) -> None:
        self.search, self.stream, self.source_sampler = search, stream, source_sampler
        self.compresses = source_sampler.compression > 1
        self.own_settings = method_settings(search.methods[0])  # those that its label names
        self.warnings: list[str] = []  # for the user, from whoever builds on this space
        max_doppler_hz = _doppler_range_hz(search, stream)
        _check_band(search, stream, max_doppler_hz)
        if stream.antennas > MAX_ANTENNAS:
            raise InputError(
                f"At most {MAX_ANTENNAS} antennas can be searched together. Choose some with `antennas`."
            )
        profile, users = with_template_rates(search.profile, stream.sample_rate_hz), _in_band(search, stream)
        reach_hz = max_doppler_hz + (search.max_offset_hz or 0.0)
        self.decimation = decimation_for(profile, users, stream.sample_rate_hz, reach_hz)
        while self.compresses and source_sampler.channels > 1 and source_sampler.hop % self.decimation:
            self.decimation -= 1
        self.whitening, self.white_sampler = whitened(source_sampler, self.decimation)
        super().__init__(profile, users, stream.sample_rate_hz / self.decimation, max_doppler_hz)

        self.offset = stream.offset_hz / stream.sample_rate_hz  # in cycles a sample of the source
        self.max_offset = (search.max_offset_hz or 0.0) / self.rate_hz
        # The farthest that a path may lie from zero.
        self.reach = min(0.5, self.max_doppler + self.max_offset)
        if 2 * self.reach * self.duration * len(self.users) > MAX_FILTERS:
            raise InputError(
                f"This needs over {MAX_FILTERS} filters. Narrow `max_doppler_hz`, `max_offset_hz` or `users`."
            )
        self.period = _period(search, self.duration, self.rate_hz)
        self.folds = search.sums_periods
        # How far two frames or stretches may differ on the time of a burst that both see.
        self.slack = min(self.spread + self.chip, min(self.durations) / 2)

        # Real samples have half the degrees of freedom where the signal overlaps its own mirror image.
        nearest_hz = min(abs(stream.offset_hz + (profile.user(user).offset_hz or 0.0)) for user in users)
        mirrored = not stream.is_complex and nearest_hz < 0.25 * self.rate_hz / self.chip
        self.llr_scale = 2.0 if mirrored else 1.0

    def through(self, sampler: Sampler) -> "SearchSpace":
        """The same space, for a part of a receiver that measures the signal again at the receivers' rate."""
        other = copy.copy(self)
        for derived in ("templates", "packed_sampler", "sure_llr", "_delay_coherence"):
            vars(other).pop(derived, None)
        other.sampler, other.compresses = sampler, True
        return other

    def cannot_use(self, setting: str, reason: str) -> None:
        """Refuse a setting that the receiver's label names, since the label would be false. Else warn."""
        method = self.search.methods[0]
        if setting in self.own_settings:
            raise InputError(f"{method} cannot use its {setting}, since {reason}. Leave that key out.")
        self.warnings.append(f"{method} does not use `{setting}`, since {reason}.")

    def require_one_antenna(self, what: str, cure: str) -> None:
        if self.stream.antennas > 1:
            raise InputError(
                f"{self.search.methods[0]} cannot search {self.stream.antennas} antennas, since {what} takes "
                f"one. {cure}, or choose one antenna of a file with `row`."
            )

    @cached_property
    def one_carrier(self) -> float:
        """Paths of one user that are further apart in frequency than this come from two senders.

        That is the Doppler range, and at most the signal's own width. An ambiguous preamble has side peaks
        all over that width. Paths within 1.5 cycles of each other may be one whose gain changes.
        """
        changing, by_range = 1.5 / self.duration, self.max_offset > 0 and not self.templates.is_ambiguous
        return min(2 * self.max_doppler + changing if by_range else math.inf, max(1 / self.chip, changing))

    def same_sender(self, one: Burst, other: Burst) -> bool:
        return one.user == other.user and abs(one.frequency - other.frequency) <= self.one_carrier

    def by_burst(self, paths: Paths) -> list[Paths]:
        """Each path joins the nearest stronger burst of its sender, or begins one. Strongest first."""
        paths = paths[np.argsort(-paths["energy"], kind="stable")]
        users, positions, members = paths["user"].tolist(), paths["position"].tolist(), dict[int, list[int]]()
        frequencies = paths["frequency"].tolist()

        def nearest(k: int) -> tuple[float, int]:
            heads = (
                (abs(positions[h] - positions[k]), h)
                for h in members
                if users[h] == users[k] and abs(frequencies[h] - frequencies[k]) <= self.one_carrier
            )
            return min(heads, default=(math.inf, k))

        for k in range(len(paths)):
            if nearest(k)[0] > SAME_BURST * self.durations[users[k]]:
                members[k] = []
        for k in range(len(paths)):
            members[nearest(k)[1]].append(k)
        return [paths[group] for group in members.values()]

    @cached_property
    def sampler(self) -> Sampler:
        """The same at baseband and at the receivers' rate. The front end undoes one that loses nothing."""
        return at_baseband(self.white_sampler, self.offset, self.decimation) if self.compresses else IDENTITY

    @cached_property
    def packed_sampler(self) -> projection.Kernels:
        return projection.packed(self.sampler)

    @cached_property
    def templates(self) -> Templates:
        return Templates(self.atoms, self.chip, self.durations, self.lead, self.sampler, self.reach)

    def coarse_dopplers(self, reach: float | None = None) -> Frequencies:
        """Few enough cells within +-`reach` to screen with."""
        reach = self.max_doppler if reach is None else reach
        count = max(1, math.ceil(2 * reach * self.duration / _COARSE_CYCLES))
        return (np.arange(count) - (count - 1) / 2) * (2 * reach / count)

    @cached_property
    def atom_table(self) -> AtomTable:
        return AtomTable(self)

    @property
    def horizon(self) -> int:
        """In samples: only the best window within this distance on either side is kept.

        The paper's horizon is a whole window. That would hide every other preamble of a signal that
        repeats back to back, so it is used only where the profile promises silence.
        """
        window = self.length + self.delays
        if self.period is not None and self.period > 3 * window:
            return math.ceil(window / self.shift) * self.shift
        shortest = min(self.durations)
        return math.floor(max(shortest / 2, 0.98 * shortest - self.delays))

    # Thresholds

    def delay_axis(self, cells: float) -> Axis:
        return Axis(cells, self._delay_coherence)

    @cached_property
    def _delay_coherence(self) -> float:
        """Two unit atoms that are rho alike differ by an energy of 2 (1 - rho). A sampler keeps less of that
        difference than of the atoms, since it lies at the band's edges."""
        early, late = np.pad(self.atoms, ((0, 0), (0, 1))), np.pad(self.atoms, ((0, 0), (1, 0)))
        turns = np.exp(1j * np.angle(np.sum(early * late.conj(), axis=1, keepdims=True)))
        apart = kept_within(self.sampler, early - late * turns, self.reach).mean()
        return max(0.0, 1 - float(apart / self.templates.energy_kept.mean()) / 2)

    def doppler_axis(self, dopplers: Frequencies) -> Axis:
        step = dopplers[1] - dopplers[0] if len(dopplers) > 1 else 0.0
        turned = power(self.atoms) @ phasors(step, np.arange(self.length))
        return Axis(len(dopplers), float(np.abs(turned).mean()))

    def off_grid_axes(self, delays: float, reach: float | None = None) -> tuple[Axis, Axis]:
        """The axes of a search whose estimates leave the grid. They roam over one coarse cell at least."""
        reach = max(self.max_doppler if reach is None else reach, 0.25 / self.duration)
        count = math.ceil(2 * reach * self.duration / FINE_CYCLES) + 1
        spacing = self.doppler_axis(np.linspace(-reach, reach, count))
        return self.delay_axis(delays).continuous(), spacing.continuous()

    def burst_threshold(self, *per_second: Axis) -> float:
        """The LLR at which the search, whose axes span one second, meets its false-alarm rate."""
        return self.llr_scale * llr_threshold(self.search.false_alarm_rate, len(self.users), *per_second)

    def member_thresholds(self, *axes: Axis) -> tuple[float, float]:
        """The LLRs that a further user, and a further path of a user, need within a burst."""
        return (
            self.llr_scale * llr_threshold(GHOST_USER, len(self.users), *axes),
            self.llr_scale * llr_threshold(GHOST_PATH, 1, *axes),
        )

    @cached_property
    def sure_llr(self) -> NDArray[np.float64]:
        """[user]: the LLR of a `SURE_MATCH` over the preamble's own span, where nothing is compressed."""
        dof = self.templates.dof
        return llr(SURE_MATCH, (1 - SURE_MATCH) / dof, dof) + (math.inf if self.compresses else 0)

    def needed(self, threshold: float, users: np.ndarray, dof: np.ndarray) -> NDArray[np.float64]:
        """The LLR that paths need whose levels have `dof`: less than `threshold` for a short preamble whose
        level could not be pooled with its surroundings, as in a packet."""
        alone = dof <= 1.01 * self.templates.dof[users]
        return np.where(alone, np.minimum(threshold, self.sure_llr[users]), threshold)

    def on_own_span(self, threshold: float) -> NDArray[np.float64]:
        """[user]: the least LLR, against its own span alone, of a path that may reach `threshold`."""
        dof = self.templates.dof
        pooled = llr(threshold, 1, dof) if self.templates.pools else threshold
        return np.minimum(np.minimum(pooled, threshold), self.sure_llr)


def _in_band(search: Search, stream: StreamFormat) -> tuple[str, ...]:
    """The candidates whose own carriers the stream holds. One that was named must be among them."""
    half_hz, real = stream.sample_rate_hz / 2, not stream.is_complex
    # Real samples hold one side of zero, and its mirror image.
    low_hz, high_hz = (
        -half_hz * (not (real and stream.offset_hz > 0)),
        half_hz * (not (real and stream.offset_hz < 0)),
    )
    offsets_hz = {user: search.profile.user(user).offset_hz for user in search.candidates}
    outside = [user for user, hz in offsets_hz.items() if hz and not low_hz < stream.offset_hz + hz < high_hz]
    if outside and (search.users is not None or len(outside) == len(offsets_hz)):
        raise InputError(
            f"User {outside[0]} lies {offsets_hz[outside[0]]:+.10g} Hz from the centre, outside the band "
            "of these samples. Check `sample_rate_hz`, `offset_hz` and `users`."
        )
    return tuple(user for user in offsets_hz if user not in outside)


def _doppler_range_hz(search: Search, stream: StreamFormat) -> float:
    profile, rate_hz = search.profile, stream.sample_rate_hz
    for given_hz in (search.max_doppler_hz, profile.search.own_max_doppler_hz):
        if given_hz is not None:
            return given_hz
    # The narrow range of a slow code needs a lock to find its carrier. And a range that nobody has set is
    # not refused for being more than a low sample rate can hold.
    usual_hz = profile.usual_doppler_hz(rate_hz) if search.max_offset_hz else profile.search.max_doppler_hz
    return min(usual_hz, rate_hz / 4)


def _check_band(search: Search, stream: StreamFormat, max_doppler_hz: float) -> None:
    rate_hz = stream.sample_rate_hz
    if not 0 < rate_hz < 1e12:
        raise InputError(f"The sample rate must lie between 0 and 1e12 Hz, not {rate_hz:g}.")
    ranges = {
        "`offset_hz`": stream.offset_hz,
        "`max_doppler_hz`": max_doppler_hz,
        "`max_offset_hz`": search.max_offset_hz or 0.0,
    }
    for flag, hertz in ranges.items():
        if not abs(hertz) <= rate_hz / 2:
            raise InputError(
                f"{flag} is {hertz:g} Hz, beyond the +-{rate_hz / 2:g} Hz that a sample rate of "
                f"{rate_hz:g} Hz holds. Lower it, or check `sample_rate_hz`."
            )


def _period(search: Search, duration: float, rate_hz: float) -> float | None:
    """Samples from one repetition to the next, where that is known."""
    repeat_s = search.repeat_s or search.profile.signal.repeat_s
    if repeat_s is None:
        return duration if search.profile.signal.back_to_back or search.periods > 1 else None
    if repeat_s * rate_hz < duration - 1:
        raise InputError(
            f"A preamble of {duration / rate_hz:g} s cannot repeat every {repeat_s:g} s. Check `repeat_s`."
        )
    return repeat_s * rate_hz
