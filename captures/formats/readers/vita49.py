"""VITA 49 (VRT) packets, end to end in a file: signal data, and context packets that give its rate and type.

Equipment differs in which fields it sends. What the packets do not say is asked for.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from io import BytesIO
from itertools import islice
from pathlib import Path

from captures.block import Tuning
from captures.capture import Reading, Segment
from captures.formats.byte_source import ByteSource, FileBytes, Pieces
from captures.formats.datasets import choose_name
from captures.formats.members import File, first_bytes
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import FORMATS, SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError, MissingSettingError, damaged

SUFFIXES = (".vrt", ".vita", ".vita49", ".v49")
WARNS_OF_FORMAT = True
MAX_PACKETS = 1 << 22
_LOOKED_AT_BYTES = 1 << 17  # two of the largest packets that UDP carries
_DATA, _CONTEXT = (0, 1), 4  # kinds of packet
_UTC, _SAMPLE_COUNT, _PICOSECONDS, _FREE_COUNT = 1, 1, 2, 3  # kinds of whole, and of fractional, timestamp
# The words of each context field, by its bit in the indicator, down to the last field that is needed.
_FIELD_WORDS = dict(zip(range(30, 14, -1), (1, 2, 2, 2, 2, 2, 1, 1, 1, 2, 2, 1, 1, 2, 1, 2), strict=True))
_CENTRE, _RATE, _PAYLOAD_FORMAT = 27, 21, 15
_ITEMS = {(0, 8): "s8", (0, 16): "s16", (0, 32): "s32", (14, 32): "f32", (15, 64): "f64"}


@dataclass(frozen=True, slots=True)
class _VrtPacket:
    header: int
    stream: int
    seconds: int
    fraction: int
    offset: int  # of its payload
    size: int
    stop: int

    @property
    def kind(self) -> int:
        return self.header >> 28


def recognises(path: File, head: bytes) -> bool:
    """There is no signature. But a stream's packets follow each other, alike but for a count that goes up."""
    if not head or head[0] >> 4 not in (1, _CONTEXT):  # without a stream's id, weak noise could pass for them
        return False
    if isinstance(path, Path) and path.is_file():
        head = first_bytes(path, _LOOKED_AT_BYTES)
    packets = list(islice(_packets(FileBytes(BytesIO(head)), whole=False), 16))
    for place, one in enumerate(packets[:4]):
        for other in packets[place + 1 :]:
            counts_up = ((other.header >> 16) - (one.header >> 16)) % 16 == 1
            is_alike = (one.stream, (one.header ^ other.header) & 0xFFF0_FFFF) == (other.stream, 0)
            if counts_up and is_alike and one.kind == 1 and one.size >= 64:
                return True
    kinds = [(packet.kind, packet.stream) for packet in packets[:2]]
    return len(kinds) == 2 and kinds == [(_CONTEXT, packets[0].stream), (1, packets[0].stream)]


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    packets = list(islice(_packets(source), MAX_PACKETS))
    streams = {
        str(packet.stream): packet.stream for packet in packets if packet.kind in _DATA and packet.size
    }
    if not streams:
        raise damaged(path, "it does not begin with whole, big-endian VITA 49 packets of signal data")
    stream = streams[choose_name(path, list(streams), reading.dataset)]
    data, centres, context = [], [], dict[int, int]()
    contexts = [packet for packet in packets if packet.kind == _CONTEXT]
    its_context = stream if any(packet.stream == stream for packet in contexts) or len(streams) > 1 else None
    for packet in packets:
        if packet.kind == _CONTEXT and its_context in (None, packet.stream):
            fields = _context_fields(source.read(packet.offset, packet.size))
            if any(context.get(bit, fields[bit]) != fields[bit] for bit in fields.keys() - {_CENTRE}):
                raise InputError(f"{path} is VITA 49 that changes its rate or its type. Record each apart.")
            context |= fields
        elif packet.kind in _DATA and packet.stream == stream and packet.size:
            data.append(packet)
            centres.append(context.get(_CENTRE))
    format, rate_hz = _format(path, context, reading), context.get(_RATE, 0) / 2**20
    pieces = [(packet.offset, packet.size - packet.size % format.sample_bytes) for packet in data]
    capture = interleaved(path, "VITA 49", Pieces(source, pieces), format, 1, reading)
    if packets[-1].stop < source.size:
        capture.warned(f"{path} is truncated or damaged. Its first {len(packets):,} packets are read.")
    first_centre = next(filter(None, centres), context.get(_CENTRE, 0))
    tunings = [Tuning((centre or first_centre) / 2**20 or None) for centre in centres]
    segments = _segments(data, tunings, format.sample_bytes, rate_hz or reading.sample_rate_hz or 0)
    start_utc = None
    if data[0].header >> 22 & 3 == _UTC and data[0].seconds:
        picoseconds = data[0].fraction % 10**12 * (data[0].header >> 20 & 3 == _PICOSECONDS)
        start_utc = datetime.fromtimestamp(data[0].seconds, UTC) + timedelta(microseconds=picoseconds / 1e6)
    return capture.described(
        segments=segments, sample_rate_hz=rate_hz or None, center_hz=tunings[0].center_hz, start_utc=start_utc
    )


def _packets(source: ByteSource, whole: bool = True) -> Iterator[_VrtPacket]:
    """Up to the first that makes no sense. The header says which words come before the payload."""
    offset = 0
    while offset + 4 <= source.size:
        prologue = source.read(offset, min(28, source.size - offset)).ljust(28, b"\0")
        header = int.from_bytes(prologue[:4])
        kind, stop = header >> 28, offset + 4 * (header & 0xFFFF)
        sizes = (4 * (kind not in (0, 2)), 8 * (header >> 27 & 1), 4 * bool(header >> 22 & 3))
        place, values = 4, []
        for size in (*sizes, 8 * bool(header >> 20 & 3)):
            values.append(int.from_bytes(prologue[place : place + size]))
            place += size
        size = stop - offset - place - 4 * (kind < _CONTEXT and header >> 26 & 1)  # less any trailer
        if kind > 7 or size < 0 or (whole and stop > source.size):
            return
        yield _VrtPacket(header, values[0], values[2], values[3], offset + place, size, stop)
        offset = stop


def _context_fields(payload: bytes) -> dict[int, int]:
    (indicator,) = struct.unpack_from(">I", payload)
    place, fields = 4 + 4 * (indicator & 0b1000_1110).bit_count(), {}  # further indicators come first
    for bit, words in _FIELD_WORDS.items():
        if indicator >> bit & 1:
            if bit in (_CENTRE, _RATE, _PAYLOAD_FORMAT):
                fields[bit] = struct.unpack_from(">q", payload, place)[0]
            place += 4 * words
    return fields


def _format(path: File, context: dict[int, int], reading: Reading) -> SampleFormat:
    if _PAYLOAD_FORMAT not in context:
        if not reading.format:
            message = (
                f"{path} is VITA 49, with no context packet that gives the type. Give `format`, often cs16."
            )
            raise MissingSettingError(message, "format", FORMATS)
        is_ordered = reading.format.lower().endswith(("_le", "_be"))
        told = SampleFormat.parse(reading.format)
        return told if is_ordered else SampleFormat(told.dtype.newbyteorder(">"), told.is_complex)
    word = context[_PAYLOAD_FORMAT] >> 32
    field, item = word >> 29 & 3, (word >> 24 & 31, (word & 63) + 1)
    if field > 1 or item not in _ITEMS or word >> 6 & 63 != word & 63:
        raise InputError(
            f"{path} is VITA 49 whose samples are polar or packed ({item[1]} bits). Record them with 8, 16 "
            "or 32 bits, or save them to a raw file."
        )
    return SampleFormat.parse(f"{'rc'[field]}{_ITEMS[item]}_be")


def _segments(
    data: list[_VrtPacket], tunings: list[Tuning], sample_bytes: int, rate_hz: float
) -> tuple[Segment, ...]:
    """A packet's count shows that some were lost, or its timestamp does, which also says how many samples."""
    segments = [Segment(0, data[0].size // sample_bytes, tunings[0])]
    for before, packet, tuning in zip(data, data[1:], tunings[1:], strict=False):
        length, usual = packet.size // sample_bytes, before.size // sample_bytes
        lost = ((packet.header >> 16) - (before.header >> 16) - 1) % 16 * usual
        lost *= (packet.header ^ before.header) >> 16 & 15 != 0  # some senders do not count
        seconds, ticks, clock = (
            packet.seconds - before.seconds,
            packet.fraction - before.fraction,
            packet.header >> 20 & 3,
        )
        elapsed = {
            _SAMPLE_COUNT: seconds * rate_hz + ticks,
            _PICOSECONDS: (seconds + ticks * 1e-12) * rate_hz,
            _FREE_COUNT: ticks,
        }.get(clock, 0)
        # A timestamp from a computer's clock jitters, so it is believed only with the count, which wraps.
        if 0 < usual < elapsed < 1 << 40 and round((elapsed - usual - lost) / usual) % 16 == 0:
            lost = round(elapsed) - usual if elapsed > 1.5 * usual else lost
        if lost or tuning != segments[-1].tuning:
            segments.append(Segment(segments[-1].stop + lost, length, tuning))
        else:
            segments[-1] = replace(segments[-1], length=segments[-1].length + length)
    return tuple(segment for segment in segments if segment.length)
