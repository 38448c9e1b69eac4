"""The `testbed-gui` command. Qt is imported only once the flags have been understood."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from captures import CaptureInfo, InputError
from captures.support.disk import require_new
from gui import COMPRESSED_METHODS, DEFAULT_METHODS
from gui.toolkit import start_qt
from testbed.cli import run_command
from testbed.cli.options import flag, quantity, with_options
from testbed.runtime import Request, build_search, build_setup
from testbed.runtime.building import file_of, only_what_is_used
from testbed.runtime.log_file import check_log
from testbed.search import Search

_SCREENSHOT_AFTER_S = 2.0


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(gui, "testbed-gui", argv)


@with_options
def gui(
    request: Annotated[Request, "sending receiving watching recording preambles search scene reading"],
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
    path, asked = _file_of(file, request), request
    flagged = bool(request.search or request.given("preambles"))
    usual = not request.template and request.profile in (None, "paper")
    if (request.radio_compression or 1) > 1:
        request = replace(request, search={"methods": COMPRESSED_METHODS, **request.search})
    elif usual and request.search.get("periods", 1) == 1:  # otherwise joint, which can do any search
        request = replace(request, search={"methods": DEFAULT_METHODS, **request.search})
    if path is None:
        request = replace(request, rx=request.rx or "sim:")
        _check_radio(request)
        flagged = flagged or bool(asked.given())
    else:  # the window opens it, so that it can ask how to read it
        request = replace(only_what_is_used(request, ignorable=request.given("scene")), rx=str(path))
        build_search(request)
    app = start_qt(needs_display=screenshot is None)

    from gui.application import Launch, run

    def search_for(info: CaptureInfo) -> Search:
        """A compressed capture has no samples for the matched filter."""
        return build_search(asked if info.compressed else request, info)

    after_s = _SCREENSHOT_AFTER_S if after is None else after
    run(app, Launch(request, flagged, path, search_for if flagged else None, screenshot, after_s))


def _file_of(file: Path | None, request: Request) -> Path | None:
    if file and request.rx:
        raise InputError("Name a file or a receiver with --rx, not both.")
    if address := file_of(request.rx):
        file = Path(address)
    of_radios = request.given("sending", "receiving", "watching", "recording").keys()
    if file and of_radios - request.given("reading").keys() - {"rx"}:
        raise InputError(
            "A recording keeps its own tuning, and nothing transmits to it. Leave out the radio's flags."
        )
    return file


def _check_radio(request: Request) -> None:
    """A recording's settings only fill in the fields, so they need no --record."""
    setup = build_setup(replace(request, record=request.record or "capture.h5"))
    if setup.record and request.record:
        setup.record.check()
    if setup.log:
        check_log(setup.log)


def _check_screenshot(screenshot: Path | None, after_s: float | None) -> None:
    if after_s is not None and (screenshot is None or not 0 <= after_s <= 86400):
        raise InputError("--after takes from 0 to 86400 seconds, and goes with --screenshot FILE.png.")
    if screenshot:
        require_new(screenshot)
        if screenshot.suffix.lower() != ".png":
            raise InputError(f"The screenshot is a PNG file, so name it {screenshot.with_suffix('.png')}.")
