"""What the channels of a sound file are: real signals, or I and Q of one antenna after another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.capture import Reading
from captures.formats.arrays import Array, Index, array_capture
from captures.formats.members import File
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader

_HIGHEST_AUDIO_RATE_HZ = 384_000


def frames_capture(
    path: File, container: str, frames: Array, reading: Reading, rate_hz: float, is_tuned: bool = False
) -> CaptureReader:
    """From [frame, channel]. No header says whether channels pair up, so the person is told of a guess."""
    channels, guess = frames.shape[1], None
    if channels % 2 or reading.format:
        are_pairs = not channels % 2 and SampleFormat.parse(reading.format or "").is_complex
    elif reading.interleaved in (channels, channels // 2) and channels > 2:
        are_pairs = reading.interleaved != channels
    elif reading.antennas is not None:
        guess = are_pairs = is_tuned or rate_hz > _HIGHEST_AUDIO_RATE_HZ
    else:
        are_pairs = False  # stereo is I and Q all the same, unless `row` picks a side
    capture = array_capture(path, container, _Paired(frames) if are_pairs else frames, reading, "frames")
    if guess is not None and (channels > 2 or not guess):
        taken, other = ("pairs of I and Q", "r") if guess else ("real signals", "c")
        capture.warned(
            f"The {channels} channels of {path} are taken as {taken}. "
            f"If they are not, give `format={other}{capture.format.name[1:]}`."
        )
    return capture.described(sample_rate_hz=rate_hz)


class _Paired:
    def __init__(self, frames: Array) -> None:
        self.shape = (frames.shape[0], frames.shape[1] // 2)
        self.dtype = np.dtype([("i", frames.dtype), ("q", frames.dtype)])
        self._frames = frames

    def __getitem__(self, index: Index) -> NDArray[Any]:
        frames, pairs = index
        return np.ascontiguousarray(self._frames[frames, 2 * pairs.start : 2 * pairs.stop]).view(self.dtype)
