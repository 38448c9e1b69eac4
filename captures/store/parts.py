"""A rotated recording: night.h5 is stored as its parts, night-0001.h5, night-0002.h5 and so on.

What a part must store. It is an ordinary capture, written by a `CaptureWriter` of its own to `part_path`:

- Its indices, detections, truth and analysed spans count from its own sample 0, and its `start_utc` is the
  time of that sample. So it opens alone like any other.
- Its `extras` include `Part(...).extras()`, which says where that sample lies in the whole recording.
- All parts have the same rate, format, antennas and sampler. With a sampler, each `origin` is a multiple of
  its hop, so that a boundary never cuts a step.
- A sample or a detection is in exactly one part. A detection may be in a neighbour of the part that has its
  samples, with an index that is negative or past the end.
"""

import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True)
class Part:
    recording: str  # the same in all parts of one recording and in no other, such as a UUID
    number: int  # from 1
    origin: int  # the index of its sample 0 in the whole recording; 0 for the first part
    gap: bool = False  # its first block had `gap` set, which indices do not show if the length is unknown

    def extras(self) -> dict[str, Any]:
        return {"part": asdict(self)}

    @classmethod
    def of(cls, extras: dict[str, Any]) -> Self | None:
        """None for a capture that is not a part."""
        try:
            entry = extras["part"]
            return cls(
                str(entry["recording"]), int(entry["number"]), int(entry["origin"]), bool(entry["gap"])
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            return None


def part_path(path: Path, number: int) -> Path:
    """night-0002.h5, from night.h5 and 2."""
    return path.with_name(f"{path.stem}-{number:04d}{path.suffix}")


def whole_path(part: Path) -> Path | None:
    """night.h5, from night-0002.h5. None for a name that is not a part's."""
    named = re.fullmatch(r"(.+)-\d{4,}", part.stem)
    return part.with_name(named[1] + part.suffix) if named else None


def parts_of(path: Path) -> list[Path]:
    """The files that are named as the parts of `path`, in order."""
    names = os.listdir(path.parent) if path.parent.is_dir() else []
    found = (part for name in names if whole_path(part := path.parent / name) == path)
    return sorted(found, key=lambda part: int(part.stem.rpartition("-")[2]))
