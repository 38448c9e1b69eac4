"""`testbed simulate` records what `testbed.simulate` makes, and a search of it needs no further flags."""

import numpy as np
import pytest

import testbed
from captures import open_capture
from tests.cli.harness import cli


def stored(path):
    with open_capture(path) as capture:
        return np.concatenate([block.measurements for block in capture.blocks()], axis=1)


def test_antennas_behind_a_radios_filter_are_recorded_and_give_the_angle():
    cli(
        "simulate a.h5 --duration 0.02 --antennas 3 --antenna-spacing 0.5 --radio-compression 4 "
        "--channel tdl-d:30ns --scene-doppler 10 --user 3:angle=25,power=-3"
    )
    array = {"antennas": 3, "antenna_spacing": 0.5, "radio_compression": 4}
    scene = testbed.simulate(
        0.02, channel="tdl-d:30ns", max_doppler_hz=10, users="3:angle=25,power=-3", **array
    )
    assert np.array_equal(stored("a.h5"), scene.samples)
    with testbed.open("a.h5") as capture:
        assert capture.truth == scene.truth
    for source in ("a.h5", scene):
        result = testbed.score(testbed.acquire(source, method="csa"), scene.truth)
        assert (result.exact, result.false) == (2, 0) and result.median_angle_error_deg < 1


def test_a_transmitter_has_an_angle_and_the_capture_keeps_the_spacing():
    cli("simulate a.h5 --duration 0.01 --antennas 3 --antenna-spacing 0.5 --tx sim:angle_deg=-20 --user 3")
    for antennas in (None, [0, 2]):  # those two are a whole wavelength apart
        (found,) = testbed.acquire("a.h5", antennas=antennas)
        assert found.paths[0].angle_deg == pytest.approx(-20, abs=0.5)


def test_a_background_brings_its_rate_and_its_length():
    cli("simulate air.h5 --duration 0.03 --rate 3M --user 1")
    assert "Warning" not in cli("simulate over.h5 --background air.h5 --user 7 --snr 45").err
    scene = testbed.simulate(background="air.h5", users=7, snr_db=45)
    assert abs(scene.samples.real).max() > 1  # and yet nothing is clipped
    assert len(scene.samples) == 90_000 and np.array_equal(stored("over.h5")[0], scene.samples)
    assert "repeated" in cli("simulate longer.h5 --background air.h5 --duration 0.04").err
    assert "Leave out --rate" in cli("simulate no.h5 --background air.h5 --rate 2M", 2).err
    assert "own radio's noise" in cli("simulate no.h5 --background air.h5 --rx sim:noise_db=-20", 2).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channel tdl-z:1us", "--channel tdl-a:300ns"),
        ("--channel tdl-a:1us --tx sim: --user 3", "describes the scene"),
        ("--tx sim: --user 3:clock=20ppm", "share its clock"),
        ("--tx sim:angle_deg=20 --user 3 --antennas 2", "--antenna-spacing"),
        ("--rx sim:antenna_phase_deg=0/40", "--antennas 2"),
        ("--antenna-spacing 0.5", "--antennas 2"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(flags, message):
    assert message in cli(f"simulate no.h5 {flags}", 2).err
