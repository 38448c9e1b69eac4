"""The ION GNSS SDR Metadata Standard: an XML file, such as .sdrx or .smfx, that describes files of samples.

A file holds a lane: blocks, each with a header, some cycles of chunks, and a footer. A chunk is a few words,
which are filled with lumps. A lump has a few samples of each stream. Where the standard leaves room, the bits
are taken as its working group's own converter takes them.
"""

import os
import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

from captures.capture import Reading, is_rate
from captures.formats.bit_fields import ENCODINGS, BitFields, WidenedBytes
from captures.formats.byte_source import ByteSource, FileBytes, Payloads, Pieces
from captures.formats.datasets import choose_name
from captures.formats.members import File, beside, first_bytes
from captures.formats.readers import raw
from captures.formats.readers._xml import HERTZ, MAX_XML_BYTES, parse_xml
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = (".sdrx", ".smfx", ".usbx")
WARNS_OF_FORMAT = True
_MAX_CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class _Stream:
    file: Element
    lane: Element
    block: Element
    chunk: Element
    lump: Element
    own: Element


def recognises(path: File, head: bytes) -> bool:
    return _is_metadata(head) or bool(head and _metadata_beside(path))


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    meta = path if _is_metadata(first_bytes(path, 4096)) else _metadata_beside(path)
    if meta is None:
        raise damaged(path, "it is not the XML of ION's GNSS metadata")
    if meta is not path and reading.format:
        return raw.read(path, reading, resources)
    root = parse_xml(meta, first_bytes(meta, MAX_XML_BYTES + 1))
    streams = _streams(root)
    if meta is not path:
        streams = {name: it for name, it in streams.items() if _file_name(it.file) == path.name} or streams
    if not streams:
        raise damaged(meta, "it describes no file with a stream of samples")
    name = choose_name(path, list(streams), reading.dataset)
    stream = streams[name]
    data_name = _file_name(stream.file)
    named = beside(meta, data_name) if data_name else None
    is_alone = len({_file_name(it.file) for it in streams.values()}) == 1
    renamed = path if meta is not path else beside(meta, meta.stem + PurePosixPath(data_name).suffix)
    if not (data := named or (renamed if is_alone else None)):
        raise InputError(f"{data_name!r:.80}, which holds the samples, is missing. Put it beside {meta}.")
    fields, is_complex = _fields(meta, stream)
    chunks = _chunks(FileBytes(resources.enter_context(data.open("rb"))), stream, len(fields.byte_order))
    format = SampleFormat(fields.dtype, is_complex)
    container = f"ION GNSS metadata, stream {name}"
    capture = raw.interleaved(path, container, WidenedBytes(chunks, fields), format, 1, reading)
    if not named:
        capture.warned(f"{meta} names the file {data_name!r:.80}, which is missing, so {data.name} is read.")

    system, band = _defined(root, stream.lane, "system"), _defined(root, stream.own, "band")
    rate_hz = _hertz(system, "freqbase") * _whole(stream.own, "ratefactor", 1)
    # The band's centre lies at its translated frequency, which sampling may have folded.
    offset_hz = _hertz(band, "translatedfreq")
    if is_rate(rate_hz) and abs(offset_hz) > rate_hz / 2:
        offset_hz = (offset_hz + rate_hz / 2) % rate_hz - rate_hz / 2
    return capture.described(
        sample_format=format.name if fields.encoding == "FP" else f"{format.name[:2]}{fields.bits}",
        sample_rate_hz=rate_hz,
        center_hz=_hertz(band, "centerfreq") or None,
        start_utc=_time(_text(stream.file, "timestamp")),
        device=_text(system, "equipment"),
        extras={"offset_hz": offset_hz} if offset_hz else None,
    )


def _is_metadata(head: bytes) -> bool:
    is_xml = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
    return is_xml and b"<metadata" in head and (b"ion.org/standards" in head or b"<lane" in head)


def _metadata_beside(path: File) -> File | None:
    for name in (path.stem + suffix for suffix in SUFFIXES):
        if isinstance(path, Path) and not os.path.isfile(path.parent / name):  # spares most files a listing
            continue
        if (meta := beside(path, name)) and _is_metadata(first_bytes(meta, 4096)):
            return meta
    return None


def _streams(root: Element) -> dict[str, _Stream]:
    """By their ids, to which the file's name is added where several files have one."""
    found = [
        _Stream(file, lane, block, chunk, lump, _full(root, stream))
        for file in root.iter("file")
        for lane in [_defined(root, file, "lane")]
        for block in lane.findall("block")
        for chunk in block.findall("chunk")
        for lump in chunk.findall("lump")
        for stream in lump.findall("stream")
    ]
    ids = [stream.own.get("id", "") for stream in found]
    are_distinct = len(set(ids)) == len(ids)
    return {
        name if are_distinct else f"{_file_name(stream.file)}/{name}": stream
        for name, stream in zip(ids, found, strict=True)
    }


def _fields(path: File, stream: _Stream) -> tuple[BitFields, bool]:
    """Where the stream's numbers lie in a chunk, in the order of time, and whether they are I and Q."""
    own, chunk = stream.own, stream.chunk
    word_bytes, words = _whole(chunk, "sizeword", 1), _whole(chunk, "countwords", 1)
    bits, count = _whole(own, "quantization"), _whole(own, "ratefactor", 1)
    encoding = _text(own, "encoding").upper()
    encoding = {"SIGN": "TCA", "INT8": "TC", "INT16": "TC"}.get(encoding, encoding)
    parts = re.findall(r"(IF|I|Q)(N?)", _text(own, "format").upper())
    letters = [letter for letter, _ in parts]
    is_known = letters in (["IF"], ["I", "Q"], ["Q", "I"]) and encoding in ENCODINGS
    is_simple = [len(stream.lane.findall("block")), len(stream.block.findall("chunk"))] == [1, 1]
    fits = bits in (32, 64) if encoding == "FP" else 0 < bits <= 32 - encoding.endswith("A")
    if not (is_known and is_simple and fits and len(chunk.findall("lump")) == 1):
        raise InputError(
            f"{path} is ION's GNSS metadata, with an encoding that is not read, or several kinds of block, "
            "chunk or lump. Unpack its samples with the standard's own converter."
        )
    members = stream.lump.findall("stream")
    place = [member.get("id") for member in members].index(own.get("id"))
    widths = [_whole(own if at == place else member, "packedbits") for at, member in enumerate(members)]
    used = count * len(parts) * bits
    widths[place] = max(widths[place], used)  # some state the bits of one sample
    if not 0 < used <= sum(widths) <= 8 * word_bytes * words <= 8 * _MAX_CHUNK_BYTES:
        raise damaged(path, "its samples do not fit in their chunk")
    lumps, padding = divmod(8 * word_bytes * words, sum(widths))
    first = padding * (_text(chunk, "padding") == "Head") + sum(widths[:place])
    first += (widths[place] - used) * (_text(own, "alignment") == "Right")
    order = sorted(range(len(parts)), key=letters.__getitem__)  # I, then Q
    offsets = [
        first + lump * sum(widths) + (sample * len(parts) + part) * bits
        for lump in _in_order(lumps, _text(stream.lump, "shift") == "Right")
        for sample in _in_order(count, _text(own, "shift") == "Right")
        for part in order
    ]
    byte_order = [
        word * word_bytes + byte
        for word in _in_order(words, _text(chunk, "wordshift") == "Right")
        for byte in _in_order(word_bytes, _text(chunk, "endian") != "Big")
    ]
    negated = tuple(bool(parts[part][1]) for part in order) * (lumps * count)
    return BitFields(tuple(byte_order), tuple(offsets), bits, encoding, negated), len(parts) == 2


def _chunks(data: ByteSource, stream: _Stream, chunk_bytes: int) -> ByteSource:
    """The file without its blocks' headers and footers. No number of cycles means one endless block."""
    header, footer = _whole(stream.block, "sizeheader"), _whole(stream.block, "sizefooter")
    skipped = _whole(stream.file, "offset")
    blocks = Pieces(data, [(skipped, data.size - skipped)])
    payload = _whole(stream.block, "cycles") * chunk_bytes or blocks.size - header - footer
    return Payloads(blocks, header, payload, footer)


def _in_order(count: int, backwards: bool) -> range:
    return range(count)[:: -1 if backwards else 1]


def _defined(root: Element, parent: Element, tag: str) -> Element:
    """The parent's child with this tag. Without one, the document's first."""
    child = parent.find(tag)
    return _full(root, next(root.iter(tag), Element(tag)) if child is None else child)


def _full(root: Element, element: Element) -> Element:
    """An element may be only a reference, by its id, to one that is spelt out elsewhere."""
    same = (other for other in root.iter(element.tag) if len(other) and other.get("id") == element.get("id"))
    return element if len(element) else next(same, element)


def _file_name(file: Element) -> str:
    return re.split(r"[/\\]", _text(file, "url"))[-1]


def _text(parent: Element, name: str) -> str:
    return (parent.findtext(name) or parent.get(name) or "").strip()


def _whole(parent: Element, name: str, default: int = 0) -> int:
    if (number := int(_text(parent, name) or default)) < 0:
        raise ValueError(f"its {name} is negative")
    return number


def _hertz(parent: Element, name: str) -> float:
    """0 if it is not stated."""
    if (element := parent.find(name)) is None:
        return 0.0
    unit, text = element.get("format", "Hz").lower(), element.text or "0"
    if unit == "ratio":
        numerator, denominator = map(float, re.split(r"[,/]", text))
        return numerator / denominator
    if not abs(hertz := float(text) * HERTZ[unit]) < 1e15:
        raise ValueError(f"its {name} is no frequency")
    return round(hertz, 5)


def _time(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    return None
