"""A PortaPack's capture: raw samples in a .C16 or .C8 file, with the rate and centre in a .TXT beside it."""

from contextlib import ExitStack

from captures.capture import Reading
from captures.formats.members import File, beside, first_bytes
from captures.formats.named_values import settings_in_text
from captures.formats.readers import raw
from captures.reader import CaptureReader
from captures.support.text import decode_leniently

SUFFIXES = ()  # without its .TXT, the file is plain raw IQ
_SAMPLES = (".C16", ".C8")
_MAX_NOTE_BYTES = 4096


def recognises(path: File, head: bytes) -> bool:
    return bool(head and _pair(path))


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    pair = _pair(path)
    assert pair
    samples, note = pair
    text, _ = decode_leniently(first_bytes(note, _MAX_NOTE_BYTES))
    found = {name: setting.hertz for name, setting in settings_in_text(text.splitlines()).items()}
    capture = raw.read(samples, reading, resources).described(container="PortaPack")
    return capture.inferred(note.name, **found)


def _pair(path: File) -> tuple[File, File] | None:
    """The samples and the note, given either."""
    if path.suffix.upper() in _SAMPLES:
        note = beside(path, f"{path.stem}.TXT")
        return (path, note) if note else None
    if path.suffix.upper() == ".TXT" and b"sample_rate=" in first_bytes(path, 100):
        samples = next(filter(None, (beside(path, path.stem + suffix) for suffix in _SAMPLES)), None)
        return (samples, path) if samples else None
    return None
