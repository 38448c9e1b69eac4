"""`testbed acquire`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.drive import drive, printer_for
from testbed.cli.options import OutputOptions, ReadingOptions, SearchOptions, with_options
from testbed.runtime import Setup


@with_options
def acquire(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording in any known format, or - for standard input.")
    ],
    reading: ReadingOptions,
    search: SearchOptions,
    output: OutputOptions,
) -> None:
    """Find who transmitted in a recording, when, over which paths and at what carrier offset."""
    with reading.open(file) as capture:
        setup = Setup(
            capture,
            search.build(capture.info),
            offset_hz=reading.offset,
            start_s=reading.start,
            duration_s=reading.duration,
        )
        drive(setup, printer_for(output), open_ended=capture.is_stream)
