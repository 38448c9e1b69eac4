"""Simulated users over a recording."""

import tracemalloc

import numpy as np
import pytest

import testbed
from testbed.simulation.background import Background, Playback
from tests.simulation.reference import energy_db, rendered


@pytest.fixture(scope="module")
def recording():
    """30 ms of a tone and noise, at 2 MS/s."""
    noise = np.random.default_rng(0).standard_normal(120_000).view(complex)
    return (0.02 * noise + 0.03 * np.exp(0.3j * np.arange(60_000))).astype(np.complex64)


@pytest.fixture
def file(recording, tmp_path):
    recording.tofile(path := tmp_path / "air_2Msps.cf32")
    return path


def test_the_recording_is_kept_as_it_is_and_sets_the_rate_the_length_and_the_level(recording, file, caplog):
    scene = testbed.simulate(background=file, users=3, paths=1, fading=False, snr_db=7)
    assert (scene.sample_rate_hz, len(scene.samples), len(scene.truth)) == (2e6, 60_000, 3)
    users = rendered(scene.truth, scene.profile, 2e6, 60_000)
    assert energy_db(scene.samples - recording - users) < energy_db(users) - 40
    chip_db = scene.truth[0].paths[0].power_db + 10 * np.log10(2)
    assert chip_db - 10 * np.log10(np.mean(abs(recording) ** 2)) == pytest.approx(7, abs=0.01)
    assert scene.truth[0].snr_db == pytest.approx(7 + 10 * np.log10(255), abs=0.01)
    assert not caplog.text


def test_a_short_recording_is_repeated_with_a_warning(recording, caplog):
    scene = testbed.simulate(0.07, background=recording, sample_rate_hz=2e6, active=0)
    assert np.array_equal(scene.samples, np.resize(recording, 140_000))
    assert "lasts only 30 ms" in caplog.text


def test_a_radios_filter_folds_the_recording_too(recording, file):
    scene = testbed.simulate(background=file, active=0, radio_compression=4, radio_filter="none")
    assert np.array_equal(scene.samples, recording[::4])


def test_a_long_recording_is_played_in_flat_memory(tmp_path):
    with (path := tmp_path / "long_2Msps.cs16").open("wb") as sparse:
        sparse.write(np.random.default_rng(0).integers(-99, 99, 100_000, np.int16).tobytes())
        sparse.truncate(400_000_000)
    tracemalloc.start()
    playback = Playback(Background.of(path))
    for _ in range(100):
        playback.take(40_000)
    playback.close()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 10e6


def test_a_recording_that_cannot_serve_is_refused(recording, file, tmp_path):
    recording.tofile(tmp_path / "air.cf32")
    recording.tofile(tmp_path / "air.bin")
    for keywords, message in [
        ({"background": file, "sample_rate_hz": 4e6}, "recorded at 2 MS/s, not at 4 MS/s"),
        ({"background": tmp_path / "air.cf32"}, "does not say its sample rate"),
        ({"background": tmp_path / "air.bin", "sample_rate_hz": 2e6}, "testbed convert"),
        ({"background": tmp_path / "none.cf32"}, "Cannot read"),
        ({"background": recording[:700], "sample_rate_hz": 2e6}, "longer recording"),
        ({"background": 0 * recording, "sample_rate_hz": 2e6}, "silent"),
        ({"background": recording, "sample_rate_hz": 5e5}, "too low for profile"),
        ({"background": file, "faults": True}, "Leave out faults"),
        ({"background": file, "antennas": 2}, "antennas"),
    ]:
        with pytest.raises(testbed.InputError, match=message):
            testbed.simulate(**keywords)


def test_a_user_is_found_over_a_real_lte_cell(test_data):
    path = test_data / "recordings" / "lte_capbuf_0000_739M_1920k.cu8"
    scene = testbed.simulate(background=path, sample_rate_hz=1.92e6, users="3")
    result = testbed.score(testbed.acquire(scene), scene.truth)
    assert (result.found, result.sent, result.false) == (8, 8, 0)


def test_each_antenna_hears_its_own_channel_of_the_recording(recording):
    rows = recording.reshape(3, -1)
    scene = testbed.simulate(background=rows, sample_rate_hz=2e6, antennas=[2, 0], active=0)
    assert np.array_equal(scene.samples, rows[[2, 0]])
