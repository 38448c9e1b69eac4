"""`testbed batch`."""

import shutil

import numpy as np
import pytest

import testbed
from testbed.runtime import request
from testbed.simulation import Scene, simulate
from tests.cli.harness import cli
from tests.experiments.support import read_table


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, user in (("a.npy", "1"), ("=b.npy", "8")):
        np.save(name, simulate(Scene(users=(user,), fading=False), 0.03).samples)
    np.save("quiet.npy", simulate(Scene(active=0), 0.03).samples)
    (tmp_path / "bad.npy").write_bytes(b"\x93NUMPY cut short")
    return tmp_path


def test_bad_files_are_reported_and_the_rest_give_what_acquire_gives(files):
    result = cli(
        "batch a.npy bad.npy =b.npy absent.npy quiet.npy a.npy --rate 2M --out out --workers 2", status=2
    )
    assert "Skipped bad.npy" in result.err
    assert "2 of 5 files failed" in result.err
    expected = [
        (label, found.user, found.sample)
        for name, label in (("a.npy", "a.npy"), ("=b.npy", "'=b.npy"))
        for found in testbed.acquire(name, 2e6)
    ]
    rows = read_table(files / "out/detections.csv")
    assert [(row["file"], row["user"], float(row["sample"])) for row in rows] == expected
    assert [(row["status"], row["user"], row["bursts"]) for row in read_table(files / "out/summary.csv")] == [
        ("ok", "1", "3"),
        ("failed", "", ""),
        ("ok", "8", "3"),
        ("failed", "", ""),
        ("ok", "", "0"),
    ]


def test_a_second_run_searches_only_new_changed_and_failed_files(files, monkeypatch):
    flags = "--rate 2M --method mf --out out --workers 1"
    cli(f"batch a.npy quiet.npy bad.npy {flags}", status=2)
    for name in ("bad.npy", "quiet.npy"):
        shutil.copy("=b.npy", name)
    opened, really_open = [], request.open_capture
    monkeypatch.setattr(
        request, "open_capture", lambda path, how, **_: opened.append(path.name) or really_open(path, how)
    )
    cli(f"batch a.npy quiet.npy bad.npy =b.npy {flags}")
    assert opened == ["quiet.npy", "bad.npy", "=b.npy"]
    assert [row["user"] for row in read_table(files / "out/summary.csv")] == ["1", "8", "8", "8"]

    assert "also covers" in cli(f"batch a.npy {flags}", status=2).err
    assert "methods" in cli(f"batch a.npy quiet.npy bad.npy =b.npy {flags} --method csa", status=2).err
    assert len(read_table(files / "out/detections.csv")) == 12


def test_an_edited_solver_is_run_again(files):
    line = "batch a.npy --rate 2M --method csa:solver=own.py:mine --out out --workers 1"
    (files / "own.py").write_text("from testbed.algorithms import omp as mine")
    cli(line)
    assert [row["method"] for row in read_table(files / "out/detections.csv")] == [
        "csa:solver=own.py:mine"
    ] * 3
    (files / "own.py").write_text("def mine(matrix, measurements, steps): return 0 * matrix[0]")
    cli(line)
    assert not read_table(files / "out/detections.csv")


def test_each_capture_brings_its_own_profile(files):
    (files / "own.toml").write_text("[signal]\nchip_rate_hz = 1e6\n[users]\nanna = { polynomial = 0x89 }\n")
    cli("simulate own.h5 --profile own.toml --no-fading --duration 0.03")
    cli("batch own.h5 --users anna --out out --workers 1")
    assert [row["user"] for row in read_table(files / "out/detections.csv")] == ["anna"] * 3


def test_a_wrong_flag_is_refused_once_and_not_for_each_file(files):
    assert "--method" in cli("batch a.npy =b.npy --method best --out out", status=2).err
    assert "standard input" in cli("batch a.npy - --out out", status=2).err
    assert not (files / "out").exists()


def test_a_forgotten_flag_can_be_added(files):
    assert "--rate" in cli("batch a.npy --out out --workers 1", status=2).err
    cli("batch a.npy --rate 2M --out out --workers 1")
    assert len(read_table(files / "out/detections.csv")) == 3


def test_a_recording_of_real_radios_is_scored_against_what_it_says_was_sent(plutos, files):
    cli(
        "record air.h5 --frequency 915M --duration 0.1 "
        "--tx pluto:{} --user 3 --user 5:power=-70 --rx pluto:{}".format(*plutos.uris)
    )
    cli("batch air.h5 a.npy --rate 2M --method mf --users 3,4,5 --out out --workers 1")
    (row,) = read_table(files / "out/scores.csv")
    assert (row["file"], row["reference"], row["wrong_users"]) == ("air.h5", "fitted", "0")
    assert 18 <= int(row["sent"]) <= 20 and row["detection_rate"] == "0.5"
    with testbed.open("air.h5") as capture:
        assert capture.score(testbed.acquire("air.h5", method="mf", users=3)).found == int(row["found"])
