"""Making a profile from a family of sequences, and judging it by its correlations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import InputError
from captures.block import Samples
from testbed.signals import Profile, profile_from_dict, sequences
from testbed.signals.limits import MAX_SYMBOLS

# For each family, what its size is called and the sizes on offer. Degrees 4, 8 and 12 have no Gold codes.
FAMILIES = {
    "M-sequence": ("Degree", tuple(range(sequences.MIN_DEGREE, sequences.MAX_DEGREE + 1))),
    "Gold": ("Degree", (5, 6, 7, 9, 10, 11)),
    "Zadoff-Chu": ("Length", (31, 63, 127, 139, 251, 509, 839)),
    "Barker": ("Length", (7, 11, 13)),
}
MOST_USERS = 32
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

    def profile(self) -> Profile:
        if not 1 <= self.users <= MOST_USERS:
            raise InputError(f"Users must be from 1 to {MOST_USERS}.")
        users = list(islice(_members(self.family, self.size), self.users))
        if len(users) < self.users:
            raise InputError(
                f"That family has only {len(users)} of this size. Choose a larger one, or fewer users."
            )
        repeat = {"back_to_back": True} if self.repeat_s is None else {"repeat_s": self.repeat_s}
        signal = {"sample_rate_hz": self.sample_rate_hz, "chip_rate_hz": self.chip_rate_hz, **repeat}
        named = {str(number): user for number, user in enumerate(users)}
        profile = profile_from_dict({"name": self.name, "signal": signal, "users": named}, "This profile")
        if self.sample_rate_hz < self.chip_rate_hz:
            raise InputError("The sample rate must be at least the chip rate, and is best twice that.")
        duration_s = profile.users["0"].length / self.chip_rate_hz
        if self.repeat_s is not None and self.repeat_s < duration_s:
            raise InputError(
                f"A preamble lasts {duration_s * 1e3:.3g} ms, so it cannot repeat sooner than that."
            )
        return profile


@dataclass(frozen=True, eq=False)
class Correlations:
    """Of single bursts, so not cyclic. In dB under the peak, the worst over all users at each lag."""

    lags: NDArray[np.int64]  # in chips
    auto_db: NDArray[np.float64]
    cross_db: NDArray[np.float64] | None  # None for a lone user
    users: int  # how many were compared: the first few, if the sequences are long

    @property
    def side_lobe_db(self) -> float:
        return float(self.auto_db[self.lags != 0].max())


def correlations_of(profile: Profile) -> Correlations:
    length = next(iter(profile.users.values())).length
    users = list(profile.users.values())[: max(2, math.isqrt(_PAIRS_JUDGED // length // 2))]
    spectra = [np.fft.fft(user.symbols(), 1 << (2 * length).bit_length()) for user in users]
    lags = np.arange(1 - length, length)

    def worst_db(pairs: Iterator[tuple[Any, Any]]) -> NDArray[np.float64]:
        worst = np.max([np.abs(np.fft.ifft(one * other.conj()))[lags] for one, other in pairs], axis=0)
        return 20 * np.log10(np.maximum(worst / length, 1e-4))

    cross_db = worst_db(combinations(spectra, 2)) if len(spectra) > 1 else None
    return Correlations(lags, worst_db(zip(spectra, spectra, strict=True)), cross_db, len(users))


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


def _members(family: str, size: int) -> Iterator[dict[str, Any]]:
    if family == "M-sequence":
        yield from ({"polynomial": polynomial} for polynomial in _primitive_polynomials(size))
    elif family == "Gold":
        pair = _preferred_pair(size)
        yield from ({"gold": pair, "delay": delay} for delay in range((1 << size) - 1))
    elif family == "Zadoff-Chu":
        # Roots far from 0 and from the length keep a frequency error from looking like a small delay.
        roots = sorted(
            (root for root in range(1, size) if math.gcd(root, size) == 1),
            key=lambda root: abs(root - 0.4 * size),
        )
        yield from ({"zadoff_chu": {"root": root, "length": size}} for root in roots)
    else:
        yield {"barker": size}


def _primitive_polynomials(degree: int) -> Iterator[int]:
    """Those for which the least k with x^k = 1 is 2^degree - 1."""
    period = (1 << degree) - 1
    divisors = [period // factor for factor in range(3, period + 1, 2) if period % factor == 0]
    for polynomial in range((1 << degree) + 1, 2 << degree, 2):
        if _power_of_x(period, polynomial) == 1 and all(_power_of_x(k, polynomial) != 1 for k in divisors):
            yield polynomial


def _power_of_x(exponent: int, polynomial: int) -> int:
    """Modulo `polynomial` over GF(2), by squaring and multiplying. Squaring spreads the bits apart."""
    value = 1
    for bit in f"{exponent:b}":
        value = int(f"{value:b}", 4) << int(bit)
        while (excess := value.bit_length() - polynomial.bit_length()) >= 0:
            value ^= polynomial << excess
    return value


def _preferred_pair(degree: int) -> tuple[int, int]:
    """Two M-sequences whose cyclic cross-correlation keeps within Gold's bound, 1 + 2^((degree + 2) // 2)."""
    first, *others = _primitive_polynomials(degree)
    spectrum, bound = np.fft.fft(sequences.m_sequence(first)).conj(), 1.5 + (1 << (degree + 2) // 2)
    return first, next(
        other
        for other in others
        if np.abs(np.fft.ifft(np.fft.fft(sequences.m_sequence(other)) * spectrum)).max() < bound
    )
