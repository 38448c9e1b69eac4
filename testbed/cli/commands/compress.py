"""`testbed compress`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from captures import open_capture
from captures.formats.standard_input import is_standard_input
from captures.support.units import format_bytes
from testbed import runtime as pipeline
from testbed.cli.options import ReadingOptions, SearchOptions, with_options
from testbed.cli.progress import Progress
from testbed.cli.text import note, printable


@with_options
def compress(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording in any known format.")],
    out: Annotated[Path, typer.Argument(metavar="OUT.h5", help="A new file.")],
    reading: ReadingOptions,
    search: SearchOptions,
) -> None:
    """Store only what csa needs of a recording: one complex number for every N samples.

    For example: testbed compress air.h5 small.h5 --compression 8

    IN is left as it is. OUT keeps the search's settings, so `testbed acquire OUT` needs no flags.
    """
    with reading.open(source, seekable=True) as capture, Progress() as progress:
        for warning in capture.info.warnings:
            note(f"Warning: {warning}")
        losses = pipeline.compress(
            capture,
            out,
            replace(search, method=search.method or ["csa"]).build(capture.info),
            offset_hz=reading.offset,
            start_s=reading.start,
            duration_s=reading.duration,
            progress=progress.share,
        )
    for loss in losses:
        note(f"Warning: {loss}")
    with open_capture(out) as made:
        info = made.info
    iq_bytes = info.samples * (4 if info.is_complex else 2)
    keep = "save the input too" if is_standard_input(source) else f"keep {printable(source)}"
    print(
        f"Wrote {printable(out)}: one number for every {info.sampler.compression:g} samples, in "
        f"{format_bytes(out.stat().st_size)}, where 16-bit IQ takes {format_bytes(iq_bytes)}.\n"
        f"The IQ cannot be had back from it, so {keep} if other receivers may need it."
    )
