"""The `testbed-gui` command."""

import os
import signal
import struct
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from gui.launch import main
from testbed.runtime import Request

LAUNCH = "import sys; from gui.launch import main; sys.exit(main())"


@contextmanager
def launched(*arguments, prelude="", **variables):
    """With no display, unless `variables` names one."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden} | variables
    command = [sys.executable, "-c", prelude + LAUNCH, *map(str, arguments)]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_screenshot_needs_no_display_and_leaves_the_settings_alone(recording, tmp_path):
    with launched(recording, "--method", "mf", "--screenshot", "shot.png", "--after", "0.2") as process:
        assert process.wait(120) == 0, process.stderr.read()
    assert struct.unpack(">II", (tmp_path / "shot.png").read_bytes()[16:24]) == (1366, 768)
    assert not (tmp_path / "config").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize(
    ("prelude", "variables", "cure"),
    [
        ("", {}, "xvfb-run"),
        ("", {"QT_QPA_PLATFORM": "nowhere"}, "Unset QT_QPA_PLATFORM"),
        ("import sys; sys.modules['PyQt5'] = None; ", {}, "sdr-link-testbed[gui]"),
    ],
)
def test_what_is_missing_is_named(prelude, variables, cure):
    with launched(prelude=prelude, **variables) as process:
        message = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert cure in message
    assert len(message.splitlines()) == 1


def test_sigterm_silences_the_transmitter_and_keeps_the_settings(plutos, tmp_path):
    radios = "--tx", f"pluto:{plutos.uris[0]}", "--user", "3", "--rx", f"pluto:{plutos.uris[1]}"
    with launched(*radios, "--frequency", "915M", "--method", "mf", QT_QPA_PLATFORM="offscreen") as process:
        deadline = time.monotonic() + 120
        while not plutos.radios[0].transmitting:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 0, process.stderr.read()
    assert plutos.radios[0].silent
    assert "915 MHz" in next((tmp_path / "config").rglob("window.json")).read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--method radar", "--method cannot be"),
        ("--after 1", "goes with --screenshot"),
        ("--screenshot shot.jpg", "shot.png"),
        ("--screenshot taken.png", "already exists"),
        ("x.h5 --rx sim:", "not both"),
        ("x.h5 --frequency 1G", "keeps its own tuning"),
    ],
)
def test_bad_flags_are_refused_before_a_window_opens(arguments, words, tmp_path, capsys):
    (tmp_path / "taken.png").touch()
    assert main(arguments.split()) == 2
    assert words in capsys.readouterr().err


def test_a_screenshot_of_a_missing_file_fails_with_the_reason():
    with launched("missing.h5", "--screenshot", "shot.png") as process:
        assert "Cannot read missing.h5" in process.communicate(timeout=120)[1]
    assert process.returncode == 2


def test_a_window_that_would_not_fit_with_its_title_bar_begins_maximised(open_window):
    from PyQt5.QtCore import QSize

    from gui.application import fit_to_screen

    for room, maximised in ((QSize(1366, 768), True), (QSize(1920, 1080), False)):
        fit_to_screen(window := open_window().window, room)
        assert window.isMaximized() == maximised
        assert maximised or window.height() + 40 < room.height()


def test_the_window_plays_a_recording_and_only_at_its_own_rate(open_window, recording):
    flags = {"rx": "sim:", "tx": ("sim:",), "play": recording, "loop": True, "method": "mf", "users": "3"}
    hands = open_window(request=Request.typed(**flags))
    window = hands.window
    window.start_as_flagged()
    hands.until(lambda: hands.tile("Who") == "User 3" and "TRANSMITTING" in window.keys.transmit.iconText())
    hands.type(window.sidebar.radio.rate, "4M")
    hands.until(lambda: hands.snapshot.source and hands.snapshot.source.sample_rate_hz == 4e6)
    hands.press(window.keys.transmit)
    hands.until(lambda: "would be played at 4 MS/s" in hands.problem())
    assert not window.transmit.on
