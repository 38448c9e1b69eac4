"""What is sent and what is searched: the contents of a profile, checked."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from captures.support.errors import InputError
from testbed.signals.families import with_families_listed
from testbed.signals.limits import MAX_PREAMBLE_SAMPLES, check_lengths, check_user_count
from testbed.signals.modulation import fsk, fsk_oversampling
from testbed.signals.preamble import Preamble, rectangular_preamble, rrc_preamble, template_preamble
from testbed.signals.section import Count, NotNegative, Positive, ProfileSection, Signed
from testbed.signals.standards import STANDARDS
from testbed.signals.user import User

PAPER_MAX_DOPPLER_HZ = 2500.0
# The default Doppler range is at most this many cycles over a preamble. A code that lasts longer than 26 ms
# is sent only where the channel is that much steadier than the paper's.
_MOST_DOPPLER_CYCLES = 64
_MOST_OVERSAMPLING = 64  # a template's own rate over the capture's; the resampling filter grows with it
_DEFAULT_BT = {"gfsk": 0.5, "gmsk": 0.3}  # those of Bluetooth and of GSM
_MOST_INDEX = 1000  # of FSK


class Signal(ProfileSection):
    """How preambles go on the air."""

    sample_rate_hz: Positive = 2e6  # what a radio is set to unless told otherwise
    chip_rate_hz: Positive | None = None
    pulse: Literal["rrc", "rectangular"] = "rrc"
    rolloff: Annotated[float, Field(gt=0, le=1)] = 0.35
    span_chips: Annotated[Count, Field(le=64)] = 6
    repeat_s: Positive | None = None
    back_to_back: bool = False
    modulation: Literal["fsk", "gfsk", "gmsk"] | None = None  # None sends each chip as a `pulse`
    deviation_hz: Signed | None = None  # the frequency of a one bit
    bt: Annotated[float, Field(ge=0.1, le=10)] | None = None
    differential: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.back_to_back and self.repeat_s is not None:
            raise ValueError("give repeat_s or back_to_back, not both")
        for key in ("deviation_hz", "bt", "differential"):
            if getattr(self, key) is not None and self.modulation is None:
                raise ValueError(f'{key} goes with a modulation, such as modulation = "gfsk"')
        if self.modulation is None:
            return self
        for key in ("pulse", "rolloff", "span_chips"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{self.modulation} has no {key}. Remove it")
        if self.modulation == "fsk" and self.bt is not None:
            raise ValueError('bt goes with a Gaussian filter. Write modulation = "gfsk"')
        if self.modulation == "gmsk" and self.deviation_hz is not None:
            raise ValueError('gmsk deviates by a quarter of the chip rate. For deviation_hz, write "gfsk"')
        if self.modulation != "gmsk" and not self.deviation_hz:
            raise ValueError(f"{self.modulation} needs deviation_hz, the frequency of a one bit")
        if self.chip_rate_hz and abs(self.modulation_index) > _MOST_INDEX:
            raise ValueError(f"deviation_hz is over {_MOST_INDEX // 2} times chip_rate_hz, the limit")
        return self

    @property
    def modulation_index(self) -> float:
        """h: a one bit turns the phase by pi h."""
        return 2 * self.deviation_hz / self.chip_rate_hz if self.deviation_hz and self.chip_rate_hz else 0.5

    def modulated(self, levels: np.ndarray) -> np.ndarray:
        """FSK's samples. If `differential`, a bit is high if it equals the one before, as in GSM."""
        if self.differential:
            levels = levels * np.append(1, levels[:-1])
        return fsk(levels, self.modulation_index, self.bt or _DEFAULT_BT.get(self.modulation or ""))


class Grid(ProfileSection):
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


class Profile(ProfileSection):
    """A set of named preambles, how they are sent, and how they are searched for."""

    name: str = "custom"
    signal: Signal = Signal()
    search: Grid = Grid()
    users: Annotated[dict[str, User], Field(min_length=1)]

    @field_validator("users", mode="before")
    @classmethod
    def _listed(cls, users: Any) -> Any:
        if isinstance(users, dict):
            users = with_families_listed(users)
            check_user_count(len(users))
        return users

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.signal.chip_rate_hz is None and not all(user.is_template for user in self.users.values()):
            raise ValueError("signal.chip_rate_hz is needed for preambles made of chips")
        if any(not name.strip() or "," in name for name in self.users):
            raise ValueError("a user's name must not be empty or hold a comma")
        check_lengths([user.length * self._oversampling(user) for user in self.users.values()])
        for name, user in self.users.items():
            try:
                peak = np.abs(symbols := user.symbols()).max()
            except InputError as error:
                raise ValueError(f"users.{name}: {error}") from None
            if self._is_fsk(user) and np.iscomplexobj(symbols):
                raise ValueError(f"users.{name}: {self.signal.modulation} cannot send complex chips")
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
        chip_rate_hz = self.signal.chip_rate_hz or 0.0
        return chip_rate_hz * (max(1, abs(self.signal.modulation_index) + 0.5) if self._is_fsk(user) else 1)

    def fits(self, name: str, low_hz: float, high_hz: float) -> bool:
        """Whether a user's own carrier, if it has one, leaves its signal between these frequencies."""
        offset_hz, half_hz = self.user(name).offset_hz, self.least_rate_hz(name) / 2
        return not offset_hz or low_hz + half_hz <= offset_hz <= high_hz - half_hz

    def require_fit(self, name: str, sample_rate_hz: float) -> None:
        if not self.fits(name, -sample_rate_hz / 2, sample_rate_hz / 2):
            least_hz = 2 * abs(offset_hz := self.user(name).offset_hz or 0) + self.least_rate_hz(name)
            raise InputError(
                f"User {name} of profile {self.name} lies at {offset_hz:+.10g} Hz, and needs a sample rate "
                f"of at least {least_hz:.10g} Hz, not {sample_rate_hz:.10g}. Raise `sample_rate_hz`."
            )

    def symbol_rate_hz(self, name: str) -> float | None:
        """The rate of one user's chips or samples. None for a template that is at the capture's rate."""
        user = self.user(name)
        if user.standard is not None:
            return STANDARDS[user.standard].sample_rate_hz
        return user.sample_rate_hz if user.is_template else self.signal.chip_rate_hz

    def duration_s(self, name: str, sample_rate_hz: float) -> float:
        return self.user(name).length / (self.symbol_rate_hz(name) or sample_rate_hz)

    def usual_doppler_hz(self, sample_rate_hz: float) -> float:
        """The profile's own Doppler range. If it sets none, the paper's, or less for a slow code."""
        if self.search.own_max_doppler_hz is not None:
            return self.search.own_max_doppler_hz
        shortest_s = min(self.duration_s(name, sample_rate_hz) for name in self.users)
        return min(PAPER_MAX_DOPPLER_HZ, float(f"{_MOST_DOPPLER_CYCLES / shortest_s:.2g}"))

    def waveform(self, name: str) -> tuple[np.ndarray, float | None] | None:
        """The samples of a template or of FSK, at baseband, and their rate. None for chips with a pulse."""
        user, rate_hz = self.user(name), self.symbol_rate_hz(name)
        if self._is_fsk(user):
            return self.signal.modulated(user.levels()), (rate_hz or 0) * self._oversampling(user)
        return (user.symbols(), rate_hz) if user.is_template else None

    def preamble(self, name: str, sample_rate_hz: float) -> Preamble:
        """The preamble of one user at a given sample rate, on its own carrier if it has one."""
        at_baseband = self._at_baseband(name, sample_rate_hz)
        return at_baseband.on_carrier((self.user(name).offset_hz or 0.0) / sample_rate_hz)

    def _is_fsk(self, user: User) -> bool:
        return self.signal.modulation is not None and not user.is_template

    def _oversampling(self, user: User) -> int:
        return fsk_oversampling(self.signal.modulation_index) if self._is_fsk(user) else 1

    def _at_baseband(self, name: str, sample_rate_hz: float) -> Preamble:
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
        if waveform := self.waveform(name):
            return template_preamble(waveform[0], stretch / self._oversampling(user))
        symbols = user.symbols()
        symbols = symbols / np.sqrt(np.mean(np.abs(symbols) ** 2))
        if signal.pulse == "rectangular":
            return rectangular_preamble(symbols, stretch)
        return rrc_preamble(symbols, stretch, signal.rolloff, signal.span_chips)
