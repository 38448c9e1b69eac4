"""A sweep's plan: what its TOML file may say, checked before anything is transmitted."""

import difflib
import itertools
import math
import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from captures.support.errors import InputError
from captures.support.text import read_text
from captures.support.units import parse_quantity
from testbed.results.views.palette import method_title
from testbed.runtime.request import DECLARED, Request
from testbed.search import method_texts
from testbed.settings import SETTINGS, SettingError, plain_number
from testbed.signals import BUILT_IN_PROFILES
from testbed.wording import as_keys

MOST_STEPS = 1000
_SYMBOLS = {"compression": "N", "channels": "P"}

UserSet = tuple[str | tuple[str, ...], ...]


def _number(unit: str) -> Any:
    """Takes 2e6 or "2 MHz"."""
    return lambda value: parse_quantity(str(value), unit)


def _steps(unit: str) -> BeforeValidator:
    """Takes one value, a list, or { from = ..., to = ..., step = ... }, which never goes beyond `to`."""

    def parse(value: Any) -> list[float]:
        if not isinstance(value, dict):
            return list(dict.fromkeys(map(_number(unit), value if isinstance(value, list) else [value])))
        if set(value) != {"from", "to", "step"}:
            raise ValueError("a range has the keys from, to and step")
        first, last, step = (_number(unit)(value[key]) for key in ("from", "to", "step"))
        if not step or abs((last - first) / step) >= MOST_STEPS:
            raise ValueError(f"a range has at most {MOST_STEPS} steps, so make the step larger")
        count = math.floor(abs((last - first) / step) + 1e-9) + 1
        return [round(first + k * math.copysign(step, last - first), 9) for k in range(count)]

    return BeforeValidator(parse)


def _entries(value: Any, may_nest: bool = True) -> tuple[Any, ...]:
    """The users of one step. With several transmitters, an entry may be a list of one transmitter's users."""
    entries = value if isinstance(value, list) else [value]
    allowed = (str, int, list) if may_nest else (str, int)
    if not all(type(entry) in allowed for entry in entries) or (may_nest and all(e == [] for e in entries)):
        raise ValueError('give users by name, as in "3" or ["3", "5"]')
    return tuple(
        _entries(entry, may_nest=False) if isinstance(entry, list) else str(entry) for entry in entries
    )


def _user_sets(value: Any) -> list[UserSet]:
    return list(dict.fromkeys(map(_entries, value if isinstance(value, list) else [value])))


Hertz = Annotated[float, BeforeValidator(_number("Hz"))]
Seconds = Annotated[float, BeforeValidator(_number("s"))]
Decibels = Annotated[float, BeforeValidator(_number("dB"))]
Whole = Annotated[int, BeforeValidator(plain_number)]  # 2.0 will do, but not true or "2"


# A sweep counts single bursts, so it cannot sum periods.
_RECEIVER_KEYS = [name for name in SETTINGS if name not in ("periods", "repeat_s")]


@dataclass(frozen=True)
class PlannedReceiver:
    """One way to search the captures: a method, and the settings that the plan gives it."""

    method: str
    given: dict[str, Any] = field(default_factory=dict, hash=False)

    @property
    def label(self) -> str:
        words = [f"{_SYMBOLS.get(key, key)} = {_short(value)}" for key, value in self.given.items()]
        return ", ".join([method_title(self.method), *words])

    def settings(self) -> dict[str, Any]:
        """The fields of a `Search`."""
        return {"methods": (self.method,), **self.given}


def _short(value: Any) -> str:
    return " ".join(value) if isinstance(value, tuple) else str(value).removesuffix(".0")


def _receivers(tables: Any) -> list[PlannedReceiver]:
    """A table that lists several methods, or several values of N or P, stands for a receiver for each."""
    if not (isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)):
        raise InputError("must give each of its receivers as a table under [[receivers]].")
    receivers = []
    for table in tables:
        choices = {}
        for key in (key for key in _RECEIVER_KEYS if key in table and key != "method"):
            listed = key in _SYMBOLS and isinstance(table[key], list) and table[key]
            choices[key] = [SETTINGS[key].read(value) for value in listed or [table[key]]]
        for method, *values in itertools.product(method_texts(table.get("method")), *choices.values()):
            given = zip(choices, values, strict=True)
            own = {key: v for key, v in given if v != SETTINGS[key].default}
            receivers.append(PlannedReceiver(method, own))
    return receivers


class SweepPlan(BaseModel):
    """Each frequency goes with each set of users and each gain. What is sent has no default."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    rx: str
    tx: str | Annotated[tuple[str, ...], Field(min_length=1)]
    frequency_hz: Annotated[tuple[Annotated[float, Field(gt=0)], ...], _steps("Hz"), Field(min_length=1)]
    users: Annotated[tuple[UserSet, ...], BeforeValidator(_user_sets), Field(min_length=1)]
    tx_gain_db: Annotated[tuple[float, ...], _steps("dB"), Field(min_length=1)]
    profile: str = "paper"
    sample_rate_hz: Annotated[Hertz, Field(gt=0)] | None = None
    bandwidth_hz: Annotated[Hertz, Field(gt=0)] | None = None
    rx_gain_db: Decibels | None = None
    antenna_spacing: Annotated[float, Field(gt=0)] | None = None
    settle_s: Annotated[Seconds, Field(ge=0, le=600)] = 0.2
    duration_s: Annotated[Seconds, Field(gt=0, le=600)] = 1.0
    repeats: Annotated[Whole, Field(ge=1, le=MOST_STEPS)] = 1
    seed: Annotated[Whole, Field(ge=0)] = 0
    notes: str = ""
    receivers: tuple[PlannedReceiver, ...] = ()  # none stands for the built-in ones
    flags: dict[str, str] = {}  # the rest of the radios' settings, as they would be typed

    @property
    def transmitters(self) -> tuple[str, ...]:
        return (self.tx,) if isinstance(self.tx, str) else self.tx

    def request(self) -> Request:
        """What all of its recordings have in common."""
        keywords: dict[str, Any] = {}
        for name, text in self.flags.items():
            try:
                keywords[name] = DECLARED[name].read(text)
            except ValueError as error:
                cause = error if isinstance(error, InputError) else "It takes a whole number."
                raise InputError(f"The plan's `{name}` cannot be {text}. {cause}") from None
        return Request(
            {"antenna_spacing": self.antenna_spacing},
            rx=self.rx,
            profile=self.profile,
            sample_rate_hz=self.sample_rate_hz,
            bandwidth_hz=self.bandwidth_hz,
            gain_db=self.rx_gain_db,
            duration_s=self.settle_s + self.duration_s,
            **keywords,
        )


_OWN_KEYS = [key for key in SweepPlan.model_fields if key != "flags"]
# Any other setting of the radios is a key too. What is sent, and the receiver's gain, have keys of their own.
_FLAG_KEYS = [
    name
    for name, declared in DECLARED.items()
    if {"receiving", "sending"} & set(declared.groups)
    if name not in (*_OWN_KEYS, "user", "gain_db", "play", "loop")
]

# Why a flag of `testbed run` is no key, by its group.
_OWN_CAPTURES = "it keeps a whole capture of each step in its folder, and searches them afterwards"
_UNUSED = {
    "scene": "it plays no scene. Describe a simulated link in tx, as in sim:channel=tdl-a:300ns",
    "recording": _OWN_CAPTURES,
    "watching": _OWN_CAPTURES,
}


def _as_typed(name: str, value: Any, folder: Path) -> str:
    """A file is found beside the plan."""
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    is_file = "FILE" in (DECLARED[name].metavar or "") and os.path.isfile(folder / text)
    return str(folder / text) if is_file else text


def load_plan(
    path: Path, rx: str | None = None, tx: Sequence[str] = (), methods: Sequence[str] = ()
) -> SweepPlan:
    """`rx` and `tx` replace the plan's devices, and `methods` join its receivers.

    A profile's file is found beside the plan.
    """
    try:
        fields = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"Plan {path} is not valid TOML: {error}.") from None
    devices = {"rx": rx, "tx": tx[0] if len(tx) == 1 else tuple(tx) or None}
    fields |= {key: device for key, device in devices.items() if device is not None}
    flags = {key: _as_typed(key, fields.pop(key), path.parent) for key in _FLAG_KEYS if key in fields}
    if isinstance(profile := fields.get("profile"), str) and profile not in BUILT_IN_PROFILES:
        fields["profile"] = str(path.parent / profile)
    try:
        if "receivers" in fields:
            tables, fields["receivers"] = fields["receivers"], _receivers(fields["receivers"])
            if unknown := [key for table in tables for key in table if key not in _RECEIVER_KEYS]:
                raise InputError(_misplaced(unknown[0], "above"))
        if unknown := [key for key in fields if key not in _OWN_KEYS]:
            raise InputError(_misplaced(unknown[0], "under"))
        receivers = [*fields.get("receivers", ()), *map(PlannedReceiver, methods)]
        return SweepPlan.model_validate(fields | {"receivers": receivers, "flags": flags})
    except SettingError as error:
        raise InputError(f"Plan {path}: {as_keys(error)}") from None
    except InputError as error:
        raise InputError(f"Plan {path} {error}") from None
    except ValidationError as error:
        problem = error.errors()[0]
    key = problem["loc"][0]
    if problem["type"] == "missing":
        raise InputError(f"Plan {path} does not say {key}. Add it; docs/sweep.toml is an example.")
    raise InputError(f"Plan {path}: {key}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}.")


def _misplaced(key: str, side: str) -> str:
    keys = [*_OWN_KEYS, *_FLAG_KEYS, *_RECEIVER_KEYS]
    if key in keys:
        return f"has the key {key} in the wrong place. Put it {side} [[receivers]]."
    if key in DECLARED and (reasons := [_UNUSED[name] for name in DECLARED[key].groups if name in _UNUSED]):
        return f"has the key {key}, which a sweep cannot use: {reasons[0]}."
    if key in ("play", "loop"):
        return f"has the key {key}, but a sweep counts bursts, so it sends users and not a recording."
    guess = difflib.get_close_matches(key, keys, n=1)
    return f"has an unknown key {key}. {f'Did you mean {guess[0]}?' if guess else 'Remove it.'}"
