"""The rate, centre frequency and start time that recorders write into a file's name."""

import re
from datetime import UTC, datetime
from typing import Any

_NUMBER = r"(\d+(?:\.\d+)?)"
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_BEFORE, _AFTER = r"(?<![a-z0-9])(?<!\d\.)", r"(?![a-z0-9])"
_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d+)_(\d+)_fc")
_UTC = re.compile(r"(\d{8}_\d{6})z")
# Each pattern yields a number and its multiple; the first that matches wins.
_RATES = (rf"{_BEFORE}{_NUMBER}([kmg]?)sps{_AFTER}", rf"{_BEFORE}sr{_NUMBER}([km]?){_AFTER}")
_CENTRES = (rf"{_BEFORE}{_NUMBER}([kmg]?)hz{_AFTER}",)
_RTL_433 = re.compile(rf"{_BEFORE}{_NUMBER}m_{_NUMBER}k{_AFTER}")
_LTE_SCANNER = re.compile(rf"{_BEFORE}f{_NUMBER}_s{_NUMBER}_bw")


def facts_in_name(name: str) -> dict[str, Any]:
    """Fields of `CaptureInfo`, None where the name does not say. A bare "2M" is too vague to use."""
    name = name.lower()
    if match := _GQRX.search(name):
        return {"start_utc": _time(match[1]), "center_hz": float(match[2]), "sample_rate_hz": float(match[3])}
    if match := _RTL_433.search(name):
        return {"center_hz": _hertz(match[1], "m"), "sample_rate_hz": _hertz(match[2], "k")}
    if match := _LTE_SCANNER.search(name):
        return {"center_hz": _hertz(match[1], "m"), "sample_rate_hz": _hertz(match[2], "m")}
    stamp = _UTC.search(name)
    return {
        "start_utc": _time(stamp[1]) if stamp else None,
        "center_hz": _only(_CENTRES, name),
        "sample_rate_hz": _only(_RATES, name),
    }


def is_gqrx(name: str) -> bool:
    return bool(_GQRX.search(name.lower()))


def _only(patterns: tuple[str, ...], name: str) -> float | None:
    found = [match for pattern in patterns for match in re.findall(pattern, name)]
    return _hertz(*found[0]) if len(found) == 1 else None


def _hertz(number: str, multiple: str) -> float:
    return round(float(number) * _MULTIPLES[multiple], 3)


def _time(stamp: str) -> datetime | None:
    try:
        return datetime.strptime(stamp, "%Y%m%d_%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        return None
