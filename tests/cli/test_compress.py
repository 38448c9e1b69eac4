"""Compressed captures, from the commands that write them to those that read them."""

import io
from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.cli.harness import cli
from tests.cli.test_endings import pair

FEW = "--users 3,5 --compression 8"


def test_four_seconds_take_a_seventh_and_give_the_detections_of_the_iq():
    cli("simulate iq.h5 --duration 4")
    before = Path("iq.h5").read_bytes()
    assert "cannot be had back" in cli("compress iq.h5 small.h5 --compression 8").out
    assert Path("iq.h5").read_bytes() == before and Path("small.h5").stat().st_size <= 32e6 / 7
    facts = [cli(f"info {name} --json").rows[0] for name in ("iq.h5", "small.h5")]
    assert [(one["compression"], one["samples"], one["truth"]) for one in facts] == [
        (1, 8_000_000, 1600),
        (8, 8_000_000, 1600),
    ]
    found = cli("acquire small.h5 --json --start 3.84")
    assert found.out == cli("acquire iq.h5 --json --start 3.84 --method csa --compression 8").out
    assert len(found.rows) > 55 and "stream form" in found.err


@pytest.mark.parametrize(
    ("made", "flags"),
    [
        ("--rx sim:drop_probability=0.4,seed=7", ""),
        ("--scene-offset 300k", "--offset 300k"),
        ("--scene-offset 40k", "--max-offset 60k --false-alarm-rate 0.1"),
        ("", "--start 0.0071 --sampler gaussian"),
    ],
)
def test_the_file_remembers_its_search(made, flags):
    cli(f"simulate iq.h5 --duration 0.06 --user 3 {made}")
    cli(f"compress iq.h5 small.h5 {FEW} {flags}")
    found, expected = cli("acquire small.h5 --json"), cli(f"acquire iq.h5 --json --method csa {FEW} {flags}")
    assert len(found.rows) >= 4 and [row.to_dict() for row in testbed.acquire("small.h5")] == found.rows
    if "--start" in flags:  # the copy counts from there, so its blocks are cut elsewhere
        samples = [row["sample"] - 14_200 for row in expected.rows]
        assert [row["sample"] for row in found.rows] == pytest.approx(samples, abs=2)
    else:
        assert found.out == expected.out


def test_real_samples_stay_real():
    samples = testbed.simulate(0.04, users=3, offset_hz=1e6, sample_rate_hz=4e6).samples
    np.save("real.npy", samples.real)
    flags = f"--rate 4M --offset 1M {FEW}"
    cli(f"compress real.npy small.h5 {flags}")
    cli(f"run --rx real.npy --method csa --record live.h5 --store compressed {flags}")
    expected = cli(f"acquire real.npy --json --method csa {flags}").out
    assert cli("acquire small.h5 --json").out == cli("acquire live.h5 --json").out == expected != ""


def test_what_needs_the_iq_is_refused_and_the_rest_needs_no_flag():
    assert (
        "cannot be had back"
        in cli("record small.h5 --rx sim: --duration 0.03 --store compressed --compression 8").err
    )
    assert "mf needs the samples" in cli("acquire small.h5 --method mf", status=2).err
    for line in ("convert small.h5 x.cs16", "compress small.h5 x.h5", "run --rx small.h5 --record x.h5"):
        assert "cannot be had back" in cli(line, status=2).err
    assert "--store compressed" in cli("record x.h5 --rx sim: --compression 8", status=2).err
    assert [path.name for path in Path().iterdir()] == ["small.h5"]
    cli("batch small.h5 --out batch --workers 1")
    assert (
        Path("batch/detections.csv").read_text().count(",csa,")
        == len(cli("acquire small.h5 --json").rows)
        > 8
    )


def test_two_plutos_live_at_an_eighth_and_the_file_repeats_them(plutos):
    live = cli(f"run {pair(plutos)} --duration 1 --method csa {FEW} --record x.h5 --store compressed --json")
    assert len(live.rows) >= 99 and {row["user"] for row in live.rows} == {"3"}
    assert live.rows[-1]["doppler_hz"] == pytest.approx(-72e3, abs=500)
    assert cli("info x.h5 --json").rows[0]["analysed"] == [[0, 2_000_000]]
    assert cli("acquire x.h5 --json").out == live.out


def test_a_file_that_grows_is_announced():
    cli("simulate iq.h5 --duration 0.1")
    assert "more than" not in cli(f"compress iq.h5 long.h5 {FEW}").err
    assert "which is more than the 40" in cli(f"compress iq.h5 short.h5 {FEW} --duration 5ms").err


def test_nobody_is_told_to_keep_a_pipe(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(bytes(range(256)) * 200)))
    assert "so save the input too if" in cli(f"compress - small.h5 {FEW} --format cs16 --rate 2M").out


def test_commands_that_apply_no_calibration_say_so():
    cli("simulate iq.h5 --duration 0.02 --antennas 2")
    for command in ("info iq.h5", "convert iq.h5 copy.h5"):
        assert "--calibration" in cli(f"{command} --calibration none").err
