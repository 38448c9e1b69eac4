import json

import numpy as np
import pytest

from testbed.benchmark import suite
from testbed.benchmark.baselines import bank_taps, gps_search, scipy_bank
from testbed.cli import main
from testbed.signals import load_profile
from testbed.simulation import Scene, simulate
from tests.receivers.reference import PAPER, add_path


def test_the_baseline_is_the_whole_matched_filter_bank():
    samples = np.zeros(9000, np.complex64)
    add_path(samples, 7, 5012, -1500)
    powers = np.concatenate(list(scipy_bank(samples, bank_taps(PAPER))), axis=1)
    assert powers.shape == (110, 9000 - 533)
    assert np.unravel_index(powers.argmax(), powers.shape) == (7 * 11 + 2, 5000)
    assert powers.max() == pytest.approx(510**2, rel=0.01)


def test_the_gps_baseline_finds_a_satellite():
    gps = load_profile("gps-l1ca")
    air = simulate(Scene(gps, snr_db=-10, users=("7",), fading=False, seed=3), 0.002, 4e6)
    (power,) = gps_search(air.samples, gps, 2)
    code, step, delay = np.unravel_index(power.argmax(), power.shape)
    assert power.shape == (32, 41, 4000) and code == 6
    assert abs((step - 20) * 500 - air.truth[0].doppler_hz) <= 300
    assert abs(delay - air.truth[0].sample % 4000) < 8


def test_bench_reports_real_work(capsys, monkeypatch):
    monkeypatch.setattr(suite, "usable_cores", lambda: 1)  # each further measurement starts two processes
    assert main(["bench", "--method", "mf", "--duration", "0.1", "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    alone, scene = results["acquisition"]
    assert alone["detections"] == 10
    assert 25 <= scene["detections"] <= 40
    assert min(alone["rate_hz"], results["scipy_hz"], results["recording_hz"]) > 0
    assert scene["ratio"] == scene["rate_hz"] / max(results["scipy_hz"], results["gnuradio_hz"] or 0)


@pytest.mark.parametrize("flags", [["--method", "mff"], ["--duration", "0"]])
def test_bench_refuses_bad_flags(capsys, flags):
    assert main(["bench", *flags]) == 2
    assert flags[0] in capsys.readouterr().err
