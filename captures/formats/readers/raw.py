"""Samples with no header. The type comes from `format` or the extension, all else from the name."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from captures.capture import CaptureInfo, Reading
from captures.formats import plausibility
from captures.formats.arrays import ArrayAxes, FlatArray, rows_capture
from captures.formats.byte_source import ByteSource, FileBytes, Pieces
from captures.formats.channels import choose_channels
from captures.formats.file_names import is_gqrx
from captures.formats.members import File
from captures.formats.sample_format import FORMATS, SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError, MissingSettingError, damaged

SUFFIX_FORMATS = {
    **{f".{name}": name for name in (*FORMATS, "ci16", "ci8", "ru8")},
    **{f".{name}": name for name in ("fc32", "fc64", "sc16", "sc8")},
    ".cfile": "cf32",
    ".c16": "cs16",  # this and the next are a PortaPack's
    ".c8": "cs8",
    ".complex64": "cf32",
    ".complex128": "cf64",
    ".complex": "cf32",  # this and the next four are Universal Radio Hacker's
    ".complex16s": "cs8",
    ".complex16u": "cu8",
    ".complex32s": "cs16",
    ".complex32u": "cu16",
}
UNTYPED_SUFFIXES = (".bin", ".dat", ".iq", ".raw")
# bladeRF's fixed-point types, as an extension or as `format`: how they are stored, and their full scale.
_FIXED_POINT = {"sc16q11": ("cs16", 2048.0), "sc8q7": ("cs8", None)}
SUFFIXES = (*SUFFIX_FORMATS, *UNTYPED_SUFFIXES, *(f".{name}" for name in _FIXED_POINT))


def recognises(path: File, head: bytes) -> bool:
    return False


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    format, described = _type(path, reading)
    file, skipped = FileBytes(resources.enter_context(path.open("rb"))), reading.header_bytes or 0
    if skipped >= file.size:
        raise InputError(f"`header_bytes` skips {skipped:,} bytes, and {path} has only {file.size:,}.")
    source = Pieces(file, [(skipped, file.size - skipped)])
    capture = described(interleaved(path, "raw IQ", source, format, 1, reading))
    doubt = plausibility.doubt(source.read(0, min(source.size, plausibility.JUDGED_BYTES)), format)
    return capture.warned(f"{path} {doubt}") if doubt else capture


def stream_info(path: File, reading: Reading) -> tuple[SampleFormat, CaptureInfo]:
    """What is known of raw samples that have yet to arrive."""
    format, described = _type(path, reading)
    rows = choose_channels(path, reading.interleaved or 1, reading, are_antennas=True)
    empty = CaptureReader.unbroken("raw IQ", format, 0, lambda position, count: np.empty(0))
    return format, described(empty).described(rows=rows).info


def forced_warning(path: File, kind: str) -> str:
    return (
        f"{path} is {kind}, yet all its bytes are read as raw samples, as asked. "
        "`header_bytes` skips what comes before the samples."
    )


def _type(path: File, reading: Reading) -> tuple[SampleFormat, Callable[[CaptureReader], CaptureReader]]:
    """The format, and a function that notes on a recording where that and its full scale came from."""
    suffix = path.suffix.lower()
    by_name = suffix[1:] if suffix[1:] in _FIXED_POINT else SUFFIX_FORMATS.get(suffix)
    name = (reading.format or by_name or ("cf32" if is_gqrx(path.name) else "")).strip().lower()
    if not name:
        raise MissingSettingError(
            f"Nothing says what type the samples of {path} are. Give `format` one of {', '.join(FORMATS)}.",
            "format",
            FORMATS,
        )
    if by_name in _FIXED_POINT and name == _FIXED_POINT[by_name][0]:
        name = by_name
    stored, full_scale = _FIXED_POINT.get(name, (name, None))

    def described(capture: CaptureReader) -> CaptureReader:
        capture = capture.attributed("`format`" if reading.format else "the file's name", "sample_format")
        return capture.inferred(f"the type {name}", full_scale=full_scale)

    return SampleFormat.parse(stored), described


def interleaved(
    path: File,
    container: str,
    source: ByteSource,
    format: SampleFormat,
    channels: int,
    reading: Reading | None,
) -> CaptureReader:
    """The chosen channels of bytes that hold a sample of each channel in turn."""
    length, spare_bytes = divmod(source.size, format.sample_bytes * channels)
    if not length:
        raise damaged(path, f"it holds less than one {format.name} sample")
    rows = choose_channels(path, channels, reading or Reading())
    array = FlatArray(source, 0, (length, channels, format.columns), format.dtype)
    capture = rows_capture(container, array, format, ArrayAxes(0, 2, [1]), [rows])
    if spare_bytes:
        return capture.warned(f"The last sample of {path} is cut off, and was left out.")
    return capture
