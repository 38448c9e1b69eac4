"""`testbed convert`."""

from pathlib import Path
from typing import Annotated

import typer

import captures
from testbed.cli.options import flag, with_options
from testbed.cli.progress import Progress
from testbed.cli.text import note, printable
from testbed.runtime import Request, span_of
from testbed.runtime.stored import stored_boxes


@with_options
def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording in any known format.")],
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="A new file: .h5, .sigmf-meta, .wav, .mat, or raw as .cf32 or .cs16."
        ),
    ],
    request: Annotated[Request, "reading"],
    out_format: Annotated[
        str | None, flag("--out-format", "TYPE", None, "The type to store. Default: one that loses nothing.")
    ] = None,
    profile: Annotated[
        str | None, flag("--profile", "NAME", None, "With --radio-compression: what kl was designed for.")
    ] = None,
) -> None:
    """Convert a recording to the format that OUT's ending names. --start and --duration crop it."""
    if request.offset_hz:
        note("Warning: Samples are copied unshifted, so give --offset again when you acquire the result.")
    if request.calibration is not None:
        note("Warning: The result does not keep --calibration, so give it again when you acquire that.")
    if profile and request.radio_compression is None:
        note("Warning: --profile is ignored: it is for the filter of --radio-compression.")
    with request.open(source, seekable=True) as capture, Progress() as progress:
        for warning in capture.info.warnings:
            note(f"Warning: {warning}")
        cropped = request.start_s or request.duration_s
        start, stop = span_of(capture, request.start_s, request.duration_s) if cropped else (0, None)
        losses = captures.convert(
            capture,
            out,
            start=start,
            stop=stop,
            format=out_format,
            progress=progress.share,
            boxes=stored_boxes(capture),
        )
    for loss in losses:
        note(f"Warning: {loss}")
    print(f"Wrote {printable(out)}.")
