"""Sound files that libsndfile decodes: FLAC, Wave64, and the rarer encodings of WAV."""

from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.capture import Reading
from captures.formats.arrays import Index
from captures.formats.members import File
from captures.formats.readers._sound_channels import frames_capture
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = (".flac", ".w64")
_TYPES = {"PCM_24": "int32", "PCM_32": "int32", "FLOAT": "float32", "DOUBLE": "float64"}


def recognises(path: File, head: bytes) -> bool:
    return head.startswith((b"fLaC\0", b"riff\x2e\x91\xcf\x11")) or (head[:4], head[8:12]) == (
        b"RIFX",
        b"WAVE",
    )


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    try:
        import soundfile
    except OSError:
        raise InputError(f"Reading {path} needs libsndfile. Install it (libsndfile1 on Debian).") from None
    handle = resources.enter_context(path.open("rb"))
    try:
        file = resources.enter_context(soundfile.SoundFile(handle))
    except soundfile.LibsndfileError as error:
        raise damaged(path, error.error_string.rstrip(".")) from None
    if file.frames >= 1 << 62:
        raise damaged(path, "it does not state its length")
    return frames_capture(path, file.format, _Frames(file), reading, file.samplerate)


class _Frames:
    def __init__(self, file: Any) -> None:
        self.shape, self.dtype = (file.frames, file.channels), np.dtype(_TYPES.get(file.subtype, "int16"))
        self._file = file

    def __getitem__(self, index: Index) -> NDArray[Any]:
        frames, channels = index
        if self._file.tell() != frames.start:
            self._file.seek(frames.start)
        return self._file.read(frames.stop - frames.start, self.dtype.name, always_2d=True)[:, channels]
