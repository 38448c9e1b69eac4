"""How far a stream that is sampled faster than its preambles need can be decimated."""

import math
from collections.abc import Sequence

import numpy as np

from captures.support.errors import InputError
from testbed.algorithms.dsp import power
from testbed.signals import Profile

_BAND_SHARE = 0.99  # of a template's energy lies within what is taken for its band; the rest costs 0.04 dB
_MOST_FOR_CHIPS, _MOST_FOR_TEMPLATES = 256, 64


def with_template_rates(profile: Profile, sample_rate_hz: float) -> Profile:
    """The profile, with the capture's rate written into each template that has none of its own."""
    users = {
        name: user
        if profile.symbol_rate_hz(name)
        else user.model_copy(update={"sample_rate_hz": sample_rate_hz})
        for name, user in profile.users.items()
    }
    return profile.model_copy(update={"users": users})


def decimation_for(profile: Profile, users: Sequence[str], sample_rate_hz: float, reach_hz: float) -> int:
    """The largest factor that leaves half-chip delays, and the whole signal at offsets up to `reach_hz`."""
    factors = []
    for name in users:
        least_hz, half_band_hz = _needs_hz(profile, name)
        highest_hz = abs(profile.user(name).offset_hz or 0.0) + half_band_hz + reach_hz
        least_hz = max(least_hz, 2.4 * highest_hz, profile.least_rate_hz(name))
        factor = max(1, math.floor(sample_rate_hz / least_hz + 1e-9))
        factors.append(min(factor, _MOST_FOR_TEMPLATES) if profile.user(name).is_template else factor)
    if min(factors) > _MOST_FOR_CHIPS:
        raise InputError(
            f"A sample rate of {sample_rate_hz:g} Hz is over 500 times the chip rate of profile "
            f"{profile.name}. Check `sample_rate_hz`, or decimate the file first."
        )
    return min(factors)


def _needs_hz(profile: Profile, name: str) -> tuple[float, float]:
    """The least rate that resolves a user's delays, and how far its spectrum reaches from zero."""
    signal, waveform = profile.signal, profile.waveform(name)
    if waveform is None:
        assert signal.chip_rate_hz is not None
        per_chip, half_band = (2.0, (1 + signal.rolloff) / 2) if signal.pulse == "rrc" else (3.5, 1.0)
        return per_chip * signal.chip_rate_hz, half_band * signal.chip_rate_hz
    samples, rate_hz = waveform
    assert rate_hz is not None
    frequencies = np.abs(np.fft.fftfreq(2 * len(samples)))
    order = np.argsort(frequencies)
    shares = np.cumsum(power(np.fft.fft(samples, len(frequencies)))[order])
    half_band = float(frequencies[order][np.searchsorted(shares, _BAND_SHARE * shares[-1])])
    return 2.5 * rate_hz / profile.preamble(name, rate_hz).chip, half_band * rate_hz
