"""`testbed report`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import ReadingOptions, SearchOptions, with_options
from testbed.cli.options.jobs import Out, build_analysis, print_written
from testbed.cli.progress import Progress
from testbed.cli.text import note, say
from testbed.experiments.report import write_report


@with_options
def report(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    out: Out,
    reading: ReadingOptions,
    search: SearchOptions,
) -> None:
    """Write report.html, one page that needs no other file, and CSV files with its numbers.

    Unless --method chooses, it compares every method that can do the search.
    """
    analysis = build_analysis(reading, search)
    with reading.open(file, seekable=True) as capture, Progress() as progress:
        written, survey = write_report(
            capture, analysis, out, progress.share, every_method="methods" not in search.given()
        )
    for advice in survey.advice:
        note(advice)
    for description in survey.descriptions:
        say(description)
    print_written(written)
