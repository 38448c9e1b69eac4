"""One user of a profile: the ways to write its preamble."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from testbed.signals import sequences
from testbed.signals.limits import MAX_SYMBOLS
from testbed.signals.section import Count, Positive, ProfileSection, Signed
from testbed.signals.standards import STANDARDS

_KINDS = ("polynomial", "gold", "kasami", "gps", "barker", "zadoff_chu", "sync", "chips", "standard")
# Keys of a user that mean something only beside one of these others.
_OWNERS = {
    "state": ("polynomial",),
    "delay": ("gold", "kasami"),
    "lsb_first": ("sync",),
    "sample_rate_hz": ("iq",),
}

Pairs = tuple[tuple[float, float], ...]  # I and Q


class ZadoffChu(ProfileSection):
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


def _hexadecimal(word: Any) -> Any:
    if isinstance(word, int):
        raise ValueError(f'write it in quotes, as "{word:X}", with any zeros that it begins with')
    return word


class User(ProfileSection):
    """One preamble: a sequence of chips, a standard's waveform, or a template's samples in `iq`."""

    polynomial: int | None = None
    state: tuple[int, ...] | None = None
    gold: tuple[int, int] | None = None
    kasami: int | None = None
    delay: int | None = None
    gps: int | None = None
    barker: int | None = None
    zadoff_chu: ZadoffChu | None = None
    sync: Annotated[str, Field(max_length=MAX_SYMBOLS // 4), BeforeValidator(_hexadecimal)] | None = None
    lsb_first: bool | None = None
    chips: Annotated[tuple[Any, ...], BeforeValidator(_chips)] | None = None
    standard: str | None = None
    iq: Annotated[Pairs, Field(min_length=4, max_length=MAX_SYMBOLS, fail_fast=True)] | None = None
    sample_rate_hz: Positive | None = None  # of `iq`; None stands for the capture's
    offset_hz: Signed | None = None  # its own carrier, from the centre

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in (*_KINDS, "iq")) != 1:
            raise ValueError(f"give exactly one of {', '.join(_KINDS)} and template")
        for key, owners in _OWNERS.items():
            if getattr(self, key) is not None and all(getattr(self, owner) is None for owner in owners):
                raise ValueError(f"{key} goes with {' or '.join(owners).replace('iq', 'template')}")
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
        if polynomial := self.polynomial or self.kasami or (self.gold and self.gold[0]):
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
        if self.kasami is not None:
            return sequences.kasami_code(self.kasami, self.delay or 0)
        if self.sync is not None:
            return sequences.sync_word(self.sync, bool(self.lsb_first))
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

    def levels(self) -> np.ndarray:
        """The chips as shares of FSK's deviation. A one bit is +1, and amplitudes keep their signs."""
        chips = self.symbols()
        are_amplitudes = self.barker is not None or (self.chips is not None and not set(self.chips) <= {0, 1})
        if self.chips is not None and not are_amplitudes:
            return 2 * np.array(self.chips) - 1
        return chips / np.abs(chips).max() if are_amplitudes else -chips
