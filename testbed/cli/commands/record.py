"""`testbed record`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.drive import drive
from testbed.cli.options import StoredCompression, with_options
from testbed.cli.options.flags import quantity
from testbed.cli.printers import Printer
from testbed.runtime import Request, build_setup


@with_options
def record(
    record: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A new file.")],
    request: Annotated[Request, "sending receiving recording preambles scene playing"],
    antenna_spacing: Annotated[
        float | None, quantity("--antenna-spacing", "", "Radios", "In wavelengths. The recording keeps it.")
    ] = None,
    compression: StoredCompression = None,
) -> None:
    """Record from a radio, without analysis. The recording keeps the profile for `testbed acquire`."""
    drive(build_setup(request, searching=False), Printer(), open_ended=True)
