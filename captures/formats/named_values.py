"""The rate and centre among values that people name as they like: "Fs", "center_freq_MHz", "XDelta"."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures.support.errors import InputError
from captures.support.units import parse_quantity

_HERTZ = {"": 1.0, "hz": 1.0, "sps": 1.0, "khz": 1e3, "mhz": 1e6, "msps": 1e6, "ghz": 1e9}
SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# The field of `CaptureInfo`, the names that stand for it, and their units.
_MEANINGS = (
    ("sample_rate_hz", r"fs|sr|rate|srate|rxrate|samp(le|ling)?(rate|freq|frequency)|clock(?=hz)", _HERTZ),
    ("sample_rate_hz", r"xdelta|xinc(rement)?|sampl(e|ing)(interval|period)", SECONDS),
    (
        "center_hz",
        r"fc|(cent(er|re)|c|(rf)?carrier|rf|rx)(freq|frequency)|(input)?cent(er|re)|freq|frequency|rxlo",
        _HERTZ,
    ),
)
_ASSIGNMENT = re.compile(
    r"""([^\W\d][^=:,;|\t"]{0,60}?)["']?(?:\s*[=:,;|\t]\s*|\s+)["']?"""
    r"""(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![.,]?\d)["']?[ ,;\t]?((?:[a-zµ]{1,4}(?:/s)?\b(?!\s*[=:]))?)""",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class StatedValue:
    hertz: float
    name: str  # as the file spells it


def settings(named_values: Iterable[tuple[str, Any]]) -> dict[str, StatedValue]:
    """By field of `CaptureInfo`. The first value for each wins."""
    found: dict[str, StatedValue] = {}
    for name, value in named_values:
        meaning, number = setting_named(name), as_number(value)
        if meaning and number:
            field, unit, is_interval = meaning
            if hertz := rate_of(number, unit) if is_interval else as_number(number * unit):
                found.setdefault(field, StatedValue(hertz, name))
    return found


def settings_in_text(lines: Iterable[str]) -> dict[str, StatedValue]:
    """From lines such as "sample_rate=2000000", "# Fs: 2 MHz" and "XDelta,5e-07"."""
    return settings(pair for line in lines for pair in _assignments(line[:1000]))


def setting_named(name: str) -> tuple[str, float, bool] | None:
    """The field that `name` stands for, its unit, and whether it is the time between samples."""
    letters = re.sub(r"[^a-z0-9]", "", name.lower().removeprefix("core:").replace("µ", "u"))
    for field, pattern, units in _MEANINGS:
        if match := re.fullmatch(rf"(?:{pattern})(?P<unit>{'|'.join(units)})", letters):
            return field, units[match["unit"]], units is SECONDS
    return None


def as_number(value: Any) -> float | None:
    """One finite number, however it is wrapped or spelt; else None."""
    try:
        item = np.asarray(value).item()
        number = math.nan if isinstance(item, bool) else float(item)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def rate_of(interval: float, unit_s: float = 1.0, tolerance: float = 1e-7) -> float | None:
    """One over an interval that was rounded by up to `tolerance` of itself, by default as a float32 is.

    Of the rates that it may stand for, this is the one with the fewest digits.
    """
    if not 1e-15 < interval * unit_s < 1e15:
        return None
    rate_hz = 1 / (interval * unit_s)
    rounded = (float(f"{rate_hz:.{digits}g}") for digits in range(1, 18))
    return next(short for short in rounded if abs(short - rate_hz) <= tolerance * rate_hz)


def _assignments(line: str) -> Iterator[tuple[str, float]]:
    for name, digits, unit in _ASSIGNMENT.findall(line):
        name = re.sub(r"^ch(annel)?\d+_", "", name.strip(), flags=re.IGNORECASE)
        meaning = setting_named(name)
        if meaning is None or re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):  # 2,048 is one of two numbers
            continue
        with suppress(InputError):
            value = parse_quantity(f"{digits.replace(',', '.')} {unit}", "s" if meaning[2] else "Hz")
            yield name, value / meaning[1] if unit else value
