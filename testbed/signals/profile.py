"""What is sent and what is searched: the contents of a profile, checked."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from captures.support.errors import InputError
from testbed.signals import sequences
from testbed.signals.limits import MAX_PREAMBLE_SAMPLES, MAX_SYMBOLS, check_lengths, check_user_count
from testbed.signals.preamble import Preamble, rectangular_preamble, rrc_preamble, template_preamble
from testbed.signals.standards import STANDARDS

PAPER_MAX_DOPPLER_HZ = 2500.0
_MOST_OVERSAMPLING = 64  # a template's own rate over the capture's; the resampling filter grows with it
_KINDS = ("polynomial", "gold", "gps", "barker", "zadoff_chu", "chips", "standard")

Positive = Annotated[float, Field(gt=0, lt=1e11, strict=True)]
NotNegative = Annotated[float, Field(ge=0, lt=1e11, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]
Pairs = tuple[tuple[float, float], ...]  # I and Q


class _ProfileSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ZadoffChu(_ProfileSection):
    root: Count
    length: Annotated[Count, Field(le=MAX_SYMBOLS)]


def _chips(listed: Any) -> tuple[float, ...] | Pairs:
    """Real chips as numbers. If one is written as a pair [I, Q] or as text like "1+2j", all become pairs."""
    if not isinstance(listed, list | tuple | np.ndarray) or not 2 <= len(listed) <= MAX_SYMBOLS:
        raise ValueError(f"give a list of 2 to {MAX_SYMBOLS} chips, which is the limit")
    values = []
    for chip in listed:
        try:
            if isinstance(chip, list | tuple):
                real, imaginary = chip
                chip = complex(real, imaginary)
            values.append(complex(chip.replace(" ", "").replace("i", "j") if isinstance(chip, str) else chip))
        except (TypeError, ValueError, OverflowError):
            raise ValueError(f'chip {len(values)} is no number. Write 1, [0.7, -0.7] or "0.7-0.7j"') from None
    if not np.isfinite(values).all():
        raise ValueError("every chip must be a finite number")
    if any(value.imag for value in values) or any(isinstance(chip, list | tuple) for chip in listed):
        return tuple((value.real, value.imag) for value in values)
    return tuple(value.real for value in values)


class User(_ProfileSection):
    """One preamble: a sequence of chips, a standard's waveform, or a template's samples in `iq`."""

    polynomial: int | None = None
    state: tuple[int, ...] | None = None
    gold: tuple[int, int] | None = None
    delay: int | None = None
    gps: int | None = None
    barker: int | None = None
    zadoff_chu: ZadoffChu | None = None
    chips: Annotated[tuple[Any, ...], BeforeValidator(_chips)] | None = None
    standard: str | None = None
    iq: Annotated[Pairs, Field(min_length=4, max_length=MAX_SYMBOLS, fail_fast=True)] | None = None
    sample_rate_hz: Positive | None = None  # of `iq`; None stands for the capture's

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in (*_KINDS, "iq")) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KINDS)} and template")
        for key, owner in (("state", "polynomial"), ("delay", "gold"), ("sample_rate_hz", "iq")):
            if getattr(self, key) is not None and getattr(self, owner) is None:
                raise ValueError(f"{key} goes with {owner.replace('iq', 'template')}")
        if self.standard is not None and self.standard not in STANDARDS:
            raise ValueError(f"there is no standard {self.standard!r}. Choose from: {', '.join(STANDARDS)}")
        return self

    @property
    def is_template(self) -> bool:
        """Whether `symbols` are samples of a waveform, rather than chips that still need a pulse."""
        return self.iq is not None or self.standard is not None

    @property
    def length(self) -> int:
        """The number of `symbols`, without the cost of making a long sequence."""
        if polynomial := self.polynomial or (self.gold and self.gold[0]):
            return (1 << min(polynomial.bit_length() - 1, sequences.MAX_DEGREE)) - 1
        if self.zadoff_chu is not None:
            return self.zadoff_chu.length
        if self.gps is not None:
            return 1023
        return len(self.chips or self.iq or self.symbols())

    def symbols(self) -> np.ndarray:
        """The chips, or the samples of a template."""
        if self.polynomial is not None:
            return sequences.m_sequence(self.polynomial, self.state)
        if self.gold is not None:
            return sequences.gold_code(*self.gold, self.delay or 0)
        if self.gps is not None:
            return sequences.gps_code(self.gps)
        if self.barker is not None:
            return sequences.barker_code(self.barker)
        if self.zadoff_chu is not None:
            return sequences.zadoff_chu(self.zadoff_chu.root, self.zadoff_chu.length)
        if self.standard is not None:
            return STANDARDS[self.standard].samples()
        values = np.array(self.chips or self.iq)
        if values.ndim == 1:
            return 1 - 2 * values if set(self.chips or ()) == {0, 1} else values
        return values[:, 0] + 1j * values[:, 1] if values[:, 1].any() else values[:, 0]


class Signal(_ProfileSection):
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


class Grid(_ProfileSection):
    """The search, unless flags say otherwise. None is worked out from the preambles."""

    own_max_doppler_hz: NotNegative | None = Field(default=None, alias="max_doppler_hz")
    max_offset_hz: NotNegative | None = None  # the range of the carrier lock
    doppler_step_hz: Positive | None = None
    shift_chips: Positive | None = None
    delay_spread_chips: NotNegative = 4.0
    paths_per_user: Annotated[Count, Field(le=16)] = 2
    max_active: Annotated[Count, Field(le=64)] = 4
    channels: Count | None = None

    @property
    def max_doppler_hz(self) -> float:
        """The profile's own Doppler range, or the paper's where it sets none."""
        return PAPER_MAX_DOPPLER_HZ if self.own_max_doppler_hz is None else self.own_max_doppler_hz


class Profile(_ProfileSection):
    """A set of named preambles, how they are sent, and how they are searched for."""

    name: str = "custom"
    signal: Signal = Signal()
    search: Grid = Grid()
    users: Annotated[dict[str, User], Field(min_length=1)]

    @field_validator("users", mode="before")
    @classmethod
    def _count(cls, users: Any) -> Any:
        if isinstance(users, dict):
            check_user_count(len(users))
        return users

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.signal.chip_rate_hz is None and not all(user.is_template for user in self.users.values()):
            raise ValueError("signal.chip_rate_hz is needed for preambles made of chips")
        if any(not name.strip() or "," in name for name in self.users):
            raise ValueError("a user's name must not be empty or hold a comma")
        check_lengths([user.length for user in self.users.values()])
        for name, user in self.users.items():
            try:
                peak = np.abs(user.symbols()).max()
            except InputError as error:
                raise ValueError(f"users.{name}: {error}") from None
            if peak == 0:
                raise ValueError(f"users.{name}: the preamble is all zeros")
            if not 1e-100 < peak < 1e100:
                raise ValueError(f"users.{name}: a peak of {peak:g} cannot be squared. Scale it towards 1")
        return self

    def user(self, name: str) -> User:
        if name not in self.users:
            raise InputError(
                f"Profile {self.name} has no user {name!r}. Choose from: {', '.join(self.users)}."
            )
        return self.users[name]

    def least_rate_hz(self, name: str) -> float:
        """The lowest sample rate that `preamble` takes for one user; 0 for a template with no rate."""
        user = self.user(name)
        if user.standard is not None:
            return STANDARDS[user.standard].bandwidth_hz
        if user.iq is not None:
            return (user.sample_rate_hz or 0.0) / _MOST_OVERSAMPLING
        return self.signal.chip_rate_hz or 0.0

    def symbol_rate_hz(self, name: str) -> float | None:
        """The rate of one user's chips or samples. None for a template that is at the capture's rate."""
        user = self.user(name)
        if user.standard is not None:
            return STANDARDS[user.standard].sample_rate_hz
        return user.sample_rate_hz if user.is_template else self.signal.chip_rate_hz

    def preamble(self, name: str, sample_rate_hz: float) -> Preamble:
        """The preamble of one user at a given sample rate."""
        user, signal = self.user(name), self.signal
        if sample_rate_hz < (1 - 1e-6) * self.least_rate_hz(name):
            raise InputError(
                f"A sample rate of {sample_rate_hz:.10g} Hz is too low for profile {self.name}, which needs "
                f"at least {self.least_rate_hz(name):.10g} Hz. Check `sample_rate_hz` and `profile`."
            )
        stretch = sample_rate_hz / (self.symbol_rate_hz(name) or sample_rate_hz)
        if user.length * stretch > MAX_PREAMBLE_SAMPLES:
            raise InputError(
                f"At {sample_rate_hz:g} Hz the preamble of user {name} is longer than "
                f"{MAX_PREAMBLE_SAMPLES} samples. Check `sample_rate_hz` and `profile`."
            )
        symbols = user.symbols()
        if user.is_template:
            return template_preamble(symbols, stretch)
        symbols = symbols / np.sqrt(np.mean(np.abs(symbols) ** 2))
        if signal.pulse == "rectangular":
            return rectangular_preamble(symbols, stretch)
        return rrc_preamble(symbols, stretch, signal.rolloff, signal.span_chips)
