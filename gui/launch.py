"""The `testbed-gui` command. Qt is imported only once the flags have been understood."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from captures import CaptureInfo, InputError
from captures.support.disk import require_new
from gui import DEFAULT_METHODS
from gui.toolkit import start_qt
from testbed.cli import run_command
from testbed.cli.options import (
    RadioOptions,
    ReadingOptions,
    SceneOptions,
    SearchOptions,
    build_setup,
    flag,
    quantity,
    with_options,
)
from testbed.runtime import Setup, split_spec
from testbed.search import Search

_SCREENSHOT_AFTER_S = 2.0


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(gui, "testbed-gui", argv)


@with_options
def gui(
    radio: RadioOptions,
    search: SearchOptions,
    scene: SceneOptions,
    reading: ReadingOptions,
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A recording to open.")] = None,
    screenshot: Annotated[
        Path | None, flag("--screenshot", "FILE.png", "Window", "Save a picture of the window, and quit.")
    ] = None,
    after: Annotated[
        float | None, quantity("--after", "s", "Window", "Run this long before the picture. Default: 2.")
    ] = None,
) -> None:
    """Watch, record and replay detections in a window. It opens on the simulated scene, with MF and C-SA.

    With a profile or templates of your own, the default method is joint.

    For example: testbed-gui --rx pluto:usb:1.4.5 --frequency 915MHz
    """
    _check_screenshot(screenshot, after)
    path = _file_of(file, radio)
    flagged = search != SearchOptions()
    usual = (
        not search.template and search.profile in (None, "paper") and search.given().get("periods", 1) == 1
    )
    asked = search
    if usual and not search.method:
        search = replace(search, method=list(DEFAULT_METHODS))  # otherwise joint, which can do any search
    if path is None:
        setup = build_setup(replace(radio, rx=radio.rx or "sim:"), scene, search, reading)
        flagged = flagged or scene != SceneOptions() or radio != RadioOptions(radio.context)
    else:
        setup = Setup(path, search.build(), duration_s=reading.duration)
        setup = replace(setup, reading=reading.build(), offset_hz=reading.offset, start_s=reading.start)
    app = start_qt(needs_display=screenshot is None)

    from gui.application import Launch, run

    def search_for(info: CaptureInfo) -> Search:
        """A compressed capture has no samples for the matched filter."""
        return (asked if info.compressed else search).build(info)

    after_s = _SCREENSHOT_AFTER_S if after is None else after
    run(app, Launch(setup, flagged, path, search_for if flagged else None, screenshot, after_s))


def _file_of(file: Path | None, radio: RadioOptions) -> Path | None:
    if file and radio.rx:
        raise InputError("Name a file or a receiver with --rx, not both.")
    if radio.rx and split_spec(radio.rx)[0] is None:
        file = Path(radio.rx)
    if file and replace(radio, rx=None, rate=None, duration=None) != RadioOptions(radio.context):
        raise InputError(
            "A recording keeps its own tuning, and nothing transmits to it. Leave out the radio's flags."
        )
    return file


def _check_screenshot(screenshot: Path | None, after_s: float | None) -> None:
    if after_s is not None and (screenshot is None or not 0 <= after_s <= 86400):
        raise InputError("--after takes from 0 to 86400 seconds, and goes with --screenshot FILE.png.")
    if screenshot:
        require_new(screenshot)
        if screenshot.suffix.lower() != ".png":
            raise InputError(f"The screenshot is a PNG file, so name it {screenshot.with_suffix('.png')}.")
