"""Numbers as people type and read them: 2e6, 2M, "2.4 GHz", 125k, 2us."""

import math
import re
from collections.abc import Collection
from decimal import Decimal, DecimalException

from captures.support.errors import InputError

_POWERS = {"T": 12, "G": 9, "M": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)", re.IGNORECASE | re.ASCII)
_SPELLINGS = {
    "Hz": ("hz", "s/s", "sps"),
    "s": ("sec", "s"),
    "dB": ("dbfs", "db"),
    "B": ("b",),
    "ppm": ("ppm",),
    "deg": ("deg", "\N{DEGREE SIGN}"),
    "": (),
}
_NEVER_PREFIXED = ("dB", "ppm", "deg")
_LONG_TIMES = {"min": 60, "h": 3600}
_EXAMPLES = {"Hz": "2e6, 2M or 2.4GHz", "s": "1.5, 20ms or 5min", "dB": "-6 or 20dB", "B": "500MB or 2G"}


def parse_quantity(text: str, unit: str = "") -> float:
    """A finite number with an optional SI prefix and `unit`: "Hz", "s", "dB", "B", "ppm", "deg" or none.

    Any other unit raises InputError. Nobody means millihertz or millibytes, so for those "m" is mega.
    """
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-").replace("_", ""))
    scale = _scale(match[2], unit) if match else None
    try:
        value = float(Decimal(match[1]) * scale) if match and scale else math.nan
    except DecimalException:
        value = math.nan
    if not math.isfinite(value):
        kind = f"a number in {unit}" if unit else "a number"
        raise InputError(f"{text!r} is not {kind}. Write one such as {_EXAMPLES.get(unit, '30 or 1e-3')}.")
    return value


def _scale(suffix: str, unit: str) -> Decimal | None:
    suffix = suffix.strip().replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    if unit == "s" and suffix in _LONG_TIMES:
        return Decimal(_LONG_TIMES[suffix])
    spelling = next((name for name in _SPELLINGS[unit] if suffix.lower().endswith(name)), "")
    prefix = suffix[: len(suffix) - len(spelling)]
    prefix = (prefix.upper() if unit in ("Hz", "B") else prefix).replace("K", "k")
    if unit == "s":  # a bare "5m" could be minutes or milliseconds
        allowed: Collection[str] = ("", "m", "u", "n") if spelling else ("",)
    else:
        allowed = ("",) if unit in _NEVER_PREFIXED else _POWERS
    return Decimal(10) ** _POWERS[prefix] if prefix in allowed else None


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """2.4e9 and "Hz" give "2.4 GHz", which `parse_quantity` reads back. Only times get small prefixes."""
    rounded = float(f"{value:.{digits}g}")
    prefixes = ("", "m", "u", "n") if unit == "s" else ("T", "G", "M", "k")
    for prefix in () if unit in _NEVER_PREFIXED else prefixes:
        if 10.0 ** _POWERS[prefix] <= abs(rounded) < math.inf:
            return f"{rounded / 10.0 ** _POWERS[prefix]:.12g} {prefix}{unit}"
    return f"{rounded:.12g} {unit}"


def format_exact(value: float, unit: str) -> str:
    """With enough digits to tell 2.399999998 GHz from 2.4 GHz, for messages that compare two values."""
    return format_quantity(value, unit, 10)


def format_duration(seconds: float) -> str:
    """A span of time to about three digits: "20 ms", "4.5 s", "12 min", "3.1 h"."""
    for name, length_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{float(f'{seconds / length_s:.3g}'):g} {name}"
    return format_quantity(seconds, "s", 3)


def format_bytes(count: float) -> str:
    return format_quantity(count, "B", 3)
