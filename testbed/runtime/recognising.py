"""Which built-in profile fits a recording that brings none."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from captures import Block, CaptureReader
from testbed.results.detections import Detection
from testbed.runtime.ranges import with_default_offset
from testbed.runtime.request import Request
from testbed.runtime.sequencer import search_blocks
from testbed.runtime.stored import stream_format
from testbed.search import Search
from testbed.signals import BUILT_IN_PROFILES, load_profile

# The piece that is searched is the loudest among the first samples, so that rare packets are in it.
_LOOKED_AT, _PIECE_SAMPLES, _PIECE_S, _LOUDNESS_STEP = 1 << 22, 1 << 17, 0.03, 256
_PERIODS = 8  # of a code that never pauses, and usually lies under the noise
_FALSE_ALARM_RATE = 1e-4
# Other signals hold a short preamble by chance, so it must match this well, and this often.
_SHORT_CHIPS, _SHORT_MATCH, _SHORT_COUNT = 20, 0.85, 3


@dataclass(frozen=True)
class ProfileFit:
    """A built-in profile, the `periods` that it was searched with, and the users that it found."""

    profile: str
    periods: int
    users: tuple[str, ...]

    @property
    def advice(self) -> str:
        periods = f" with `periods={self.periods}`" * (self.periods > 1)
        users = f"user{'s' * (len(self.users) > 1)} {', '.join(self.users)}"
        return f"Try `profile={self.profile}`{periods}: it finds {users} in a short piece of this recording."


def profile_advice(request: Request, capture: CaptureReader) -> list[str]:
    """For a search that found nothing. There is none if the request or the capture says what to look for."""
    said = request.profile is not None or request.template or request.search.get("users")
    if said or "profile" in capture.info.extras:
        return []
    others = [name for name in BUILT_IN_PROFILES if name != "paper"]
    return [fit.advice for fit in fitting_profiles(capture, request.start_s, request.offset_hz, others)]


def fitting_profiles(
    capture: CaptureReader,
    start_s: float = 0.0,
    offset_hz: float = 0.0,
    names: Sequence[str] = BUILT_IN_PROFILES,
) -> list[ProfileFit]:
    """The built-in profiles that find somebody in a short piece from `start_s` on, the strongest first.

    It is only a hint, so it never raises: what cannot be read again or searched has no fit.
    """
    fits: list[tuple[float, ProfileFit]] = []
    piece = None
    for name in () if capture.is_stream else names:
        try:
            piece = piece or _loudest_piece(capture, start_s)
            periods, found = _search(name, capture, piece, offset_hz)
        except Exception as error:
            logging.getLogger("testbed").debug(f"Profile {name} was not tried: {error}")
            continue
        if found:
            users = tuple(dict.fromkeys(detection.user for detection in found))
            fits.append((max(detection.snr_db for detection in found), ProfileFit(name, periods, users)))
    return [fit for _, fit in sorted(fits, key=lambda pair: -pair[0])]


def _loudest_piece(capture: CaptureReader, start_s: float) -> Block:
    rate_hz, first = capture.require_rate(), round(start_s * capture.require_rate())
    length = max(min(_PIECE_SAMPLES, round(_PIECE_S * rate_hz)), _LOUDNESS_STEP)
    loudest, place = -1.0, first
    for block in capture.blocks(first, first + _LOOKED_AT):
        values = block.measurements[0]
        steps = values[: len(values) // _LOUDNESS_STEP * _LOUDNESS_STEP].reshape(-1, _LOUDNESS_STEP)
        if len(steps) and (powers := np.var(steps, axis=1)).max() > loudest:
            loudest, place = powers.max(), block.start + int(powers.argmax()) * block.length // len(steps)
    first = max(first, min(place - length // 2, capture.info.stop - length))
    return max(capture.blocks(first, first + length, length), key=lambda block: block.length)


def _search(name: str, capture: CaptureReader, piece: Block, offset_hz: float) -> tuple[int, list[Detection]]:
    from testbed.runtime.analyser import FrameAnalyser  # it loads compiled code

    profile, rate_hz = load_profile(name), capture.require_rate()
    first = next(iter(profile.users))
    preamble, periods = profile.preamble(first, rate_hz), 1
    if profile.signal.back_to_back:
        periods = max(1, min(_PERIODS, round(piece.length / preamble.duration)))
        piece = piece.between(piece.start, min(piece.stop, piece.start + round(periods * preamble.duration)))
    method = "joint" if piece.sampler.is_identity else "csa"
    search = Search(profile, (method,), periods=periods, false_alarm_rate=_FALSE_ALARM_RATE)
    search = with_default_offset(search, capture.info.center_hz, rate_hz, real_radio=periods == 1)
    analyser = FrameAnalyser(search, stream_format(capture.info, rate_hz, offset_hz))
    found = search_blocks(analyser, [piece]).detections
    if preamble.duration < _SHORT_CHIPS * preamble.chip:
        found = [detection for detection in found if (detection.match or 0) >= _SHORT_MATCH]
        return periods, found if len(found) >= _SHORT_COUNT else []
    return periods, found
