"""Spreading codes as chips of unit magnitude. In the binary ones, a zero bit is sent as +1."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError

Chips = NDArray[np.float64]

MIN_DEGREE, MAX_DEGREE = 3, 16

# IS-GPS-200, table 3-Ia: the two shift registers, and the delay of the second for PRN 1 to 32.
_GPS_POLYNOMIALS = (0x481, 0x597)
_GPS_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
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


def gps_code(prn: int) -> Chips:
    """The 1023 chips of a GPS L1 C/A code."""
    if not 1 <= prn <= len(_GPS_DELAYS):
        raise InputError(f"There is no GPS code {prn}. Choose 1 to {len(_GPS_DELAYS)}.")
    return gold_code(*_GPS_POLYNOMIALS, _GPS_DELAYS[prn - 1])
