"""The rate, centre frequency and start time that recorders write into a file's name."""

import math
import re
from datetime import UTC, datetime
from typing import Any

_NUMBER = r"(\d+(?:[.p]\d+)?(?:e\+?\d{1,2})?)"
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_BEFORE, _AFTER = r"(?<![a-z0-9])(?<!\d\.)(?<!\de[+-])", r"(?![a-z0-9]|\.\d)"
_GQRX = re.compile(r"gqrx_(\d{8}_\d{6})_(\d+)_(\d+)_fc")
_SATDUMP = re.compile(r"(?:(\d{4}(?:[-_]\d\d){5})(?:[-.]\d{1,6})?_)?(\d+)sps_(\d+)hz\.")
_LTE_SCANNER = re.compile(rf"{_BEFORE}f{_NUMBER}_s{_NUMBER}_bw")
_OSMOCOM = re.compile(rf"{_BEFORE}f{_NUMBER}([kmg]?)-s{_NUMBER}([kmg]?){_AFTER}")
# Universal Radio Hacker: DEVICE-TIME-433_92MHz-2_048MSps, then perhaps the bandwidth.
_URH_NUMBER = r"(\d{1,3}(?:[_.,]\d{1,3})?)([kmg]?)"
_URH = re.compile(rf"(?:^|-){_URH_NUMBER}hz-{_URH_NUMBER}sps{_AFTER}")
_URH_RATE = re.compile(rf"-{_URH_NUMBER}sps(?:-[\w.,]+hz)?\.(?:complex|coco)")
_RTL_433 = re.compile(r"g\d{3,}_")
_WAV_RECORDER = re.compile(r"sdrsharp|sdruno|sdrconnect|hdsdr|baseband_\d+hz")
_UTC = re.compile(r"(\d{8}_\d{6})z")
# What may be the whole part of a number whose fraction follows, and what may be the fraction of one before.
_WHOLE_PART = re.compile(r"(?<![a-z0-9])(?:f[sc]?|sr|rate|freq)?(?:0|[1-9]\d{0,3})[_,]$")
_FRACTION = re.compile(r"[_,]\d{1,6}(?:[kmg]|sps|hz)")


def facts_in_name(name: str) -> dict[str, Any]:
    """Fields of `CaptureInfo`, None where the name does not say.

    On its own, "4M" or "4MHz" could be a rate, a centre or a bandwidth, so it counts only within a
    recorder's convention, or as the centre when it is higher than a rate beside it.
    """
    name = name.lower()
    if match := _GQRX.search(name):
        return {"start_utc": _time(match[1]), "center_hz": float(match[2]), "sample_rate_hz": float(match[3])}
    if (match := _SATDUMP.search(name)) and match[1]:
        digits = re.sub(r"\D", "", match[1])
        start_utc = _time(f"{digits[:8]}_{digits[8:]}")
        return {"start_utc": start_utc, "sample_rate_hz": float(match[2]), "center_hz": float(match[3])}
    if match := _LTE_SCANNER.search(name):
        return {"center_hz": _hertz(match[1], "m"), "sample_rate_hz": _hertz(match[2], "m")}
    if match := _URH.search(name) or _OSMOCOM.search(name):
        center_hz, rate_hz = _hertz(match[1], match[2]), _hertz(match[3], match[4])
        if match.re is _URH or (rate_hz or 0) >= 1e3:  # "f1-s2" is a file's and a session's number
            return {"center_hz": center_hz, "sample_rate_hz": rate_hz}
    rate_hz = _only(f"{_NUMBER}([kmg]?)sps", name) or _only(f"sr{_NUMBER}([km]?)", name)
    if match := _URH_RATE.search(name):
        rate_hz = _hertz(match[1], match[2])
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


def is_satdump(name: str) -> bool:
    return bool(_SATDUMP.search(name.lower()))


def _only(pattern: str, name: str) -> float | None:
    """The value of the one word that matches `pattern`, whose groups are a number and its multiple."""
    found = list(re.finditer(_BEFORE + pattern + _AFTER, name))
    return _hertz(*found[0].groups()) if len(found) == 1 and not _may_be_a_part(found[0]) else None


def _may_be_a_part(match: re.Match[str]) -> bool:
    """Whether the digits could be one side of a number such as 2_048, which take 2 at 48 MS/s is not."""
    digits, before, after = match[1], match.string[: match.start(1)], match.string[match.end(1) :]
    if not digits.isdigit():
        return False
    is_a_fraction = len(digits) <= 6 and _WHOLE_PART.search(before)
    follows_digits = digits.startswith("0") and re.search(r"\d\W$|\d_$", before)
    return bool(is_a_fraction or follows_digits or _FRACTION.match(after))


def _hertz(number: str, multiple: str) -> float | None:
    hertz = float(re.sub("[p_,]", ".", number)) * _MULTIPLES[multiple]
    return round(hertz, 3) if math.isfinite(hertz) and hertz > 0 else None


def _time(stamp: str) -> datetime | None:
    try:
        return datetime.strptime(stamp, "%Y%m%d_%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        return None
