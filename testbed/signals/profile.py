"""What is sent and what is searched: the contents of a profile, checked."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from captures.errors import InputError
from testbed.signals import sequences
from testbed.signals.preamble import Preamble, rectangular_preamble, rrc_preamble, template_preamble

MAX_PREAMBLE_SAMPLES = 1 << 22

Positive = Annotated[float, Field(gt=0, lt=1e11, strict=True)]
NotNegative = Annotated[float, Field(ge=0, lt=1e11, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class User(_Section):
    """One preamble: exactly one of `polynomial`, `gold`, `gps`, `chips` and `iq`."""

    polynomial: int | None = None
    state: tuple[int, ...] | None = None
    gold: tuple[int, int] | None = None
    delay: int | None = None
    gps: int | None = None
    chips: Annotated[tuple[float, ...], Field(min_length=2)] | None = None
    iq: Annotated[tuple[tuple[float, float], ...], Field(min_length=4)] | None = None
    sample_rate_hz: Positive | None = None  # of `iq`; None stands for the capture's

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(kind is not None for kind in (self.polynomial, self.gold, self.gps, self.chips, self.iq)) != 1:
            raise ValueError("give exactly one of polynomial, gold, gps, chips and template")
        for key, owner in (("state", "polynomial"), ("delay", "gold"), ("sample_rate_hz", "iq")):
            if getattr(self, key) is not None and getattr(self, owner) is None:
                raise ValueError(f"{key} goes with {owner.replace('iq', 'template')}")
        if not np.any(self.symbols()):
            raise ValueError("the preamble is all zeros")
        return self

    def symbols(self) -> np.ndarray:
        """The chips, or the samples of a template."""
        if self.polynomial is not None:
            return sequences.m_sequence(self.polynomial, self.state)
        if self.gold is not None:
            return sequences.gold_code(*self.gold, self.delay or 0)
        if self.gps is not None:
            return sequences.gps_code(self.gps)
        if self.chips is not None:
            chips = np.array(self.chips)
            return 1 - 2 * chips if set(self.chips) == {0, 1} else chips
        iq = np.array(self.iq)
        return iq[:, 0] + 1j * iq[:, 1] if iq[:, 1].any() else iq[:, 0]


class Signal(_Section):
    """How preambles go on the air."""

    sample_rate_hz: Positive = 2e6  # what a radio is set to unless told otherwise
    chip_rate_hz: Positive | None = None
    pulse: Literal["rrc", "rectangular"] = "rrc"
    rolloff: Annotated[float, Field(gt=0, le=1)] = 0.35
    span_chips: Annotated[Count, Field(le=64)] = 6
    repeat_s: Positive | None = None
    back_to_back: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.back_to_back and self.repeat_s is not None:
            raise ValueError("give repeat_s or back_to_back, not both")
        return self


class Grid(_Section):
    """The search, unless flags say otherwise. None is worked out from the preambles."""

    max_doppler_hz: NotNegative = 2500.0
    doppler_step_hz: Positive | None = None
    shift_chips: Positive | None = None
    delay_spread_chips: NotNegative = 4.0
    paths_per_user: Annotated[Count, Field(le=16)] = 2
    max_active: Annotated[Count, Field(le=64)] = 4
    channels: Count | None = None


class Profile(_Section):
    """A set of named preambles, how they are sent, and how they are searched for."""

    name: str = "custom"
    signal: Signal = Signal()
    search: Grid = Grid()
    users: Annotated[dict[str, User], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.signal.chip_rate_hz is None and any(user.iq is None for user in self.users.values()):
            raise ValueError("signal.chip_rate_hz is needed for preambles made of chips")
        if any(not name.strip() or "," in name for name in self.users):
            raise ValueError("a user's name must not be empty or hold a comma")
        return self

    def user(self, name: str) -> User:
        if name not in self.users:
            raise InputError(
                f"Profile {self.name} has no user {name!r}. Choose from: {', '.join(self.users)}."
            )
        return self.users[name]

    def preamble(self, name: str, sample_rate_hz: float) -> Preamble:
        """The preamble of one user at a given sample rate."""
        user, signal = self.user(name), self.signal
        symbols = user.symbols()
        symbol_rate_hz = signal.chip_rate_hz if user.iq is None else user.sample_rate_hz
        stretch = sample_rate_hz / (symbol_rate_hz or sample_rate_hz)
        if stretch < (1 - 1e-6 if user.iq is None else 1 / 64):
            raise InputError(
                f"A sample rate of {sample_rate_hz:g} Hz is too low for profile {self.name}, which sends "
                f"{symbol_rate_hz:g} symbols a second. Check --rate and --profile."
            )
        if len(symbols) * stretch > MAX_PREAMBLE_SAMPLES:
            raise InputError(
                f"At {sample_rate_hz:g} Hz the preamble of user {name} is longer than "
                f"{MAX_PREAMBLE_SAMPLES} samples. Check --rate and --profile."
            )
        if user.iq is not None:
            return template_preamble(symbols, stretch)
        symbols = symbols / np.sqrt(np.mean(symbols**2))
        if signal.pulse == "rectangular":
            return rectangular_preamble(symbols, stretch)
        return rrc_preamble(symbols, stretch, signal.rolloff, signal.span_chips)
