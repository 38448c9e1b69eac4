"""`testbed extract`."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import with_options
from testbed.cli.options.flags import quantity
from testbed.cli.options.jobs import Out
from testbed.cli.progress import Progress
from testbed.cli.text import count, note, printable
from testbed.experiments.extraction import extract_bursts
from testbed.runtime import Request


@with_options
def extract(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    out: Out,
    request: Annotated[Request, "reading preambles search"],
    before_s: Annotated[
        float | None, quantity("--before", "s", None, "Keep this much before each preamble.")
    ] = None,
    after_s: Annotated[
        float | None, quantity("--after", "s", None, "Keep this much after it: the payload.")
    ] = None,
) -> None:
    """Write each burst as a SigMF recording, with its carrier, phase and fraction of a sample taken out.

    For example: testbed extract air.h5 --out bursts --after 2ms
    """
    with request.open(file, seekable=True) as capture, Progress() as progress:
        bursts, advice = extract_bursts(
            capture, request, out, before_s or 0.0, after_s or 0.0, progress.share
        )
    for line in advice:
        note(line)
    print(f"Wrote {count(bursts, 'burst')} in {printable(out)}.")
