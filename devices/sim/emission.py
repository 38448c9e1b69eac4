"""A stretch of one transmitter's output during which nothing about it changes."""

import math
from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from devices.sim.channels import Channel

_LEAST_SILENCE = 64  # shorter runs of zeros cost more to skip than to play

Span = tuple[int, Samples]  # where in the cycle some samples begin, and those samples


@dataclass(eq=False)
class Emission:
    """Positions count the transmitter's samples from the start of cycle 0, which left at `origin_s`.

    This covers the positions from `first` up to `stop`. Only `stop` ever changes, when the emission ends.
    """

    cycle: Samples
    origin_s: float
    clock_hz: float
    carrier_hz: float
    amplitude: float
    leakage: complex
    phase_noise: Samples
    channel: Channel
    first: int = 0
    stop: float = math.inf

    def time_s(self, position: float) -> float:
        return self.origin_s + position / self.clock_hz

    def position(self, time_s: float) -> float:
        return (time_s - self.origin_s) * self.clock_hz


def audible_spans(samples: Samples) -> list[Span]:
    """`samples` without its silences."""
    loud = np.flatnonzero(samples)
    if not len(loud):
        return []
    breaks = np.flatnonzero(np.diff(loud) > _LEAST_SILENCE)
    starts, lasts = loud[np.r_[0, breaks + 1]], loud[np.r_[breaks, -1]]
    return [(int(start), samples[start : last + 1]) for start, last in zip(starts, lasts, strict=True)]


def band_limited(span: Span, center: float, width: float, corner: float) -> Span:
    """What is left of `span` within `width` around `center`, all in cycles a sample.

    The filter is flat over 80% of that width, and passes nothing beyond it. On top of that comes the slope
    of a third-order Butterworth filter, 1 / sqrt(1 + (f / corner)^6).
    """
    start, samples = span
    margin = min(math.ceil(64 / min(width, 2 * corner, 1)), 1 << 16)
    length = len(samples) + 2 * margin
    spectrum = np.fft.fft(np.pad(samples, margin), 1 << (length - 1).bit_length())
    distance = abs(np.fft.fftfreq(len(spectrum)) - center)
    edge = np.clip((0.5 - distance / width) / 0.1, 0, 1)
    filtered = np.fft.ifft(spectrum * np.sin(edge * np.pi / 2) ** 2 / np.sqrt(1 + (distance / corner) ** 6))
    return start - margin, filtered[:length].astype(np.complex64)
