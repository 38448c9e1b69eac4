"""How measurements that the testbed takes itself are rounded: to 16-bit integers, with an exponent a step.

Receivers and recorders round alike, so a compressed capture holds exactly what a receiver saw live. Rounding
a second time changes nothing.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BITS = 15  # of an integer's magnitude
_LARGEST = (1 << _BITS) - 1
LEAST_EXPONENT, LARGEST_EXPONENT = -126, 112  # beyond these, a float32 would lose bits or overflow


def to_integers(values: NDArray[Any]) -> tuple[NDArray[np.int16], NDArray[np.int8]]:
    """From [..., channel] to integers [..., channel, I or Q] and exponents [...]: (I + j Q) 2^exponent."""
    parts = np.ascontiguousarray(values, complex).view(float)
    peaks = np.abs(parts).max(axis=-1, initial=0)
    exponents = np.clip(np.frexp(peaks)[1] - _BITS, LEAST_EXPONENT, LARGEST_EXPONENT)
    integers = np.clip(np.rint(parts * np.ldexp(1.0, -exponents)[..., None]), -_LARGEST, _LARGEST)
    return integers.astype(np.int16).reshape(*values.shape, 2), exponents.astype(np.int8)


def from_integers(integers: NDArray[np.int16], exponents: NDArray[np.int8]) -> NDArray[np.complex64]:
    scales = np.ldexp(np.float32(1), exponents)[..., None, None]
    return (integers * scales).view(np.complex64)[..., 0]
