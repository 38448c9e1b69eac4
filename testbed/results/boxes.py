"""Where each detection's preamble lies in time and frequency, for the annotations of a SigMF file."""

from functools import cache
from typing import Any

import numpy as np

from captures import InputError
from captures.formats.export import Box, Boxes
from testbed.signals import Profile
from testbed.signals.preamble import Preamble

_HELD_SHARE = 0.99  # of the preamble's energy lies within its box, as in the usual occupied bandwidth


def preamble_boxes(profile: Profile, sample_rate_hz: float, offset_hz: float = 0.0) -> Boxes:
    """A detection whose user this profile lacks, or cannot have at this rate, gets no box."""

    @cache
    def shape(user: str) -> tuple[float, float, float]:
        preamble = profile.preamble(user, sample_rate_hz)
        return preamble.duration, *occupied_band(preamble)

    def box(detection: dict[str, Any]) -> Box | None:
        try:
            (duration, low, high), carrier_hz = shape(detection["user"]), offset_hz + detection["doppler_hz"]
        except (InputError, KeyError, TypeError):
            return None
        edges_hz = np.clip(carrier_hz / sample_rate_hz + np.array([low, high]), -0.5, 0.5) * sample_rate_hz
        return Box(max(round(duration), 1), *edges_hz.round().tolist())

    return box


def occupied_band(preamble: Preamble) -> tuple[float, float]:
    """Its lower and upper edge, in cycles a sample."""
    size = 1 << (2 * preamble.length).bit_length()
    energy = np.cumsum(np.abs(np.fft.fftshift(np.fft.fft(preamble.samples, size))) ** 2)
    low, high = (
        np.searchsorted(energy / energy[-1], [(1 - _HELD_SHARE) / 2, (1 + _HELD_SHARE) / 2]) / size - 0.5
    )
    return float(low), float(high)
