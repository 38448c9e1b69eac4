"""The flags that say how to read a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from captures import FORMATS, Capture, InputError, Reading, open_capture
from captures.capture import parse_row
from testbed.cli.options.groups import flag, quantity

_SECTION = "Reading a file"


@dataclass(frozen=True)
class ReadingOptions:
    format: Annotated[
        str | None,
        flag("--format", "TYPE", _SECTION, f"The type of raw samples: {', '.join(FORMATS)} or a SigMF type."),
    ] = None
    rate: Annotated[
        float | None, quantity("--rate", "Hz", _SECTION, "The sample rate, in place of the file's.")
    ] = None
    offset: Annotated[
        float, quantity("--offset", "Hz", _SECTION, "Where the signal sits in the samples: its IF.")
    ] = 0.0
    invert: Annotated[bool, flag("--invert", None, _SECTION, "Conjugate the samples.")] = False
    dataset: Annotated[str | None, flag("--dataset", "NAME", _SECTION, "Which array, of several.")] = None
    row: Annotated[
        str | None,
        flag(
            "--row",
            "N|all",
            _SECTION,
            "Which channel or row, from 0. `all` joins rows that are successive buffers.",
        ),
    ] = None
    full_scale: Annotated[
        float | None,
        quantity(
            "--full-scale", "", _SECTION, "The stored value that means full scale, such as 2048 for a Pluto."
        ),
    ] = None
    header: Annotated[
        int | None, flag("--header", "BYTES", _SECTION, "Skip this much, and read the rest as raw samples.")
    ] = None
    center: Annotated[
        float | None, quantity("--center", "Hz", _SECTION, "The centre frequency, in place of the file's.")
    ] = None
    start: Annotated[float, quantity("--start", "s", _SECTION, "Begin this far in.")] = 0.0
    duration: Annotated[float | None, quantity("--duration", "s", _SECTION, "Read only this much.")] = None

    def __post_init__(self) -> None:
        if not 0 <= self.start <= 1e9:
            raise InputError(f"--start must be from 0 to 1e9 seconds, not {self.start:g}.")
        if self.duration is not None and not 0 < self.duration <= 1e9:
            raise InputError(f"--duration must be above 0 and at most 1e9 seconds, not {self.duration:g}.")

    def build(self) -> Reading:
        return Reading(
            self.format,
            self.rate,
            self.invert,
            self.dataset,
            None if self.row is None else parse_row(self.row),
            self.full_scale,
            self.header,
            self.center,
        )

    def open(self, path: Path, seekable: bool = False) -> Capture:
        """`seekable` waits for the end of standard input, where a command needs its length."""
        return open_capture(path, self.build(), seekable=seekable)
