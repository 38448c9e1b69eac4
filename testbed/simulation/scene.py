"""The settings of a scene."""

from dataclasses import dataclass, field

from captures.support.errors import InputError
from devices import Faults
from devices.sim.delay_profiles import DelayProfile
from testbed.settings import plain_number
from testbed.signals import Profile, load_profile
from testbed.simulation.background import Background
from testbed.simulation.sender import Sender

PLAIN_RECEIVER = Faults(bits=12)


@dataclass(frozen=True)
class Scene:
    """Users who send at once over random paths, drawn anew for each repetition. The default is the paper's.

    The first path arrives uniformly within one preamble's length, and all others within `spread_chips` of
    it. Preambles that repeat back to back are drawn once instead, each user with an arrival of its own.
    With a `channel`, each user keeps its arrival and its taps, and their fading runs on in time. None leaves
    a setting to the profile.
    """

    profile: Profile = field(default_factory=lambda: load_profile("paper"))
    snr_db: float = 20.0  # the mean energy per chip of all paths together, over N0, before `own` powers
    users: tuple[str, ...] | None = None  # who may send; unless `active` is given, all of these do
    active: int | None = None  # how many send in each repetition; 0 leaves only noise
    paths: int | None = None  # for each user
    fading: bool = True  # Rayleigh gains; otherwise equal ones with random phases
    spread_chips: float | None = None
    max_doppler_hz: float | None = None  # each path's shift is uniform within plus or minus this
    offset_hz: float = 0.0  # a carrier offset common to all users
    faults: Faults = PLAIN_RECEIVER  # the receiver's
    seed: int = 0
    own: tuple[Sender, ...] = ()  # what sets some users apart. A user who is named twice sends twice
    channel: DelayProfile | None = None  # in place of random paths
    background: Background | None = None  # in place of the receiver's noise

    def __post_init__(self) -> None:
        for user in self.candidates:
            self.profile.user(user)
        if self.channel and self.paths is not None:
            raise InputError("A `channel` has its own taps. Leave out `paths`.")
        if self.background and self.faults not in (PLAIN_RECEIVER, Faults()):
            raise InputError(
                "A `background` has the faults of the radio that recorded it. Leave out `faults`."
            )
        for name, words, kind, low, high in (
            ("snr_db", "SNR in dB", float, -100, 100),
            ("active", "number of active users", int, 0, len(self.senders)),
            ("paths", "number of paths", int, 1, 16),
            ("spread_chips", "delay spread in chips", float, 0, 1e5),
            ("max_doppler_hz", "greatest Doppler shift in Hz", float, 0, 1e9),
            ("offset_hz", "carrier offset in Hz", float, -1e9, 1e9),
            ("seed", "seed", int, 0, 2**64),
        ):
            value = getattr(self, name)
            if value is None and getattr(Scene, name) is None:
                continue
            number = plain_number(value)
            if number is None or not low <= number <= high or number != kind(number):
                whole = "a whole number " * (kind is int)
                raise InputError(f"A scene's {words} must be {whole}from {low:g} to {high:g}, not {value!r}.")
            object.__setattr__(self, name, kind(number))

    @property
    def candidates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.profile.users if self.users is None else self.users))

    @property
    def senders(self) -> tuple[Sender, ...]:
        """The candidates, each with its own settings."""
        named = ([own for own in self.own if own.user == user] or [Sender(user)] for user in self.candidates)
        return tuple(dict.fromkeys(sender for senders in named for sender in senders))

    @property
    def receiver_faults(self) -> Faults:
        """A background is kept as it is, so nothing is rounded or clipped."""
        return Faults() if self.background else self.faults

    @property
    def active_count(self) -> int:
        if self.active is not None:
            return self.active
        everyone = len(self.senders)
        return min(everyone, self.profile.search.max_active) if self.users is None else everyone

    @property
    def doppler_limit_hz(self) -> float:
        if self.max_doppler_hz is None:
            return self.profile.usual_doppler_hz(self.profile.signal.sample_rate_hz)
        return self.max_doppler_hz

    def lasting(self, asked_s: float | None, default_s: float | None = None) -> float | None:
        """The duration, where None is without end. The default gives way to a background that is shorter."""
        if self.background is None:
            return default_s if asked_s is None else asked_s
        if asked_s is None and default_s is not None:
            return min(default_s, self.background.duration_s)
        self.background.check_length(asked_s)
        return asked_s
