"""The one interface behind which every recording is read, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from captures.block import Block, Samples, Tuning
from captures.errors import MissingSettingError

TABLES = ("detections", "truth")


@dataclass(frozen=True)
class Reading:
    """What a person tells us about a file. Each field is a command-line flag; None leaves it to the file."""

    format: str | None = None
    sample_rate_hz: float | None = None
    invert: bool = False
    dataset: str | None = None
    row: int | None = None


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

    @abstractmethod
    def blocks(self, start: int = 0, stop: int | None = None, size: int = 1 << 16) -> Iterator[Block]:
        """The stored samples with indices in [start, stop), in blocks of at most `size`."""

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
        """Like `blocks`, but in complex128 where complex64 would round the stored values."""
        return self.blocks(start, stop)

    def require_rate(self) -> float:
        """The sample rate in hertz, which the file or the reader must have given."""
        if self.info.sample_rate_hz is None:
            raise MissingSettingError(
                f"{self.path} does not say its sample rate. Give it with --rate, such as --rate 2M.",
                "sample_rate_hz",
            )
        return self.info.sample_rate_hz

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()
