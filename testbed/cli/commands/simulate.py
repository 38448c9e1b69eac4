"""`testbed simulate`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from captures import InputError
from captures.support.disk import free_bytes
from captures.support.units import format_bytes
from testbed.cli.drive import drive
from testbed.cli.options import StoredCompression, flag, quantity, with_options
from testbed.cli.printers import Printer
from testbed.runtime import Request, build_setup, split_spec

_SAMPLE_BYTES = 4


@with_options
def simulate(
    record: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A new file.")],
    request: Annotated[Request, "scene preambles sending receiving recording playing"],
    duration_s: Annotated[
        float | None,
        quantity("--duration", "s", None, "How much signal. Default: 1, or a shorter background's."),
    ] = None,
    rx: Annotated[
        str, flag("--rx", "sim:...", "Radios", "The receiver's own faults, as in sim:ppm=20,bits=8.")
    ] = "sim:",
    antenna_spacing: Annotated[
        float | None,
        quantity(
            "--antenna-spacing",
            "",
            "Radios",
            "The antennas lie on a line, this many wavelengths apart. Default: each fades by itself.",
        ),
    ] = None,
    compression: StoredCompression = None,
) -> None:
    """Record a simulated scene with its ground truth, faster than real time. The default is the paper's."""
    if any(split_spec(device)[0] != "sim" for device in (rx, *(request.tx or ()))):
        raise InputError("`testbed simulate` takes only sim: devices. For real radios, use `testbed record`.")
    setup = build_setup(request, searching=False, default_duration_s=1.0)
    setup, duration_s, radio = replace(setup, paced=False), setup.duration_s or 0.0, setup.radio
    assert setup.record
    setup.record.check()
    antennas = 2 if radio.antennas == "all" else len(radio.antennas or (0,))
    sample_bytes = _SAMPLE_BYTES * (2 if request.background else 1)  # which is kept as floats
    needed = min(
        duration_s * radio.output_rate_hz * antennas * sample_bytes / (compression or 1),
        request.max_bytes or math.inf,
    )
    if needed > (free := free_bytes(record.parent)):
        raise InputError(
            f"{duration_s:g} s would take {format_bytes(needed)}, and the disk has {format_bytes(free)} "
            "free. Shorten --duration."
        )
    drive(setup, Printer(), open_ended=False)
