"""A search: a profile, a value for each setting, and the receivers, which may have settings of their own."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from captures.support.errors import InputError
from testbed import own_code
from testbed.receivers import METHODS
from testbed.settings import SETTINGS, SettingError
from testbed.signals import Profile
from testbed.wording import as_keys

__all__ = [
    *("RULES", "SAMPLERS", "SETTINGS", "SOLVERS", "Search", "SettingError"),
    *("method_name", "method_settings", "method_texts"),
]

Function = Callable[..., Any]
_FIELDS = {name: "methods" if name == "method" else name for name in SETTINGS}


@dataclass(frozen=True)
class Search:
    """`settings.py` says what each field means. None leaves a setting to the profile or the receiver.

    Values are checked and brought to their plain types. Making one never loads code: only `typed` does.
    """

    profile: Profile
    methods: tuple[str, ...] = SETTINGS["method"].default  # as they were typed
    channels: int | None = None
    users: tuple[str, ...] | None = None
    active: int | Literal["all"] | None = None
    max_doppler_hz: float | None = None
    max_offset_hz: float | None = None  # a session fills it in, by runtime/ranges.py; 0 turns the lock off
    false_alarm_rate: float = SETTINGS["false_alarm_rate"].default
    periods: int = SETTINGS["periods"].default
    repeat_s: float | None = None
    rule: str = SETTINGS["rule"].default
    sampler: str | Function = SETTINGS["sampler"].default
    solver: str | Function | None = None
    exhaustive: bool = False
    compression: float | None = None
    min_match: float | None = None
    loaded: tuple[own_code.OwnFunction, ...] = ()  # what each FILE.py:FUNCTION above stands for

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", method_texts(self.methods))
        for name, setting in SETTINGS.items():
            if name != "method":
                object.__setattr__(self, name, self._resolved(name, setting.check(getattr(self, name))))
        _require_one_form(vars(self))
        for text in self.methods:
            for value in method_settings(text).values():
                self._resolved("method", value)
        if not self.candidates:
            raise SettingError("users", "names nobody. List the candidates, such as 1,5.")
        for user in self.candidates:
            self.profile.user(user)
        replace(SETTINGS["active"], high=len(self.candidates)).check(self.active)

    @classmethod
    def typed(cls, profile: Profile, **fields: Any) -> "Search":
        """The search that the person running the program asked for, on the command line, in Python or in the
        window. This loads, and so runs, each FILE.py:FUNCTION that they named."""
        named = [(name, fields.get(name)) for name in ("sampler", "solver")]
        for text in method_texts(fields.get("methods")):
            named += method_settings(text).items()
        loaded = {}
        for name, value in named:
            if isinstance(value, str) and own_code.is_reference(value):
                try:
                    loaded[value.strip()] = own_code.load(value.strip())
                except InputError as error:
                    raise SettingError(name, str(error)) from error.__cause__
        fields["loaded"] = tuple(loaded.values())
        return cls(profile, **fields)

    @classmethod
    def from_record(cls, profile: Profile, record: Mapping[str, Any]) -> "Search":
        """The search that `record` wrote down. Code that it names is left out, and the user is told."""
        fields = {field: record[field] for field in _FIELDS.values() if field in record}
        fields["max_offset_hz"] = fields.get("max_offset_hz") or None  # a record has 0 for both
        texts = method_texts(fields.get("methods"))
        left_out = [text for text in texts if any(map(own_code.is_reference, method_settings(text).values()))]
        fields["methods"] = [text for text in texts if text not in left_out] or list(map(method_name, texts))
        for name in ("sampler", "solver"):
            if own_code.is_reference(fields.get(name)) or str(fields.get(name)).endswith("()"):
                left_out.append(f"the {name} {fields.pop(name)}")
        if left_out:
            logging.getLogger("testbed").warning(
                f"Stored settings never load code, so this search runs without {' and '.join(left_out)}. "
                "Name it yourself to use it."
            )
        return cls(profile, **fields)

    def fields(self) -> dict[str, Any]:
        """Every setting's value, by the name of its field."""
        return {field: getattr(self, field) for field in _FIELDS.values()}

    def record(self) -> dict[str, Any]:
        """The settings as JSON values, for a capture to keep. A function is kept by its name alone."""
        return {
            field: own_code.name_of(value) if callable(value) else value
            for field, value in self.fields().items()
        } | {"max_offset_hz": self.max_offset_hz or 0.0}

    def for_method(self, text: str) -> "Search":
        """The search of one receiver. The text's own settings take the place of the general ones."""
        own = method_settings(text)
        if "compression" in own:
            own = {"channels": None, "solver": None} | own
        elif "channels" in own or "solver" in own:
            own["compression"] = None
        return replace(self, methods=(text,), **own)

    @property
    def candidates(self) -> tuple[str, ...]:
        return tuple(self.profile.users) if self.users is None else self.users

    @property
    def active_count(self) -> int | None:
        return len(self.candidates) if self.active == "all" else self.active

    def _resolved(self, setting: str, value: Any) -> Any:
        if not own_code.is_reference(value):
            return value
        for function in self.loaded:
            if isinstance(function, own_code.OwnFunction) and function.reference == value:
                return function
        raise SettingError(
            setting,
            f"names the code {value}, which is loaded only when you name it yourself: "
            "on the command line, in Python or in the window.",
        )


def method_texts(methods: str | Iterable[str] | None) -> tuple[str, ...]:
    """One checked text for each receiver: "MF,csa:channels=60,rule=paper" gives two.

    A bare name is put in lower case. A text with settings stays as it was typed.
    """
    if methods is None:
        return tuple(SETTINGS["method"].default)
    listed = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    if not all(isinstance(text, str) for text in listed):
        raise SettingError("method", f"takes names, such as 'mf' or 'csa:channels=60', not {methods!r}.")
    # A comma begins the next receiver only before a bare word, and not before key=value or inside a path.
    texts = [text.strip() for several in listed for text in re.split(r",(?=\s*[\w-]*\s*(?:[:,]|$))", several)]
    texts = [text if method_settings(text) else method_name(text) for text in texts if text]
    if not texts:
        raise SettingError("method", f"names no receiver. Choose at least one: {', '.join(METHODS)}.")
    return tuple(dict.fromkeys(texts))


def method_name(text: str) -> str:
    """ "csa" for "csa:channels=60"."""
    return text.partition(":")[0].strip().lower()


def method_settings(text: str) -> dict[str, Any]:
    """The checked settings of NAME:key=value,... A FILE.py:FUNCTION stays text."""
    name, rest = method_name(text), text.partition(":")[2].strip()
    if name not in METHODS:
        raise SettingError("method", f"cannot be {name!r}. Choose from: {', '.join(METHODS)}.")
    keys = [
        key for key, setting in SETTINGS.items() if setting.receivers is None or name in setting.receivers
    ]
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
        _require_one_form(own)
    except InputError as error:
        raise SettingError("method", f"{text}: {as_keys(error)}") from None
    return own


def _require_one_form(values: Mapping[str, Any]) -> None:
    if values.get("compression") is None:
        return
    for name, usual in (("channels", (None,)), ("solver", (None, "omp"))):
        if values.get(name) not in usual:
            raise SettingError(
                "compression",
                f"chooses the stream form of csa, and `{name}` the paper's form. "
                "Give one of them, or compare two receivers, such as csa:compression=8 and csa:channels=80.",
            )
