"""The dictionary Phi: a column for each user, Doppler step and delay that one window of samples can hold."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Frequencies, phasors
from testbed.signals import Profile, load_profile

FINE_CYCLES = 0.125  # the default Doppler step, in cycles over one preamble; it loses at most 0.06 dB
# The noise level is measured within the window, so a short preamble's is made at least this long.
_LEAST_WINDOW_CHIPS = 64


def dictionary(profile: str | os.PathLike[str] | Profile, sample_rate_hz: float | None = None) -> Samples:
    """The templates of equation (24), phi_ikq(t) = phi_i(t - q dtau) exp(j k dw t), sampled over a window.

    profile          a built-in name or a TOML file. It gives the users and the grid
    sample_rate_hz   by default the profile's own
    returns          [sample of the window, column]. Each column has unit energy, and a phase of zero where
                     its preamble begins. They are in the order of equation (26): user, Doppler, delay

    >>> dictionary("paper").shape  # 10 users, 11 Dopplers and 28 delays
    (562, 3080)
    """
    loaded = load_profile(Path(profile) if isinstance(profile, os.PathLike) else profile)
    rate_hz = sample_rate_hz or loaded.signal.sample_rate_hz
    grid = DelayDopplerGrid(loaded, list(loaded.users), rate_hz, loaded.search.max_doppler_hz)
    return grid.columns(grid.dopplers, range(grid.delays)).T


class DelayDopplerGrid:
    """The users' preambles at one sample rate, and the delays and Dopplers at which the paper tries them.

    Times are in samples, and frequencies in cycles a sample. An *atom* is a user's preamble, sampled and
    scaled to unit energy. Its *position* is the index of its first sample, `lead` before its time zero.
    """

    def __init__(self, profile: Profile, users: Sequence[str], rate_hz: float, max_doppler_hz: float) -> None:
        self.users, self.rate_hz = tuple(users), rate_hz
        self.preambles = {user: profile.preamble(user, rate_hz) for user in users}
        self.durations = [preamble.duration for preamble in self.preambles.values()]
        self.duration = max(self.durations)
        self.chip = min(preamble.chip for preamble in self.preambles.values())
        self.lead = max(preamble.lead for preamble in self.preambles.values())  # the skirts of the pulse
        self.length = math.ceil(self.duration) + 2 * self.lead  # of an atom
        times = np.arange(self.length, dtype=float) - self.lead
        sampled = np.array([preamble.at(times) for preamble in self.preambles.values()])
        self.atoms: Samples = (sampled / np.linalg.norm(sampled, axis=1, keepdims=True)).astype(np.complex64)

        wanted = profile.search
        self.max_doppler = max_doppler_hz / rate_hz
        self.dopplers = self._dopplers(wanted.doppler_step_hz)  # the paper's k dw
        self.spread = math.ceil(wanted.delay_spread_chips * self.chip - 1e-9)
        shift_chips = wanted.shift_chips or min(10.0, self.duration / self.chip / 8)
        self.shift = max(1, round(min(shift_chips * self.chip, self.duration)))  # its N
        self.delays = self.shift + self.spread  # its Q
        self.window = max(self.length + self.delays, math.ceil(_LEAST_WINDOW_CHIPS * self.chip))  # its W

    def columns(self, dopplers: Frequencies, delays: range, window: int | None = None) -> Samples:
        """[column, sample of the window]: each user's atom at each of these Dopplers and delays."""
        window = window or self.window
        turned = self.atoms[:, None] * phasors(dopplers, np.arange(self.length) - self.lead)
        columns = np.zeros((*turned.shape[:2], len(delays), window), np.complex64)
        for index, delay in enumerate(delays):
            columns[:, :, index, delay : delay + self.length] = turned
        return columns.reshape(-1, window)

    def _dopplers(self, step_hz: float | None) -> Frequencies:
        step = step_hz / self.rate_hz if step_hz else FINE_CYCLES / self.duration
        if not step_hz and self.max_doppler > 64 * step:
            step *= 2
        step = max(step, 0.01 / self.duration)
        steps = math.ceil(self.max_doppler / step - 0.25)
        return np.arange(-steps, steps + 1) * step
