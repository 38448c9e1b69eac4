"""Several carriers, distorted bursts, repeated preambles, rooms and slow codes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import testbed
from captures.support.errors import InputError
from captures.support.units import parse_quantity
from testbed.signals import load_profile, profile_from_dict
from tests.receivers.reference import add_path, by_scene, findings, lone_bursts, noise, run
from tests.receivers.test_packets import assert_found, every_method, fsk, ofdm, on_air
from tests.receivers.test_real_air import oqpsk, template


def satellites(chips, chip_rate, rate, periods, senders, seed):
    """Each sender is (chips or None, carrier in Hz, start in samples, amplitude), in noise of unit power."""
    n = np.arange(round(periods * len(chips) / chip_rate * rate))
    samples = noise(np.random.default_rng(seed), len(n), 0, 1e6).astype(complex)
    for own, carrier_hz, start, amplitude in senders:
        places = np.floor((n - start + 0.5) * chip_rate / rate).astype(int) % len(chips)
        samples += (
            amplitude * (chips if own is None else own)[places] * np.exp(2j * np.pi * carrier_hz / rate * n)
        )
    return samples


def m_sequence(degree):
    return 1.0 - 2 * signal.max_len_seq(degree)[0]


@every_method
def test_glonass_channels_are_users_and_those_outside_the_band_are_named(method):
    profile = load_profile("glonass-l1")
    sent = {"-3": (1200, 400), "0": (-3100, 2500), "2": (300, 2510), "3": (4000, 3900)}
    senders = [(None, int(user) * 562.5e3 + hz, start, 0.09) for user, (hz, start) in sent.items()]
    samples = satellites(profile.user("0").symbols(), 511e3, 4.2e6, 3, senders, 1)
    # Noise on an empty channel is no satellite, though it is far above the mean level of the band.
    narrow = signal.lfilter(signal.firwin(41, 0.1), 1, noise(np.random.default_rng(2), len(samples), -7, 1e6))
    samples += narrow * np.exp(-2j * np.pi * 562.5e3 / 4.2e6 * np.arange(len(samples)))
    found, plan = findings(samples, method, rate=4.2e6, profile=profile, periods=3, max_doppler_hz=5e3)
    heard = {d.user: (d.doppler_hz, d.sample) for d in found.detections}
    assert heard == {
        user: (pytest.approx(hz, abs=250), pytest.approx(at, abs=2)) for user, (hz, at) in sent.items()
    }
    assert plan.warnings[0].endswith("these samples: -7, -6, -5, -4, 4, 5, 6.")


def test_a_user_outside_the_band_that_is_asked_for_is_refused():
    with pytest.raises(InputError, match="2812500 Hz from the centre, outside the band"):
        run(np.zeros(9, complex), "mf", rate=4e6, profile=load_profile("glonass-l1"), users=("0", "5"))


@every_method
def test_users_on_their_own_carriers_before_payloads(method):
    users = {name: {"polynomial": 0x43, "offset_hz": hz} for name, hz in (("low", -600e3), ("high", 700e3))}
    profile = profile_from_dict({"signal": {"chip_rate_hz": 250e3}, "users": users})
    generator, samples = np.random.default_rng(3), noise(np.random.default_rng(4), 12_000, 45)
    for start, hz, gain in ((1000, -599e3, 1), (2000, 701.5e3, 0.1), (7000, 698e3, 1), (7020, -600e3, 0.1)):
        chips = np.append(profile.user("low").symbols(), generator.choice([-1, 1], 400))
        packet = gain * signal.resample_poly(chips, 8, 1)
        samples[start:][: len(packet)] += packet * np.exp(2j * np.pi * hz / 2e6 * np.arange(len(packet)))
    found = run(samples, method, profile=profile)
    expected = [("low", 1000, 1), ("high", 2000, 1.5), ("high", 7000, -2), ("low", 7020, 0)]
    assert [(d.user, round(d.sample, -1), round(d.doppler_hz / 500) / 2) for d in found] == expected


@every_method
def test_a_template_far_from_the_centre_with_periods(method):
    code = np.repeat(m_sequence(7), 10) * np.exp(-2j * np.pi * 0.38 * np.arange(1270))
    samples = satellites(m_sequence(7), 200e3, 2e6, 4, [(None, -760e3 + 400, 333, 0.2)], 5)
    (found,) = run(samples, method, profile=template(code), periods=4)
    assert (found.sample, found.doppler_hz) == (pytest.approx(333, abs=2), pytest.approx(400, abs=200))


@every_method
def test_one_repeating_code_on_three_carriers(method):
    sent = [(-41e3, 100, 0.3), (9e3, 600, 0.15), (52e3, 900, 0.2)]
    samples = satellites(m_sequence(8), 500e3, 2e6, 4, [(None, *one) for one in sent], 6)
    found = run(samples, method, profile=template(np.repeat(m_sequence(8), 4)), periods=4, max_offset_hz=70e3)
    assert [(round(d.doppler_hz, -3), round(d.sample, -1)) for d in found] == [one[:2] for one in sent]


@every_method
@pytest.mark.parametrize(("lag", "apart_hz"), [(0, 1.5e6), (45, -0.9e6)])
def test_two_senders_of_one_word_at_once(method, lag, apart_hz):
    generator = np.random.default_rng(7)
    word = fsk(generator.integers(2, size=48), 12, 1 / 48)
    samples, starts = on_air([word] * 4, 4000, 30, cycles=-apart_hz / 2 / 6e6)
    samples += 0.4 * np.roll(on_air([word] * 4, 4000, 90, cycles=apart_hz / 2 / 6e6)[0], lag)
    found = run(samples, method, rate=6e6, profile=template(word), max_offset_hz=1e6)
    assert len(found) == 8
    for sign, delay in ((-1, 0), (1, lag)):
        own = [d.sample for d in found if abs(d.doppler_hz - sign * apart_hz / 2) < 5e3]
        assert own == pytest.approx(starts + delay, abs=3)


@every_method
def test_one_code_on_two_carriers_at_once_is_two_detections(method):
    samples = noise(np.random.default_rng(8), 4 * 20_000, 20)
    for k in range(4):
        add_path(samples, 4, k * 20_000 + 1000.3, -30e3)
        add_path(samples, 4, k * 20_000 + 1002.6, 25e3, 0.7)
    found = run(samples, method, max_offset_hz=50e3)
    assert [(d.user, round(d.doppler_hz / 5e3)) for d in found] == [("4", -6), ("4", 5)] * 4


@every_method
def test_two_periodic_preambles_back_to_back(method):
    generator = np.random.default_rng(9)
    symbol = ofdm(generator, 1)[16:]
    training = np.concatenate([symbol[-30:], symbol, symbol])
    packets = [np.concatenate([training[:-1], 1j * training, 1.3 * ofdm(generator, 6)]) for _ in range(8)]
    samples, starts = on_air([np.convolve(packet, [1, 0.2j]) for packet in packets], 1700, 25, delay=0.2)
    found = run(samples, method, profile=template(training))
    assert [d.sample for d in found] == pytest.approx(np.add.outer(starts, [0, 157]).ravel(), abs=1)


@every_method
def test_a_payload_that_repeats_most_of_the_preamble(method):
    generator, packets = np.random.default_rng(10), []
    for before in (2, 5, 11, 24, 40, 70):
        payload = [*generator.integers(1, 16, size=before), *[0] * 8, (7, 3)[before % 2], 4, 9, 1, 12]
        packets.append(oqpsk([0] * 8 + [7, 10] + payload))
    samples, starts = on_air(packets, 7000, 24, cycles=-31e3 / 4e6)
    found = run(samples, method, rate=4e6, profile=load_profile("ieee802154"), max_doppler_hz=50e3)
    assert [d.sample for d in found] == pytest.approx(starts, abs=1)


@every_method
def test_a_template_with_a_wrong_piece_still_finds_packets_that_follow_each_other_closely(method):
    generator = np.random.default_rng(11)
    packets = np.array([ofdm(generator, 9) for _ in range(10)])
    packets[:, :240] = packets[0, :240]
    samples, starts = on_air(packets, 750, 30)
    found = run(samples, method, profile=template(packets[0, :290]))
    assert [d.sample for d in found] == pytest.approx(starts, abs=1)


def gain_steps(samples, truth):
    generator = np.random.default_rng(12)
    for _, start, _, _ in truth:  # half of them early, where the M-sequences are all alike
        step = round(start + generator.uniform(0, generator.choice([100, 510])))
        samples[round(start) - 300 : step] *= 10 ** (
            generator.choice([-1, 1, 1]) * generator.uniform(4, 14) / 20
        )
    return samples


def faint_echoes(samples, _):
    tail = 0.08 * noise(np.random.default_rng(16), 60, 0, 1e6) * np.exp(-np.arange(60) / 30)
    return signal.lfilter(np.append(1, tail), 1, samples)


DISTORTIONS = {
    "many faint echoes": faint_echoes,
    "gain steps": gain_steps,
    "a limiter": lambda samples, _: samples / np.maximum(np.abs(samples), 0.2),
    "an amplifier": lambda x, _: (
        np.tanh(2 * np.abs(x)) * np.exp(1j * np.angle(x) + 0.5j * np.tanh(np.abs(x) ** 2))
    ),
}


@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_a_distorted_burst_is_found_and_brings_no_false_user(distortion):
    samples, truth = lone_bursts(13, 40, 33)
    found = run(DISTORTIONS[distortion](samples, truth), ("mf", "joint", "csa"))
    assert [[int(d.user) for d in scene] for scene in by_scene(found, 40)] == [[one[0]] * 3 for one in truth]


@every_method
def test_weak_gold_codes_under_strong_ones(method):
    users = {"": {"family": "sbas", "count": 6}}
    described = {"chip_rate_hz": 1.023e6, "pulse": "rectangular", "back_to_back": True}
    profile = profile_from_dict({"signal": described, "users": users})
    codes, snrs_db = [user.symbols() for user in profile.users.values()], (17, 16, 6.5, 6.5, 6.5)
    senders = [
        (codes[k], 170 * k - 300, 150 + 370 * k, (10 ** (db / 10) / 2046) ** 0.5)
        for k, db in enumerate(snrs_db)
    ]
    found = run(
        satellites(codes[0], 1.023e6, 2.046e6, 14, senders, 14),
        method,
        rate=2.046e6,
        profile=profile,
        periods=14,
    )
    assert [d.user for d in found] == ["120", "121", "122", "123", "124"]


def test_a_slow_code_says_at_once_what_to_type_and_is_still_found_off_its_carrier():
    profile = profile_from_dict({"signal": {"chip_rate_hz": 500.0}, "users": {"a": {"polynomial": 0x83}}})
    wave = profile.preamble("a", 4e3).samples
    samples, starts = on_air([wave] * 2, 2000, 5, cycles=-610 / 4e3)
    found, plan = findings(samples, "joint", rate=4e3, profile=profile, max_offset_hz=800)
    assert [(round(d.sample), round(d.doppler_hz)) for d in found.detections] == [
        (at + 48, -610) for at in starts
    ]
    assert (plan.max_doppler_hz, plan.warnings[0][-20:]) == (pytest.approx(250), "`max_doppler_hz=80`.")
    assert not findings(samples, "joint", rate=4e3, profile=profile, max_doppler_hz=80)[1].warnings


@every_method
def test_the_reverberation_of_two_narrow_humps_is_no_burst(method):
    generator, n = np.random.default_rng(20), np.arange(480)
    humps = [
        signal.resample(generator.standard_normal(8), 480) * np.cos(2 * np.pi * f * n) for f in (0.02, 0.13)
    ]
    beacon, sent = humps[0] + 0.5 * humps[1], np.zeros(50_000)
    for start in (2000, 18_000, 34_000):
        sent[start] = 1
        sent[start + 500 :][:14_000] = (
            0.01 * generator.standard_normal(14_000) * np.exp(-np.arange(14_000) / 2200)
        )
    samples = signal.fftconvolve(sent, beacon)[:50_000] + 1e-3 * generator.standard_normal(50_000)
    found = testbed.acquire(samples, 44.1e3, template=beacon, method=method)
    assert [d.sample for d in found] == pytest.approx([2000, 18_000, 34_000], abs=3)


@every_method
def test_other_peoples_signals(test_data, method):
    folder = test_data / "signals"
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        if case.get("hard") or "note" in case:  # the slow code, which has a test of its own
            continue
        words, settings = case["flags"].split(), {}
        for flag, value in zip(words[::2], words[1::2], strict=True):
            key = flag[2:].replace("-", "_")
            if key == "template":
                settings.setdefault(key, []).append(folder / value)
            elif key == "profile":
                settings[key] = folder / value if "." in value else value
            elif key in ("periods", "duration"):
                settings |= {"periods": int(value)} if key == "periods" else {"duration_s": float(value)}
            else:
                settings[f"{key}_hz".replace("rate", "sample_rate")] = parse_quantity(value, "Hz")
        found = testbed.acquire(folder / name, method=method, **settings)
        if period := case.get("period"):
            found = [replace(d, sample=d.sample % period) for d in found]
            found = list({round(d.sample, -1): d for d in found}.values())
        assert_found(found, case["starts"], case["tolerance"])
