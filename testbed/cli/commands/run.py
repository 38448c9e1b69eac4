"""`testbed run`."""

from typing import Annotated

from testbed.cli.drive import drive, printer_for
from testbed.cli.options import OutputOptions, with_options
from testbed.runtime import Request, build_setup


@with_options
def run(
    request: Annotated[Request, "sending receiving preambles search watching recording scene reading"],
    output: OutputOptions,
) -> None:
    """Receive live and report detections. Also transmit, with --tx, and record, with --record.

    For example: testbed run --tx sim: --user 3 --rx sim: --duration 2
    """
    drive(build_setup(request), printer_for(output), open_ended=True)
