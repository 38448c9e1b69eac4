"""The text that names one receiver: NAME, NAME:key=value,key=value, or the same with FILE.py:FUNCTION."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from captures.support.errors import InputError
from testbed.receivers import METHODS
from testbed.settings import OWN, SETTINGS, SettingError
from testbed.wording import as_keys

# A user's own receiver, and then its settings. A function that a script passed is written as its name and ().
_OWN = re.compile(r"(?!\w\w+\s*:\s*\w+\s*=)(.+?\.py\s*:\s*\w+|[^:,]+\(\))\s*(?::(.*))?", re.I | re.S)


def method_texts(methods: str | Iterable[str] | None) -> tuple[str, ...]:
    """One checked text for each receiver: "MF,csa:channels=60,rule=paper" gives two.

    A bare name is put in lower case. A text with settings stays as it was typed.
    """
    if methods is None:
        return tuple(SETTINGS["method"].default)
    listed = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    if not all(isinstance(text, str) for text in listed):
        raise SettingError("method", f"takes names, such as 'mf' or 'csa:channels=60', not {methods!r}.")
    texts = [text.strip() for several in listed for text in _split(several)]
    texts = [text if method_settings(text) else method_name(text) for text in texts if text]
    if not texts:
        raise SettingError("method", f"names no receiver. Choose at least one: {', '.join(METHODS)}.")
    return tuple(dict.fromkeys(texts))


def _split(several: str) -> list[str]:
    """A comma begins the next receiver before a name, and not before key=value or inside a path."""
    first, *pieces = several.split(",")
    texts = [first]
    for piece in pieces:
        named = re.fullmatch(r"\s*[\w-]*\s*(:.*)?", piece, re.S)
        own = is_own(piece) and not re.match(r"\s*[\w-]+\s*=", piece) and _is_whole(texts[-1])
        if named or own:
            texts.append(piece)
        else:
            texts[-1] += f",{piece}"
    return texts


def _is_whole(text: str) -> bool:
    try:
        method_settings(text)
    except SettingError:
        return False
    return True


def _parts(text: str) -> tuple[str, str]:
    if own := _OWN.fullmatch(text.strip()):
        return own[1], (own[2] or "").strip()
    name, _, settings = text.partition(":")
    return name.strip().lower(), settings.strip()


def is_own(text: str) -> bool:
    """Whether it names a receiver of the user's own."""
    return bool(_OWN.fullmatch(text.strip()))


def method_name(text: str) -> str:
    """ "csa" for "csa:channels=60", and "mine.py:detect" for "mine.py:detect:compression=8"."""
    return _parts(text)[0]


def keys_of(text: str) -> list[str]:
    """The settings that this receiver uses, of those that not every receiver does."""
    kind = OWN if is_own(text) else method_name(text)
    return [key for key, setting in SETTINGS.items() if kind in setting.receivers]


def method_settings(text: str) -> dict[str, Any]:
    """The checked settings of NAME:key=value,... A FILE.py:FUNCTION stays text."""
    (name, rest), keys = _parts(text), keys_of(text)
    if name not in METHODS and not is_own(text):
        raise SettingError(
            "method", f"cannot be {name!r}. Choose from: {', '.join(METHODS)}, or your own as {OWN}."
        )
    own: dict[str, Any] = {}
    try:
        for pair in re.split(r",(?=\s*[\w-]+\s*=)", rest) if rest else ():
            key, equals, value = pair.partition("=")
            if (key := key.strip().lower()) in own:
                raise InputError(f"{key} is given twice.")
            if not equals or key not in keys:
                raise InputError(
                    f"{name} takes key=value with the keys {', '.join(keys)}, not {pair.strip()!r}."
                )
            own[key] = SETTINGS[key].read(value)
        require_one_form(own)
    except InputError as error:
        raise SettingError("method", f"{text}: {as_keys(error)}") from None
    return own


def require_one_form(values: Mapping[str, Any]) -> None:
    if values.get("compression") is not None and values.get("channels") is not None:
        raise SettingError(
            "compression",
            "chooses the stream form of csa, and `channels` the paper's form. "
            "Give one of them, or compare two receivers, such as csa:compression=8 and csa:channels=80.",
        )
