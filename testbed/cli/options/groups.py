"""Dataclasses as groups of flags."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import typer

from captures.support.errors import InputError
from captures.support.units import parse_quantity

_METAVARS = {"Hz": "HZ", "s": "S", "dB": "DB", "B": "BYTES"}


def flag(name: str, metavar: str | None, section: str | None, help: str, **more: Any) -> Any:
    """A typer option whose help states its own default."""
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=section, show_default=False, **more)


def quantity(name: str, unit: str, section: str | None, help: str) -> Any:
    """An option that takes a number such as 2e6, 2M or "2.4 GHz"."""

    def parse(text: str | float) -> float:
        try:
            return parse_quantity(str(text), unit)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return flag(name, _METAVARS.get(unit, "X"), section, help, parser=parse)


def with_options(command: Callable[..., object]) -> Callable[..., object]:
    """Replace each parameter that is annotated with a dataclass by that class's fields.

    Fields of one name in several groups become one flag, which all of them receive.
    """
    own = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)}
    spread = {name: parameter for name, parameter in own.items() if name not in groups}
    for group in groups.values():
        for name, parameter in inspect.signature(group, eval_str=True).parameters.items():
            spread.setdefault(name, parameter)

    @functools.wraps(command)
    def gathered(**values: Any) -> object:
        built = {
            name: group(**{f.name: values[f.name] for f in fields(group)}) for name, group in groups.items()
        }
        return command(**{name: values[name] for name in own if name not in groups}, **built)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in spread.values()]
    vars(gathered)["__signature__"] = inspect.Signature(parameters)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathered
