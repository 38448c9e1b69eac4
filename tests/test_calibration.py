"""Calibrating the antennas, and keeping that with a capture."""

import csv
import time
from dataclasses import replace

import numpy as np
import pytest

import testbed
from devices.emulator import Emulator
from testbed.runtime import Request, Session, build_setup
from tests.cli.harness import cli

RX = "sim:antenna_phase_deg=0/110/-40,antenna_gain_db=0/-3/2"
LINK = f"--rx {RX} --antennas 3 --antenna-spacing 0.5 --user 3 --duration 0.05 --frequency 915M"


def angles(path, **keywords):
    found = testbed.acquire(path, users="3", method="mf", **keywords)
    return pytest.approx(np.median([one.paths[0].angle_deg or np.nan for one in found]), abs=1, nan_ok=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("array")
    cli(f"simulate {folder}/known.h5 --tx sim:angle_deg=20 {LINK}")
    told = cli(f"calibrate {folder}/array.json --rx {folder}/known.h5 --angle 20 --users 3").out
    assert "antenna 1 has -3.0" in told
    cli(f"simulate {folder}/air.h5 --tx sim:angle_deg=-35 {LINK} --calibration {folder}/array.json")
    return folder


def test_a_recording_keeps_its_calibration_and_spacing_in_any_choice_of_antennas(folder, caplog):
    assert angles(folder / "air.h5") == -35
    assert angles(folder / "air.h5", calibration="none") != -35
    assert angles(folder / "known.h5", calibration=folder / "array.json") == 20
    assert angles(folder / "air.h5", antennas=[1, 2]) == -35
    cli(f"convert {folder}/air.h5 {folder}/two.sigmf --antennas 1,2")
    assert angles(folder / "two.sigmf") == -35
    assert angles(folder / "air.h5", antennas=[0, 2, 1]) == np.nan  # they are not on a line in this order
    assert "calibrated" not in caplog.text


def test_a_copy_with_the_antennas_in_another_order_keeps_each_ones_calibration(folder):
    cli(f"convert {folder}/air.h5 {folder}/turned.h5 --antennas 2,0,1")
    assert angles(folder / "turned.h5", antennas=[1, 2, 0]) == -35


def test_compress_keeps_the_calibration_and_the_spacing_that_it_is_given(folder):
    given = f"--users 3 --calibration {folder}/array.json --antenna-spacing 0.25"
    cli(f"compress {folder}/known.h5 {folder}/small.h5 {given}")
    found = [one.paths[0].angle_deg for one in testbed.acquire(folder / "small.h5")]
    assert np.median(found) == pytest.approx(np.degrees(np.arcsin(2 * np.sin(np.radians(20)))), abs=2)


def test_a_retune_is_warned_of(folder, caplog):
    angles(folder / "air.h5", center_hz=2.4e9)
    assert "calibrated at 915 MHz, and the radio is tuned to 2.4 GHz" in caplog.text
    request = Request(rx=RX, antennas=(0, 1, 2), frequency_hz=915e6, calibration=folder / "array.json")
    with Session(build_setup(request, searching=False)) as session:
        session.set_radio(replace(session.setup.radio, gain_db=30))
        deadline = time.monotonic() + 30
        while "tuned to a gain of 30 dB" not in caplog.text:
            assert not session.wait(0.01) and time.monotonic() < deadline


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("calibrate {0}/array.json --rx sim:", "exists"),
        ("calibrate {0}/new.json --rx sim: --angle 10", "--antenna-spacing"),
        ("calibrate {0}/new.json --rx sim: --user 3 --users 3 --paths 1 --duration 0.1", "one direction"),
        ("calibrate {0}/new.json --rx {0}/air.h5 --users 5", "at least 3 bursts"),
        ("run --rx sim: --antennas 4 --calibration {0}/array.json", "no gain for antenna 3"),
        ("run --rx sim: --calibration {0}/array.json", "several antennas"),
        (f"run --rx sim: --antennas 2 --calibration {__file__}", "no valid calibration"),
    ],
)
def test_a_calibration_that_would_mislead_is_refused(folder, line, words):
    assert words in cli(line.format(folder), status=2).err
    assert not (folder / "new.json").exists()


@pytest.mark.usefixtures("plutos")  # which skips without libiio
def test_an_emulated_plutos_unknown_phase_is_calibrated_recorded_and_replayed(tmp_path):
    with Emulator([0, 0], ppm=30, seed=4, antennas=2, angles_deg=[10]) as bench:
        radios = "--tx pluto:{} --user 3 --rx pluto:{} --frequency 2.44G".format(*bench.uris)
        link = f"{radios} --antennas all --antenna-spacing 0.5 --duration 0.1"
        cli(f"calibrate {tmp_path}/array.json {link} --angle 10 --users 3 --method mf")
        bench.set_angle(-40)
        cli(f"record {tmp_path}/air.h5 {link} --calibration {tmp_path}/array.json")
    assert angles(tmp_path / "air.h5") == -40
    assert angles(tmp_path / "air.h5", calibration="none") != -40
    table, rows = (
        cli(f"acquire {tmp_path}/air.h5 --users 3 --method mf {flag}").out for flag in ("", "--csv")
    )
    assert table.count("angle deg") == 2
    assert float(next(csv.DictReader(rows.splitlines()))["angle_deg"]) == pytest.approx(-40, abs=2)


def test_a_recording_of_one_antenna_says_that_it_keeps_no_spacing(folder):
    line = f"record {folder}/one.h5 --rx {folder}/air.h5 --row 0 --antenna-spacing 0.5"
    assert "--antenna-spacing has no effect" in cli(line).err
