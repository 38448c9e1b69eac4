"""One builder: a setting means the same to every front end, and is used or the user is told."""

from pathlib import Path

import pytest

import testbed
from tests.cli.harness import cli

QUICK = {"method": "mf", "candidates": [3, 5]}
SIM = "run --rx sim: --duration 10ms --method mf --users 3"


@pytest.fixture
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    testbed.simulate(0.02, users=[3]).samples.tofile("x.cf32")
    return Path("x.cf32")


def test_python_reads_a_raw_file_as_the_command_does(raw):
    found = [row.to_dict() for row in testbed.run(rx="x.cf32", sample_rate_hz=2e6, start_s=0.009, **QUICK)]
    rows = cli("run --rx x.cf32 --rate 2M --start 9ms --method mf --users 3,5 --json").rows
    assert [row["sample"] for row in found] == pytest.approx([row["sample"] for row in rows], abs=1e-3)
    assert len(rows) == 1


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        (f"{SIM} --rx sim:ppm=1", "--rx takes one value, so all but the last are ignored: --rx sim:ppm=1"),
        (f"{SIM} --users=5", "--users takes one value"),
        (f"{SIM.replace('sim:', 'sim:seed=3')} --seed 4", "sim:seed=3 is ignored, since --seed"),
        ("run --rx x.cf32 --rate 2M --method mf --live", "--live is ignored"),
        ("info x.cf32 --rate 2M --offset 1k", "--offset is ignored"),
    ],
)
def test_a_flag_without_effect_is_named_and_the_command_runs(raw, line, warning):
    assert warning in cli(line).err


def test_flags_that_are_meant_to_repeat_bring_no_warning():
    assert "Warning" not in cli(f"{SIM} --method joint --user 3 --user 5 --json --json").err


def test_python_is_told_that_a_file_has_no_gain(raw, caplog):
    assert list(testbed.run("x.cf32", sample_rate_hz=2e6, gain_db=30, **QUICK))
    assert "`gain_db` (--gain) is ignored" in caplog.text


def test_a_recording_around_bursts_repeats_them_or_says_why_not(tmp_path, caplog):
    def both(name, around_s, snr_db=0, scene_offset_hz=None, **search):
        caplog.clear()
        scene = {"snr_db": snr_db, "duration_s": 0.15, "record": tmp_path / name, "around_s": around_s}
        live = list(testbed.run("sim:", scene_offset_hz=scene_offset_hz, **scene, **search))
        again = testbed.acquire(tmp_path / name, **search)
        return [{(row.user, round(row.sample / 100)) for row in rows} for rows in (live, again)]

    live, again = both("close.h5", 200e-6, method="csa:compression=8")
    assert again == live and "more than `around_s` (--around)" in caplog.text
    live, again = both("wide.h5", 2e-3, method="csa:compression=8")
    assert again == live and "replay" not in caplog.text and "carrier lock" not in caplog.text
    # The live run's lock comes from signal that is not kept. A replay's own would find under half of these.
    live, again = both("locked.h5", 2e-3, method="mf", max_offset_hz=50e3, scene_offset_hz=-31e3, snr_db=-2)
    assert len(live & again) >= 0.9 * len(live) > 10 and "may still differ" in caplog.text
