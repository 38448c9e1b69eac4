"""How stored numbers map to samples at full scale 1.0, and back."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError, MissingSettingError

# Numbers as a file holds them: [sample, column] or [sample, antenna, column]. The columns are I and Q, or
# there is one of real numbers.
Values = NDArray[Any]

FORMATS = ("cf32", "cf64", "cs16", "cs8", "cu8", "cu16", "cs32", "rs8", "rs16", "rf32")
_ALIASES = {"fc32": "cf32", "fc64": "cf64", "sc16": "cs16", "sc8": "cs8"}
_SPELLING = re.compile(r"([cr])(f(?:32|64)|[siu](?:8|16|32))(_le|_be)?")


@dataclass(frozen=True)
class SampleFormat:
    """sample = (stored - zero) * scale, for I and Q alike."""

    dtype: np.dtype[Any]
    is_complex: bool

    @classmethod
    def parse(cls, name: str) -> Self:
        """From our spelling ("cs16") or SigMF's ("ci16_le")."""
        spelling = name.strip().lower()
        match = _SPELLING.fullmatch(_ALIASES.get(spelling, spelling))
        if not match:
            raise MissingSettingError(
                f"{name!r} is not a sample format. Give `format` one of {', '.join(FORMATS)}, "
                "or a SigMF type such as ci16_be.",
                "format",
                FORMATS,
            )
        field, number, order = match.groups()
        code = f"{'>' if order == '_be' else '<'}{number[0].replace('s', 'i')}{int(number[1:]) // 8}"
        return cls(np.dtype(code), field == "c")

    @classmethod
    def holding(cls, dtype: np.dtype[Any], is_complex: bool) -> Self:
        """The format for an array's numbers. No converter has 64 bits, so such integers count as floats."""
        if dtype.itemsize > 4 or (dtype.kind == "f" and dtype.itemsize < 4):
            return cls(np.dtype("<f8" if dtype.itemsize > 4 else "<f4"), is_complex)
        return cls(dtype.newbyteorder("<"), is_complex)

    @property
    def name(self) -> str:
        return f"{'c' if self.is_complex else 'r'}{self.dtype.kind.replace('i', 's')}{self.bits}"

    @property
    def sigmf_name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.dtype.str[0]]
        return self.name.replace("s", "i") + order

    @property
    def bits(self) -> int:
        return 8 * self.dtype.itemsize

    @property
    def columns(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def sample_bytes(self) -> int:
        return self.columns * self.dtype.itemsize

    @property
    def scale(self) -> float:
        return 1.0 if self.dtype.kind == "f" else 2.0 ** (1 - self.bits)

    @property
    def zero(self) -> float:
        return 2.0 ** (self.bits - 1) - 0.5 if self.dtype.kind == "u" else 0.0

    @property
    def is_wide(self) -> bool:
        """Whether float32 would round these numbers."""
        return not np.can_cast(self.dtype, np.float32)

    def decode(self, values: Values, exact: bool = False) -> NDArray[Any]:
        """New complex64 samples, or complex128 where `exact` needs it."""
        new = np.empty if self.is_complex else np.zeros
        samples = new(values.shape[:-1], np.complex128 if exact and self.is_wide else np.complex64)
        parts = self._parts(samples)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.zero:
                values = values - (np.float64 if self.is_wide else np.float32)(self.zero)
            parts[...] = values
        if self.dtype.kind != "f":
            parts *= self.scale
        return samples

    def encode(self, samples: NDArray[Any]) -> Values:
        """The nearest stored numbers to finite samples, clipped to the format's range."""
        wide = self.is_wide or samples.dtype == np.complex128
        parts = self._parts(np.ascontiguousarray(samples, np.complex128 if wide else np.complex64))
        if self.dtype.kind == "f":
            top = np.finfo(self.dtype).max
            return (parts.clip(-top, top) if wide else parts).astype(self.dtype)
        limits = np.iinfo(self.dtype)
        with np.errstate(over="ignore"):
            scaled = parts * (1 / self.scale)
        if self.zero:
            scaled += self.zero
        np.rint(scaled, out=scaled)
        return scaled.clip(float(limits.min), float(limits.max), out=scaled).astype(self.dtype)

    def _parts(self, samples: NDArray[Any]) -> Values:
        return samples.view(samples.real.dtype).reshape(*samples.shape, 2)[..., : self.columns]


def require_finite(samples: NDArray[Any], start: int, name: object) -> None:
    """Refuse NaN and infinity, naming the index of the first; `samples` is [antenna, sample] from `start`."""
    if not np.isfinite(np.ascontiguousarray(samples).view(samples.real.dtype)).all():
        index = start + int(np.argmin(np.isfinite(samples).all(axis=0)))
        raise InputError(
            f"Sample {index} of {name} is NaN or infinite. "
            "Check `format`, or leave that part out with `start_s` and `duration_s`."
        )
