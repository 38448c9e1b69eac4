"""`testbed.run` and `testbed.open`."""

import threading

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import testbed

QUICK = {"method": "mf", "candidates": [3, 5]}


def state():
    blas = {library["filepath"]: library["num_threads"] for library in threadpool_info()}
    return set(threading.enumerate()), psutil.Process().children(), blas


def test_a_run_yields_what_its_recording_keeps_and_repeats(tmp_path):
    path = tmp_path / "live.h5"
    with testbed.run(rx="sim:", duration_s=0.05, method="mf", record=path, seed=2) as live:
        found = list(live)
    scene = testbed.simulate(0.05, seed=2)
    assert found == testbed.acquire(path, method="mf") and live.truth == scene.truth
    with testbed.open(path) as capture:
        assert (capture.sample_rate_hz, len(capture), capture.compression) == (2e6, 100_000, 1)
        assert (capture.detections, capture.truth, capture.analysed) == (found, scene.truth, [range(100_000)])
        assert np.array_equal(capture.read(1000, 500), scene.samples[1000:1500])
        assert np.array_equal(capture.read(99_990, 500), scene.samples[99_990:])
        with pytest.raises(testbed.InputError, match="start"):
            capture.read(-1, 5)


def test_leaving_the_block_silences_the_transmitter_and_leaves_nothing_behind():
    list(testbed.run("sim:", duration_s=0.001, **QUICK))  # loads every library
    with threadpool_limits(2):
        before = state()
        with pytest.raises(KeyError), testbed.run("sim:", tx="sim:", users="5:power=-3", **QUICK) as live:
            assert next(iter(live)).user == "5" and live.transmitting
            raise KeyError
        assert not live.transmitting and state() == before


def test_a_timed_run_that_nobody_reads_goes_on_to_its_end(tmp_path):
    with testbed.run("sim:", users=3, duration_s=0.05, record=tmp_path / "x.h5", **QUICK) as live:
        pass
    with testbed.open(tmp_path / "x.h5") as capture:
        assert len(capture) == 100_000 and list(live) == capture.detections != []


@pytest.mark.parametrize(
    ("keywords", "named"),
    [
        ({"tx": "sim:"}, "users"),
        ({"tx": ["sim:", "sim:"], "users": [1, 2, 3]}, "3 entries"),
        ({"store": "compressed"}, "record"),
        ({"channels": 1}, "channels"),
        ({"max_doppler_hz": 5e6}, "max-doppler"),
        ({"duration_s": "long"}, "duration_s"),
    ],
)
def test_a_bad_keyword_is_named_before_the_block_runs(keywords, named):
    with pytest.raises(testbed.InputError, match=named), testbed.run("sim:", **keywords):
        pytest.fail("it ran")


def test_open_takes_what_a_foreign_file_does_not_say(tmp_path):
    np.array([1024, -2048, 0, 512], "<i2").tofile(tmp_path / "x.bin")
    with testbed.open(tmp_path / "x.bin", 1e6, format="cs16", full_scale=2048) as capture:
        assert capture.read().tolist() == [0.5 - 1j, 0.25j]
        assert (capture.sample_rate_hz, capture.detections, capture.analysed) == (1e6, [], None)


@pytest.mark.parametrize(("typed", "meant"), [("fading", "no_fading"), ("max_offset", "max_offset_hz")])
def test_an_unknown_keyword_gets_the_nearest_one(typed, meant):
    with pytest.raises(TypeError, match=f"Did you mean {meant}"):
        testbed.run(rx="sim:", **{typed: 1})
