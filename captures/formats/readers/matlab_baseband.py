"""MATLAB's baseband files (.bb), which comm.BasebandFileWriter writes.

MathWorks does not publish the layout, so this is what files show. A name of 20 bytes is followed by the rate,
two counts and the centre. Then comes metadata of any length, then the samples' type, size, rows and columns,
and then the samples. Those four numbers are found by the one thing that is certain of them: they account for
the rest of the file.
"""

import re
import struct
from contextlib import ExitStack
from typing import NamedTuple

from captures.capture import Reading
from captures.formats import plausibility
from captures.formats.byte_source import FileBytes, Pieces
from captures.formats.members import File
from captures.formats.named_values import as_number
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import damaged

SUFFIXES = (".bb",)
WARNS_OF_FORMAT = True
_HEADER = struct.Struct("<20xd8xd4x")
_MAX_METADATA_BYTES = 1 << 20
_MATRIX = struct.Struct("<B3I")
_MAY_BE_A_MATRIX = re.compile(rb"(?=[\x00-\x0f][\x01\x02\x04\x08\x10]\0{3}.{4}[\x01-\x40]\0{3})", re.DOTALL)
_NUMBERS = ("f64", "f32", "s8", "u8", "s16", "u16", "s32", "u32")  # as Simulink numbers its types
_USUAL = {16: "cf64", 8: "cf32", 4: "cs16", 2: "cs8", 1: "rs8"}  # by a sample's bytes


class _Matrix(NamedTuple):
    offset: int  # of its samples
    number_type: int
    sample_bytes: int
    rows: int
    columns: int

    @property
    def stop(self) -> int:
        return self.offset + self.sample_bytes * self.rows * self.columns

    @property
    def stated_format(self) -> SampleFormat | None:
        """None if its type and its size disagree."""
        names = [field + number for number in _NUMBERS[self.number_type :][:1] for field in "cr"]
        return next((f for f in map(SampleFormat.parse, names) if f.sample_bytes == self.sample_bytes), None)


def recognises(path: File, head: bytes) -> bool:
    return head.startswith(b"BasebandVer")


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    head = source.read(0, min(source.size, _MAX_METADATA_BYTES))
    if not recognises(path, head):
        raise damaged(path, "it does not begin like a baseband file of MATLAB's")
    rate_hz, center_hz = _HEADER.unpack_from(head)
    places = (found.start() for found in _MAY_BE_A_MATRIX.finditer(head, _HEADER.size))
    matrices = [_Matrix(place + _MATRIX.size, *_MATRIX.unpack_from(head, place)) for place in places]
    matrix = next((each for each in matrices if each.stop == source.size), None)
    # In a file that was cut short or never closed, the samples are the first that are too many or none.
    unfinished = (
        each for each in matrices if each.stated_format and (each.stop > source.size or not each.rows)
    )
    if not (matrix := matrix or next(unfinished, None)):
        raise damaged(path, "the header of this MATLAB baseband file does not account for its samples")
    format = matrix.stated_format or SampleFormat.parse(_USUAL[matrix.sample_bytes])
    samples = Pieces(source, [(matrix.offset, source.size - matrix.offset)])
    capture = interleaved(path, "MATLAB baseband", samples, format, matrix.columns, reading)
    if matrix.stop != source.size:
        capture.warned(f"{path} is truncated or unfinished. Its {capture.info.samples:,} samples are read.")
    if matrix.columns > 1:
        capture.warned(f"{path} has several channels, which are assumed to take turns sample by sample.")
    if format.bits >= 32 and plausibility.doubt(samples.read(0, min(samples.size, 4096)), format):
        capture.warned(f"{path} does not look like {format.name} samples. Save them from MATLAB as .mat.")
    return capture.described(sample_rate_hz=rate_hz, center_hz=as_number(center_hz) or None)
