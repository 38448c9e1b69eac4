"""A typer option for each declared setting."""

from typing import Annotated, Any

import typer

from captures.support.errors import InputError
from captures.support.units import parse_quantity
from testbed.runtime.request import DECLARED, Request
from testbed.settings import SETTINGS
from testbed.wording import as_flags, flag_of

_METAVARS = {"Hz": "HZ", "s": "S", "dB": "DB", "B": "BYTES"}
_SECTIONS = {
    "sending": "Radios",
    "receiving": "Radios",
    "preambles": "Preambles",
    "scene": "The scene that sim: plays when there is no --tx",
    "recording": "Recording",
    "watching": "Recording",
    "reading": "Reading a file",
    "playing": "Reading the file of --play",
}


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


def flags_of(group: str) -> dict[str, tuple[Any, Any]]:
    """The annotation and the default for each keyword of "search", or of a group of `Request`."""
    if group == "search":
        return {name: _search_flag(name) for name in SETTINGS}
    return {name: _request_flag(name, group) for name, it in DECLARED.items() if group in it.groups}


def _request_flag(name: str, group: str) -> tuple[Any, Any]:
    declared, default = DECLARED[name], getattr(Request, name)
    section, help = None if name == "live" else _SECTIONS[group], as_flags(declared.help)
    if declared.unit is not None:
        return Annotated[float | None, quantity(flag_of(name), declared.unit, section, help)], None
    option = flag(flag_of(name), declared.metavar, section, help)
    if default is False:
        return Annotated[bool, option], False
    kind: Any = list[str] if declared.repeatable else int if declared.parse is int else str
    return Annotated[kind | None, option], None


def _search_flag(name: str) -> tuple[Any, Any]:
    setting = SETTINGS[name]
    kind: Any = list[str] | None if name == "method" else str | None
    option = flag(flag_of(name), setting.metavar or None, "Search", as_flags(setting.described))
    if setting.kind == "switch":
        return Annotated[bool, option], False
    if setting.kind == "number":
        kind, option = (
            float | None,
            quantity(flag_of(name), setting.unit, "Search", as_flags(setting.described)),
        )
        option.metavar = setting.metavar
    return Annotated[kind, option], None
