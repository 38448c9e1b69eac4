"""The rows of a store: one for each step of its sampler, with the measurements of every antenna.

    the identity, or a radio's filter    `samples`, in the radio's own width
    block kernels                        `measurements` of 16 bits, and `exponents`

This is all that differs between the versions. The writer and the reader both go by it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from captures.formats.sample_format import SampleFormat, Values
from captures.quantising import LARGEST_EXPONENT, from_integers, to_integers
from captures.sampler import Sampler
from captures.store import layout
from captures.store.layout import Growing

Columns = dict[str, NDArray[Any]]  # some rows of each dataset, by its name


@dataclass(frozen=True)
class RowLayout:
    format: SampleFormat  # of the samples, even if only their measurements are stored
    sampler: Sampler
    antennas: int
    version: int

    @classmethod
    def oldest(cls, format: SampleFormat, sampler: Sampler, antennas: int) -> Self:
        """In the oldest version that holds such rows, so that older releases read all that they can."""
        version = layout.GENERAL_VERSION
        if antennas == 1 and sampler.is_identity:
            version = layout.IQ_VERSION
        elif antennas == 1 and sampler.is_blocks:
            version = layout.COMPRESSED_VERSION
        return cls(format, sampler, antennas, version)

    @property
    def attributes(self) -> dict[str, Any]:
        format, sampler = self.format, self.sampler
        attributes: dict[str, Any] = {"format_version": self.version}
        if sampler.is_blocks:
            attributes["complex_input"] = int(format.is_complex)
        else:
            attributes |= {"sample_format": format.name, "scale": format.scale, "zero": format.zero}
        if self.version != layout.IQ_VERSION:
            attributes["compression"] = float(sampler.compression)
        if self.version == layout.GENERAL_VERSION:
            attributes |= {"antennas": self.antennas, "hop": sampler.hop, "lead": sampler.lead}
        return attributes

    @property
    def arrays(self) -> dict[str, Any]:
        """The datasets that are written once."""
        return {} if self.sampler.is_identity else {"kernels": self.sampler.kernels}

    @cached_property
    def datasets(self) -> dict[str, Growing]:
        """Those that have the rows."""
        antennas = (self.antennas,) * (self.version == layout.GENERAL_VERSION)
        if not self.sampler.is_blocks:
            shape = antennas + (2,) * self.format.is_complex
            chunk_bytes = layout.CHUNK_SAMPLE_BYTES if self.sampler.is_identity else layout.CHUNK_FOLDED_BYTES
            return {"samples": _growing(self.format.dtype, shape, chunk_bytes)}
        shape = (*antennas, self.sampler.channels, 2)
        return {
            "measurements": _growing(np.dtype("<i2"), shape, layout.CHUNK_MEASUREMENT_BYTES),
            "exponents": _growing(np.dtype("i1"), antennas, layout.CHUNK_EXPONENTS),
        }

    @cached_property
    def row_bytes(self) -> int:
        return sum(each.dtype.itemsize * math.prod(each.row_shape) for each in self.datasets.values())

    @property
    def sample_bytes(self) -> float:
        """What the file grows by for each index."""
        return self.row_bytes / self.sampler.hop

    @property
    def read_format(self) -> SampleFormat:
        """That of the numbers which `decode` gives."""
        return SampleFormat.parse("cf32") if self.sampler.is_blocks else self.format

    def encode(self, measurements: NDArray[Any]) -> Columns:
        """From [antenna, number]."""
        by_step = self.sampler.by_step(measurements).swapaxes(0, 1)
        arrays: tuple[NDArray[Any], ...] = (
            to_integers(by_step) if self.sampler.is_blocks else (self.format.encode(by_step),)
        )
        return {
            name: array.reshape(len(array), *dataset.row_shape)
            for (name, dataset), array in zip(self.datasets.items(), arrays, strict=True)
        }

    def decode(self, columns: Columns) -> Values:
        """To [step, antenna, channel, column]."""
        if self.sampler.is_blocks:
            if columns["exponents"].max(initial=0) > LARGEST_EXPONENT:
                raise ValueError("its measurements make no sense")
            values = from_integers(columns["measurements"], columns["exponents"]).view(np.float32)
        else:
            values = columns["samples"]
        return values.reshape(len(values), self.antennas, self.sampler.channels, self.read_format.columns)


def checked_filter(kernels: NDArray[Any], hop: int, lead: int) -> Sampler:
    """A radio's filter, as a file states it."""
    is_whole = isinstance(hop, int) and isinstance(lead, int)
    if not (is_whole and 0 < hop <= layout.MAX_KERNEL_TAPS and abs(lead) <= layout.MAX_KERNEL_TAPS):
        raise ValueError("the hop or the lead of its filter is out of range")
    if kernels.shape[1:] != (1,) or len(kernels) > layout.MAX_KERNEL_TAPS:
        raise ValueError(f"its filter is not one kernel of at most {layout.MAX_KERNEL_TAPS:,} taps")
    if not 1e-30 < np.abs(kernels).max(initial=0) < 1e30:
        raise ValueError("the taps of its filter are zero, or not finite")
    return Sampler(kernels, hop, lead)


def _growing(dtype: np.dtype[Any], row_shape: tuple[int, ...], chunk_bytes: int) -> Growing:
    return Growing(dtype, row_shape, max(chunk_bytes // (dtype.itemsize * math.prod(row_shape)), 1))
