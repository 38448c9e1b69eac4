"""What the columns of a table hold: I and Q, a real signal, channels, or time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.capture import Reading
from captures.formats.channels import choose_channels
from captures.formats.members import File
from captures.formats.named_values import SECONDS, rate_of
from captures.formats.sample_format import SampleFormat
from captures.support.errors import InputError

# Words for I and for Q. A plain "i" comes last, because it also names an index.
_PAIRS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("inphase", "quadrature"), ("i", "q"))
_TIME = {"t", "time", "timestamp", "second", "seconds", "zeit", "temps", "tiempo"}
_INDEX = {"n", "index", "idx"}
_NOT_SAMPLES = {"phase", "angle", "freq", "frequency", "db", "dbm", "dbfs"}


@dataclass(frozen=True)
class Columns:
    values: tuple[tuple[int, ...], ...]  # for each antenna: I and Q, or one column of real or complex numbers
    time: int | None
    unit_s: float | None  # of time, where the header states it
    rows: tuple[int, ...] = (0,)  # which of the table's channels those are

    @property
    def are_pairs(self) -> bool:
        return len(self.values[0]) == 2

    def __str__(self) -> str:
        numbers = ", ".join(" and ".join(str(column + 1) for column in own) for own in self.values)
        plural = "s" * (len(self.values) > 1)
        return f"I and Q in columns {numbers}" if self.are_pairs else f"column{plural} {numbers}"


def choose_columns(
    path: File, names: list[str], rows: NDArray[Any], numeric: list[int], reading: Reading
) -> Columns:
    """`rows` are the table's first, and `names` its header: empty texts where it has none."""
    words = [_words(name) for name in names]
    pairs = _named_pairs(words, numeric)
    rest = [column for column in numeric if not any(column in pair for pair in pairs)]
    axes = [
        c for c in rest if words[c] & _TIME or (len(numeric) > 1 and _is_axis(rows[:, c], words[c], rest))
    ]
    time = next((column for column in axes if words[column] & _TIME), None)
    if time is None:  # a column of fractions that rises evenly, and has no name that says otherwise
        time = next((c for c in axes if not words[c] - {"x", *SECONDS} and (rows[:, c].real % 1).any()), None)
    unit_s = None if time is None else next((SECONDS[word] for word in words[time] if word in SECONDS), None)

    def chosen(channels: Sequence[tuple[int, ...]]) -> Columns:
        numbers = choose_channels(path, len(channels), reading)
        return Columns(tuple(channels[number] for number in numbers), time, unit_s, numbers)

    if pairs:
        return chosen(pairs)
    row = reading.row
    if (
        not isinstance(row, int)
        and (odd := next((c for c in rest if words[c] & _NOT_SAMPLES), None)) is not None
    ):
        raise InputError(
            f"{path} has a column {names[odd][:40]!r}, so it holds a spectrum, or levels and phases. "
            "Save the samples in columns named I and Q."
        )
    if not (rest := [column for column in rest if column not in axes]):
        raise InputError(f"{path} has columns of time or of counts only. Save the samples beside them.")
    if rows.dtype.kind == "c":
        rest = [column for column in rest if rows[:, column].imag.any()] or rest
    elif len(rest) % 2 == 0 and (_says_complex(reading) or (len(rest) == 2 and not isinstance(row, int))):
        return chosen(list(zip(rest[::2], rest[1::2], strict=True)))
    elif row is None and len(rest) > 2 and not (reading.antennas and (reading.format or len(rest) % 2)):
        raise InputError(
            f"{path} has {len(rest)} columns of values, and no header that says which are I and Q. Add a "
            "first line that names them, such as I0,Q0,I1,Q1, or take one as a real signal with `row`. "
            "With `antennas`, `format=cf64` takes them as pairs of I and Q, and `format=rf64` as real."
        )
    return chosen([(column,) for column in rest])


def _says_complex(reading: Reading) -> bool:
    return bool(reading.antennas and reading.format and SampleFormat.parse(reading.format).is_complex)


def _words(name: str) -> set[str]:
    name = re.sub(r"[µμ\udcb5]", "u", name)
    name = re.sub(r"in.?phase", "inphase", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return set(re.findall(r"[a-z]+", re.sub(r"\b([iq])(?=data)", r"\1 ", name)))


def _named_pairs(words: list[set[str]], numeric: list[int]) -> list[tuple[int, ...]]:
    for i, q in _PAIRS:
        first, second = (
            [c for c in numeric if a in words[c] and b not in words[c]] for a, b in ((i, q), (q, i))
        )
        if first and len(first) == len(second):
            return list(zip(first, second, strict=True))
    return []


def _is_axis(values: NDArray[Any], words: set[str], candidates: list[int]) -> bool:
    """Whether a column rises along a straight line, as time and counts do and signals do not."""
    values = values[np.isfinite(values)]
    least = 2 if words & _INDEX else 3 if len(candidates) > 2 else 8
    if len(values) < least or values.imag.any() or values[-1].real <= values[0].real:
        return False
    values = values.real
    line = np.linspace(values[0], values[-1], len(values))
    return bool((np.diff(values) >= 0).all() and np.abs(values - line).max() < 0.1 * np.ptp(values))


class TimeColumn:
    """The sample rate that a time column shows, taken in a page at a time."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None  # a row and its time
        self._last = (0, 0.0)
        self._least_step, self._greatest_step = np.inf, -np.inf

    def add(self, first_row: int, times: NDArray[Any]) -> None:
        rows = first_row + np.flatnonzero(np.isfinite(times))
        times = times[np.isfinite(times)]
        if self._first:
            rows, times = np.append(self._last[0], rows), np.append(self._last[1], times)
        if len(rows):
            steps = np.diff(times) / np.diff(rows)
            self._least_step = steps.min(initial=self._least_step)
            self._greatest_step = steps.max(initial=self._greatest_step)
            self._first = self._first or (int(rows[0]), float(times[0]))
            self._last = (int(rows[-1]), float(times[-1]))

    def rate(self, unit_s: float | None) -> tuple[float | None, str | None]:
        """The rate in hertz, and what is doubtful about it, to follow "The time column of FILE"."""
        if self._first is None or self._first[0] == self._last[0]:
            return None, None
        span = self._last[1] - self._first[1]
        step = span / (self._last[0] - self._first[0])
        # Rounding keeps every step under twice the true one, unless it is so coarse that times repeat.
        longest = 0.01 * span if self._least_step == 0 else 1.95 * step
        if self._least_step < 0 or not 0 < self._greatest_step <= longest:
            return None, "does not rise evenly, so it gives no sample rate, and rows may be missing."
        if unit_s is None and step >= 1:
            return None, None  # these are counts, or a unit that nobody named
        error = max((self._greatest_step - self._least_step) / span, 1e-9)
        doubt = f"is rounded, and gives the sample rate only within {error:.2%}." if error > 1e-4 else None
        return rate_of(step, unit_s or 1.0, error), doubt
