import csv
import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest

import testbed
from captures import StorageError
from testbed.cli.app import main
from testbed.runtime.log_file import LogFile

WATCH = [
    "run",
    "--rx",
    "sim:",
    "--user",
    "3",
    "--users",
    "3",
    "--method",
    "mf",
    "--no-fading",
    "--paths",
    "1",
]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_log_the_parts_and_the_output_hold_the_same_detections(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    began = datetime.now(UTC)
    flags = ["--duration", "0.1", "--record", "night.h5", "--rotate", "40ms", "--log", "night.csv", "--json"]
    assert main([*WATCH, *flags]) == 0
    out, err = capsys.readouterr()
    printed, rows = [json.loads(line) for line in out.splitlines()], rows_of(tmp_path / "night.csv")
    assert [float(row["sample"]) for row in rows] == [found["sample"] for found in printed] and len(
        rows
    ) == 10
    times = [datetime.fromisoformat(row["utc"]) for row in rows]
    assert (times[0] - began).total_seconds() > -0.1 and times[0] < datetime.now(UTC)
    assert (times[-1] - times[0]).total_seconds() == pytest.approx(0.09, abs=1e-3)
    assert "3 parts" in err and "Logged 10 detections" in err and "User 3 appeared" in err
    with testbed.open("night-0002.h5") as part:
        assert len(part.detections) == 4
    assert main([*WATCH, "--log", "night.csv"]) == 2 and "already exists" in capsys.readouterr().err


def test_the_log_survives_a_kill(tmp_path):
    command = [sys.executable, "-m", "testbed", *WATCH, "--log", str(tmp_path / "x.csv"), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        printed = [json.loads(process.stdout.readline())["sample"] for _ in range(5)]
        process.kill()
    rows = rows_of(tmp_path / "x.csv")
    assert [float(row["sample"]) for row in rows[:5]] == printed and rows[-1]["utc"].endswith("Z")


def test_a_log_that_fails_is_reported_and_the_watching_goes_on(tmp_path, monkeypatch, capsys):
    def full(*_):
        raise StorageError("The disk is full.")

    monkeypatch.setattr(LogFile, "add", full)
    assert main([*WATCH, "--duration", "0.1", "--log", str(tmp_path / "x.csv"), "--csv"]) == 1
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 11 and "The watching goes on" in err and "until it failed" in err


def test_python_has_the_same_log_parts_and_history(tmp_path):
    files = {"log": tmp_path / "x.csv", "record": tmp_path / "x.h5", "rotate": 0.03}
    with testbed.run("sim:", users=3, candidates=3, method="mf", duration_s=0.05, **files) as live:
        found = list(live)
    assert [datetime.fromisoformat(row["utc"]) for row in rows_of(tmp_path / "x.csv")] == [
        live.history.utc(one.time_s) for one in found
    ]
    assert [event.kind for event in live.history.events()] == ["appeared"] and live.lost_share == 0
    assert live.history.recording_at(0.04) == (tmp_path / "x-0002.h5", pytest.approx(0.01))
