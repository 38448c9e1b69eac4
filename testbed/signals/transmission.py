"""The cyclic waveform that a transmitter is handed."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from testbed.signals.profile import Profile

DEFAULT_REPEAT_S = 0.01
MAX_CYCLE_SAMPLES = 1 << 24


@dataclass(frozen=True, eq=False)
class Transmission:
    """One cycle. Each burst in it has a mean power of about 1, so scale it before it goes to a radio."""

    samples: Samples
    time_zeros: tuple[float, ...]  # of each burst, in samples from the start of the cycle
    burst_samples: float  # the duration of one burst


def transmission(
    profile: Profile, user: str, sample_rate_hz: float, delay_samples: float = 0.0
) -> Transmission:
    """A user's preamble repeated as the profile says, delayed cyclically.

    The cycle has an even length and is the same for all users whose preambles last equally long. It holds
    several repetitions where one is no whole number of samples.
    """
    preamble = profile.preamble(user, sample_rate_hz)
    profile.require_fit(user, sample_rate_hz)
    if profile.signal.back_to_back:
        period = preamble.duration
    elif profile.signal.repeat_s is None:
        period = max(DEFAULT_REPEAT_S * sample_rate_hz, 4 * preamble.length)
    else:
        period = profile.signal.repeat_s * sample_rate_hz
    if not preamble.duration - 1e-6 <= period <= MAX_CYCLE_SAMPLES:
        raise InputError(
            f"Profile {profile.name} repeats every {period:.0f} samples. Set repeat_s so that this lies "
            f"between the preamble's {preamble.duration:.0f} samples and {MAX_CYCLE_SAMPLES}."
        )
    pairs = Fraction(period / 2).limit_denominator(max(1, min(64, int(2**20 / period))))
    length, repeats = 2 * pairs.numerator, pairs.denominator

    cycle = np.zeros(length, np.complex64)
    zeros = [(preamble.lead + delay_samples + k * length / repeats) % length for k in range(repeats)]
    for zero in zeros:
        whole = math.floor(zero)
        places = (whole - preamble.lead + np.arange(preamble.length)) % length
        np.add.at(cycle, places, preamble.delayed(zero - whole))
    return Transmission(cycle, tuple(sorted(zeros)), preamble.duration)
