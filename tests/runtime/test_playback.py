"""Sending a recording: on the simulated air, and from one emulated Pluto to another."""

import json
import signal
import tracemalloc
from itertools import repeat

import numpy as np
import pytest

import testbed
from captures import Reading
from devices import DeviceError, RadioSettings, open_tx
from testbed.runtime import playback
from testbed.runtime.playback import PlayedFile
from tests.cli.harness import cli, spawned
from tests.experiments.support import wait_until

RATE_HZ = 2e6


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """Thirty bursts, which are more than two of a Pluto's buffers hold, at an absurd scale."""
    made = testbed.simulate(0.3, users=[3], paths=1, fading=False, seed=2)
    np.save(path := tmp_path_factory.mktemp("play") / "scene.npy", 1e4 * made.samples)
    return path, np.array([row.sample for row in made.truth])


def test_a_recording_is_sent_once_unchanged_and_then_the_run_ends(scene, tmp_path):
    path, air = scene[0], tmp_path / "air.h5"
    cli(f"record {air} --rx sim:noise_db=-100,bits=0 --tx sim:loss_db=0 --play {path} --rate 2M --start 0.2")
    sent = np.load(path)[400_000:]
    with testbed.open(air) as capture:
        assert np.abs(capture.read(0, len(sent)) - 0.9 * sent / np.abs(sent).max()).max() < 1e-3
        assert 0 < np.abs(capture.read(len(sent) + 20)).max() < 1e-3
        with pytest.raises(testbed.InputError, match="does not say which bursts"):
            capture.score([])


@pytest.mark.parametrize("most", [0, 1 << 22])
def test_a_loop_has_no_seam_whether_it_is_fed_or_handed_over_whole(scene, most, monkeypatch):
    monkeypatch.setattr(playback, "_MOST_CYCLE_SAMPLES", most)
    search = {"candidates": "3", "sample_rate_hz": RATE_HZ, "start_s": 0.25}
    found = list(testbed.run("sim:", tx="sim:", play=scene[0], loop=True, duration_s=0.15, **search))
    expected = np.add.outer([0, 100_000, 200_000], scene[1][25:] - 500_000).ravel()
    assert [one.sample for one in found] == pytest.approx(expected, abs=0.2)


def test_a_long_file_is_read_in_flat_memory(tmp_path):
    with (tmp_path / "long.cs8").open("wb") as file:
        file.write(bytes([40, 200] * 100))
        file.truncate(2 * 10**7)
    tracemalloc.start()
    played, _ = PlayedFile.of(tmp_path / "long.cs8", Reading(sample_rate_hz=RATE_HZ))
    count, (_, peak_bytes) = sum(map(len, played.pieces())), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 10**7 and peak_bytes < 8e6


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--play {0}", "does not say its sample rate"),
        ("--play {0} --rate 2M --user 3", "needs another --tx"),
        ("--play {0} --rate 2M --start 9", "no signal"),
        ("--play {1} --rate 4M", "was recorded at 2 MS/s"),
        ("--play - --rate 2M", "twice"),
        ("--user 3 --loop", "--play"),
        ("--user 3 --invert", "--play"),
    ],
)
def test_what_cannot_be_sent_is_refused(scene, tmp_path, flags, words):
    cli(f"convert {scene[0]} {tmp_path}/x.sigmf --rate 2M --duration 1ms")
    assert words in cli(f"transmit --tx sim: {flags.format(scene[0], tmp_path / 'x.sigmf')}", status=2).err


def test_a_scene_goes_once_from_one_pluto_to_another(plutos, scene, tmp_path):
    radios = "--tx pluto:{} --rx pluto:{} --frequency 915M".format(*plutos.uris)
    cli(f"record {tmp_path}/air.h5 {radios} --play {scene[0]} --rate 2M")
    assert plutos.radios[0].silent
    assert 27 <= len(testbed.acquire(tmp_path / "air.h5", users="3")) <= 30


def test_real_wifi_goes_from_one_pluto_to_another(plutos, test_data, tmp_path):
    folder, name = test_data / "packets", "dot11n_6.5mbps.dat"
    starts = np.array(json.loads((folder / "expected.json").read_text())[name]["starts"])
    flags = "--format cs16 --rate 20M --loop --duration 0.02"
    radios = "--tx pluto:{} --rx pluto:{} --frequency 2412M".format(*plutos.uris)
    cli(f"record {tmp_path}/air.h5 {radios} --play {folder / name} {flags}")
    found = np.array(
        [one.sample for one in testbed.acquire(tmp_path / "air.h5", template=folder / "t_ltf.npy")]
    )
    shifts = np.subtract.outer(found[:3], starts).ravel()  # the receiver joins the loop anywhere
    loop = np.concatenate([starts, starts + (folder / name).stat().st_size // 4]) * (1 + 30e-6)
    heard = (
        np.abs(np.subtract.outer(loop[loop + shift >= 0][:70] + shift, found)).min(axis=1) < 8
        for shift in shifts
    )
    assert max(map(np.sum, heard)) >= 0.9 * len(starts)


def test_a_link_that_breaks_ends_the_playing_and_leaves_the_pluto_silent(plutos):
    with open_tx(f"pluto:{plutos.uris[0]}", RadioSettings(center_hz=915e6)) as tx:
        tx.play(repeat(np.full(1 << 16, 0.1, np.complex64)))
        wait_until(lambda: plutos.radios[0].transmitting)
        plutos.inject("disconnect", 0, 0.1)
        with pytest.raises(DeviceError, match="broke while it was playing"):
            wait_until(tx.check, 10)
    assert plutos.radios[0].silent


def test_a_signal_silences_a_pluto_that_is_being_fed(plutos, tmp_path):
    with (tmp_path / "long.cs8").open("wb") as file:
        file.write(bytes([40, 200] * 100))
        file.truncate(10**7)
    line = (
        f"transmit --tx pluto:{plutos.uris[0]} --frequency 915M --play {tmp_path}/long.cs8 --rate 1M --loop"
    )
    with spawned(line) as process:
        wait_until(lambda: plutos.radios[0].transmitting)
        process.send_signal(signal.SIGTERM)
        assert "Stopped transmitting" in process.stderr.read()
    assert plutos.radios[0].silent and not plutos.radios[0].transmitting
