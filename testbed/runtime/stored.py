"""What a recording keeps beside its samples, and the defaults that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from captures import CaptureInfo, CaptureReader
from captures.capture import CHANGES
from captures.formats.export import Boxes
from captures.support.errors import InputError, damaged
from testbed.receivers.common.plan import StreamFormat
from testbed.results.boxes import preamble_boxes
from testbed.results.detections import Detection
from testbed.results.sent import Sent, SentChange
from testbed.runtime.array import calibration_for, stored_spacing
from testbed.runtime.ranges import with_default_offset
from testbed.search import Search
from testbed.settings import plain_number
from testbed.signals import Profile, load_profile, profile_from_dict, profile_to_dict

_UNSURE_S = 0.25


def extras_for(profile: Profile, search: Search | None, real_radio: bool) -> dict[str, Any]:
    extras = {"profile": profile_to_dict(profile), "real_radio": real_radio}
    if search:
        extras["search"] = search.record()
    return extras


def circumstances(
    replayed: CaptureInfo | None, stream: StreamFormat, sent: Sequence[Sent], array: list[dict[str, Any]]
) -> dict[str, Any]:
    """The extras on what was sent, where it sits and the antennas. A replay passes on what was sent."""
    extras = {"sent": replayed and replayed.extras.get("sent"), "offset_hz": stream.offset_hz, "array": array}
    if sent:
        extras["sent"] = [transmitter.to_dict() for transmitter in sent]
    return {name: value for name, value in extras.items() if value}


def stored_sendings(capture: CaptureReader) -> list[tuple[range, tuple[Sent, ...]]]:
    """Each span in which the testbed's own transmitters were sending, and what they sent.

    A receiver's samples lag behind the air, so the spans keep clear of the moment of each change.
    """
    try:
        changes = list(map(SentChange.from_dict, capture.records(CHANGES)))
        first = (
            changes[0].before if changes else tuple(map(Sent.from_dict, capture.info.extras.get("sent", ())))
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        raise damaged(capture.path, "its account of what was sent makes no sense") from None
    unsure = round(_UNSURE_S * (capture.info.sample_rate_hz or 0))
    starts = [0, *(max(change.sample + unsure, 0) for change in changes)]
    stops = [*(change.sample - unsure for change in changes), capture.info.stop]
    sendings = zip(map(range, starts, stops), [first, *(change.after for change in changes)], strict=True)
    return [(span, sent) for span, sent in sendings if span and sent]


def stored_profile(info: CaptureInfo) -> Profile:
    """The capture's own profile, else `paper`."""
    return profile_from_dict(info.extras["profile"]) if "profile" in info.extras else load_profile("paper")


def stored_rows(capture: CaptureReader, table: str) -> Iterator[Detection]:
    """A capture's "detections" or "truth"."""
    for record in capture.records(table):
        try:
            yield Detection.from_dict(record)
        except (KeyError, TypeError):
            raise damaged(capture.path, f"a row of its {table} has the wrong fields") from None


def stored_settings(info: CaptureInfo | None, profile: Profile) -> dict[str, Any]:
    """The fields of a `Search` that stand in for the usual defaults when this capture is searched.

    A compressed capture serves `csa` alone, in the ranges that its kernels were made for. Any other brings
    the carrier range of the search that it was made with, which suits that search's profile. Each
    remembers the spacing of its antennas.
    """
    if info is None:
        return {}
    spacing = {"antenna_spacing": stored_spacing(info)} if "array" in info.extras else {}
    return _stored_ranges(info, profile) | spacing


def _stored_ranges(info: CaptureInfo, profile: Profile) -> dict[str, Any]:
    if not info.compressed:
        return _carrier_range(info) if "profile" in info.extras and profile == stored_profile(info) else {}
    record = _made_for(info).get("search")
    record = record if isinstance(record, dict) else {"methods": ["csa"]}
    if profile != stored_profile(info):
        record = record | {"users": None, "active": None}
    return Search.from_record(profile, record).fields()


def _carrier_range(info: CaptureInfo) -> dict[str, Any]:
    record = info.extras.get("search")
    if not isinstance(record, dict):
        return {}
    names = ("max_doppler_hz", "max_offset_hz")
    return {name: hz for name in names if (hz := plain_number(record.get(name))) is not None and hz >= 0}


def recorded_search(info: CaptureInfo, present: Search) -> Search:
    search = _recorded_search(info, present)
    return replace(search, antenna_spacing=stored_spacing(info)) if "array" in info.extras else search


def _recorded_search(info: CaptureInfo, present: Search) -> Search:
    """The one that it was recorded with.

    A file without one gets `present`, unless it has another profile: then the default search for that.
    """
    if info.compressed and not (info.folded and info.extras.get("search")):
        return Search(stored_profile(info), **stored_settings(info, stored_profile(info)))
    if "profile" not in info.extras:
        return present
    profile = stored_profile(info)
    try:
        return Search.from_record(profile, info.extras["search"])
    except (AttributeError, KeyError, TypeError, ValueError):
        return present if profile == present.profile else Search(profile)


def stored_boxes(capture: CaptureReader) -> Boxes | None:
    """For its own detections, if it keeps the profile that they were made with."""
    info = capture.info
    if "profile" not in info.extras or not info.sample_rate_hz:
        return None
    rate_hz = info.sample_rate_hz
    try:
        return preamble_boxes(stored_profile(info), rate_hz, stream_format(info, rate_hz).offset_hz)
    except InputError:  # a copy can still be made of a capture whose profile is damaged
        return None


def stream_format(info: CaptureInfo | None, sample_rate_hz: float, offset_hz: float = 0.0) -> StreamFormat:
    """Of a capture, or of a radio if `info` is None. A capture remembers its offset and its calibration."""
    if info is None:
        return StreamFormat(sample_rate_hz, offset_hz)
    stored_hz = plain_number((_made_for(info) or info.extras).get("offset_hz"))
    offset_hz = offset_hz or stored_hz or 0.0
    calibration = calibration_for(None, info, info.rows)
    gains = calibration.gains if calibration else None
    return StreamFormat(sample_rate_hz, offset_hz, info.is_complex, info.sampler, info.antennas, gains)


def _made_for(info: CaptureInfo) -> dict[str, Any]:
    made_for = info.extras.get("compression")
    return made_for if isinstance(made_for, dict) else {}


def full_search(
    search: Search, info: CaptureInfo | None, center_hz: float | None, sample_rate_hz: float, real_radio: bool
) -> Search:
    """With the default `max_offset_hz`. That of a compressed capture was settled when it was made."""
    if info and info.sampler.is_blocks:
        return search
    return with_default_offset(search, center_hz, sample_rate_hz, real_radio)
