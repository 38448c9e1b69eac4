"""`testbed calibrate`."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from captures import InputError, Tuning
from captures.support.disk import new_file, require_new
from testbed.calibration import Calibration, measure_gains
from testbed.cli.drive import drive
from testbed.cli.options import with_options
from testbed.cli.options.flags import quantity
from testbed.cli.printers import Printer
from testbed.cli.text import count, printable
from testbed.results.detections import Detection
from testbed.runtime import Request, SourceInfo, build_setup
from testbed.runtime.building import file_of
from testbed.search import Search


class _Collector(Printer):
    def __init__(self) -> None:
        self.found: list[Detection] = []
        self.tuning, self.channels = Tuning(), tuple[int, ...]()

    def begin(self, source: SourceInfo, search: Search | None) -> None:
        if source.antennas < 2:
            raise InputError("There is one antenna, and so nothing to calibrate. Check --rx and --antennas.")
        if len(set(source.tunings)) > 1:
            raise InputError("This recording was retuned. Crop it to one tuning with `testbed convert`.")
        self.tuning, self.channels = source.tunings[0], source.channels

    def add(self, detections: Sequence[Detection]) -> None:
        self.found += detections


@with_options
def calibrate(
    out: Annotated[Path, typer.Argument(metavar="FILE.json", help="A new file, for --calibration.")],
    request: Annotated[Request, "sending receiving preambles search scene reading"],
    angle_deg: Annotated[
        float | None,
        quantity(
            "--angle", "", None, "The sender's direction, in degrees from broadside. Default: a splitter."
        ),
    ] = None,
) -> None:
    """Measure the phase and gain of each antenna's channel, from a splitter or a known direction.

    --rx is a recording, or a radio, which is heard for a second or for --duration. For example:
    testbed calibrate array.json --rx pluto:usb:1.4.5 --tx pluto:usb:1.5.5 --user 3 --frequency 2.44GHz
    """
    require_new(out)
    if angle_deg and not abs(angle_deg) <= 90:
        raise InputError(f"--angle counts from broadside, from -90 to 90 degrees, not {angle_deg:g}.")
    if request.calibration is not None:
        raise InputError("This measures the antennas as they are. Leave out --calibration.")
    request = replace(request, antennas=request.antennas or "all", calibration="none")
    setup = build_setup(request, default_duration_s=None if file_of(request.rx) else 1.0)
    spacing = setup.search.antenna_spacing if setup.search else None
    if angle_deg and spacing is None:
        raise InputError("--angle needs --antenna-spacing, in wavelengths.")
    drive(setup, heard := _Collector(), open_ended=False)
    gains, error_deg = measure_gains(heard.found, angle_deg or 0.0, spacing or 0.0)
    calibration = Calibration(gains, heard.tuning, heard.channels)
    text = json.dumps(calibration.to_dict(), indent=2).encode() + b"\n"
    with new_file(out, len(text)) as file:
        file.write(text)
    print(f"From {count(len(heard.found), 'burst')}, to about {error_deg:.1g} degrees: {calibration}.")
    print(f"Wrote {printable(out)}. Give it to run, record or acquire as --calibration.")
