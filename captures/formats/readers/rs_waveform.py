"""Rohde & Schwarz .wv, for signal generators: tags such as {CLOCK:2e6}, one of which holds 16-bit pairs."""

import re
from contextlib import ExitStack

from captures.capture import Reading
from captures.formats.byte_source import FileBytes, Pieces
from captures.formats.members import File
from captures.formats.named_values import as_number
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = (".wv",)
WARNS_OF_FORMAT = True
MAX_TAGS = 4096
_MAX_TEXT_BYTES = 1 << 16
# A binary tag states its length, which counts the "#" that its bytes follow.
_BINARY_TAG = re.compile(rb"\s*\{([A-Z][A-Z0-9_ ]*)-(\d{1,18}): ?(?:\d+,)?#")
_TEXT_TAG = re.compile(rb"\s*\{([^:{}]{1,64}):([^}]*)\}")


def recognises(path: File, head: bytes) -> bool:
    return bool(re.match(rb"\{TYPE: ?(SMU-M?WV|WV)", head))


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    tags: dict[bytes, bytes] = {}
    offset, waveform = 0, None
    for _ in range(MAX_TAGS):
        ahead = source.read(offset, min(_MAX_TEXT_BYTES, source.size - offset))
        if tag := _BINARY_TAG.match(ahead):
            first, size = offset + tag.end(), int(tag[2]) - len(tag[0].partition(b":")[2].lstrip())
            if tag[1] == b"WWAVEFORM":
                raise InputError(f"{path} is an encrypted Rohde & Schwarz waveform. Export it unencrypted.")
            if tag[1] == b"WAVEFORM":
                waveform = (first, size)
            offset = min(first + max(size, 0) + 1, source.size)
        elif tag := _TEXT_TAG.match(ahead):
            tags[tag[1]], offset = tag[2], offset + tag.end()
        else:
            break
    if waveform is None:
        raise damaged(path, "it has no WAVEFORM tag")
    first, size = waveform
    samples = Pieces(source, [(first, min(size, source.size - first))])
    capture = interleaved(path, "Rohde & Schwarz waveform", samples, SampleFormat.parse("cs16"), 1, reading)
    if samples.size < size:
        capture = capture.warned(f"{path} is truncated. The whole samples in it are read.")
    if b"MWV" in tags.get(b"TYPE", b""):
        capture = capture.warned(f"{path} holds several waveform segments, which are read end to end.")
    notes = tags.get(b"COMMENT", b"").decode(errors="replace").strip()
    return capture.described(sample_rate_hz=as_number(tags.get(b"CLOCK")), notes=notes)
