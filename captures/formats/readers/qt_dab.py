"""Qt-DAB's .uff and .xml recordings: an XML header, zeros, and then the samples."""

from contextlib import ExitStack

from captures.capture import Reading
from captures.formats.bit_fields import BitFields, WidenedBytes
from captures.formats.byte_source import FileBytes, Pieces
from captures.formats.members import File
from captures.formats.readers._xml import HERTZ, parse_xml
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError

SUFFIXES = (".uff",)
WARNS_OF_FORMAT = True
_USUAL_HEADER_BYTES = 5000  # what the recorder leaves free for its header, whatever that then says
_MAX_HEADER_BYTES = 1 << 16
_CONTAINERS = {
    "int8": (1, "TC"),
    "uint8": (1, "OBA"),
    "int16": (2, "TC"),
    "int24": (3, "TC"),
    "int32": (4, "TC"),
    "float32": (4, "FP"),
}


def recognises(path: File, head: bytes) -> bool:
    return head.startswith(b"<") and b"<SDR>" in head and b"<Samplerate" in head


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    head = source.read(0, min(source.size, _MAX_HEADER_BYTES))
    xml_bytes = head.index(b"</SDR>") + len(b"</SDR>")
    root = parse_xml(path, head[:xml_bytes])
    rate, channels = root.findall(".//Samplerate")[0], root.findall(".//Channels")[0]
    blocks, order = root.findall(".//Datablock"), [each.get("Value") for each in channels.iter("Channel")]
    if (
        channels.get("Container") not in _CONTAINERS
        or order not in (["I", "Q"], ["Q", "I"])
        or len(blocks) != 1
    ):
        raise InputError(
            f"{path} is from Qt-DAB, and is not one block of I and Q. Give `header_bytes`, `format` "
            "and `sample_rate_hz` as its first lines state them."
        )
    size, encoding = _CONTAINERS[channels.attrib["Container"]]
    words = [range(first, first + size) for first in (0, size)]
    is_little = channels.get("Ordering") != "MSB"
    fields = BitFields(
        tuple(place for word in words for place in (word[::-1] if is_little else word)),
        tuple(8 * size * order.index(part) for part in "IQ"),
        8 * size,
        encoding,
    )
    stated = int(blocks[0].get("Count", 0)) // (2 if blocks[0].get("Unit", "Channel") == "Channel" else 1)
    offset = int(blocks[0].get("Offset", 0))
    if offset < xml_bytes or not head[xml_bytes:_USUAL_HEADER_BYTES].strip(b"\0\r\n "):
        offset = offset if offset + 2 * size * stated == source.size else max(offset, _USUAL_HEADER_BYTES)
    samples = WidenedBytes(Pieces(source, [(offset, source.size - offset)]), fields)
    capture = interleaved(path, "Qt-DAB", samples, SampleFormat(fields.dtype, True), 1, reading)
    if capture.info.samples < stated:
        capture.warned(f"{path} is truncated. The {capture.info.samples:,} whole samples in it are read.")
    if encoding == "TC" and 1 < (bits := int(channels.get("Bits", 0))) < 8 * size:
        capture.inferred("its Bits", full_scale=2.0 ** (bits - 1 + 8 * (fields.dtype.itemsize - size)))
    center_hz, device = None, root.find("Device")
    for tuned in blocks[0].iter("Frequency"):
        center_hz = float(tuned.attrib["Value"]) * HERTZ[tuned.get("Unit", "Hz").lower()]
    return capture.described(
        sample_format="cu8" if encoding == "OBA" else None,
        sample_rate_hz=float(rate.attrib["Value"]) * HERTZ[rate.get("Unit", "Hz").lower()],
        center_hz=center_hz,
        device=None if device is None else device.get("Name"),
    )
