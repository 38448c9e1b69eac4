import dataclasses
import inspect
import logging
import multiprocessing
import os
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import testbed
from testbed.settings import SETTINGS
from testbed.signals import load_profile
from testbed.simulation import Scene, simulate


@pytest.fixture(scope="module")
def air():
    return simulate(Scene(users=("3",), paths=1, fading=False, snr_db=10), 0.03)


def test_the_public_names_are_a_promise():
    assert testbed.__all__ == [
        "Capture",
        "Comparison",
        "Detection",
        "InputError",
        "Path",
        "Preamble",
        "Run",
        "Score",
        "Simulation",
        "acquire",
        "compare",
        "open",
        "preamble",
        "run",
        "score",
        "simulate",
    ]
    assert all(getattr(testbed, name).__doc__ for name in testbed.__all__)
    assert " ".join(inspect.signature(testbed.acquire).parameters) == (
        "samples_or_path sample_rate_hz profile template method channels users active max_doppler_hz "
        "max_offset_hz false_alarm_rate periods repeat_s rule sampler solver exhaustive format offset_hz "
        "invert dataset row full_scale header_bytes center_hz start_s duration_s compression min_match "
        "antenna_spacing calibration antennas interleaved radio_compression radio_filter"
    )
    names = [" ".join(f.name for f in dataclasses.fields(kind)) for kind in (testbed.Detection, testbed.Path)]
    assert names == [
        "user sample time_s doppler_hz snr_db method paths match",
        "sample doppler_hz power_db phase_rad gains angle_deg",
    ]


def test_an_array_and_its_file_give_the_true_bursts(air, tmp_path):
    np.save(tmp_path / "air.npy", air.samples)
    found = testbed.acquire(air.samples, sample_rate_hz=2e6, profile="paper", method="csa")
    assert [(d.user, d.method) for d in found] == [("3", "csa")] * 3
    assert [d.sample for d in found] == pytest.approx([row.sample for row in air.truth], abs=1)
    assert testbed.acquire(tmp_path / "air.npy", 2e6, method="csa", row=0.0) == found


def test_the_caller_keeps_its_blas_threads(air):
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        testbed.acquire(air.samples, 2e6, method="mf")
        assert all(pool in threadpool_info() for pool in before)


def test_start_keeps_the_index_and_invert_undoes_a_mirror(air):
    found = testbed.acquire(air.samples.conj(), 2e6, users=[3], invert=True, start_s=0.009, duration_s=0.01)
    assert [d.sample for d in found] == pytest.approx([air.truth[1].sample], abs=0.5)
    assert found[0].doppler_hz == pytest.approx(air.truth[1].doppler_hz, abs=200)


def test_templates_are_arrays_or_paths(air, tmp_path):
    preamble = load_profile("paper").preamble("3", 2e6)
    np.save(tmp_path / "beacon.npy", preamble.samples)
    for template, name in (
        (preamble.samples, "0"),
        ({"mine": preamble.samples}, "mine"),
        ([tmp_path / "beacon.npy"], "beacon"),
    ):
        found = testbed.acquire(air.samples, 2e6, template=template, method="mf")
        assert [d.user for d in found] == [name] * 3
        assert found[0].sample == pytest.approx(air.truth[0].sample - preamble.lead, abs=1)


@pytest.mark.parametrize(
    ("samples", "keywords", "message"),
    [
        (np.zeros(9000), {"sample_rate_hz": None}, "sample_rate_hz"),
        (np.zeros(9000), {"sample_rate_hz": "2M"}, "sample_rate_hz must be a number"),
        (np.zeros(9000), {"duration_s": "20ms"}, "duration_s must be a number"),
        (np.full(9000, np.nan), {}, "NaN"),
        ([], {}, "no samples"),
        ("missing.h5", {}, "Cannot read"),
        (np.zeros(9000), {"method": "best"}, "joint"),
        (np.zeros(9000), {"profile": "paper", "template": np.ones(9)}, "not both"),
        (np.zeros(9000), {"max_doppler_hz": 5e6}, "max-doppler"),
        (np.zeros(9000), {"channels": 80.5}, "^channels .* whole number"),
        (np.zeros(9000), {"start_s": True}, "start_s must be a number"),
    ],
)
def test_bad_input_raises_input_error(samples, keywords, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.acquire(samples, **{"sample_rate_hz": 2e6, **keywords})


def test_acquire_has_a_keyword_for_each_setting_with_its_default():
    keywords = inspect.signature(testbed.acquire).parameters
    defaults = {name: setting.check(keywords[name].default) for name, setting in SETTINGS.items()}
    assert defaults == {name: setting.default for name, setting in SETTINGS.items()}


def test_receivers_with_settings_are_named_as_typed_and_scored_one_at_a_time():
    scene, methods = testbed.simulate(0.03, seed=1), ["mf", "csa:channels=80", "csa:channels=60,rule=paper"]
    found = testbed.acquire(scene.samples, np.float32(2e6), method=methods, active=4.0)
    assert {row.method for row in found} == set(methods)
    result = testbed.score(found, scene.truth, method="csa:channels=80")
    assert (result.exact_rate, result.found, result.missed, result.false) == (1, 12, 0, 0)
    assert result.median_delay_error_samples < 1 and "found 12 of 12" in repr(result)
    with pytest.raises(testbed.InputError, match="3 receivers"):
        testbed.score(found, scene.truth)


def test_the_truth_knows_how_long_its_preambles_are(caplog):
    truth = testbed.simulate(0.005, profile="gps-l1ca", users=7, paths=1).truth
    late = [dataclasses.replace(row, sample=row.sample + 900) for row in truth]
    assert testbed.score(late, truth[1:]).found == len(truth) - 1 > 0
    assert not caplog.text
    plain = [testbed.Detection.from_dict(row.to_dict()) for row in truth]
    assert testbed.score(late, plain, burst_samples=2046).found == len(truth)
    assert testbed.score(late, plain).found == 0
    assert "give burst_samples" in caplog.text


def test_a_scene_is_its_seed(air):
    scene = testbed.simulate(duration_s=0.03, snr_db=10, users=3, paths=1.0, fading=False, seed=np.int64(0))
    assert np.array_equal(scene.samples, air.samples)
    assert [row.to_dict() for row in scene.truth] == [row.to_dict() for row in air.truth]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"duration_s": 0}, "duration_s must be from"),
        ({"duration_s": 1e9}, "to a file"),
        ({"sample_rate_hz": -1}, "sample_rate_hz"),
        ({"snr_db": np.nan}, "SNR"),
        ({"snr_db": None}, "SNR"),
        ({"active": 2.5}, "active users must be a whole number"),
        ({"seed": True}, "seed"),
        ({"users": [1.5]}, "^users"),
        ({"profile": 3}, "profile must be"),
    ],
)
def test_a_bad_scene_raises_input_error(keywords, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.simulate(**keywords)


def test_nothing_is_left_behind():
    def state():
        children = multiprocessing.active_children()
        handlers = logging.getLogger("testbed").handlers + logging.getLogger().handlers
        return set(threading.enumerate()), children, handlers, dict(os.environ), np.geterr(), list(sys.path)

    before = state()
    scene = testbed.simulate(0.03)
    testbed.score(testbed.acquire(scene.samples, scene.sample_rate_hz, method="mf"), scene.truth)
    assert state() == before


def test_ones_own_receiver_is_scored_by_its_function_or_its_name():
    def detect(stretch):
        return []

    truth = testbed.simulate(0.03, users=3).truth

    def found(*labels):
        """The first receiver finds one burst, the second two, and so on."""
        return [dataclasses.replace(r, method=name) for k, name in enumerate(labels) for r in truth[: k + 1]]

    for label in ("detect()", "mine.py:detect", "mine.py:detect:compression=8"):
        for method in (detect, "detect", label):
            assert testbed.score(found("mf", label), truth, method=method).found == 2
    with pytest.raises(testbed.InputError, match="any of"):
        testbed.score(found("a.py:detect", "b.py:detect"), truth, method=detect)
    with pytest.raises(testbed.InputError, match="Several receivers are called"):
        testbed.score(found("detect()", "detect_2()"), truth, method=detect)
