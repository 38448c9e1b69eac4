"""What follows acquisition, for `Capture` and `Run`: a detection's samples, its channel, and the score."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from numpy.typing import NDArray

from captures import CaptureReader, InputError
from captures.support.spans import spans_within
from testbed.api.keywords import profile_from
from testbed.api.scenes import of_one_method
from testbed.receivers.common.plan import StreamFormat
from testbed.results.bursts import BurstReader
from testbed.results.detections import Detection
from testbed.results.scoring import Score
from testbed.runtime import Request, Session, stored_profile, stream_format
from testbed.signals import Profile


class _Origin(NamedTuple):
    profile: Profile
    stream: StreamFormat | None = None


# A detection names its user, but not the profile that has its preamble, and most files do not either. So
# `acquire` notes it here, for as long as the detection lives.
_ORIGINS: WeakKeyDictionary[Detection, _Origin] = WeakKeyDictionary()


def note_origin(found: Iterable[Detection], session: Session) -> None:
    origin = _Origin(session.setup.profile_in_use, session.stream_format)
    for detection in found:
        _ORIGINS.pop(detection, None)  # or the entry would die with an equal detection of an earlier search
        _ORIGINS[detection] = origin


def checked(detection: Any) -> Detection:
    if not isinstance(detection, Detection) or not detection.paths:
        raise InputError(f"detection must be one of those that were found, not a {type(detection).__name__}.")
    return detection


def burst_reader(
    capture: CaptureReader, detection: Detection, profile: str | os.PathLike[str] | None = None
) -> BurstReader:
    """With the `profile` given, else that of the search that made the detection, else the capture's."""
    origin = _ORIGINS.get(checked(detection)) or _Origin(stored_profile(capture.info))
    stream = stream_format(capture.info, capture.require_rate())
    if searched := origin.stream:
        calibration = searched.calibration if searched.antennas == stream.antennas else stream.calibration
        stream = replace(stream, offset_hz=searched.offset_hz, calibration=calibration)
    return BurstReader(capture.blocks, stream, origin.profile if profile is None else profile_from(profile))


def squeezed(rows: NDArray[Any]) -> NDArray[Any]:
    """One antenna gives one row, with no axis for antennas."""
    return rows[0] if len(rows) == 1 else rows


def capture_score(
    capture: CaptureReader, found: Iterable[Detection], method: Any, span: Request, is_stored: bool
) -> Score:
    """Detections that are the capture's own, `is_stored`, cover only the spans that were analysed."""
    from testbed.experiments.reference import is_scorable, score_capture
    from testbed.experiments.rows import searched_stretches

    if not is_scorable(capture):
        raise InputError(
            f"{capture.path} does not say which bursts were sent. Only simulated captures do, and those "
            "recorded while the same run sent users. testbed.score takes a truth of your own."
        )
    stretches = searched_stretches(capture, span)
    if is_stored and (analysed := capture.info.analysed) is not None:
        stretches = [
            (part.start, part.stop) for edges in stretches for part in spans_within(analysed, *edges)
        ]
    return score_capture(capture, [of_one_method(found, method)], stretches).scores[0]
