"""`testbed compress`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from captures import open_capture
from captures.formats.standard_input import is_standard_input
from captures.support.units import format_bytes
from testbed import runtime as pipeline
from testbed.cli.options import with_options
from testbed.cli.progress import Progress
from testbed.cli.text import note, printable
from testbed.runtime import Request, build_search
from testbed.runtime.building import build_calibration


@with_options
def compress(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording in any known format.")],
    out: Annotated[Path, typer.Argument(metavar="OUT.h5", help="A new file.")],
    request: Annotated[Request, "reading preambles search"],
) -> None:
    """Store only what csa needs of a recording: one complex number for every N samples.

    For example: testbed compress air.h5 small.h5 --compression 8

    IN is left as it is. OUT keeps the search's settings, so `testbed acquire OUT` needs no flags.
    """
    with request.open(source, seekable=True) as capture, Progress() as progress:
        for warning in capture.info.warnings:
            note(f"Warning: {warning}")
        losses = pipeline.compress(
            capture,
            out,
            build_search(replace(request, search={"methods": ("csa",), **request.search}), capture.info),
            offset_hz=request.offset_hz,
            start_s=request.start_s,
            duration_s=request.duration_s,
            calibration=build_calibration(request),
            progress=progress.share,
        )
    for loss in losses:
        note(f"Warning: {loss}")
    with open_capture(out) as made:
        info = made.info
    iq_bytes = info.samples * info.antennas * (4 if info.is_complex else 2)
    keep = "save the input too" if is_standard_input(source) else f"keep {printable(source)}"
    print(
        f"Wrote {printable(out)}: one number for every {info.sampler.compression:g} samples, in "
        f"{format_bytes(out.stat().st_size)}, where 16-bit IQ takes {format_bytes(iq_bytes)}.\n"
        f"The IQ cannot be had back from it, so {keep} if other receivers may need it."
    )
