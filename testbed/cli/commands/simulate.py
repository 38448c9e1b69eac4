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
from testbed.cli.options import (
    ProfileOptions,
    RadioOptions,
    RecordOptions,
    SceneOptions,
    build_setup,
    flag,
    quantity,
    with_options,
)
from testbed.cli.options.radio import StoredCompression
from testbed.cli.printers import Printer
from testbed.runtime import split_spec

_SAMPLE_BYTES = 4


@with_options
def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A new file.")],
    scene: SceneOptions,
    preambles: ProfileOptions,
    radio: RadioOptions,
    recording: RecordOptions,
    duration: Annotated[float, quantity("--duration", "s", None, "How much signal. Default: 1.")] = 1.0,
    rx: Annotated[
        str, flag("--rx", "sim:...", "Radios", "The receiver's own faults, as in sim:ppm=20,bits=8.")
    ] = "sim:",
    compression: StoredCompression = None,
) -> None:
    """Record a simulated scene with its ground truth, faster than real time. The default is the paper's."""
    if any(split_spec(device)[0] != "sim" for device in (rx, *(radio.tx or ()))):
        raise InputError("`testbed simulate` takes only sim: devices. For real radios, use `testbed record`.")
    wanted = recording.build(file, compression=compression)
    setup = replace(build_setup(radio, scene, preambles), record=wanted, duration_s=duration, paced=False)
    needed = min(
        duration * setup.radio.sample_rate_hz * _SAMPLE_BYTES / (compression or 1),
        wanted.max_bytes or math.inf,
    )
    if needed > (free := free_bytes(file.parent)):
        raise InputError(
            f"{duration:g} s would take {format_bytes(needed)}, and the disk has {format_bytes(free)} free. "
            "Shorten --duration."
        )
    drive(setup, Printer(), open_ended=False)
