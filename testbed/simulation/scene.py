"""The settings of a scene, and the paths that it draws for each repetition."""

import math
from dataclasses import dataclass, field

import numpy as np

from captures.support.errors import InputError
from devices import Faults, Tap
from testbed.settings import plain_number
from testbed.signals import Preamble, Profile, load_profile

PLAIN_RECEIVER = Faults(bits=12)


@dataclass(frozen=True)
class Scene:
    """Users who send at once over random paths, drawn anew for each repetition. The default is the paper's.

    The first path arrives uniformly within one preamble's length, and all others within `spread_chips` of
    it. Preambles that repeat back to back are drawn once instead, each user with an arrival of its own.
    None leaves a setting to the profile.
    """

    profile: Profile = field(default_factory=lambda: load_profile("paper"))
    snr_db: float = 20.0  # the mean energy per chip of all paths together, over N0
    users: tuple[str, ...] | None = None  # who may send; unless `active` is given, all of these do
    active: int | None = None  # how many send in each repetition; 0 leaves only noise
    paths: int | None = None  # for each user
    fading: bool = True  # Rayleigh gains; otherwise equal ones with random phases
    spread_chips: float | None = None
    max_doppler_hz: float | None = None  # each path's shift is uniform within plus or minus this
    offset_hz: float = 0.0  # a carrier offset common to all users
    faults: Faults = PLAIN_RECEIVER  # the receiver's
    seed: int = 0

    def __post_init__(self) -> None:
        for user in self.candidates:
            self.profile.user(user)
        for name, words, kind, low, high in (
            ("snr_db", "SNR in dB", float, -100, 100),
            ("active", "number of active users", int, 0, len(self.candidates)),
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
    def active_count(self) -> int:
        if self.active is not None:
            return self.active
        everyone = len(self.candidates)
        return min(everyone, self.profile.search.max_active) if self.users is None else everyone

    @property
    def doppler_limit_hz(self) -> float:
        return self.profile.search.max_doppler_hz if self.max_doppler_hz is None else self.max_doppler_hz

    def draw(self, repetition: int, preamble: Preamble, amplitude: float) -> dict[str, list[Tap]]:
        """The paths of each active user. Their powers add up to `amplitude` squared on average."""
        if not self.active_count:
            return {}
        grid, continuous = self.profile.search, self.profile.signal.back_to_back
        rng = np.random.default_rng([self.seed, 0 if continuous else repetition, 0x5CE7E])
        shape = (self.active_count, self.paths or grid.paths_per_user)
        chosen = rng.choice(len(self.candidates), shape[0], replace=False)

        spread_chips = grid.delay_spread_chips if self.spread_chips is None else self.spread_chips
        delays = rng.random(shape) * spread_chips * preamble.chip
        delays += rng.random((shape[0] if continuous else 1, 1)) * preamble.duration - delays.min()
        dopplers = self.offset_hz + self.doppler_limit_hz * rng.uniform(-1, 1, shape)
        gains = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)
        if not self.fading:
            gains /= np.abs(gains)
        gains *= amplitude / math.sqrt(gains.size)

        rows = zip(chosen, delays.clip(0).tolist(), dopplers.tolist(), gains.tolist(), strict=True)
        return {self.candidates[user]: list(map(Tap, *columns)) for user, *columns in rows}
