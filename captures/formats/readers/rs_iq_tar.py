"""Rohde & Schwarz iq-tar: an XML file that describes a file of samples beside it, usually both in a tar."""

from contextlib import ExitStack

from captures.capture import Reading
from captures.formats.byte_source import FileBytes
from captures.formats.members import File, beside, first_bytes
from captures.formats.named_values import as_number
from captures.formats.readers._xml import MAX_XML_BYTES, parse_xml
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = ()
WARNS_OF_FORMAT = True
_FIELDS = {"complex": "c", "real": "r"}
_NUMBERS = {"int8": "s8", "int16": "s16", "int32": "s32", "float32": "f32", "float64": "f64"}


def recognises(path: File, head: bytes) -> bool:
    return b"<RS_IQ_TAR_FileFormat" in head and head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<")


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    root = parse_xml(path, first_bytes(path, MAX_XML_BYTES + 1))

    def text(name: str) -> str:
        return (root.findtext(name) or "").strip()

    if text("Format") not in _FIELDS or text("DataType") not in _NUMBERS:
        raise InputError(
            f"{path} is a Rohde & Schwarz iq-tar file of {text('Format')[:20]!r} {text('DataType')[:20]!r} "
            "values. Export it as complex or real samples."
        )
    name = text("DataFilename").replace("\\", "/").rpartition("/")[2]
    if not (data_file := beside(path, name)):
        raise damaged(path, f"its file of samples, {name[:80]!r}, is missing")
    format = SampleFormat.parse(_FIELDS[text("Format")] + _NUMBERS[text("DataType")])
    data, channels = (
        FileBytes(resources.enter_context(data_file.open("rb"))),
        int(text("NumberOfChannels") or 1),
    )
    capture = interleaved(path, "Rohde & Schwarz iq-tar", data, format, max(channels, 1), reading)
    if capture.info.samples != (stated := int(text("Samples"))):
        capture = capture.warned(f"{path} states {stated:,} samples, and holds {capture.info.samples:,}.")
    capture = capture.described(
        sample_rate_hz=as_number(text("Clock")),
        center_hz=as_number(text(".//CenterFrequency")),
        device=text("Name"),
        notes=text("Comment"),
    )
    # The factor turns stored values into volts. Left at 1 with integers, it says nothing.
    volts = as_number(text("ScalingFactor")) or 1.0
    if not 1e-30 < volts < 1e30 or volts == 1:
        return capture
    return capture.inferred("its ScalingFactor, with 1 V as full scale", full_scale=1 / volts)
