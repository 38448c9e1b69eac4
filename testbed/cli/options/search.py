"""The flags that say what to search for, and how to print what is found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from captures import CaptureInfo, InputError
from testbed.cli.options.groups import flag, quantity
from testbed.methods import METHODS
from testbed.pipeline import stored_profile
from testbed.search import RULES, SAMPLERS, SOLVERS, Search
from testbed.signals import BUILT_IN_PROFILES, Profile, load_profile, template_profile

_SEARCH = "Search"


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


@dataclass(frozen=True)
class SearchOptions(ProfileOptions):
    method: Annotated[
        list[str] | None,
        flag("--method", "NAME", _SEARCH, f"{', '.join(METHODS)}. Repeat it to compare. Default: joint."),
    ] = None
    channels: Annotated[
        int | None, flag("--channels", "P", _SEARCH, "How many projections of each window csa sees.")
    ] = None
    users: Annotated[
        str | None, flag("--users", "1,5", _SEARCH, "The candidates. Default: all of the profile's.")
    ] = None
    active: Annotated[
        str | None, flag("--active", "N|all", _SEARCH, "How many candidates transmit, if that is known.")
    ] = None
    max_doppler: Annotated[
        float | None,
        quantity("--max-doppler", "Hz", _SEARCH, "Search this far on each side. Default: the profile's."),
    ] = None
    max_offset: Annotated[
        float | None,
        quantity(
            "--max-offset",
            "Hz",
            _SEARCH,
            "First lock on to each user's carrier within this range. Default: 60 ppm of the carrier for "
            "real radios and their recordings, else 0.",
        ),
    ] = None
    false_alarm_rate: Annotated[
        float, quantity("--false-alarm-rate", "", _SEARCH, "In a second of signal. Default: 0.01.")
    ] = 0.01
    periods: Annotated[
        int,
        flag("--periods", "N", _SEARCH, "Sum N repetitions in power, and report each user once for them."),
    ] = 1
    repeat: Annotated[
        float | None,
        quantity("--repeat", "s", _SEARCH, "The time between repetitions. Default: the profile's."),
    ] = None
    rule: Annotated[
        str, flag("--rule", "NAME", _SEARCH, f"Who counts as present: {' (default) or '.join(RULES)}.")
    ] = RULES[0]
    sampler: Annotated[
        str, flag("--sampler", "NAME", _SEARCH, f"The kernels of csa: {', '.join(SAMPLERS)}. Default: kl.")
    ] = "kl"
    solver: Annotated[
        str, flag("--solver", "NAME", _SEARCH, f"For csa and dsa: {', '.join(SOLVERS)}. Default: omp.")
    ] = "omp"
    exhaustive: Annotated[
        bool, flag("--exhaustive", None, _SEARCH, "Search every shift in full, without screening. Slow.")
    ] = False

    @property
    def auto_offset(self) -> bool:
        """For `Setup.auto_offset`: `--max-offset 0` turns the default off."""
        return self.max_offset is None

    def build(self, capture: CaptureInfo | None = None) -> Search:
        return Search(self.load(capture), **self.settings())

    def settings(self) -> dict[str, Any]:
        """Every field of a `Search` but its profile."""
        return {
            "methods": _listed(",".join(self.method).lower()) if self.method else ("joint",),
            "channels": self.channels,
            "users": None if self.users is None else _listed(self.users),
            "active": self._active(),
            "max_doppler_hz": self.max_doppler,
            "max_offset_hz": self.max_offset or 0.0,
            "false_alarm_rate": self.false_alarm_rate,
            "periods": self.periods,
            "repeat_s": self.repeat,
            "rule": self.rule.lower(),
            "sampler": self.sampler.lower(),
            "solver": self.solver.lower(),
            "exhaustive": self.exhaustive,
        }

    def _active(self) -> int | Literal["all"] | None:
        if self.active is None:
            return None
        if self.active.strip().lower() == "all":
            return "all"
        try:
            return int(self.active)
        except ValueError:
            raise InputError(f"--active takes a number of users or 'all', not {self.active!r}.") from None


@dataclass(frozen=True)
class OutputOptions:
    json: Annotated[
        bool, flag("--json", None, None, "Print a JSON line for each detection, and nothing else.")
    ] = False
    csv: Annotated[bool, flag("--csv", None, None, "Print a CSV row for each detection.")] = False

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise InputError("Choose --json or --csv, not both.")


def _listed(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
