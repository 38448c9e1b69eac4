"""The `key=value,...` part of a DEVICE string."""

import math
import re
from collections.abc import Collection
from difflib import get_close_matches

from captures.errors import InputError

_NUMBER = re.compile(r"(.*?)\s*([kKMG]?)(?i:hz|db|dbfs|ppm|deg)?")
_SCALES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_SWITCHES = {"1": True, "true": True, "yes": True, "on": True} | dict.fromkeys(
    ("0", "false", "no", "off"), False
)


def suggestion(word: str, known: Collection[str]) -> str:
    """The cure for a mistyped name."""
    close = get_close_matches(word.lower(), known, n=1)
    return (f"Did you mean '{close[0]}'? " if close else "") + f"Choose from: {', '.join(known)}."


def parse_options(text: str, scheme: str, known: Collection[str] | None = None) -> dict[str, str]:
    """Split "a=1,b=2". Keys outside `known`, where that is given, are refused by name."""
    options: dict[str, str] = {}
    for item in filter(str.strip, text.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if known is not None and key not in known:
            raise InputError(f"'{scheme}:' has no option '{key}'. {suggestion(key, known)}")
        if not key or not value:
            raise InputError(f"'{item.strip()}' in '{scheme}:{text}' is incomplete. Write key=value.")
        if key in options:
            raise InputError(f"'{key}' is given twice in '{scheme}:{text}'. Keep one.")
        options[key] = value
    return options


def number(key: str, text: str) -> float:
    """A finite number, typed as 72000, 72e3, 72k or 72 kHz."""
    match = _NUMBER.fullmatch(text)
    try:
        value = float(match[1]) * _SCALES[match[2]] if match else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{key}={text} is not a number. Write one such as -3, 2.5e3 or 72k.")
    return value


def whole_number(key: str, text: str) -> int:
    if not text.isdecimal():
        raise InputError(f"{key}={text} is not a whole number. Write one such as 0 or 12.")
    return int(text)


def switch(key: str, text: str) -> bool:
    if text.lower() not in _SWITCHES:
        raise InputError(f"{key}={text} is neither on nor off. Write {key}=1 or {key}=0.")
    return _SWITCHES[text.lower()]
