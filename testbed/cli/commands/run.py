"""`testbed run`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from captures import InputError
from testbed.cli.drive import drive, printer_for
from testbed.cli.options import (
    OutputOptions,
    RadioOptions,
    ReadingOptions,
    RecordOptions,
    SceneOptions,
    SearchOptions,
    build_setup,
    flag,
    quantity,
    with_options,
)


@with_options
def run(
    radio: RadioOptions,
    search: SearchOptions,
    recording: RecordOptions,
    scene: SceneOptions,
    reading: ReadingOptions,
    output: OutputOptions,
    record: Annotated[
        Path | None, flag("--record", "FILE.h5", "Recording", "Record to this new file.")
    ] = None,
    around: Annotated[
        float | None,
        quantity("--around", "s", "Recording", "Keep only the detected bursts, with this much on each side."),
    ] = None,
    live: Annotated[
        bool, flag("--live", None, None, "Make sim: skip ahead of slow receivers, as a real radio does.")
    ] = False,
) -> None:
    """Receive live and report detections. Also transmit, with --tx, and record, with --record.

    For example: testbed run --tx sim: --user 3 --rx sim: --duration 2
    """
    if record is None and (around is not None or recording != RecordOptions()):
        raise InputError(
            "--around, --notes, --max-size and --store describe a recording. Name it with --record."
        )
    wanted = recording.build(record, around) if record else None
    setup = replace(build_setup(radio, scene, search, reading), record=wanted, live=live)
    drive(setup, printer_for(output), open_ended=True)
