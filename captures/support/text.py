"""Reading text that people typed, however their editor saved it."""

import json
import re
from pathlib import Path

from captures.support.errors import InputError

MAX_TEXT_BYTES = 64 << 20

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_SHOWN_AS_TYPED = re.compile(r"0|[1-9][0-9]{0,10}")
_MONTH = r"(jan|feb|mar(ch)?|apr(il)?|may|june?|july?|aug|sept?|oct|nov|dec)"
# No spreadsheet reads a number or a date into a plus that stands alone, as in "3 + 5".
_NUMBER_OR_DATE = re.compile(
    rf"(?=.*\d)(?!.*\S \+ )([\d\s.,:/%$()+-]|(?<=[\d.])e|{_MONTH}|[ap]m)+|true|false", re.I
)


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, -16 or -32, with or without a byte-order mark, and make every line end a newline."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}, is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_leniently(data: bytes) -> tuple[str, bool]:
    """Text that a program wrote, and whether it had to be taken as Windows-1252 because it is no Unicode."""
    try:
        return decode_text(data, ""), False
    except InputError:
        return data.decode("cp1252", errors="replace"), True


def encoding_of(head: bytes) -> tuple[str, int]:
    """The Unicode encoding that a file's first bytes show, and the length of its byte-order mark."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if head.startswith(mark := "\ufeff".encode(encoding)):
            return encoding, len(mark)
    return json.detect_encoding(head), 0


def looks_like_text(head: bytes) -> bool:
    """Whether a file's first bytes are numbers or words, rather than samples that happen to be printable."""
    encoding, mark_bytes = encoding_of(head)
    text = head[mark_bytes:].decode(encoding, errors="replace")

    def share(pattern: str) -> float:
        return len(re.findall(pattern, text)) / len(text)

    if (
        len(text) < 8
        or len(set(text)) < 3
        or share(r"[\0-\x08\x0e-\x1f\x7f]") > 0.02
        or share("\ufffd") > 0.1
    ):
        return False
    # Samples that hover round the digits' codes also hit those of their neighbours, the slash and the colon.
    has_numbers = share(r"[\d\s.,;+-]") > 0.6 and share(r"[\s,;]") > 0.01 and share("[/:]") < 0.03
    return has_numbers or (share(r"[ ,;\t\r\n]") > 0.05 and share(r"[\r\n]") > 0 and share(r"[\t-~]") > 0.7)


def read_text(path: Path) -> str:
    """The text of a file of at most `MAX_TEXT_BYTES`."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES or not path.is_file():
            raise InputError(f"{path} is not a text file of at most {MAX_TEXT_BYTES >> 20} MiB.")
        return decode_text(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def csv_text(value: object) -> str:
    """A name or note as a CSV cell that a spreadsheet keeps as text.

    An apostrophe goes before whatever would run as a formula ("=1+1") or be rewritten as a number or a
    date ("007", "1e3", "1-2"). Anything else is left alone, whole numbers such as "3" included, except that
    codes which would steer a terminal are spelt out.
    """
    text = _CONTROL.sub(lambda code: code[0].encode("unicode_escape").decode(), str(value))
    rewritten = len(text) < 64 and _NUMBER_OR_DATE.fullmatch(text) and not _SHOWN_AS_TYPED.fullmatch(text)
    return f"'{text}" if rewritten or _FORMULA.match(text) else text
