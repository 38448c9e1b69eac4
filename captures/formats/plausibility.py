"""Whether the first bytes of a raw file look like samples of the type that they are said to be.

Raw bytes cannot prove their type, so each test only earns a warning. Each looks for the mark that one
common mistake leaves, and stays quiet on signals that are merely unusual.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.formats.sample_format import SampleFormat

JUDGED_BYTES = 1 << 16
_LEAST_NUMBERS = 256  # that are not zero; fewer show nothing
_SANE = (1e-15, 1e10)  # magnitudes of real samples, from volts at an antenna to counts of 32 bits


def doubt(data: bytes, format: SampleFormat) -> str | None:
    """A sentence, to follow the file's name, if `data` does not look like `format`."""
    data = data[: len(data) // 16 * 16]
    if np.count_nonzero(np.frombuffer(data, f"u{format.dtype.itemsize}")) < _LEAST_NUMBERS:
        return None
    with np.errstate(all="ignore"):
        likelier = _for_floats(data, format) if format.dtype.kind == "f" else _for_integers(data, format)
    if likelier is None:
        return None
    return f"does not look like {format.name} samples, so what is found in it may be false. Try {likelier}."


def _for_floats(data: bytes, format: SampleFormat) -> str | None:
    field, order = format.name[0], format.dtype.str[0]
    values = np.frombuffer(data, format.dtype)
    if format.bits == 64 and _looks_like_float32(data):
        return f"`format={field}f32`"
    if format.bits == 32 and order == "<" and _sane_share(np.frombuffer(data, "<f8")) > 0.9:
        # The low half of a double is noise, or else three bits and zeros if it was widened from a float.
        low, high = values[::2], values[1::2]
        widened = not (low.view("<u4") & 0x1FFF_FFFF).any() and _spread_bits(high) < 1 < len(set(high)) / 8
        if widened or (_sane_share(low) < 0.6 and _sane_share(high) > 0.9):
            return f"`format={field}f64`"
    # NaN in a block is a dropout. NaN sprinkled among tiny values is what integers look like as floats.
    if _sane_share(values[~np.isnan(values)]) < 0.5:
        if _sane_share(values.byteswap()) > 0.99 and _spread_bits(values.byteswap()) < 6:
            return f"`format={field}f{format.bits}{'_be' if order == '<' else '_le'}`"
        return (
            "another `format`, such as cs16 or cu8, or `header_bytes` if something comes before the samples"
        )
    return None


def _for_integers(data: bytes, format: SampleFormat) -> str | None:
    field, kind, bits = format.name[0], format.dtype.kind, format.bits
    if bits < 32 and _looks_like_float32(data):
        return f"`format={field}f32`"
    values = np.frombuffer(data, format.dtype)
    if len(np.unique(values)) < 8:  # a square wave, or a converter of one or two bits
        return None

    def rms(numbers: NDArray[Any]) -> float:
        return float(np.sqrt(np.mean((numbers - format.zero) ** 2, dtype=float)))

    # The wrong sign convention or byte order turns small values into ones near full scale.
    if 3 * rms(values ^ np.array(1 << bits - 1).astype(format.dtype)) < rms(values):
        other = f"{field}{'u' if kind == 'i' else 's'}"
        return f"`format={other}{bits}`" + f" or {other}8" * (bits > 8)
    if bits == 16 and (values & 0xFF).any() and 4 * rms(values.byteswap()) < rms(values):
        return (
            f"`format={format.name}{'_be' if format.dtype.str[0] == '<' else '_le'}`, or check `header_bytes`"
        )
    # The low bytes of wider samples are spread evenly, which gives them an RMS of 74.
    if bits == 8 and kind == "i" and 68 < rms(values[::2]) < 80 and rms(values[1::2]) < 20:
        return f"`format={field}s16`"
    return None


def _looks_like_float32(data: bytes) -> bool:
    """Sane values of many sizes and both signs, in both halves of each 8 bytes."""
    values = np.frombuffer(data, "<f4")
    halves_are_sane = all(_sane_share(half) > 0.99 for half in (values[::2], values[1::2]))
    return halves_are_sane and 0.5 < _spread_bits(values) < 6 and len(np.unique(values)) > 64


def _sane_share(values: NDArray[Any]) -> float:
    """Among the values that are not zero."""
    sizes = np.abs(values[values != 0])
    return float(np.mean((sizes > _SANE[0]) & (sizes < _SANE[1]))) if len(sizes) else 1.0


def _spread_bits(values: NDArray[Any]) -> float:
    """The interquartile range of log2 of the magnitudes. It is 1.85 for Gaussian noise."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.ptp(np.percentile(np.log2(sizes), [25, 75]))) if len(sizes) else 0.0
