"""From a receiver's frequency response to its sampler."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures.sampler import Sampler

# The share of the energy that may be cut from each end, since long kernels slow every fit. It is well under
# the misfit that the receivers allow a strong burst.
_TAIL = 1e-5


def impulse_response(response: NDArray[Any]) -> NDArray[np.complex128]:
    """Of a response given at the frequencies of an FFT, without its delay and its faint tails."""
    impulse = np.fft.ifft(response)
    impulse = np.roll(impulse, len(impulse) // 2 - int(np.abs(impulse).argmax()))
    share = np.cumsum(np.abs(impulse) ** 2) / np.sum(np.abs(impulse) ** 2)
    first, last = np.searchsorted(share, [_TAIL, 1 - _TAIL])
    return impulse[first : last + 1]


def centred_sampler(impulse: ArrayLike, compression: int) -> Sampler:
    """Each number is dated by the response's peak, so that the filter's delay does not count as a path's."""
    kernels = Sampler.of_filter(impulse, compression).kernels
    return Sampler(kernels, compression, lead=int(np.abs(kernels).argmax()))
