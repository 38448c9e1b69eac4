"""Opening any recording: finding its reader, and the checks that all formats share."""

import os
import stat
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType

from captures.capture import Capture, Reading
from captures.errors import InputError, reading_errors
from captures.file_names import facts_in_name
from captures.plugins import modules_in
from captures.readers import raw
from captures.recording import Recording, RecordingCapture
from captures.sample_format import SampleFormat

_HEAD_BYTES = 4096
_AS_THE_FILE_SAYS = Reading()


def open_capture(path: str | os.PathLike[str], reading: Reading = _AS_THE_FILE_SAYS) -> Capture:
    """Open a recording in any known format. Samples are read only when they are asked for.

    Raises `MissingSettingError` if `reading` must say more, and `InputError` for any other bad file.
    """
    path = Path(path)
    with ExitStack() as resources, reading_errors(path):
        recording = _reader_for(path).read(path, reading, resources)
        _check_format(path, recording, reading)
        if recording.latest is None:  # our own store says all there is to say
            recording = recording.with_defaults(**facts_in_name(path.name))
        return RecordingCapture(path, recording, reading, resources)


def readable_suffixes() -> tuple[str, ...]:
    """Every ending of a file name that a reader knows, for file dialogs."""
    return tuple(sorted({suffix for reader in modules_in("captures.readers") for suffix in reader.SUFFIXES}))


def head_of(path: Path) -> bytes:
    """The first bytes of an ordinary file that is not empty; none for a folder."""
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        return b""
    if not stat.S_ISREG(mode):
        raise InputError(f"{path} is a pipe or a device, not a file. Save the samples to a file first.")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty. Check that the recording or the copy finished.")
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the recording. Fetch it with `git lfs pull`.")
    return head


def _reader_for(path: Path) -> ModuleType:
    """Content decides, then the name. What neither reveals can only be raw samples."""
    head, readers = head_of(path), modules_in("captures.readers")
    for reader in readers:
        if reader.recognises(path, head):
            return reader
    if not head:
        raise InputError(f"{path} is a folder, and not a Digital RF recording. Name one file in it.")
    return next((reader for reader in readers if path.name.lower().endswith(reader.SUFFIXES)), raw)


def _check_format(path: Path, recording: Recording, reading: Reading) -> None:
    if reading.format and SampleFormat.parse(reading.format).name != recording.format.name:
        raise InputError(
            f"{path} says that it holds {recording.info.sample_format}, not {reading.format}. "
            "Leave out --format."
        )
