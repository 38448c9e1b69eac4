"""The cycle that one transmitter sends: several users, each with a delay, an offset and a power."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from captures import Samples
from captures.support.errors import InputError
from testbed.results.sent import SentUser
from testbed.signals import Profile, transmission
from testbed.signals.transmission import MAX_CYCLE_SAMPLES
from testbed.simulation.sender import Sender
from testbed.simulation.truth import SentPreamble

_USER_PEAK = 0.5  # of full scale, at a power of 0 dB
HIGHEST_PEAK = 0.9
_OFFSET_TOLERANCE_HZ = 5.0


@dataclass(frozen=True, eq=False)
class Waveform:
    samples: Samples
    bursts: tuple[SentPreamble, ...]
    users: tuple[SentUser, ...]


def compose(profile: Profile, senders: Sequence[Sender], sample_rate_hz: float) -> Waveform:
    """The sum of the users' cycles, turned down as a whole if it would clip.

    Each offset is rounded to a whole number of turns in the cycle, so that its phase never jumps.
    """
    if not senders:
        raise InputError(f"A transmitter needs a `user`. Choose from: {', '.join(profile.users)}.")
    if any(sender.clock_ppm or sender.angle_deg is not None for sender in senders):
        raise InputError(
            "The users of one transmitter share its clock and its place. Leave out `tx` for a simulated "
            "scene, or give them to the transmitter, as in `tx=sim:clock_ppm=20,angle_deg=30`."
        )
    cycles = [transmission(profile, s.user, sample_rate_hz, s.delay_s * sample_rate_hz) for s in senders]
    length = _cycle_length([len(cycle.samples) for cycle in cycles], senders, sample_rate_hz)
    total, bursts, users = np.zeros(length, np.complex64), [], []
    for sender, cycle in zip(senders, cycles, strict=True):
        step = 2 * math.pi * round(sender.offset_hz * length / sample_rate_hz) / length
        gain = 10 ** (sender.power_db / 20) * _USER_PEAK / float(np.abs(cycle.samples).max())
        total += gain * np.resize(cycle.samples, length) * np.exp(1j * step * np.arange(length))
        offset_hz = step / (2 * math.pi) * sample_rate_hz
        zeros = [at + zero for at in range(0, length, len(cycle.samples)) for zero in cycle.time_zeros]
        bursts += [
            SentPreamble(sender.user, zero, cycle.burst_samples, cmath.rect(gain, step * zero), offset_hz)
            for zero in zeros
        ]
        repeat_s = length / len(zeros) / sample_rate_hz
        users.append(SentUser(sender.user, repeat_s, sender.delay_s, offset_hz, sender.power_db))
    scale = HIGHEST_PEAK / max(float(np.abs(total).max()), HIGHEST_PEAK)
    total *= scale
    return Waveform(total, tuple(replace(burst, gain=burst.gain * scale) for burst in bursts), tuple(users))


def _cycle_length(lengths: list[int], senders: Sequence[Sender], rate_hz: float) -> int:
    """The shortest cycle that repeats every user whole and comes close to every offset."""
    shortest = math.lcm(*lengths)
    if shortest > MAX_CYCLE_SAMPLES:
        raise InputError(
            "These users repeat at different intervals, so one transmitter cannot send them together. "
            "Set repeat_s in the profile."
        )
    offsets_hz = np.array([sender.offset_hz for sender in senders])
    if not np.abs(offsets_hz).max() < rate_hz / 2:
        raise InputError(f"A user's offset must stay below {rate_hz / 2:g} Hz, half the sample rate.")
    for length in range(shortest, MAX_CYCLE_SAMPLES + 1, shortest):
        turns = offsets_hz * length / rate_hz
        if np.abs(turns - turns.round()).max() * rate_hz / length <= _OFFSET_TOLERANCE_HZ:
            break
    return length
