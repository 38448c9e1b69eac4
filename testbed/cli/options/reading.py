"""The flags that say how to read a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from captures import FORMATS, Capture, InputError, Reading, open_capture
from testbed.cli.options.groups import flag, quantity

_SECTION = "Reading a file"


@dataclass(frozen=True)
class ReadingOptions:
    format: Annotated[
        str | None,
        flag("--format", "TYPE", _SECTION, f"The type of raw samples: {', '.join(FORMATS)} or a SigMF type."),
    ] = None
    rate: Annotated[
        float | None, quantity("--rate", "Hz", _SECTION, "The sample rate, where the file does not give it.")
    ] = None
    offset: Annotated[
        float, quantity("--offset", "Hz", _SECTION, "Where the signal sits in the samples: its IF.")
    ] = 0.0
    invert: Annotated[bool, flag("--invert", None, _SECTION, "Conjugate the samples.")] = False
    dataset: Annotated[str | None, flag("--dataset", "NAME", _SECTION, "Which array, of several.")] = None
    row: Annotated[int | None, flag("--row", "N", _SECTION, "Which channel or row, from 0.")] = None
    start: Annotated[float, quantity("--start", "s", _SECTION, "Begin this far in.")] = 0.0
    duration: Annotated[float | None, quantity("--duration", "s", _SECTION, "Read only this much.")] = None

    def __post_init__(self) -> None:
        if not 0 <= self.start <= 1e9:
            raise InputError(f"--start must be from 0 to 1e9 seconds, not {self.start:g}.")
        if self.duration is not None and not 0 < self.duration <= 1e9:
            raise InputError(f"--duration must be above 0 and at most 1e9 seconds, not {self.duration:g}.")

    def build(self) -> Reading:
        return Reading(self.format, self.rate, self.invert, self.dataset, self.row)

    def open(self, path: Path) -> Capture:
        return open_capture(path, self.build())
