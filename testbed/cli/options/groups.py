"""Groups of flags, as one parameter of a command."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Annotated, Any

import typer

from captures import InputError
from testbed.cli.options.flags import flag, flags_of
from testbed.runtime.request import DECLARED, Request
from testbed.search import method_texts
from testbed.settings import SETTINGS

StoredCompression = Annotated[
    float | None, flag("--compression", "N", "Recording", "With --store compressed: samples for each number.")
]


@dataclass(frozen=True)
class OutputOptions:
    json: Annotated[
        bool, flag("--json", None, None, "Print a JSON line for each detection, and nothing else.")
    ] = False
    csv: Annotated[bool, flag("--csv", None, None, "Print a CSV row for each detection.")] = False

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise InputError("Choose --json or --csv, not both.")


def with_options(command: Callable[..., object]) -> Callable[..., object]:
    """Replace each parameter that is a dataclass by its fields, and the one named `request` by whole groups.

    `request: Annotated[Request, "reading search"]` offers those two. A parameter of the command's own that is
    named like a setting takes the place of the usual flag, and its value goes into the request too.
    """
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    spread = {name: parameter for name, parameter in own.items() if name not in (*groups, "request")}
    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    spread["context"] = keyword("context", annotation=typer.Context)
    for offered in own["request"].annotation.__metadata__[0].split() if "request" in own else ():
        for name, (annotation, default) in flags_of(offered).items():
            spread.setdefault(name, keyword(name, annotation=annotation, default=default))
    for group in groups.values():
        spread |= inspect.signature(group, eval_str=True).parameters

    @functools.wraps(command)
    def gathered(**values: Any) -> object:
        for name, group in groups.items():
            values[name] = group(**{each.name: values[each.name] for each in fields(group)})
        if "request" in own:
            values["request"] = _request(values, values["context"].obj)
        return command(**{name: values[name] for name in own})

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in spread.values()]
    vars(gathered)["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered


def _request(values: Mapping[str, Any], arguments: Sequence[str]) -> Request:
    keywords: dict[str, Any] = {}
    for name, value in values.items():
        if value is None or value is False or value == []:
            continue
        if name in SETTINGS:
            keywords[name] = method_texts(value) if name == "method" else SETTINGS[name].read(value)
        elif (declared := DECLARED.get(name)) and declared.repeatable:
            keywords[name] = tuple(map(declared.parse, value))
        elif declared:
            keywords[name] = declared.parse(value) if isinstance(value, str) else value
    return replace(Request.typed(**keywords), senders_of=_senders_of(arguments))


def _senders_of(arguments: Sequence[str]) -> list[int]:
    """A --user belongs to the --tx before it. If all --tx come first, one user goes to each."""
    places, seen = [], 0
    for name in (argument.partition("=")[0] for argument in arguments):
        seen += name == "--tx"
        places += [max(seen - 1, 0)] * (name == "--user")
    return list(range(seen)) if len(places) == seen and len(set(places)) == 1 else places
