"""`testbed record`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.drive import drive
from testbed.cli.options import (
    ProfileOptions,
    RadioOptions,
    RecordOptions,
    SceneOptions,
    build_setup,
    with_options,
)
from testbed.cli.options.radio import StoredCompression
from testbed.cli.printers import Printer


@with_options
def record(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A new file.")],
    radio: RadioOptions,
    recording: RecordOptions,
    preambles: ProfileOptions,
    scene: SceneOptions,
    compression: StoredCompression = None,
) -> None:
    """Record from a radio, without analysis. The recording keeps the profile for `testbed acquire`."""
    wanted = recording.build(file, compression=compression)
    drive(replace(build_setup(radio, scene, preambles), record=wanted), Printer(), open_ended=True)
