"""Clipping in a recording, whose converter's full scale may be anywhere: floats have been scaled at will.

A clipped signal piles up at its greatest value, where any other grows rarer towards it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LEAST_PILE = 4
# The pile is this many times as high as any of this many levels under it. A sine wave's is 2.4 times as high.
# A converter with fewer levels, like a GNSS front end's, saturates by design.
_PILE_RATIO, _LEVELS = 3, 8


def clipped_samples(samples: NDArray[Any]) -> int:
    """How many of [antenna, sample] have I or Q at a rail, on any antenna."""
    clipped = np.zeros(samples.shape[1], bool)
    for antenna in samples:
        parts = np.ascontiguousarray(antenna).view(antenna.real.dtype)
        for rail in (parts.max(initial=0), parts.min(initial=0)):
            at_rail = parts == rail
            if rail and _is_a_pile(parts, rail, int(np.count_nonzero(at_rail))):
                clipped |= at_rail.view(np.uint16) != 0
    return int(np.count_nonzero(clipped))


def _is_a_pile(parts: NDArray[Any], rail: float, height: int) -> bool:
    if height < LEAST_PILE:
        return False
    shares = parts / rail
    nearest = min((_LEVELS + 1) * height, len(shares))  # these hold the levels under a pile, if it is one
    shares = np.partition(shares, -nearest)[-nearest:]
    heights = np.unique(shares[(shares > 0) & (shares < 1)], return_counts=True)[1][-_LEVELS:]
    return len(heights) == _LEVELS and height >= _PILE_RATIO * heights.max()
