"""Making a profile from a family of sequences, and judging it by its correlations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import InputError
from captures.block import Samples
from testbed.signals import Profile, families, profile_from_dict
from testbed.signals.limits import MAX_SYMBOLS

SYNC_WORDS = "Sync words"


def _degrees(family: str) -> tuple[str, tuple[int, ...]]:
    return "Degree", tuple(families.FAMILIES[family].sizes)


# For each family, what its size is called and the sizes on offer. A longer Gold pair takes seconds to find.
FAMILIES = {
    "M-sequence": _degrees("m-sequence"),
    "Gold": ("Degree", (5, 6, 7, 9, 10, 11)),
    "Kasami": _degrees("kasami"),
    "Zadoff-Chu": ("Length", (31, 63, 127, 139, 251, 509, 839)),
    "Barker": ("Length", (7, 11, 13)),
    **dict.fromkeys(("GPS", "SBAS", "QZSS"), ("Length", (1023,))),
    SYNC_WORDS: ("", ()),
}
SATELLITES = ("GPS", "SBAS", "QZSS")
# How the chips are sent, as keys of a profile's [signal].
MODULATIONS: dict[str, dict[str, str]] = {
    "Root-raised cosine": {},
    "Rectangular": {"pulse": "rectangular"},
    **{name: {"modulation": name.lower()} for name in ("FSK", "GFSK", "GMSK")},
}
MOST_USERS = 1024
_PAIRS_JUDGED = 1 << 22  # pairs times chips: about a third of a second
_LEAST_TEMPLATE_SAMPLES = 16
_BURST_OVER_FLOOR = 4.0  # 6 dB: with less, a burst's edges cannot be told from the noise


@dataclass(frozen=True)
class ProfileDesign:
    family: str
    size: int  # a degree or a length
    users: int
    chip_rate_hz: float
    sample_rate_hz: float
    repeat_s: float | None  # None sends them back to back
    name: str = "custom"
    modulation: str = "Root-raised cosine"
    deviation_hz: float | None = None
    bt: float | None = None
    sync_words: tuple[str, ...] = ()  # in hexadecimal, one for each user
    lsb_first: bool = False
    offsets_hz: tuple[float, ...] = ()  # one for all users, or one for each

    def profile(self) -> Profile:
        repeat = {"back_to_back": True} if self.repeat_s is None else {"repeat_s": self.repeat_s}
        keying = {"deviation_hz": self.deviation_hz, "bt": self.bt}
        signal: dict[str, Any] = {
            "sample_rate_hz": self.sample_rate_hz,
            "chip_rate_hz": self.chip_rate_hz,
            **repeat,
        }
        signal |= MODULATIONS[self.modulation] | {key: one for key, one in keying.items() if one is not None}
        users = self._users()
        if len(self.offsets_hz) not in (0, 1, len(users)):
            raise InputError(f"Give one offset for all users, or one for each of the {len(users)}.")
        for user, offset_hz in zip(users.values(), cycle(self.offsets_hz)):
            user["offset_hz"] = offset_hz
        profile = profile_from_dict({"name": self.name, "signal": signal, "users": users}, "This profile")
        if self.sample_rate_hz < self.chip_rate_hz:
            raise InputError("The sample rate must be at least the chip rate, and is best twice that.")
        duration_s = max(user.length for user in profile.users.values()) / self.chip_rate_hz
        if self.repeat_s is not None and self.repeat_s < duration_s:
            raise InputError(
                f"A preamble lasts {duration_s * 1e3:.3g} ms, so it cannot repeat sooner than that."
            )
        return profile

    def _users(self) -> dict[str, dict[str, Any]]:
        if self.family == SYNC_WORDS:
            if not self.sync_words:
                raise InputError("Type a sync word in hexadecimal, such as AAAA 2DD4. Commas part users.")
            order = {"lsb_first": True} if self.lsb_first else {}
            return {str(number): {"sync": word, **order} for number, word in enumerate(self.sync_words)}
        if not 1 <= self.users <= MOST_USERS:
            raise InputError(f"Users must be from 1 to {MOST_USERS}.")
        if self.family == "Barker":
            if self.users > 1:
                raise InputError("There is only one Barker code of each length.")
            return {"0": {"barker": self.size}}
        key = families.FAMILIES[self.family.lower()].size_key
        line = {"family": self.family.lower(), "count": self.users, **({key: self.size} if key else {})}
        return families.family_members("", line)


@dataclass(frozen=True, eq=False)
class Correlations:
    """Of single bursts, so not cyclic. In dB under the peak, the worst over all users at each lag."""

    lags: NDArray[np.float64]  # in chips
    auto_db: NDArray[np.float64]
    cross_db: NDArray[np.float64] | None  # None for a lone user
    users: int  # how many were compared: the first few, if the sequences are long

    @property
    def side_lobe_db(self) -> float:
        return float(self.auto_db[np.abs(self.lags) >= 1].max())


def correlations_of(profile: Profile) -> Correlations:
    """Of the chips, or of the waveforms where keying or carriers of their own make those differ."""
    signal, names = profile.signal, list(profile.users)
    as_sent = bool(signal.modulation) or any(user.offset_hz for user in profile.users.values())
    chip = signal.sample_rate_hz / (signal.chip_rate_hz or 1.0) if as_sent else 1.0
    names = names[: max(2, math.isqrt(int(_PAIRS_JUDGED / profile.users[names[0]].length / chip / 2)))][:64]
    words = [
        profile.preamble(name, signal.sample_rate_hz).samples if as_sent else profile.users[name].symbols()
        for name in names
    ]
    length = max(map(len, words))
    spectra = [np.fft.fft(word / np.linalg.norm(word), 1 << (2 * length).bit_length()) for word in words]
    lags = np.arange(1 - length, length)

    def worst_db(pairs: Iterator[tuple[Any, Any]]) -> NDArray[np.float64]:
        worst = np.max([np.abs(np.fft.ifft(one * other.conj()))[lags] for one, other in pairs], axis=0)
        return 20 * np.log10(np.maximum(worst, 1e-4))

    cross_db = worst_db(combinations(spectra, 2)) if len(spectra) > 1 else None
    return Correlations(lags / chip, worst_db(zip(spectra, spectra, strict=True)), cross_db, len(names))


def profile_of_selection(samples: Samples, sample_rate_hz: float, offset_hz: float) -> Profile:
    """One user whose template is these samples, less any quiet stretch at either end."""
    if not _LEAST_TEMPLATE_SAMPLES <= len(samples) <= MAX_SYMBOLS:
        raise InputError(
            f"A template takes from {_LEAST_TEMPLATE_SAMPLES} to {MAX_SYMBOLS:,} samples. "
            "Zoom in, and select one preamble."
        )
    width = max(8, len(samples) // 100)
    power = np.convolve(np.abs(samples) ** 2, np.ones(width) / width, "valid")
    # Fading makes a burst's own power dip too, so only the two ends can say what is quiet.
    floor, top = min(power[0], power[-1]), np.percentile(power, 99)
    loud = np.flatnonzero(power > math.sqrt(floor * top))
    if top > _BURST_OVER_FLOOR * floor and len(loud) >= _LEAST_TEMPLATE_SAMPLES:
        samples = samples[loud[0] : loud[-1] + width]
    iq = samples * np.exp(-2j * np.pi * offset_hz / sample_rate_hz * np.arange(len(samples)))
    user = {"iq": np.column_stack([iq.real, iq.imag]).tolist(), "sample_rate_hz": sample_rate_hz}
    described = {
        "name": "selection",
        "signal": {"sample_rate_hz": sample_rate_hz},
        "users": {"selection": user},
    }
    return profile_from_dict(described, "The selection")
