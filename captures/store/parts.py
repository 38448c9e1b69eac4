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
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from captures.formats.members import matching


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
    names = os.listdir(path.parent) if os.access(path.parent, os.R_OK) and path.parent.is_dir() else []
    found = (part for name in names if whole_path(part := path.parent / name) == path)
    return sorted(found, key=_number)


def parts_named(path: Path) -> list[Path]:
    """The parts that `path` stands for, if any.

    It may be night.h5 or night, a pattern such as night-*.h5, a range such as night-0002..0005.h5, or a
    folder with one recording's parts.
    """
    if os.path.isfile(path):
        return []
    if ranged := re.fullmatch(r"(.+)-(\d+)\.\.(\d+)", path.stem):
        parts = parts_of(path.with_name(ranged[1] + path.suffix))
        return [part for part in parts if int(ranged[2]) <= _number(part) <= int(ranged[3])]
    if os.path.isdir(path):
        found = [part for part in path.glob("*.h5") if whole_path(part)]
    else:
        found = parts_of(path) or parts_of(path.with_name(f"{path.name}.h5")) or matching(path)
    wholes = {whole_path(part) if part.suffix.lower() in (".h5", ".hdf5") else None for part in found}
    return sorted(found, key=_number) if len(wholes) == 1 and None not in wholes else []


def joined_name(paths: Sequence[str | os.PathLike[str]]) -> Path | None:
    """One name for `parts_named` to find just these files by. None unless they are consecutive parts."""
    parts = [Path(path) for path in paths]
    whole = whole_path(parts[0]) if parts else None
    if whole is None or any(whole_path(part) != whole for part in parts):
        return None
    parts.sort(key=_number)
    ranged = whole.with_name(f"{whole.stem}-{_number(parts[0]):04d}..{_number(parts[-1]):04d}{whole.suffix}")
    return next((name for name in (whole, ranged) if parts_named(name) == parts), None)


def _number(part: Path) -> int:
    return int(part.stem.rpartition("-")[2])
