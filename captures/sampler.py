"""Compressed samples: a few projections of each block of the stream, kept as 16-bit integers.

The kernels are a matrix Psi [sample of a block, channel] with orthonormal columns. Block k holds the samples
from index k B up to (k + 1) B, where B is the length of a kernel, and its measurements are c[k] = Psi^H x[k].
Recorders and receivers both call `measure`, so a compressed capture holds exactly what a receiver saw live.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

_BITS = 15  # of an integer's magnitude
_LARGEST = (1 << _BITS) - 1


@dataclass(frozen=True, eq=False)
class Measurements:
    """Those of consecutive blocks. The value of each is (I + j Q) times 2 to its block's exponent."""

    first: int  # the number of the first block
    integers: NDArray[np.int16]  # [block, channel, I or Q]
    exponents: NDArray[np.int8]  # [block]

    def __len__(self) -> int:
        return len(self.integers)

    @property
    def values(self) -> NDArray[np.complex64]:
        """[block, channel]."""
        scales = np.ldexp(np.float32(1), self.exponents)[:, None, None]
        return (self.integers * scales).view(np.complex64)[..., 0]

    def between(self, first: int, stop: int) -> Self:
        """Those of the blocks numbered from `first` up to `stop` that are here."""
        rows = slice(max(0, first - self.first), max(0, stop - self.first))
        return type(self)(max(first, self.first), self.integers[rows], self.exponents[rows])

    def followed_by(self, later: Self) -> Self:
        """These, and those of `later` that come after them. The two may overlap, but leave no gap."""
        new = later.between(self.first + len(self), later.first + len(later))
        integers = np.concatenate([self.integers, new.integers])
        return type(self)(self.first, integers, np.concatenate([self.exponents, new.exponents]))


def measure(kernels: np.ndarray, samples: np.ndarray, start: int) -> Measurements:
    """The measurements of every block that `samples`, whose first index is `start`, reach into.

    Zeros stand for what the first and the last block lack, so a caller that has more of the stream should
    pass whole blocks. Sums are taken in double precision, where their order cannot change the rounding.
    """
    length, channels = kernels.shape
    first, before = divmod(start, length)
    count = -(-(before + len(samples)) // length)
    parts, stop = np.empty((2, count * length)), before + len(samples)
    parts[:, :before] = parts[:, stop:] = 0
    parts[0, before:stop], parts[1, before:stop] = samples.real, samples.imag
    rows = parts.reshape(2 * count, length)
    values = (rows @ kernels.real.astype(float)).reshape(2, count, channels)  # [I or Q, block, channel]
    if np.iscomplexobj(kernels):
        of_real, of_imaginary = (rows @ kernels.imag.astype(float)).reshape(values.shape)
        values[0] += of_imaginary
        values[1] -= of_real
    exponents = np.clip(np.frexp(np.abs(values).max(axis=(0, 2), initial=0))[1] - _BITS, -126, 112)
    values *= np.ldexp(1.0, -exponents)[:, None]
    integers = np.empty((count, channels, 2), np.int16)
    integers[..., 0], integers[..., 1] = np.clip(np.rint(values), -_LARGEST, _LARGEST)
    return Measurements(first, integers, exponents.astype(np.int8))


def back_project(kernels: np.ndarray, measurements: Measurements) -> NDArray[np.complex64]:
    """Psi c for each block, end to end: the part of the signal that the kernels kept, and not the IQ."""
    return (measurements.values @ kernels.T).astype(np.complex64, copy=False).ravel()
