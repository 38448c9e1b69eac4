"""What a capture says about itself, and what a person may tell us in its place."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import accumulate
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from captures.block import Tuning
from captures.sampler import IDENTITY, Sampler
from captures.support.errors import InputError

# The changes of what the testbed's own transmitters sent. Each lasts until the next. Older files lack it.
CHANGES = "transmitter_changes"
TABLES = ("detections", "truth", CHANGES)
MAX_ANTENNAS = 64


def is_rate(rate_hz: float | None) -> bool:
    return rate_hz is not None and math.isfinite(rate_hz) and rate_hz > 0


def check_rate(rate_hz: float) -> None:
    if not is_rate(rate_hz):
        raise InputError(f"The sample rate must be above zero, not {rate_hz}. Check `sample_rate_hz`.")


def check_table(table: str) -> None:
    if table not in TABLES:
        raise InputError(f"A capture has no table {table!r}. Use one of {', '.join(TABLES)}.")


@dataclass(frozen=True)
class Reading:
    """What a person tells us about a file. Each field is a setting; None leaves it to the file."""

    format: str | None = None
    sample_rate_hz: float | None = None
    invert: bool = False
    dataset: str | None = None
    row: int | Literal["all"] | None = None  # "all" joins rows that are successive buffers
    full_scale: float | None = None  # the stored value that means full scale
    header_bytes: int | None = None  # read the file as raw samples, from this byte on
    center_hz: float | None = None
    # The channels or rows to read together. Whatever `parse_antennas` takes is put into this form.
    antennas: tuple[int, ...] | Literal["all"] | None = None
    interleaved: int | None = None  # the file has a sample of each of this many channels in turn
    # The file holds this filter's output. `sample_rate_hz` and all indices are then those of its input.
    # A function makes the filter from what the file says, such as its rate.
    sampler: Sampler | Callable[["CaptureInfo"], Sampler] | None = None

    def __post_init__(self) -> None:
        if self.antennas is not None:
            object.__setattr__(self, "antennas", parse_antennas(self.antennas))
            if self.row not in (None, "all"):
                raise InputError("`row` takes one channel, and `antennas` several. Give only one of them.")
        for name in ("row", "header_bytes", "interleaved"):
            if isinstance(value := getattr(self, name), float | np.floating) and value.is_integer():
                object.__setattr__(self, name, int(value))
        for name, kind, low, high, wanted in (
            ("full_scale", Real, 1e-30, 1e30, "a number above zero, such as 2048"),
            ("header_bytes", Integral, 0, 2**62, "a whole number of bytes, such as 44"),
            ("center_hz", Real, 0, 1e15, "a frequency in hertz, such as 915e6"),
            ("interleaved", Integral, 1, MAX_ANTENNAS, f"a number of channels from 1 to {MAX_ANTENNAS}"),
            ("row", Integral, -math.inf, math.inf, "a number from 0, or all"),
        ):
            value = getattr(self, name)
            if value is None or (name == "row" and value == "all"):
                continue
            if not (isinstance(value, kind) and low <= float(value) <= high):
                raise InputError(f"`{name}` must be {wanted}, not {value!r}.")


def parse_antennas(given: Any) -> tuple[int, ...] | Literal["all"]:
    """`antennas`, as it is typed or passed. A lone number is a count, and a list names channels from 0.

    So 4 means 0,1,2,3 for the simulator, a radio and a file alike, and "1," or [1] the second channel alone.
    """
    if isinstance(given, str) and given.strip().lower() == "all":
        return "all"
    is_list = "," in given if isinstance(given, str) else isinstance(given, Iterable)
    listed = (
        given.strip().removesuffix(",").split(",")
        if isinstance(given, str)
        else given
        if is_list
        else [given]
    )
    words = [str(number).strip() for number in listed]
    numbers = tuple(int(word) for word in words if word.isdecimal() and len(word) < 5)
    channels = numbers if is_list or not numbers else tuple(range(numbers[0]))
    if not channels or len(set(numbers)) < len(words):
        raise InputError(
            f"`antennas` must be all, how many, or a list of different channels from 0, not {given!r}. "
            "`antennas=2` and `antennas=0,1` both take the first two."
        )
    return channels


def parse_row(text: str) -> int | Literal["all"]:
    """`Reading.row`, as a person types it."""
    try:
        return "all" if text.strip().lower() == "all" else int(text)
    except ValueError:
        raise InputError(f"`row` must be a number from 0, or all, not {text!r}.") from None


@dataclass(frozen=True)
class Segment:
    """A run of samples with no gap in it: indices `start` up to `start + length`."""

    start: int
    length: int
    tuning: Tuning = field(default_factory=Tuning)

    @property
    def stop(self) -> int:
        return self.start + self.length


@dataclass(frozen=True)
class CaptureInfo:
    """What a recording says about itself. None stands for unknown."""

    container: str  # for people: "testbed HDF5, version 1", "SigMF", "raw IQ"
    sample_format: str  # as stored: "cs16", "rs8", "cf32"
    sample_rate_hz: float | None
    segments: tuple[Segment, ...]
    is_complex: bool = True
    center_hz: float | None = None
    gain_db: float | None = None
    device: str | None = None
    start_utc: datetime | None = None
    notes: str = ""
    # JSON values that this package keeps for its callers without understanding them, such as the profile.
    extras: dict[str, Any] = field(default_factory=dict)
    # What was odd about the file without stopping us, such as a cut-off end: one sentence each, to be shown.
    warnings: tuple[str, ...] = ()
    full_scale: float | None = None  # the stored value that is read as 1.0, if not the one usual for its type
    # For each field above that the file does not state outright, where it came from: "the file's name".
    origins: dict[str, str] = field(default_factory=dict)
    # The first index and the stop of each run of NaN or wild samples that reading has met so far.
    bad_spans: tuple[tuple[int, int], ...] = ()
    # The spans all of whose detections are stored. None where the file does not say.
    analysed: tuple[range, ...] | None = None
    sampler: Sampler = field(default=IDENTITY, compare=False, repr=False)  # that took what is stored
    rows: tuple[int, ...] = (0,)  # the file's own numbers for the channels that are read, one an antenna
    # Later indices whose time the file states anew, as each part of a rotated recording does.
    utc_marks: tuple[tuple[int, datetime], ...] = ()

    @property
    def antennas(self) -> int:
        return len(self.rows)

    @property
    def folded(self) -> bool:
        """Whether it holds the output of a radio's filter. It is then `compressed` too."""
        return self.compressed and not self.sampler.is_blocks

    @property
    def compressed(self) -> bool:
        """Whether it holds measurements, from which the IQ cannot be had back."""
        return not self.sampler.is_identity

    @property
    def samples(self) -> int:
        """How many samples are stored; fewer than `stop` if some were lost or left out."""
        return sum(segment.length for segment in self.segments)

    @property
    def stop(self) -> int:
        """One more than the index of the last sample."""
        return self.segments[-1].stop if self.segments else 0

    def utc_at(self, index: float) -> datetime | None:
        """The time of a sample."""
        earlier = self.utc_marks[: bisect_right(self.utc_marks, index, key=lambda mark: mark[0])]
        known, utc = earlier[-1] if earlier else (0, self.start_utc)
        if utc is None or index == known:
            return utc
        return utc + timedelta(seconds=(index - known) / self.sample_rate_hz) if self.sample_rate_hz else None

    def as_output_of(self, sampler: Sampler) -> "CaptureInfo":
        """Its numbers as the measurements of a filter, with the rate and indices of the filter's input."""
        hop = sampler.hop
        return replace(
            self,
            sampler=sampler,
            sample_rate_hz=self.sample_rate_hz and self.sample_rate_hz * hop,
            segments=tuple(Segment(s.start * hop, s.length * hop, s.tuning) for s in self.segments),
            utc_marks=tuple((index * hop, utc) for index, utc in self.utc_marks),
        )

    def as_plain_samples(self) -> "CaptureInfo":
        """The reverse of `as_output_of`. A step that two segments share goes to the first."""
        hop, segments = self.sampler.hop, list[Segment]()
        for segment in self.segments:
            steps = self.sampler.steps(segment.start, segment.stop)
            if (first := max(steps.start, segments[-1].stop if segments else 0)) < steps.stop:
                segments.append(Segment(first, steps.stop - first, segment.tuning))
        return replace(
            self,
            sampler=IDENTITY,
            sample_rate_hz=self.sample_rate_hz and self.sample_rate_hz / hop,
            segments=tuple(segments),
            utc_marks=tuple((index // hop, utc) for index, utc in self.utc_marks),
        )

    def as_told(self, reading: Reading) -> "CaptureInfo":
        """With what `reading` says in place of what the file says."""
        if reading.sample_rate_hz is not None:
            check_rate(reading.sample_rate_hz)
        rate_hz = self.sample_rate_hz
        info = replace(self, sample_rate_hz=float(rate_hz) if rate_hz and is_rate(rate_hz) else None)
        if isinstance(reading.sampler, Sampler) and not info.compressed:
            info = replace(info.as_output_of(reading.sampler), analysed=None)
        for name in ("sample_rate_hz", "full_scale", "center_hz"):
            if (value := getattr(reading, name)) is not None:
                changes: dict[str, Any] = {name: float(value), "origins": info.origins | {name: f"`{name}`"}}
                info = replace(info, **changes)
        if reading.center_hz is None:
            return info
        retuned = (replace(s, tuning=replace(s.tuning, center_hz=info.center_hz)) for s in info.segments)
        return replace(info, segments=tuple(retuned))


def positions_of(segments: Iterable[Segment], sampler: Sampler = IDENTITY) -> list[int]:
    """The position of each segment's first step among those stored, and then the number of steps."""
    return [0, *accumulate(len(sampler.steps(segment.start, segment.stop)) for segment in segments)]
