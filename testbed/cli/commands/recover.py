"""`testbed recover`."""

from pathlib import Path
from typing import Annotated

import typer

import captures
from testbed.cli.options import flag
from testbed.cli.progress import Progress
from testbed.cli.text import count, printable


def recover(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A recording whose recorder was killed.")],
    out: Annotated[
        Path | None, flag("--out", "FILE.h5", None, "The copy. Default: beside the original.")
    ] = None,
) -> None:
    """Copy an unfinished recording into one that other tools open. The original is not touched."""
    with Progress() as progress:
        path = captures.recover(file, out, progress.share)
    with captures.open_capture(path) as copy:
        print(f"Recovered {count(copy.info.samples, 'sample')} to {printable(copy.path)}.")
