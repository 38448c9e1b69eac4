"""The search space: one object that owns every conversion between seconds, hertz, chips and samples.

Receivers work on samples that are mixed to baseband and decimated to a few a chip. Inside them, times are
in those samples and frequencies in cycles a sample.
"""

import math
from functools import cached_property

import numpy as np

from captures.cache import cached
from captures.errors import InputError
from testbed.algorithms.dictionaries import FINE_CYCLES, DelayDopplerGrid
from testbed.algorithms.dsp import Floats, Frequencies, phasors, power
from testbed.algorithms.thresholds import GHOST_PATH, GHOST_USER, Axis, llr_threshold
from testbed.receivers.templates import Templates
from testbed.search import Search

# Doppler steps, in cycles over one preamble. A coarse step loses at most 1.6 dB between its cells.
_COARSE_CYCLES = 0.66
_MAX_FILTERS = 200_000


class Space(DelayDopplerGrid):
    """Users, delays and Dopplers of a search, at a given sample rate."""

    def __init__(
        self, search: Search, sample_rate_hz: float, offset_hz: float = 0.0, is_complex: bool = True
    ) -> None:
        profile, grid = search.profile, search.profile.search
        self.search = search
        self.sample_rate_hz, self.offset_hz = sample_rate_hz, offset_hz
        max_doppler_hz = grid.max_doppler_hz if search.max_doppler_hz is None else search.max_doppler_hz
        _check_band(search, sample_rate_hz, offset_hz, max_doppler_hz)
        self.decimation = _decimation(search, sample_rate_hz, max_doppler_hz + search.max_offset_hz)
        super().__init__(profile, search.candidates, sample_rate_hz / self.decimation, max_doppler_hz)
        self.templates = Templates(self.atoms, self.chip)

        self.max_offset = search.max_offset_hz / self.rate_hz
        if 2 * (self.max_doppler + self.max_offset) * self.duration * len(self.users) > _MAX_FILTERS:
            raise InputError(
                f"This needs over {_MAX_FILTERS} filters. Narrow --max-doppler, --max-offset or --users."
            )
        self.period = _period(search, self.duration, self.rate_hz)
        self.folds = search.periods > 1 or profile.signal.back_to_back

        # Real samples have half the degrees of freedom where the signal overlaps its own mirror image.
        mirrored = not is_complex and abs(offset_hz) < 0.25 * self.rate_hz / self.chip
        self.llr_scale = 2.0 if mirrored else 1.0

    def coarse_dopplers(self, reach: float | None = None) -> Frequencies:
        """Few enough cells within +-`reach` to screen with."""
        reach = self.max_doppler if reach is None else reach
        count = max(1, math.ceil(2 * reach * self.duration / _COARSE_CYCLES))
        return (np.arange(count) - (count - 1) / 2) * (2 * reach / count)

    @cached_property
    def fractional_atoms(self) -> Floats:
        """[user, k, real or imaginary] is the atom delayed by k steps, which span one sample in all."""

        def compute() -> dict[str, np.ndarray]:
            steps = 32 if self.chip < 3 else 16
            table = np.stack([self.sampled(k / steps).astype(np.complex64) for k in range(steps + 1)], axis=1)
            table /= np.linalg.norm(table[:, :1], axis=2, keepdims=True)
            return {"table": np.stack([table.real, table.imag], axis=2)}

        identity = (self.templates.atoms, self.sampled(0.4), self.chip)
        return cached(compute, *identity)["table"]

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

    def delay_axis(self, cells: float) -> Axis:
        atoms = self.templates.atoms
        return Axis(cells, float(np.abs(np.sum(atoms[:, 1:] * atoms[:, :-1].conj(), axis=1)).mean()))

    def doppler_axis(self, dopplers: Frequencies) -> Axis:
        step = dopplers[1] - dopplers[0] if len(dopplers) > 1 else 0.0
        turned = power(self.templates.atoms) @ phasors(step, np.arange(self.length))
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


def _check_band(search: Search, sample_rate_hz: float, offset_hz: float, max_doppler_hz: float) -> None:
    if not 0 < sample_rate_hz < 1e12:
        raise InputError(f"The sample rate must lie between 0 and 1e12 Hz, not {sample_rate_hz:g}.")
    ranges = {"--offset": offset_hz, "--max-doppler": max_doppler_hz, "--max-offset": search.max_offset_hz}
    for flag, hertz in ranges.items():
        if not abs(hertz) <= sample_rate_hz / 2:
            raise InputError(
                f"{flag} is {hertz:g} Hz, beyond the +-{sample_rate_hz / 2:g} Hz that a sample rate of "
                f"{sample_rate_hz:g} Hz holds. Lower it, or check --rate."
            )


def _decimation(search: Search, sample_rate_hz: float, reach_hz: float) -> int:
    """The largest factor that leaves half-chip delays and the whole signal. Templates keep their rate."""
    profile, signal = search.profile, search.profile.signal
    if signal.chip_rate_hz is None or any(profile.user(user).iq for user in search.candidates):
        return 1
    per_chip, half_band = (2.0, (1 + signal.rolloff) / 2) if signal.pulse == "rrc" else (3.5, 1.0)
    least_hz = max(per_chip * signal.chip_rate_hz, 2.4 * (half_band * signal.chip_rate_hz + reach_hz))
    factor = max(1, math.floor(sample_rate_hz / least_hz + 1e-9))
    if factor > 256:
        raise InputError(
            f"A sample rate of {sample_rate_hz:g} Hz is over 500 times the chip rate of profile "
            f"{profile.name}. Check --rate, or decimate the file first."
        )
    return factor


def _period(search: Search, duration: float, rate_hz: float) -> float | None:
    """Samples from one repetition to the next, where that is known."""
    repeat_s = search.repeat_s or search.profile.signal.repeat_s
    if repeat_s is None:
        return duration if search.profile.signal.back_to_back or search.periods > 1 else None
    if repeat_s * rate_hz < duration - 1:
        raise InputError(
            f"A preamble of {duration / rate_hz:g} s cannot repeat every {repeat_s:g} s. Check --repeat."
        )
    return repeat_s * rate_hz
