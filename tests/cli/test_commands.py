import csv
import io
import subprocess
import sys
import tempfile

import numpy as np
import pytest

from testbed.cli.app import COMMANDS
from testbed.signals import load_profile
from tests.cli.harness import cli

ALL_METHODS = "--method mf --method dsa --method csa --method joint"


def test_the_overview_loads_nothing_heavy():
    script = "import sys, testbed.cli; testbed.cli.main(['--help']); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and all(f"  {name} " in done.stdout for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_explains_itself(name):
    assert cli(f"{name} --help").out.startswith(f"Usage: testbed {name}")


def test_the_demo_sets_findings_beside_the_truth_and_litters_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    out = cli("demo").out
    scores = {line.split()[0]: int(line.split()[1]) for line in out.splitlines() if " of 50 " in line}
    assert scores["C-SA"] >= 40 and scores["MF"] > 10
    assert "truth" in out and "Try next" in out and not list(tmp_path.iterdir())


def test_acquire_repeats_run_under_every_method():
    live = cli(f"run --rx sim: --duration 0.07 --record x.h5 --json {ALL_METHODS}")
    assert cli(f"acquire x.h5 --json {ALL_METHODS}").out == live.out
    assert {row["method"] for row in live.rows} == {"mf", "dsa", "csa", "joint"}
    assert list(live.rows[0]) == [
        "user",
        "sample",
        "time_s",
        "doppler_hz",
        "snr_db",
        "method",
        "paths",
        "match",
    ]
    assert [row["sample"] for row in live.rows] == sorted(row["sample"] for row in live.rows)


def test_a_recording_brings_its_templates_and_info_does_not_print_them():
    np.save("=beacon.npy", load_profile("paper").preamble("3", 2e6).samples)
    live = cli(
        "run --tx sim:delay_samples=500 --user =beacon --template =beacon.npy "
        "--rx sim: --duration 30ms --record x.h5 --csv"
    )
    assert cli("acquire x.h5 --csv").out == live.out
    rows = list(csv.DictReader(io.StringIO(live.out)))
    assert [row["user"] for row in rows] == ["'=beacon"] * 3
    info = cli("info x.h5 --json")
    assert info.rows[0]["users"] == ["=beacon"] and len(info.out) < 1500


@pytest.mark.parametrize(
    ("transmitters", "offsets_khz"),
    [
        ("--tx sim:offset_hz=2k --user 1 --user 2:offset=-1k --tx sim: --user 3", [2, 1, 0]),
        ("--user 1 --tx=sim:offset_hz=2k --tx sim: --user=2 --user 3", [2, 0, 0]),
        ("--tx sim:offset_hz=2k --tx sim:offset_hz=-1k --tx sim: --user 1 --user 2 --user 3", [2, -1, 0]),
    ],
)
def test_users_pair_up_with_their_transmitters(transmitters, offsets_khz):
    rows = cli(f"run {transmitters} --rx sim: --duration 5ms --json").rows
    assert [
        round(row["doppler_hz"] / 1e3) for row in sorted(rows, key=lambda row: row["user"])
    ] == offsets_khz


def test_people_get_a_short_table_and_the_offset_in_hz_and_ppm():
    cli(
        "simulate x.h5 --user 3 --paths 1 --no-fading --scene-doppler 0 --scene-offset 1830 "
        "--frequency 915MHz --duration .4"
    )
    lines = cli("acquire x.h5 --users 3,4").out.splitlines()
    user, method, bursts, _, offset_hz, offset_ppm, _ = lines[-1].split()
    assert len(lines) < 15 and (user, method, bursts) == ("3", "joint", "40")
    assert (float(offset_hz), float(offset_ppm)) == pytest.approx((1830, 2), rel=0.02)


def test_finding_nothing_is_no_error_and_comes_with_advice():
    cli("simulate x.h5 --scene-offset 80k --duration 0.02 --snr 5")
    result = cli("acquire x.h5 --json")
    assert result.out == "" and "profile paper" in result.err and "--max-offset" in result.err


def test_info_lists_gaps_and_shows_notes_as_text():
    cli("record x.h5 --rx sim:drop_probability=0.4,paced=0 --duration 0.3 --notes 'red \x1b[31m'")
    facts = cli("info x.h5 --json").rows[0]
    assert (facts["sample_rate_hz"], facts["center_hz"]) == (2e6, 2.4e9)
    assert facts["gaps"] and all(gap["missing_samples"] % 40_000 == 0 for gap in facts["gaps"])
    assert "red \\x1b[31m" in cli("info x.h5").out


def test_info_says_what_was_sent_and_how_the_antennas_stand():
    radios = "--tx sim: --user 3 --rx sim:paced=0 --antennas 2 --antenna-spacing 0.4"
    cli(f"record x.h5 {radios} --duration 0.01")
    (span,) = cli("info x.h5 --json").rows[0]["sent"]
    assert (span["start"], span["stop"], span["transmitters"][0]["users"][0]["user"]) == (0, 20_000, "3")
    words = cli("info x.h5").out
    assert "user 3 every 10 ms" in words and "2, 0.4 wavelengths apart\n" in words


def test_info_describes_a_file_of_several_rows_and_no_rate():
    np.save("rows.npy", np.ones((3, 5000), complex))
    result = cli("info rows.npy --json")
    assert [result.rows[0][key] for key in ("samples", "sample_rate_hz", "gaps")] == [5000, None, []]
    assert "--row" in result.err


def test_convert_crops_and_recover_copies():
    cli("simulate x.h5 --duration 0.05")
    cli("convert x.h5 part.cs16 --start 10ms --duration 20ms")
    assert cli("info part.cs16 --json").rows[0]["samples"] == 40_000
    assert "100,000 samples" in cli("recover x.h5 --out copy.h5").out


def test_the_small_commands_answer():
    assert "sim:" in cli("devices").out
    assert "libiio" in cli("doctor").out
    assert cli("--version").out.startswith("testbed 0.")
    assert (
        "users 3, 5 at 915 MHz"
        in cli("transmit --tx sim: --user 3 --user 5 --frequency 915M --duration .01").err
    )
