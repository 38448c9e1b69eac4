"""Numbers that are packed into bits, such as 12-bit IQ and the 2-bit samples of GNSS front ends.

They are widened to the top of an ordinary integer, so that full scale stays what it is for that type.
"""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from captures.formats.byte_source import ByteSource

# The names of the ION GNSS SDR Metadata Standard: two's complement, offset binary, offset Gray code, and the
# sign before or after the magnitude. With an A, the levels are odd and symmetric: -3, -1, 1, 3.
ENCODINGS = ("TC", "OB", "OG", "SM", "MS", "TCA", "OBA", "OGA", "SMA", "MSA", "FP")
PACKED_FORMATS = ("cs12", "cs4", "cu4", "cs2", "cu2", "cm2", "rs2", "ru2", "rm2", "cs1", "rs1")
_SPELLING = re.compile(r"[cr]([sum])(1|2|4|12)(_le|_be)?")


@dataclass(frozen=True)
class BitFields:
    """Where numbers lie in a unit of a few bytes, which repeats."""

    byte_order: tuple[int, ...]  # the unit's bytes, from the most significant to the least
    offsets: tuple[int, ...]  # of each number in turn, in bits from the most significant
    bits: int
    encoding: str
    negated: tuple[bool, ...] = (False,)  # for each number, or one for all

    @classmethod
    def parse(cls, name: str) -> Self | None:
        """From a name such as cs12 or rm2_le. With _le the first number is in the low bits."""
        if not (match := _SPELLING.fullmatch(name)):
            return None
        bits = int(match[2])
        encoding = {"s": "TC" if bits > 2 else "TCA", "u": "OBA", "m": "SMA"}[match[1]]
        order = tuple(range(3 if bits == 12 else 1))
        offsets = tuple(range(0, 8 * len(order), bits))
        if match[3] == "_le" or (bits == 12 and not match[3]):  # as SoapySDR packs CS12
            order, offsets = order[::-1], offsets[::-1]
        return cls(order, offsets, bits, encoding)

    @property
    def width(self) -> int:
        """The bits that a level needs as a signed integer."""
        return self.bits + self.encoding.endswith("A")

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.encoding == "FP":
            return np.dtype(f"<f{self.bits // 8}")
        return np.dtype(f"<i{next(size for size in (1, 2, 4) if 8 * size >= self.width)}")

    def unpack(self, data: bytes) -> bytes:
        """The numbers of whole units, in `dtype`."""
        units = np.frombuffer(data, np.uint8).reshape(-1, len(self.byte_order))
        first, skipped = np.divmod(self.offsets, 8)
        spanned = -(-(int(skipped.max()) + self.bits) // 8)
        codes = np.zeros((len(units), len(first)), np.int32 if spanned < 3 else np.int64)
        for place in range(spanned):
            codes = codes << 8 | units[:, np.take(self.byte_order, first + place, mode="clip")]
        codes >>= (8 * spanned - self.bits - skipped).astype(codes.dtype)
        if self.encoding == "FP":
            numbers = codes.astype(f"<i{self.bits // 8}").view(self.dtype)
            return np.where(self.negated, -numbers, numbers).tobytes()
        levels = self._levels(codes & (1 << self.bits) - 1) << 8 * self.dtype.itemsize - self.width
        if any(self.negated):
            levels = np.where(self.negated, -levels.astype(np.int64), levels).clip(
                max=np.iinfo(self.dtype).max
            )
        return levels.astype(self.dtype).tobytes()

    def _levels(self, codes: NDArray[Any]) -> NDArray[Any]:
        kind, is_adjusted, half = self.encoding[:2], self.encoding.endswith("A"), 1 << self.bits - 1
        if kind in ("SM", "MS"):
            sign, size = (codes & half, codes & half - 1) if kind == "SM" else (codes & 1, codes >> 1)
            size = 2 * size + 1 if is_adjusted else size
            return np.where(sign, -size, size)
        for shift in (1, 2, 4, 8, 16) if kind == "OG" else ():
            codes = codes ^ codes >> shift
        levels = (codes ^ half if kind == "TC" else codes) - half
        return 2 * levels + 1 if is_adjusted else levels


class WidenedBytes:
    """A source of packed units, as the bytes of their widened numbers."""

    def __init__(self, packed: ByteSource, fields: BitFields) -> None:
        self._packed, self._fields = packed, fields
        self._unit_bytes, self._wide_bytes = (
            len(fields.byte_order),
            len(fields.offsets) * fields.dtype.itemsize,
        )
        units, self.spare_bytes = divmod(packed.size, self._unit_bytes)
        self.size = units * self._wide_bytes

    def read(self, offset: int, count: int) -> bytes:
        first, within = divmod(offset, self._wide_bytes)
        units = -(-(within + count) // self._wide_bytes)
        data = self._packed.read(first * self._unit_bytes, units * self._unit_bytes)
        return self._fields.unpack(data)[within : within + count]
