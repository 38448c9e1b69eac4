"""The rate, centre frequency and start time that recorders write into a file's name."""

import re
from datetime import UTC, datetime
from typing import Any

_NUMBER = r"(\d+(?:[.p]\d+)?)"
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_BEFORE, _AFTER = r"(?<![a-z0-9])(?<!\d\.)", r"(?![a-z0-9])"
_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d+)_(\d+)_fc")
_LTE_SCANNER = re.compile(rf"{_BEFORE}f{_NUMBER}_s{_NUMBER}_bw")
_RTL_433 = re.compile(r"g\d{3,}_")
_WAV_RECORDER = re.compile(r"sdrsharp|sdruno|sdrconnect|hdsdr|baseband_\d+hz")
_UTC = re.compile(r"(\d{8}_\d{6})z")


def facts_in_name(name: str) -> dict[str, Any]:
    """Fields of `CaptureInfo`, None where the name does not say.

    On its own, "4M" or "4MHz" could be a rate, a centre or a bandwidth, so it counts only within a
    recorder's convention, or as the centre when it is higher than a rate beside it.
    """
    name = name.lower()
    if match := _GQRX.search(name):
        return {"start_utc": _time(match[1]), "center_hz": float(match[2]), "sample_rate_hz": float(match[3])}
    if match := _LTE_SCANNER.search(name):
        return {"center_hz": _hertz(match[1], "m"), "sample_rate_hz": _hertz(match[2], "m")}
    rate_hz = _only(f"{_NUMBER}([kmg]?)sps", name) or _only(f"sr{_NUMBER}([km]?)", name)
    center_hz, bare_rate_hz = _only(f"{_NUMBER}([kmg]?)hz", name), _only(f"{_NUMBER}(k)", name)
    stamp = _UTC.search(name)
    if not (stamp or _WAV_RECORDER.search(name)):
        center_hz, either_rate_hz = center_hz or _only(f"{_NUMBER}(m)", name), rate_hz or bare_rate_hz
        if _RTL_433.match(name) or (center_hz and either_rate_hz and center_hz > either_rate_hz):
            rate_hz = either_rate_hz
        else:
            center_hz = None
    return {
        "start_utc": _time(stamp[1]) if stamp else None,
        "center_hz": center_hz,
        "sample_rate_hz": rate_hz,
    }


def is_gqrx(name: str) -> bool:
    return bool(_GQRX.search(name.lower()))


def _only(pattern: str, name: str) -> float | None:
    """The value of the one word that matches `pattern`, whose groups are a number and its multiple."""
    found = re.findall(_BEFORE + pattern + _AFTER, name)
    return _hertz(*found[0]) if len(found) == 1 else None


def _hertz(number: str, multiple: str) -> float:
    return round(float(number.replace("p", ".")) * _MULTIPLES[multiple], 3)


def _time(stamp: str) -> datetime | None:
    try:
        return datetime.strptime(stamp, "%Y%m%d_%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        return None
