"""SDRangel's .sdriq: a header of 32 bytes, then pairs of 16 bits, or of 24 bits held in 32."""

import struct
import zlib
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

from captures.capture import Reading
from captures.formats.byte_source import FileBytes, Pieces
from captures.formats.members import File
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError

SUFFIXES = (".sdriq",)
WARNS_OF_FORMAT = True
_HEADER = struct.Struct("<IQQI4xI")  # rate, centre, start, bits, and the CRC-32 of all before it


def recognises(path: File, head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, checksum = _HEADER.unpack_from(head)
    return bits in (16, 24) and checksum == zlib.crc32(head[: _HEADER.size - 4])


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    header = source.read(0, _HEADER.size)
    rate_hz, center_hz, start, bits, _ = _HEADER.unpack(header)
    if not recognises(path, header):
        raise InputError(f"The header of {path} fails its checksum. Mend it with SDRangel's rescuesdriq.")
    samples = Pieces(source, [(_HEADER.size, source.size - _HEADER.size)])
    format = SampleFormat.parse("cs16" if bits == 16 else "cs32")
    capture = interleaved(path, "SDRangel", samples, format, 1, reading)
    # Releases before 6.16.2 count seconds, and later ones milliseconds.
    start_s = start / 1000 if start > 1e11 else start
    start_utc = datetime.fromtimestamp(0, UTC) + timedelta(seconds=start_s) if 0 < start_s < 1e11 else None
    capture = capture.described(
        sample_rate_hz=rate_hz, center_hz=float(center_hz) or None, start_utc=start_utc
    )
    return capture.inferred("SDRangel's 24-bit samples", full_scale=2.0**23 if bits == 24 else None)
