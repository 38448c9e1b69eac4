"""The settings of a search. Each field is a command-line flag of the same name."""

import math
from dataclasses import dataclass
from typing import Literal

from captures.errors import InputError
from testbed.methods import METHODS
from testbed.signals import Profile

RULES = ("significance", "paper")
SAMPLERS = ("kl", "gaussian", "bernoulli", "dft")
SOLVERS = ("omp", "sparsa", "homotopy")


@dataclass(frozen=True)
class Search:
    """None leaves a setting to the profile."""

    profile: Profile
    methods: tuple[str, ...] = ("joint",)
    channels: int | None = None  # the paper's P
    users: tuple[str, ...] | None = None  # the candidates
    active: int | Literal["all"] | None = None  # how many of them transmit, if known
    max_doppler_hz: float | None = None
    max_offset_hz: float = 0.0
    false_alarm_rate: float = 0.01  # a second of signal, for each method
    periods: int = 1
    repeat_s: float | None = None  # the time from one repetition to the next, for `periods`
    rule: str = "significance"
    sampler: str = "kl"
    solver: str = "omp"
    exhaustive: bool = False

    def __post_init__(self) -> None:
        if not self.methods:
            raise InputError(f"Choose at least one --method: {', '.join(METHODS)}.")
        for method in self.methods:
            _choose("--method", method, METHODS)
        _choose("--rule", self.rule, RULES)
        _choose("--sampler", self.sampler, SAMPLERS)
        _choose("--solver", self.solver, SOLVERS)
        if not self.candidates:
            raise InputError("--users names nobody. List the candidates, as in --users 1,5.")
        for user in self.candidates:
            self.profile.user(user)
        if self.active != "all":
            _within("--active", self.active, 1, len(self.candidates), whole=True)
        _within("--channels", self.channels, 2, 4096, whole=True)
        _within("--periods", self.periods, 1, 1000, whole=True)
        _within("--repeat", self.repeat_s, 1e-7, 10)
        _within("--max-doppler", self.max_doppler_hz, 0, 1e9)
        _within("--max-offset", self.max_offset_hz, 0, 1e9)
        _within("--false-alarm-rate", self.false_alarm_rate, 1e-12, 1e4)

    @property
    def candidates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.profile.users if self.users is None else self.users))

    @property
    def active_count(self) -> int | None:
        return len(self.candidates) if self.active == "all" else self.active


def _choose(flag: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{flag} cannot be {value!r}. Choose from: {', '.join(choices)}.")


def _within(flag: str, value: float | None, low: float, high: float, whole: bool = False) -> None:
    if value is None:
        return
    if isinstance(value, str) or not low <= value <= high or (whole and value != math.floor(value)):
        kind = "a whole number" if whole else "a number"
        shown = repr(value) if isinstance(value, str) else f"{value:g}"
        raise InputError(f"{flag} must be {kind} from {low:g} to {high:g}, not {shown}.")
