"""`testbed acquire`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.drive import drive, printer_for
from testbed.cli.options import OutputOptions, with_options
from testbed.runtime import Request, build_setup, profile_advice


@with_options
def acquire(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recording in any known format, or - for standard input.")
    ],
    request: Annotated[Request, "reading preambles search"],
    output: OutputOptions,
) -> None:
    """Find who transmitted in a recording, when, over which paths and at what carrier offset."""
    with request.open(file) as capture:
        hints = partial(profile_advice, request, capture)
        drive(build_setup(request, capture), printer_for(output), open_ended=capture.is_stream, hints=hints)
