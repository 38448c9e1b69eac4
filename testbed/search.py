"""A search: a profile, a value for each setting, and the receivers, which may have settings of their own."""

import itertools
import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from captures.support.errors import InputError
from testbed import own_code
from testbed.method_texts import is_own, keys_of, method_name, method_settings, method_texts, require_one_form
from testbed.settings import SETTINGS, SettingError
from testbed.signals import Profile

__all__ = [
    *("RULES", "SAMPLERS", "SETTINGS", "SOLVERS", "Search", "SettingError"),
    *("is_own", "method_name", "method_settings", "method_texts"),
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
    antenna_spacing: float | None = None
    loaded: tuple[own_code.OwnFunction, ...] = ()  # what each FILE.py:FUNCTION above stands for
    # What the user's own sampler has answered, and to what. It travels with the search and all its copies, so
    # that a sampler that draws at random is still one sampler for every worker and for the recorder.
    drawn: list[tuple[Any, Any]] = field(default_factory=list, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "methods", method_texts(self.methods))
        for name, setting in SETTINGS.items():
            if name != "method":
                object.__setattr__(self, name, self._resolved(name, setting.check(getattr(self, name))))
        require_one_form(vars(self))
        for text in self.methods:
            for reference in _references(text):
                self._function("method", reference)
        if not self.candidates:
            raise SettingError("users", "names nobody. List the candidates, such as 1,5.")
        for user in self.candidates:
            self.profile.user(user)
        replace(SETTINGS["active"], high=len(self.candidates)).check(self.active)

    @classmethod
    def typed(cls, profile: Profile, **fields: Any) -> "Search":
        """The search that the person running the program asked for, on the command line, in Python or in the
        window. This loads, and so runs, each FILE.py:FUNCTION that they named."""
        fields["methods"], loaded = _with_names(fields.get("methods"))
        named = [(name, fields.get(name)) for name in ("sampler", "solver")]
        for text in method_texts(fields["methods"]):
            named += [("method", method_name(text)), *method_settings(text).items()]
        for name, value in named:
            if isinstance(value, str) and own_code.is_reference(value):
                try:
                    loaded.append(own_code.load(value.strip()))
                except InputError as error:
                    raise SettingError(name, str(error)) from error.__cause__
        fields["loaded"] = tuple({function.reference: function for function in loaded}.values())
        return cls(profile, **fields)

    @classmethod
    def from_record(cls, profile: Profile, record: Mapping[str, Any]) -> "Search":
        """The search that `record` wrote down. Code that it names is left out, and the user is told."""
        fields = {name: record[name] for name in _FIELDS.values() if name in record}
        fields["max_offset_hz"] = fields.get("max_offset_hz") or None  # a record has 0 for both
        texts = method_texts(fields.get("methods"))
        left_out = [text for text in texts if _references(text)]
        built_in = [method_name(text) for text in texts if not is_own(text)]
        fields["methods"] = [text for text in texts if text not in left_out] or built_in or None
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
        return {name: getattr(self, name) for name in _FIELDS.values()}

    def record(self) -> dict[str, Any]:
        """The settings as JSON values, for a capture to keep. A function is kept by its name alone, and a
        setting that no receiver uses is left at its default."""
        values = self.fields() | {name: SETTINGS[name].default for name in self.unused()}
        if self.antenna_spacing is None:  # what needs no newer key is written as earlier releases wrote it
            del values["antenna_spacing"]
        values["max_offset_hz"] = self.max_offset_hz or 0.0
        return {name: own_code.name_of(value) if callable(value) else value for name, value in values.items()}

    def for_method(self, text: str) -> "Search":
        """The search of one receiver. The text's own settings take the place of the general ones."""
        own = method_settings(text)
        if "compression" in own:
            own["channels"] = None
        elif "channels" in own or "solver" in own:  # they ask for the paper's form
            own["compression"] = None
        return replace(self, methods=(text,), **own)

    def unused(self) -> list[str]:
        """The general settings that were given, and that none of the receivers will use."""
        used = {name for text in self.methods for name in self._used_by(text)}
        given = (
            name for name, setting in SETTINGS.items() if getattr(self, _FIELDS[name]) != setting.default
        )
        return [name for name in given if name not in used]

    def _used_by(self, text: str) -> set[str]:
        single, used = self.for_method(text), {name for name, one in SETTINGS.items() if not one.receivers}
        used |= {name for name in keys_of(text) if getattr(single, name) == getattr(self, name)}
        if is_own(text):  # it decides by itself. Only the carrier lock has a false-alarm rate
            used -= {"active", "exhaustive"} | (set() if self.max_offset_hz else {"false_alarm_rate"})
            used -= set() if single.compression else {"sampler"}
        return used - {"channels", "solver"} if self.sums_periods else used

    @property
    def own_receiver(self) -> Function | None:
        """The user's function that the first method names."""
        return self._function("method", method_name(self.methods[0])) if is_own(self.methods[0]) else None

    @property
    def has_own_sampler(self) -> bool:
        return any(callable(self.for_method(text).sampler) for text in self.methods)

    @property
    def sums_periods(self) -> bool:
        """Whether every delay of one period is searched, as for a code that never pauses."""
        return self.periods > 1 or self.profile.signal.back_to_back

    @property
    def candidates(self) -> tuple[str, ...]:
        return tuple(self.profile.users) if self.users is None else self.users

    @property
    def active_count(self) -> int | None:
        return len(self.candidates) if self.active == "all" else self.active

    def _resolved(self, setting: str, value: Any) -> Any:
        return self._function(setting, value) if own_code.is_reference(value) else value

    def _function(self, setting: str, value: str) -> Function:
        for function in self.loaded:
            if isinstance(function, own_code.OwnFunction) and function.reference == value:
                return function
        raise SettingError(
            setting,
            f"names the code {value}, which is loaded only when you name it yourself: "
            "on the command line, in Python or in the window.",
        )


def _with_names(methods: Any) -> tuple[Any, list[own_code.OwnFunction]]:
    """`methods` with a name in place of each Python function, and the functions that the names stand for."""
    if not (callable(methods) or isinstance(methods, list | tuple)):
        return methods, []
    texts, functions = list[Any](), list[own_code.OwnFunction]()
    for method in [methods] if callable(methods) else methods:
        if callable(method):
            stem = re.sub(r"\W", "", own_code.name_of(method))
            labels = (f"{stem}{f'_{count}' if count > 1 else ''}()" for count in itertools.count(1))
            label = next(label for label in labels if label not in texts)
            functions.append(own_code.OwnFunction.passed(method, label))
        texts.append(label if callable(method) else method)
    return texts, functions


def _references(text: str) -> list[str]:
    """The user's own code that one method's text names."""
    settings = [value for value in method_settings(text).values() if own_code.is_reference(value)]
    return [method_name(text), *settings] if is_own(text) else settings
