"""Whether the first bytes of a raw file look like samples of the type that they are said to be.

Raw bytes cannot prove their type, so each test only earns a warning. Each looks for the mark that one
common mistake leaves, and stays quiet on signals that are merely unusual.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.formats.bit_fields import BitFields
from captures.formats.sample_format import SampleFormat

JUDGED_BYTES = 1 << 16
_LEAST_NUMBERS = 256  # that are not zero; fewer show nothing
_SANE = (1e-15, 1e10)  # magnitudes of real samples, from volts at an antenna to counts of 32 bits
_LEAST_LINE_FEEDS = 4  # chance puts 0D before as many in one file of four thousand million
_LEAST_BYTES = 1024  # for the statistics of bit fields
# Which two of the four 2-bit codes stand for the inner levels, which are the commoner in noise.
_INNER_CODES = {(0, 3): "s", (1, 2): "u", (0, 2): "m"}


def doubt(data: bytes, format: SampleFormat | str) -> str | None:
    """A sentence, to follow the file's name, if `data` does not look like `format`, or that packed type."""
    if _LEAST_LINE_FEEDS <= data.count(b"\n") == data.count(b"\r\n") and len(set(data)) > 8:
        return (
            "has the byte 0D before every 0A, so it was written as text, as a Windows pipe does. That moves "
            "every later sample. Record it again in binary mode, or replace each 0D 0A by 0A."
        )
    data = data[: len(data) // 16 * 16]
    if isinstance(format, str):
        name, likelier = format, _for_packed(data, format)
    elif np.count_nonzero(np.frombuffer(data, f"u{format.dtype.itemsize}")) < _LEAST_NUMBERS:
        return None
    else:
        with np.errstate(all="ignore"):
            likelier = _for_floats(data, format) if format.dtype.kind == "f" else _for_integers(data, format)
        name, packed = format.name, _packed_type(data, format.name[0])
        if packed and (likelier or format.dtype.kind != "f"):
            likelier = _packed_advice(packed)
    if likelier is None:
        return None
    return f"does not look like {name} samples, so what is found in it may be false. Try {likelier}."


def _packed_type(data: bytes, field: str) -> str | None:
    """Packed numbers are all alike, where the low and the high bits of a wider number are not."""
    octets = np.frombuffer(data, np.uint8)
    if len(octets) < _LEAST_BYTES or len(np.unique(octets)) < 16:
        return None
    # Of each three bytes of 12-bit pairs, the last has the top of Q, and the first the bottom of I.
    signed = octets[: len(octets) // 6 * 6].view(np.int8).reshape(-1, 6).astype(float)
    rms = np.sqrt(np.mean(signed**2, axis=0))
    if min(rms[[0, 1, 3, 4]]) > 2 * max(rms[[2, 5]]):
        return "cs12"
    # Even and odd bytes differ in a 16-bit number, so they are counted apart. Silence says nothing.
    halves = [half[half != 0] for half in (octets[::2], octets[1::2])]
    if (count := min(map(len, halves))) < _LEAST_NUMBERS:
        return None
    chance = 2.5 / np.sqrt(count)  # five standard deviations of a share
    for bits in (2, 4):
        codes = (half >> shift & (1 << bits) - 1 for half in halves for shift in range(0, 8, bits))
        shares = np.array([np.bincount(code, minlength=1 << bits) / len(code) for code in codes])
        usual = shares.mean(axis=0)
        if np.abs(shares - usual).max() < min(0.02 + chance, np.ptp(usual) / 3) and np.ptp(usual) > chance:
            if bits == 4:
                return f"{field}{'s' if usual[15] > usual[8] else 'u' if usual[7] > usual[1] else 'm'}4"
            low, high = sorted(np.argsort(usual)[2:].tolist())
            return f"{field}{_INNER_CODES.get((low, high), 's')}2"
    return None


def _packed_advice(name: str) -> str:
    return f"`format={name}`" + f", or {name}_le if the first number is in the low bits" * (name != "cs12")


def _for_packed(data: bytes, name: str) -> str | None:
    seen, fields = _packed_type(data, name[0]), BitFields.parse(name)
    assert fields
    if seen and fields.bits != 12:  # a weak 12-bit signal is mostly sign bits, which look like any packing
        return None if seen == name.partition("_")[0] else _packed_advice(seen)
    if len(data) < _LEAST_BYTES or seen == "cs12":
        return None
    # Every place in six bytes holds the same kind of number, so each should have the same level.
    numbers = np.frombuffer(fields.unpack(data[: len(data) // 6 * 6]), fields.dtype).astype(float)
    levels = numbers.reshape(-1, 48 // fields.bits).std(axis=0)
    return "another `format`, such as cs8 or cs16" if levels.max() > 1.5 * levels.min() else None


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
