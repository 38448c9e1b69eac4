"""The one interface behind which every recording is read, whatever its format."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from captures.block import Block, Samples, Tuning
from captures.sampler import IDENTITY, Sampler
from captures.support.errors import InputError, MissingSettingError

TABLES = ("detections", "truth")


@dataclass(frozen=True)
class Reading:
    """What a person tells us about a file. Each field is a command-line flag; None leaves it to the file."""

    format: str | None = None
    sample_rate_hz: float | None = None
    invert: bool = False
    dataset: str | None = None
    row: int | Literal["all"] | None = None  # "all" joins rows that are successive buffers
    full_scale: float | None = None  # the stored value that means full scale
    header_bytes: int | None = None  # read the file as raw samples, from this byte on
    center_hz: float | None = None

    def __post_init__(self) -> None:
        for name in ("row", "header_bytes"):
            if isinstance(value := getattr(self, name), float | np.floating) and value.is_integer():
                object.__setattr__(self, name, int(value))
        for keyword, value, low, high, kind in (
            ("`full_scale`", self.full_scale, 1e-30, 1e30, "a number above zero, such as 2048"),
            ("`header_bytes`", self.header_bytes, 0, 2**62, "a whole number of bytes, such as 44"),
            ("`center_hz`", self.center_hz, 0, 1e15, "a frequency in hertz, such as 915e6"),
            (
                "`row`",
                None if self.row == "all" else self.row,
                -math.inf,
                math.inf,
                "a number from 0, or all",
            ),
        ):
            wanted = Integral if keyword in ("`header_bytes`", "`row`") else Real
            if value is not None and not (isinstance(value, wanted) and low <= float(value) <= high):
                raise InputError(f"{keyword} must be {kind}, not {value!r}.")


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


class Capture(ABC):
    """An open recording, read lazily. Real-valued files come out with a zero imaginary part.

    Several threads may read one capture at once; their reads take turns.
    """

    path: Path
    info: CaptureInfo
    is_stream = False  # of a pipe: `blocks` works once, `read` never, and the length is known only at the end

    @abstractmethod
    def blocks(self, start: int = 0, stop: int | None = None, size: int = 1 << 16) -> Iterator[Block]:
        """The stored samples with indices in [start, stop), in blocks of at most `size`.

        Bad samples of a file of floats are left out as a gap, or read as zeros if their run is short. They
        are logged as a warning when they are met.
        """

    @abstractmethod
    def read(self, start: int, count: int) -> Samples:
        """Exactly `count` samples from index `start`, with zeros wherever none are stored."""

    @abstractmethod
    def records(self, table: str) -> Iterator[dict[str, Any]]:
        """The JSON objects kept under "detections" or "truth"; none for a foreign file."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def refresh(self) -> None:
        """Pick up what a `CaptureWriter`, in any process, has flushed since; `info` is replaced."""

    def exact_blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """Like `blocks`, but in complex128 where complex64 would round the stored values.

        Bad samples are all zeros, so that the blocks cover exactly the segments of `info`.
        """
        return self.blocks(start, stop)

    def cancel(self) -> None:  # noqa: B027
        """From any thread, end a stream's `blocks`, even while it waits for samples."""

    def require_rate(self) -> float:
        """The sample rate in hertz, which the file or the reader must have given."""
        if self.info.sample_rate_hz is None:
            raise MissingSettingError(
                f"{self.path} does not say its sample rate. "
                "Give it with `sample_rate_hz`, such as `sample_rate_hz=2M`.",
                "sample_rate_hz",
            )
        return self.info.sample_rate_hz

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()
