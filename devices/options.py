"""The `key=value,...` part of a DEVICE string."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any, Literal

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


def parse_antennas(given: Any) -> tuple[int, ...] | Literal["all"]:
    """`antennas`, as it is typed or passed. A lone number is a count, and a list names channels from 0.

    So 4 means 0,1,2,3 for the simulator, a radio and a file alike, and "1," or [1] the second channel alone.
    """
    if isinstance(given, str) and given.strip().lower() == "all":
        return "all"
    is_list = "," in given if isinstance(given, str) else isinstance(given, Iterable)
    listed = (
        given.strip().removesuffix(",").split(",")
        if isinstance(given, str)
        else given
        if is_list
        else [given]
    )
    words = [str(number).strip() for number in listed]
    numbers = tuple(int(word) for word in words if word.isdecimal() and len(word) < 5)
    channels = numbers if is_list or not numbers else tuple(range(numbers[0]))
    if not channels or len(set(numbers)) < len(words):
        raise InputError(
            f"`antennas` must be all, how many, or a list of different channels from 0, not {given!r}. "
            "`antennas=2` and `antennas=0,1` both take the first two."
        )
    return channels
