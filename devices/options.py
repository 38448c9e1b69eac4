"""The `key=value,...` part of a DEVICE string."""

from collections.abc import Collection
from difflib import get_close_matches

from captures.support.errors import InputError
from captures.support.units import parse_quantity

_UNITS = {"hz": "Hz", "db": "dB", "ppm": "ppm", "deg": "deg"}  # by the last word of a key
_SWITCHES = {"1": True, "true": True, "yes": True, "on": True} | dict.fromkeys(
    ("0", "false", "no", "off"), False
)


def suggestion(word: str, known: Collection[str]) -> str:
    """The cure for a mistyped name."""
    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), spellings, n=1)
    return (f"Did you mean '{spellings[close[0]]}'? " if close else "") + f"Choose from: {', '.join(known)}."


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
    """A finite number in the unit that ends the key's name: `offset_hz` takes 72k or 72kHz, not 30ppm."""
    try:
        return parse_quantity(text, _UNITS.get(key.rpartition("_")[2], ""))
    except InputError as error:
        raise InputError(f"In {key}={text}, {error}") from None


def whole_number(key: str, text: str) -> int:
    if not text.isdecimal():
        raise InputError(f"{key}={text} is not a whole number. Write one such as 0 or 12.")
    return int(text)


def switch(key: str, text: str) -> bool:
    if text.lower() not in _SWITCHES:
        raise InputError(f"{key}={text} is neither on nor off. Write {key}=1 or {key}=0.")
    return _SWITCHES[text.lower()]
