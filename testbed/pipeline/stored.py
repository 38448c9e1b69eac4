"""What a recording keeps beside its samples, and the defaults that follow from it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from captures import Capture, CaptureInfo
from captures.errors import damaged
from testbed.results import Detection
from testbed.search import Search
from testbed.signals import Profile, load_profile, profile_from_dict, profile_to_dict

_CRYSTAL_ERROR = 60e-6  # between two radios


def extras_for(profile: Profile, search: Search | None, real_radio: bool) -> dict[str, Any]:
    extras = {"profile": profile_to_dict(profile), "real_radio": real_radio}
    if search:
        extras["search"] = search.record()
    return extras


def stored_profile(info: CaptureInfo) -> Profile:
    """The capture's own profile, else `paper`."""
    return profile_from_dict(info.extras["profile"]) if "profile" in info.extras else load_profile("paper")


def stored_rows(capture: Capture, table: str) -> Iterator[Detection]:
    """A capture's "detections" or "truth"."""
    for record in capture.records(table):
        try:
            yield Detection.from_dict(record)
        except (KeyError, TypeError):
            raise damaged(capture.path, f"a row of its {table} has the wrong fields") from None


def with_default_offset(search: Search, center_hz: float | None, sample_rate_hz: float) -> Search:
    """The search for a real radio: unless it has a range of its own, it locks within 60 ppm."""
    if search.max_offset_hz or not center_hz:
        return search
    return replace(
        search, max_offset_hz=float(round(min(_CRYSTAL_ERROR * abs(center_hz), sample_rate_hz / 4)))
    )
