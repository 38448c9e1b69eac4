import logging

import numpy as np

import testbed
from captures import ArrayCapture, Reading
from testbed.runtime import fitting_profiles
from tests.receivers.reference import noise


def test_a_built_in_profile_that_fits_is_named_unless_one_was_given(tmp_path, caplog):
    samples, packet = (
        noise(np.random.default_rng(0), 60_000, 25, 1e6),
        testbed.preamble("ble", "ble", 2e6).samples,
    )
    samples[50_000:][: len(packet)] += packet * np.exp(0.2j * np.arange(len(packet)))
    np.save(path := tmp_path / "air.npy", samples / 2)
    with caplog.at_level(logging.WARNING):
        assert not testbed.acquire(path, 2e6, profile="paper")
        assert "profile=" not in caplog.text
        assert not testbed.acquire(path, 2e6)
    assert (caplog.text.count("in a short piece"), "ble" in caplog.text) == (1, True)


def test_what_cannot_be_searched_has_no_fit():
    with ArrayCapture(np.ones(3, complex), reading=Reading(sample_rate_hz=1e3)) as capture:
        assert fitting_profiles(capture) == []
    assert fitting_profiles(capture) == []  # closed
