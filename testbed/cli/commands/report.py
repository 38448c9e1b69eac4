"""`testbed report`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import with_options
from testbed.cli.options.jobs import Out, print_written
from testbed.cli.progress import Progress
from testbed.cli.text import note, say
from testbed.experiments.report import write_report
from testbed.runtime import Request
from testbed.runtime.building import self_contained


@with_options
def report(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    out: Out,
    request: Annotated[Request, "reading preambles search"],
) -> None:
    """Write report.html, one page that needs no other file, and CSV files with its numbers.

    Unless --method chooses, it compares every method that can do the search.
    """
    request = self_contained(request)
    with request.open(file, seekable=True) as capture, Progress() as progress:
        written, survey = write_report(
            capture, request, out, progress.share, every_method="methods" not in request.search
        )
    for advice in survey.advice:
        note(advice)
    for description in survey.descriptions:
        say(description)
    print_written(written)
