"""What follows acquisition: scores, bursts, impulse responses, and bursts as SigMF."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf

import testbed
from testbed.runtime import RadioSettings, Record, Sender, Session, Setup, Transmit
from testbed.signals.preamble import root_raised_cosine
from tests.cli.harness import cli
from tests.experiments.support import wait_until

RATE_HZ, ZERO, BITS = 2e6, 6000.45, 2000
SEARCH = {"users": "3", "max_offset_hz": 60e3}


def noise(rng, count, power):
    return np.sqrt(power / 2) * (rng.standard_normal(count) + 1j * rng.standard_normal(count))


@pytest.fixture(scope="module")
def packet(tmp_path_factory):
    """A preamble and 2 ms of BPSK at a chip's SNR of 20 dB, 40.23 kHz and 0.45 sample off."""
    rng, times = np.random.default_rng(3), np.arange(20_000) - ZERO
    bits, signal = rng.choice([-1, 1], BITS), testbed.preamble("3").at(times).astype(complex)
    for place, bit in enumerate(bits):
        near = slice(6500 + 2 * place - 4, 6500 + 2 * place + 24)
        signal[near] += bit * root_raised_cosine(times[near] / 2 - 255 - place, 0.35)
    samples = 0.1 * (
        signal * np.exp(2j * np.pi * 40_230 / RATE_HZ * times + 2j) + noise(rng, len(times), 0.02)
    )
    path = tmp_path_factory.mktemp("packet") / "packet.npy"
    np.save(path, samples.astype(np.complex64))
    return SimpleNamespace(path=path, bits=bits)


def bit_errors(burst, packet):
    return np.count_nonzero(np.sign(burst[510::2].real) != packet.bits)


@pytest.mark.parametrize("method", ["joint", "mf"])
def test_a_payload_is_demodulated_by_the_sign_of_every_second_sample(packet, method):
    (found,) = testbed.acquire(packet.path, RATE_HZ, method=method, **SEARCH)
    with testbed.open(packet.path, RATE_HZ) as capture:
        burst, wider = capture.burst(found, after_s=2e-3), capture.burst(found, 1e-4, 2e-3)
    assert (burst.shape, bit_errors(burst, packet)) == ((510 + 4000,), 0)
    assert wider[200:] == pytest.approx(burst, abs=1e-5)


def test_the_same_payload_is_demodulated_live(packet):
    link = {"tx": "sim:loss_db=0", "play": packet.path, "loop": True, "sample_rate_hz": RATE_HZ}
    with testbed.run("sim:", **link, candidates="3", max_offset_hz=60e3, duration_s=0.03) as live:
        assert [bit_errors(live.burst(found, after_s=2e-3), packet) for found in live] == [0, 0, 0]


def test_the_wrong_preamble_is_warned_of(packet, caplog):
    (found,) = testbed.acquire(packet.path, RATE_HZ, method="mf", **SEARCH)
    with testbed.open(packet.path, RATE_HZ) as capture:
        capture.burst(found)
        assert "does not stand out" not in caplog.text
        capture.burst(found, profile="gps-l1ca")
    assert "does not stand out" in caplog.text


def test_a_burst_takes_its_profile_and_offset_from_the_search_that_found_it(tmp_path, caplog):
    rng = np.random.default_rng(0)
    template, samples = np.repeat(rng.choice([-1.0, 1.0], 100), 2), noise(rng, 6000, 1e-4)
    samples[3000:3200] += 0.5j * template * np.exp(2j * np.pi * 0.1003 * np.arange(200))
    np.save(tmp_path / "own.npy", samples)
    (found,) = testbed.acquire(samples, 1e6, template={"a": template}, offset_hz=100e3, max_doppler_hz=1e3)
    with testbed.open(tmp_path / "own.npy", 1e6) as capture:
        assert capture.burst(found) == pytest.approx(0.5 * template, abs=0.05)
        assert not capture.burst(found, after_s=0.01)[-100:].round(6).any() and "Zeros stand" in caplog.text
        with pytest.raises(testbed.InputError, match="after_s"):
            capture.burst(found, after_s=-1)
        with pytest.raises(testbed.InputError, match="does not say which bursts were sent"):
            capture.score([found])


def test_three_taps_come_back_on_each_antenna(tmp_path):
    rng, times, preamble = np.random.default_rng(1), np.arange(12_000) - ZERO, testbed.preamble("3")
    taps = {0.0: 1, 3.3e-6: 0.5j, 21.15e-6: -0.25}
    signal = sum(0.1 * gain * preamble.at(times - delay_s * RATE_HZ) for delay_s, gain in taps.items())
    signal = signal * np.exp(2j * np.pi * 900 / RATE_HZ * times)
    np.save(tmp_path / "taps.npy", [turn * signal + noise(rng, len(times), 2e-4) for turn in (1, 1j)])
    found = testbed.acquire(tmp_path / "taps.npy", RATE_HZ, users="3", antennas="all")[0]
    with testbed.open(tmp_path / "taps.npy", RATE_HZ, antennas="all") as capture:
        (delays_s, response), burst = capture.impulse_response(found), capture.burst(found)
    assert np.angle(np.vdot(*burst)) == pytest.approx(np.pi / 2, abs=0.03)
    apart = np.abs(delays_s[:, None] - list(taps))
    peaks = response[:, apart.argmin(axis=0)] / (0.1 * np.outer([1, 1j], list(taps.values())))
    assert np.abs(20 * np.log10(np.abs(peaks))).max() < 0.5 and np.abs(np.angle(peaks)).max() < 0.1
    assert np.abs(response[:, apart.min(axis=1) > 1.5e-6]).max() < 0.1 * 10 ** (-25 / 20)


def test_extract_writes_each_burst_as_sigmf_with_its_preamble_boxed(packet, tmp_path):
    line = f"extract {packet.path} --rate 2M --center 915M --users 3 --max-offset 60k --out {tmp_path}/out"
    assert "Wrote 1 burst" in cli(f"{line} --before 50us --after 2ms").out
    file = sigmf.fromfile(tmp_path / "out/burst-000001-user3.sigmf-meta")
    file.validate()
    assert bit_errors(file.read_samples()[100:], packet) == 0
    (box,), center_hz = file.get_annotations(), file.get_captures()[0]["core:frequency"]
    assert (box["core:sample_start"], box["core:sample_count"]) == (100, 510)
    assert center_hz == pytest.approx(915e6 + 40_230, abs=50)
    assert "already holds bursts" in cli(line, status=2).err


def test_a_capture_remembers_two_transmitters_and_its_carrier_range(tmp_path):
    air, tx = tmp_path / "air.h5", ["sim:offset_hz=90k,delay_samples=900", "sim:delay_samples=7000"]
    search = {"candidates": "3,4,5", "max_offset_hz": 100e3, "method": "mf", "frequency_hz": 915e6}
    users = [[3, "4:delay=1ms"], 5]
    with testbed.run("sim:", tx=tx, users=users, duration_s=0.05, record=air, **search) as live:
        heard = [(found, live.burst(found, 1e-4, 1e-3)) for found in live]
    found = testbed.acquire(air, users="3,4,5", method="mf")
    assert found == [one for one, _ in heard] and len(found) == 15
    cli(f"convert {air} {tmp_path}/air.sigmf-meta")
    with testbed.open(air) as capture:
        assert all(np.array_equal(capture.burst(one, 1e-4, 1e-3), burst) for one, burst in heard)
        assert (capture.score(found).found, capture.score(found[:6], duration_s=0.02).missed) == (15, 0)

    meta = json.loads((tmp_path / "air.sigmf-meta").read_text())
    edges = [meta["annotations"][0][f"core:freq_{edge}_edge"] - 915.09e6 for edge in ("lower", "upper")]
    assert edges == pytest.approx([-580e3, 580e3], abs=25e3)  # 99% of a raised cosine with a roll-off of 0.35
    del meta["global"]["testbed:truth"]  # as on real air
    (tmp_path / "air.sigmf-meta").write_text(json.dumps(meta))
    with testbed.open(tmp_path / "air.sigmf-meta") as capture:
        result = capture.score([one for one in found if one.user != "4"])
    assert (result.sent, result.found, result.false) == (15, 10, 0)


def test_a_capture_says_when_its_transmitters_were_changed(plutos, tmp_path):
    tx, rx = (f"pluto:{uri}" for uri in plutos.uris)
    air, tuning = tmp_path / "air.h5", RadioSettings(1.5e6, 915e6)
    first, second = ((Transmit(tx, (Sender(user),)),) for user in "35")
    with Session(Setup(rx, radio=tuning, transmit=first, record=Record(air))) as session:
        wait_until(lambda: session.health().position > 0.35 * 1.5e6)
        session.set_transmit(second)
        wait_until(lambda: session.sent[0].users[0].user == "5")
        changed = session.health().position
        wait_until(lambda: session.health().position > changed + 0.45 * 1.5e6)
    cli(f"convert {air} {tmp_path}/late.sigmf --start {changed / 1.5e6 + 0.1}")
    for path, users in ((air, {"3", "5"}), (tmp_path / "late.sigmf", {"5"})):
        with testbed.open(path) as capture:
            found = testbed.acquire(path, users="3,5", method="mf")
            result = capture.score(found)
        assert {one.user for one in found} == users
        assert result.sent >= 8 * len(users) and (result.missed, result.false) == (0, 0)
