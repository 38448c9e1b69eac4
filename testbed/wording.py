"""How each front end words the settings that a message names.

Errors, warnings and advice are plain strings. Below the front ends they name a setting by its Python keyword
in backticks, alone or with a value: "Give `sample_rate_hz`, such as `sample_rate_hz=2M`." A single lower-case
word in backticks always means a setting.
"""

import logging
import re
from collections.abc import Callable

# The last part is the flag that `add_flags` has put after a mention, so that it can still be worded anew.
MENTION = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`]*))?`(?: \(--[^()]*\))?")
LOGGERS = ("testbed", "devices", "captures")

_UNIT = re.compile(r"_(hz|s|db|bytes)$")
_IRREGULAR = {"sample_rate_hz": "rate", "max_bytes": "max-size"}


def worded(message: object, word: Callable[[str, str | None], str]) -> str:
    """With `word(keyword, value)` in place of each mention of a setting."""
    return MENTION.sub(lambda mention: word(mention[1], mention[2]), str(message))


def flag_of(keyword: str, value: str | None = None) -> str:
    """A flag is its keyword without the unit: max_offset_hz is --max-offset."""
    flag = "--" + _IRREGULAR.get(keyword, _UNIT.sub("", keyword).replace("_", "-"))
    return flag if value is None else f"{flag} {value}"


def as_flags(message: object) -> str:
    """For the command line, and the files that a command writes: --rate 2M."""
    return worded(message, flag_of)


def as_keys(message: object) -> str:
    """For a sweep's plan, and a receiver's own settings: sample_rate_hz=2M."""
    return worded(message, lambda keyword, value: keyword if value is None else f"{keyword}={value}")


def as_keywords(message: object) -> str:
    """For Python: sample_rate_hz=2000000 (--rate 2M). The flag follows, since the manual goes by flags."""
    return worded(message, lambda keyword, value: f"{_argument(keyword, value)} ({flag_of(keyword, value)})")


def add_flags(record: logging.LogRecord) -> bool:
    """A filter for the log that Python's users read. Another front end may hear the same record."""
    message = record.getMessage()
    if MENTION.search(message):
        record.msg = worded(message, _mention_and_flag)
        record.args = ()
    return True


def _mention_and_flag(keyword: str, value: str | None) -> str:
    return f"`{keyword}{'' if value is None else f'={value}'}` ({flag_of(keyword, value)})"


def _argument(keyword: str, value: str | None) -> str:
    # Here, since `captures` loads numpy, and the command line must set numpy's threads before that.
    from captures.support.errors import InputError
    from captures.support.units import parse_quantity

    if value is None:
        return keyword
    try:
        return f"{keyword}={parse_quantity(value, 'Hz' if keyword.endswith('_hz') else ''):.15g}"
    except InputError:
        return f"{keyword}={value!r}"
