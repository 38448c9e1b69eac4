"""`testbed recover`."""

from pathlib import Path
from typing import Annotated

import typer

import captures
from testbed.cli.options import flag, quantity
from testbed.cli.progress import Progress
from testbed.cli.text import count, printable


def recover(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="A recording that is unfinished or damaged.")
    ],
    out: Annotated[
        Path | None, flag("--out", "FILE.h5", None, "The copy. Default: beside the original.")
    ] = None,
    format: Annotated[
        str | None, flag("--format", "TYPE", None, "The type of the samples, if the header has lost it.")
    ] = None,
    rate: Annotated[
        float | None, quantity("--rate", "Hz", None, "The sample rate, if the header has lost it.")
    ] = None,
) -> None:
    """Copy an unfinished or damaged recording into one that other tools open. The original is not touched."""
    with Progress() as progress:
        path = captures.recover(file, out, progress.share, captures.Reading(format, rate))
    with captures.open_capture(path) as copy:
        print(f"Recovered {count(copy.info.samples, 'sample')} to {printable(copy.path)}.")
