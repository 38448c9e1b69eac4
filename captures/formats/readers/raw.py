"""Samples with no header. The type comes from `format` or the extension, all else from the name."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

from captures.capture import Reading
from captures.formats import plausibility
from captures.formats.arrays import ArrayAxes, FlatArray, rows_capture
from captures.formats.bit_fields import PACKED_FORMATS, BitFields, WidenedBytes
from captures.formats.byte_source import ByteSource, FileBytes, Pieces
from captures.formats.channels import choose_channels
from captures.formats.file_names import is_gqrx, is_satdump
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
_SATDUMP = {".s16": "cs16", ".f32": "cf32", ".s8": "cs8", ".u8": "cu8"}  # other programs mean real samples
_ONLY_READ = {f".{name}": name for name in (*_FIXED_POINT, *PACKED_FORMATS)} | _SATDUMP
SUFFIXES = (*SUFFIX_FORMATS, *UNTYPED_SUFFIXES, *_ONLY_READ)


@dataclass(frozen=True)
class RawType:
    """The type of raw samples, from `format` or the file's name."""

    name: str
    format: SampleFormat  # once any `packing` is undone
    packing: BitFields | None
    full_scale: float | None
    origin: str

    @classmethod
    def of(cls, path: File, reading: Reading) -> Self:
        by_name = (SUFFIX_FORMATS | _ONLY_READ).get(path.suffix.lower())
        name = (reading.format or by_name or ("cf32" if is_gqrx(path.name) else "")).strip().lower()
        if not name:
            raise MissingSettingError(
                f"Nothing says what type the samples of {path} are. Give `format` one of "
                f"{', '.join(FORMATS)}, or a packed one: {', '.join(PACKED_FORMATS)}.",
                "format",
                FORMATS,
            )
        if by_name in _FIXED_POINT and name == _FIXED_POINT[by_name][0]:
            name = by_name
        stored, full_scale = _FIXED_POINT.get(name, (name, None))
        packing = BitFields.parse(name)
        format = SampleFormat(packing.dtype, name[0] == "c") if packing else SampleFormat.parse(stored)
        return cls(name, format, packing, full_scale, "`format`" if reading.format else "the file's name")

    def describe(self, capture: CaptureReader, path: File, first_bytes: bytes) -> CaptureReader:
        """Note where the type and its full scale came from, and whether the bytes look like it."""
        capture.described(sample_format=self.name if self.packing else None)
        capture.attributed(self.origin, "sample_format")
        capture.inferred(f"the type {self.name}", full_scale=self.full_scale)
        if self.origin != "`format`" and path.suffix.lower() in _SATDUMP and not is_satdump(path.name):
            capture.warned(
                f"{path} is read as I and Q, as SatDump writes them. If its samples are real, give "
                f"`format=r{self.name[1:]}`."
            )
        doubt = plausibility.doubt(first_bytes, self.name if self.packing else self.format)
        return capture.warned(f"{path} {doubt}") if doubt else capture


def recognises(path: File, head: bytes) -> bool:
    return False


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    kind = RawType.of(path, reading)
    file, skipped = FileBytes(resources.enter_context(path.open("rb"))), reading.header_bytes or 0
    if skipped >= file.size:
        raise InputError(f"`header_bytes` skips {skipped:,} bytes, and {path} has only {file.size:,}.")
    source = Pieces(file, [(skipped, file.size - skipped)])
    numbers = WidenedBytes(source, kind.packing) if kind.packing else source
    capture = interleaved(path, "raw IQ", numbers, kind.format, 1, reading)
    return kind.describe(capture, path, source.read(0, min(source.size, plausibility.JUDGED_BYTES)))


def forced_warning(path: File, kind: str) -> str:
    return (
        f"{path} is {kind}, yet all its bytes are read as raw samples, as asked. "
        "`header_bytes` skips what comes before the samples."
    )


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
    if spare_bytes or (isinstance(source, WidenedBytes) and source.spare_bytes):
        return capture.warned(f"The last sample of {path} is cut off, and was left out.")
    return capture
