"""Spreading codes as chips of unit magnitude. In the binary ones, a zero bit is sent as +1."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError

Chips = NDArray[np.float64]

MIN_DEGREE, MAX_DEGREE = 3, 16

# The two shift registers of a C/A code, and the delay of the second for each PRN. Those of GPS are from
# IS-GPS-200, table 3-Ia, those of SBAS from RTCA DO-229, and those of QZSS from IS-QZSS-PNT.
_GPS_POLYNOMIALS = (0x481, 0x597)
SATELLITE_PRNS = {"gps": range(1, 33), "sbas": range(120, 159), "qzss": range(193, 203)}
_G2_DELAYS = {
    "gps": (
        *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
        *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
    ),
    "sbas": (
        *(145, 175, 52, 21, 237, 235, 886, 657, 634, 762, 355, 1012, 176, 603, 130, 359, 595, 68, 386, 797),
        *(456, 499, 883, 307, 127, 211, 121, 118, 163, 628, 853, 484, 289, 811, 202, 1021, 463, 568, 904),
    ),
    "qzss": (339, 208, 711, 189, 263, 537, 663, 942, 173, 900),
}
_BARKER_CODES = {
    len(code): code for code in ("+-", "++-", "++-+", "+++-+", "+++--+-", "+++---+--+-", "+++++--++-+-+")
}


def signs(text: str) -> Chips:
    """Chips from text such as "++-"."""
    return np.array([1.0 if sign == "+" else -1.0 for sign in text])


def barker_code(length: int) -> Chips:
    """A code whose aperiodic autocorrelation is at most 1 in magnitude at every lag but zero."""
    if length not in _BARKER_CODES:
        lengths = ", ".join(map(str, _BARKER_CODES))
        raise InputError(f"There is no Barker code of length {length}. Choose from: {lengths}.")
    return signs(_BARKER_CODES[length])


def zadoff_chu(root: int, length: int) -> NDArray[np.complex128]:
    """x[n] = exp(-j pi u n (n + N mod 2) / N), for root u and length N.

    Its cyclic autocorrelation is zero at every lag but zero.
    """
    if not 0 < root < length or math.gcd(root, length) != 1:
        raise InputError(
            f"The root of a Zadoff-Chu sequence must be below its length and share no factor with it, "
            f"which {root} and {length} do not meet. Try root 25 and length 63."
        )
    n = np.arange(length, dtype=np.int64)
    half_turns = root * n * (n + length % 2) % (2 * length)  # reduced while it is still exact
    return np.exp(-1j * np.pi * half_turns / length)


def m_sequence(polynomial: int, state: Sequence[int] | None = None) -> Chips:
    """One period of a maximal-length sequence.

    For a polynomial of degree d, bit n + d is the XOR of the bits n + j for each term x^j with j < d.
    `state` gives the first d bits, by default all ones.
    """
    degree = polynomial.bit_length() - 1
    if polynomial < 0 or not MIN_DEGREE <= degree <= MAX_DEGREE:
        raise InputError(
            f"Polynomial {polynomial:#x} must have a degree from {MIN_DEGREE} to {MAX_DEGREE}. "
            "Include the leading term: x^8 + x^4 + x^3 + x^2 + 1 is 0x11D."
        )
    state = [1] * degree if state is None else state
    if len(state) != degree or not set(state) <= {0, 1} or not any(state):
        raise InputError(f"The state of polynomial {polynomial:#x} must be {degree} bits, not all zero.")
    return _shift_register(polynomial, tuple(state)).copy()


@lru_cache(16)  # all the Gold codes of a family are made of the same two
def _shift_register(polynomial: int, state: tuple[int, ...]) -> Chips:
    degree = len(state)
    first = register = sum(bit << position for position, bit in enumerate(state))
    bits: list[int] = []
    while len(bits) < 1 << degree and (not bits or register != first):
        bits.append(register & 1)
        register = register >> 1 | ((register & polynomial).bit_count() & 1) << (degree - 1)
    if len(bits) != (1 << degree) - 1:
        raise InputError(
            f"Polynomial 0x{polynomial:X} is not primitive, so it gives no M-sequence. "
            f"Choose a primitive one of degree {degree}."
        )
    return 1.0 - 2.0 * np.array(bits)


def gold_code(first: int, second: int, delay: int = 0) -> Chips:
    """The product of two M-sequences, the second delayed. A preferred pair gives a Gold code."""
    if first.bit_length() != second.bit_length() or first == second:
        raise InputError(f"A Gold code needs two polynomials of one degree, not {first:#x} and {second:#x}.")
    chips = m_sequence(first)
    return chips * np.roll(m_sequence(second), delay % len(chips))


def kasami_code(polynomial: int, delay: int = 0) -> Chips:
    """Of the small set: an M-sequence u of even degree d, times w[n - delay], for w[n] = u[(2^(d/2) + 1) n].

    Where that would make w constant, u is read from a later chip on.
    """
    chips, degree = m_sequence(polynomial), polynomial.bit_length() - 1
    if degree % 2:
        raise InputError(f"A Kasami code needs a polynomial of even degree, not {polynomial:#x}.")
    short = next(column for column in chips.reshape(-1, (1 << degree // 2) + 1).T if column.min() < 0)
    return chips * np.resize(np.roll(short, delay % len(short)), len(chips))


def gps_code(prn: int) -> Chips:
    """The 1023 chips of an L1 C/A code of GPS, SBAS or QZSS."""
    for system, prns in SATELLITE_PRNS.items():
        if prn in prns:
            return gold_code(*_GPS_POLYNOMIALS, _G2_DELAYS[system][prns.index(prn)])
    choices = (f"{prns[0]} to {prns[-1]} for {system.upper()}" for system, prns in SATELLITE_PRNS.items())
    raise InputError(f"There is no GPS code {prn}. Choose {', '.join(choices)}.")


def sync_word(text: str, lsb_first: bool = False) -> Chips:
    """The bits of hexadecimal words such as "AAAA 2DD4", four for each digit.

    The words go in the order written. With `lsb_first`, each word begins with its least significant bit.
    """
    words = [word.lower().removeprefix("0x").replace("_", "") for word in text.split()]
    if not words or not all(re.fullmatch("[0-9a-f]+", word) for word in words):
        raise InputError(f'A sync word is written in hexadecimal, as in "AAAA 2DD4", not as {text[:40]!r}.')
    bits = "".join(f"{int(word, 16):0{4 * len(word)}b}"[:: -1 if lsb_first else 1] for word in words)
    return signs(bits.replace("0", "+"))


def primitive_polynomials(degree: int) -> Iterator[int]:
    """In rising order: those modulo which the least k with x^k = 1 is 2^degree - 1."""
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


def preferred_pair(degree: int) -> tuple[int, int]:
    """Two M-sequences whose cyclic cross-correlation keeps within Gold's bound, 1 + 2^((degree + 2) // 2).

    The second is every third chip of the first, or every fifth for an even degree. There is no such pair for
    a degree that 4 divides.
    """
    first = next(primitive_polynomials(degree))
    bits = m_sequence(first).take(np.arange(2 * degree) * (3 if degree % 2 else 5), mode="wrap") < 0
    registers = [sum(int(bits[n + j]) << j for j in range(degree + 1)) for n in range(degree)]
    candidates = range((1 << degree) + 1, 2 << degree, 2)
    return first, next(p for p in candidates if not any((p & held).bit_count() % 2 for held in registers))
