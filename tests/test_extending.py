"""A radio, a file format and a receiver are each added by one module, as the architecture page says."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = {
    "devices/drivers/mine.py": "from devices.drivers.sim import open_rx, open_tx",
    "captures/formats/readers/mine.py": """
from captures.formats.byte_source import FileBytes
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat

SUFFIXES = (".mine",)

def recognises(path, head):
    return False

def read(path, reading, resources):
    source = FileBytes(resources.enter_context(path.open("rb")))
    recording = interleaved(path, "mine", source, SampleFormat.parse("cs16"), 1, None)
    return recording.described(sample_rate_hz=2e6)
""",
    "testbed/receivers/mine.py": """
TITLE, SUMMARY = "My own", "The matched filter once more."

def build(space):
    from testbed.receivers.grid.matched import MatchedReceiver
    return MatchedReceiver(space)
""",
}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs Python in a copy of the packages that has the three modules."""
    folder = tmp_path_factory.mktemp("extended")
    for package in ("captures", "devices", "gui", "testbed"):
        shutil.copytree(ROOT / package, folder / package)
    for name, text in MODULES.items():
        (folder / name).write_text(text)

    def python(script):
        done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return folder, python


def test_the_commands_take_all_three(extended):
    folder, python = extended
    out = python("""
import os
from testbed.cli import main
assert main("record noise.h5 --rx mine: --duration 0.02".split()) == 0
assert main("simulate air.h5 --user 3 --duration 0.03".split()) == 0
assert main("convert air.h5 air.cs16".split()) == 0
os.rename("air.cs16", "air.mine")
assert main("report air.mine --method mine --out report".split()) == 0
assert main("acquire air.mine --method mine --json".split()) == 0
""")
    rows = [json.loads(line) for line in out.splitlines() if line.startswith("{")]
    assert [(row["user"], row["method"]) for row in rows] == [("3", "mine")] * 3
    assert "My own found 3 bursts" in (folder / "report" / "report.html").read_text()


def test_the_window_takes_the_radio_and_the_receiver(extended):
    pytest.importorskip("PyQt5.QtWidgets", reason="Qt cannot be loaded", exc_type=ImportError)
    folder, python = extended
    python("""
from gui.launch import main
assert main("--rx mine: --method mine --false-alarm-rate 1000 --screenshot mine.png --after 0.7".split()) == 0
""")
    assert (folder / "mine.png").stat().st_size > 10_000
