"""The flags that say what to search for, and how to print what is found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from captures import CaptureInfo, InputError
from testbed.cli.options.groups import flag, quantity
from testbed.runtime import stored_profile, stored_settings
from testbed.search import Search, method_texts
from testbed.settings import SETTINGS, Setting
from testbed.signals import BUILT_IN_PROFILES, Profile, load_profile, template_profile

_Group = TypeVar("_Group")


@dataclass(frozen=True)
class ProfileOptions:
    profile: Annotated[
        str | None,
        flag(
            "--profile",
            "NAME",
            "Preambles",
            f"{', '.join(BUILT_IN_PROFILES)} or a TOML file. Default: the capture's own, else paper.",
        ),
    ] = None
    template: Annotated[
        list[Path] | None,
        flag(
            "--template",
            "FILE",
            "Preambles",
            "A preamble as IQ at the capture's rate. Its file name is the user's. Repeatable.",
        ),
    ] = None

    def load(self, capture: CaptureInfo | None = None) -> Profile:
        if self.template and self.profile is not None:
            raise InputError("Give --profile or --template, not both. A profile can list templates as users.")
        if self.template:
            return template_profile(self.template)
        if self.profile is None and capture:
            return stored_profile(capture)
        return load_profile("paper" if self.profile is None else self.profile)


def _parameter(setting: Setting) -> str:
    return setting.flag.removeprefix("--").replace("-", "_")


def _with_a_flag_for_each_setting(group: type[_Group]) -> type[_Group]:
    for setting in SETTINGS.values():
        kind: Any = list[str] | None if setting.name == "method" else str | None
        option = flag(setting.flag, setting.metavar or None, "Search", setting.described)
        if setting.kind == "switch":
            kind = bool
        elif setting.kind == "number":
            kind, option = float | None, quantity(setting.flag, setting.unit, "Search", setting.described)
            option.metavar = setting.metavar
        group.__annotations__[_parameter(setting)] = Annotated[kind, option]
        setattr(group, _parameter(setting), False if kind is bool else None)
    return group


@dataclass(frozen=True)
@_with_a_flag_for_each_setting
class SearchOptions(ProfileOptions):
    """A field for each of `SETTINGS`, named like its flag. It is None where the flag was not given."""

    method: list[str] | None = None

    def build(self, capture: CaptureInfo | None = None) -> Search:
        profile = self.load(capture)
        return Search.typed(profile, **stored_settings(capture, profile) | self.given())

    def given(self) -> dict[str, Any]:
        """The fields of a `Search` that a flag gave."""
        values = {name: getattr(self, _parameter(setting)) for name, setting in SETTINGS.items()}
        methods = {"methods": method_texts(texts)} if (texts := values.pop("method")) else {}
        given = {name: value for name, value in values.items() if value is not None and value is not False}
        return methods | {name: SETTINGS[name].read(value) for name, value in given.items()}


@dataclass(frozen=True)
class OutputOptions:
    json: Annotated[
        bool, flag("--json", None, None, "Print a JSON line for each detection, and nothing else.")
    ] = False
    csv: Annotated[bool, flag("--csv", None, None, "Print a CSV row for each detection.")] = False

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise InputError("Choose --json or --csv, not both.")
