"""Reading text that people typed, however their editor saved it."""

import json
from pathlib import Path

from captures.errors import InputError

MAX_TEXT_BYTES = 64 << 20


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, and make every line end a newline."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}, is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """The text of a file of at most `MAX_TEXT_BYTES`."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_TEXT_BYTES or not path.is_file():
                raise InputError(f"{path} is not a text file of at most {MAX_TEXT_BYTES >> 20} MiB.")
            return decode_text(file.read(), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
