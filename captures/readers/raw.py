"""Samples with no header. The type comes from --format or the extension, all else from the name."""

from contextlib import ExitStack
from pathlib import Path

from captures.arrays import FlatArray, choose_row
from captures.byte_source import ByteSource, FileBytes
from captures.capture import Reading
from captures.errors import MissingSettingError, damaged
from captures.file_names import is_gqrx
from captures.recording import Recording
from captures.sample_format import FORMATS, SampleFormat, Values

SUFFIX_FORMATS = {
    **{f".{name}": name for name in (*FORMATS, "cs32", "cu16", "ci16", "ci8", "ru8")},
    **{f".{name}": name for name in ("fc32", "fc64", "sc16", "sc8")},
    ".cfile": "cf32",
    ".complex": "cf32",  # this and the next three are Universal Radio Hacker's
    ".complex16s": "cs8",
    ".complex16u": "cu8",
    ".complex32s": "cs16",
}
SUFFIXES = (*SUFFIX_FORMATS, ".bin", ".dat", ".iq", ".raw")


def recognises(path: Path, head: bytes) -> bool:
    return False


def read(path: Path, reading: Reading, resources: ExitStack) -> Recording:
    name = reading.format or SUFFIX_FORMATS.get(path.suffix.lower()) or (is_gqrx(path.name) and "cf32")
    if not name:
        raise MissingSettingError(
            f"The name of {path} does not say what type its samples are. "
            f"Give --format one of {', '.join(FORMATS)}.",
            "format",
            FORMATS,
        )
    source = FileBytes(resources.enter_context(path.open("rb")))
    return interleaved(path, "raw IQ", source, SampleFormat.parse(name), 1, reading.row)


def interleaved(
    path: Path, container: str, source: ByteSource, format: SampleFormat, channels: int, row: int | None
) -> Recording:
    """One channel of bytes that hold a sample of each channel in turn."""
    length, spare_bytes = divmod(source.size, format.sample_bytes * channels)
    if not length:
        raise damaged(path, f"it holds less than one {format.name} sample")
    channel = choose_row(path, channels, row)
    array = FlatArray(source, 0, (length, channels, format.columns), format.dtype)

    def fetch(position: int, count: int) -> Values:
        index = (slice(position, position + count), slice(channel, channel + 1), slice(0, format.columns))
        return array[index][:, 0]

    recording = Recording.unbroken(container, format, length, fetch)
    if spare_bytes:
        return recording.warned(f"The last sample of {path} is cut off, and was left out.")
    return recording
