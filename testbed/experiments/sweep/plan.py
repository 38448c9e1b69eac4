"""A sweep's plan: what its TOML file may say, checked before anything is transmitted."""

import difflib
import math
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, ValidationError

from captures.errors import InputError
from captures.text import read_text
from captures.units import parse_quantity
from testbed.search import Search
from testbed.signals import BUILT_IN_PROFILES
from testbed.views.palette import method_name

MOST_STEPS = 1000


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


def _names(value: Any) -> list[str]:
    names = value if isinstance(value, list) else [value]
    if not names or not all(type(name) in (str, int) for name in names):
        raise ValueError('give users by name, as in "3" or ["3", "5"]')
    return list(map(str, names))


def _user_sets(value: Any) -> list[tuple[str, ...]]:
    return list(
        dict.fromkeys(tuple(_names(step)) for step in (value if isinstance(value, list) else [value]))
    )


Hertz = Annotated[float, BeforeValidator(_number("Hz"))]
Seconds = Annotated[float, BeforeValidator(_number("s"))]
Decibels = Annotated[float, BeforeValidator(_number("dB"))]
Keyword = Annotated[str, StringConstraints(to_lower=True, strip_whitespace=True)]
Whole = Annotated[int, Field(strict=True)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Receiver(_Table):
    """One way to search the captures. The keys are those of `testbed acquire`, with their units."""

    method: Keyword = "joint"
    channels: Whole | None = None
    users: Annotated[tuple[str, ...], BeforeValidator(_names)] | None = None
    active: Whole | Literal["all"] | None = None
    max_doppler_hz: Hertz | None = None
    max_offset_hz: Hertz | None = None
    false_alarm_rate: Annotated[float, BeforeValidator(_number(""))] = Search.false_alarm_rate
    rule: Keyword = Search.rule
    sampler: Keyword = Search.sampler
    solver: Keyword = Search.solver
    exhaustive: bool = False

    @property
    def label(self) -> str:
        changed = self.model_dump(exclude_defaults=True, exclude={"method"})
        words = [f"{key.replace('channels', 'P')} = {_short(value)}" for key, value in changed.items()]
        return ", ".join([method_name(self.method), *words])

    def settings(self) -> dict[str, Any]:
        """For a `Search`."""
        return {"methods": (self.method,), **self.model_dump(exclude={"method"}, exclude_none=True)}


def _short(value: Any) -> str:
    return " ".join(value) if isinstance(value, tuple) else str(value).removesuffix(".0")


class Plan(_Table):
    """Each frequency goes with each set of users and each gain. What is sent has no default."""

    rx: str
    tx: str
    frequency_hz: Annotated[tuple[Annotated[float, Field(gt=0)], ...], _steps("Hz"), Field(min_length=1)]
    users: Annotated[tuple[tuple[str, ...], ...], BeforeValidator(_user_sets), Field(min_length=1)]
    tx_gain_db: Annotated[tuple[float, ...], _steps("dB"), Field(min_length=1)]
    profile: str = "paper"
    sample_rate_hz: Annotated[Hertz, Field(gt=0)] | None = None
    bandwidth_hz: Annotated[Hertz, Field(gt=0)] | None = None
    rx_gain_db: Decibels | None = None
    settle_s: Annotated[Seconds, Field(ge=0, le=600)] = 0.2
    duration_s: Annotated[Seconds, Field(gt=0, le=600)] = 1.0
    repeats: Annotated[Whole, Field(ge=1, le=MOST_STEPS)] = 1
    seed: Annotated[Whole, Field(ge=0)] = 0
    notes: str = ""
    receivers: Annotated[tuple[Receiver, ...], Field(min_length=1)] = tuple(
        Receiver(method=method) for method in ("mf", "csa", "joint")
    )


def load_plan(path: Path, rx: str | None = None, tx: str | None = None) -> Plan:
    """`rx` and `tx` replace the plan's devices. A profile's file is found beside the plan."""
    try:
        fields = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"Plan {path} is not valid TOML: {error}.") from None
    fields |= {key: device for key, device in (("rx", rx), ("tx", tx)) if device is not None}
    if isinstance(profile := fields.get("profile"), str) and profile not in BUILT_IN_PROFILES:
        fields["profile"] = str(path.parent / profile)
    try:
        return Plan.model_validate(fields)
    except ValidationError as error:
        # A misspelt key also makes the right one look missing; the misspelling is the news.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    raise InputError(f"Plan {path}{_explained(problem['type'], problem['loc'], problem['msg'])}")


def _explained(kind: str, place: tuple[int | str, ...], message: str) -> str:
    key = next(
        part
        for part in reversed(place)
        if isinstance(part, str) and (kind == "extra_forbidden" or part in _KEYS)
    )
    if kind == "missing":
        return f" does not say {key}. Add it; docs/sweep.toml is an example."
    if kind != "extra_forbidden":
        return f": {key}: {message.removeprefix('Value error, ').rstrip('.')}."
    if key in _KEYS:
        side = "above" if len(place) > 1 else "under"
        return f" has the key {key} in the wrong place. Put it {side} [[receivers]]."
    guess = difflib.get_close_matches(key, _KEYS, n=1)
    return f" has an unknown key {key}. {f'Did you mean {guess[0]}?' if guess else 'Remove it.'}"


_KEYS = [*Plan.model_fields, *Receiver.model_fields]
