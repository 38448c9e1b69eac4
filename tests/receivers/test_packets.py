"""Short preambles before payloads, from oscillators that are far off, with only a newcomer's settings."""

import json
import logging

import numpy as np
import pytest

import testbed
from captures.support.units import parse_quantity
from testbed.runtime.summary import Summary
from testbed.signals import load_profile, profile_from_dict
from tests.receivers.reference import add_path, findings, lone_bursts, noise, run

METHODS = ("mf", "joint", "csa")
every_method = pytest.mark.parametrize("method", METHODS)


def on_air(packets, spacing, snr_db=25, cycles=0.0, delay=0.0, seed=0):
    """One packet every `spacing` samples. `cycles` a sample is the carrier offset, of all or of each."""
    samples = np.zeros(700 + spacing * len(packets), complex)
    starts = 700 + spacing * np.arange(len(packets))
    for k, (packet, turn) in enumerate(zip(packets, np.broadcast_to(cycles, len(packets)), strict=True)):
        samples[starts[k] :][: len(packet)] = packet * np.exp(
            2j * np.pi * turn * np.arange(len(packet)) + 1j * k
        )
    samples = np.fft.ifft(np.fft.fft(samples) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(samples))))
    return samples + noise(np.random.default_rng(seed), len(samples), snr_db, 1e6), starts + delay


def assert_found(found, starts, tolerance):
    distances = np.abs(np.subtract.outer([d.sample for d in found], starts)).reshape(len(found), len(starts))
    hits = np.sum(distances.min(axis=0, initial=np.inf) <= tolerance)
    assert (hits >= 0.9 * len(starts), len(found) - hits <= 0.1 * len(starts)) == (True, True), (
        hits,
        len(found),
    )


def fsk(bits, samples_a_bit, cycles):
    return np.exp(2j * np.pi * cycles * np.cumsum(np.repeat(2.0 * np.asarray(bits) - 1, samples_a_bit)))


def ofdm(generator, symbols):
    bins = np.zeros((symbols, 64), complex)
    bins[:, np.r_[1:27, 38:64]] = np.exp(0.5j * np.pi * generator.integers(4, size=(symbols, 52)))
    waves = np.fft.ifft(bins) * 64 / np.sqrt(52)
    return np.hstack([waves[:, -16:], waves]).ravel()


def chirp(count, share):
    return np.exp(1j * np.pi * share * (np.arange(count) - count / 2) ** 2 / count)


@every_method
@pytest.mark.parametrize(
    ("samples_a_bit", "deviation", "error"), [(12, 0.07, 1.0), (16, 0.03125, 1.0), (10, 0.05, 1.06)]
)
def test_an_fsk_sync_word_far_off_its_carrier(method, samples_a_bit, deviation, error):
    generator = np.random.default_rng(samples_a_bit)
    sync = [1, 0] * 8 + [0, 0, 1, 0, 1, 1, 0, 1, 1, 1, 0, 1, 0, 1, 0, 0]
    packets = [
        fsk([*sync, *generator.integers(2, size=150)], samples_a_bit, deviation * error) for _ in range(5)
    ]
    samples, starts = on_air(packets, 5000, cycles=27e3 / 250e3)
    found = testbed.acquire(samples, 250e3, template=fsk(sync, samples_a_bit, deviation), method=method)
    assert_found(found, starts, samples_a_bit / 2)
    assert np.median([d.doppler_hz for d in found]) == pytest.approx(27e3, abs=300)


@every_method
@pytest.mark.parametrize("index", [0.5, 1.0])
def test_gfsk_whose_run_in_is_nearly_a_tone(method, index):
    def gfsk(bits):
        steps = np.convolve(np.repeat(2.0 * np.array(bits) - 1, 8), np.hanning(9) / 4, "same")
        return np.exp(1j * np.pi * index / 8 * np.cumsum(steps))

    generator, sync = (
        np.random.default_rng(13),
        [1, 0] * 16 + [0, 0, 0, 1, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1, 1, 1],
    )
    samples, starts = on_air(
        [gfsk([*sync, *generator.integers(2, size=400)]) for _ in range(4)], 6000, 20, 0.072
    )
    assert_found(testbed.acquire(samples, 250e3, template=gfsk(sync), method=method), starts, 4)


@every_method
def test_a_barker_code_before_its_payload_in_an_endless_stream(method, caplog):
    generator, code = np.random.default_rng(1), [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]
    symbols = [
        np.append(code, np.exp(0.5j * np.pi * (generator.integers(4, size=90) + 0.5))) for _ in range(20)
    ]
    pulse = np.sinc(np.arange(-24, 25) / 4) * np.hamming(49)
    wave = np.convolve(np.kron(np.concatenate(symbols), [1, 0, 0, 0]), pulse, "same")
    samples = wave * np.exp(2j * np.pi * 31e3 / 3e6 * np.arange(len(wave))) + noise(
        generator, len(wave), 18, 1e6
    )
    with caplog.at_level(logging.WARNING):
        found = testbed.acquire(samples[200:], 3e6, profile="barker13", method=method)
    assert_found(found, 412 * np.arange(1, 20) - 200, 2)
    assert "too short for a false-alarm rate of 0.01" in caplog.text


@every_method
@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_four_pulses_are_found_and_two_of_them_are_not(method, delay):
    generator, preamble = np.random.default_rng(2), np.isin(np.arange(16), (0, 2, 7, 9)).astype(float)
    packets = [np.append(preamble, np.eye(2)[generator.integers(2, size=56)]) for _ in range(10)]
    samples, starts = on_air(packets + [preamble[:3]] * 10, 450, delay=delay)
    assert_found(testbed.acquire(samples, 2e6, template=preamble, method=method), starts[:10], 1)


@every_method
def test_wifi_with_echoes_between_samples(method):
    generator = np.random.default_rng(3)
    training = load_profile("wifi").preamble("wifi", 20e6).at(np.arange(160.0))
    # The second training symbol is that of 802.11n, which is half of the first field.
    packets = [
        np.concatenate([training, ofdm(generator, 4), training[-80:], ofdm(generator, 6)]) for _ in range(12)
    ]
    packets = [
        np.convolve(packet, [1, 0, 0.6j, 0, 0, -0.5]) * (1, 0.2)[k % 2] for k, packet in enumerate(packets)
    ]
    samples, starts = on_air(packets, 1500, 35, cycles=-130e3 / 20e6, delay=0.5)
    assert_found(testbed.acquire(samples, 20e6, profile="wifi", method=method), starts, 3)


@every_method
def test_an_oversampled_chirp_amid_payload_on_two_carriers(method):
    generator, template = np.random.default_rng(4), chirp(1500, 0.15)
    band = np.sinc(0.15 * np.arange(-40, 41)) * np.hamming(81) * np.sqrt(0.15)
    packets = [
        np.insert(np.convolve(noise(generator, 5000, 0, 1e6), band), 2000, template) for _ in range(12)
    ]
    offsets_hz = np.where(np.arange(12) < 9, 1.1e6, -0.7e6)
    samples, starts = on_air(packets, 14_000, cycles=offsets_hz / 10e6, delay=0.4)
    found = testbed.acquire(samples, 10e6, template=template, max_offset_hz=1.3e6, method=method)
    assert_found(found, starts + 2000, 3)
    assert [d.doppler_hz for d in found] == pytest.approx(offsets_hz, abs=10e6 / 1500)  # one cycle over it


def test_an_oversampled_template_is_decimated():
    template = {"users": {"t": {"iq": chirp(6400, 0.05).view(float).reshape(-1, 2).tolist()}}}
    plan = findings(np.zeros(0, complex), "mf", rate=50e6, profile=profile_from_dict(template))[1]
    assert plan.framing.step >= 6


@every_method
def test_the_lock_prefers_a_zadoff_chu_peak_to_its_twin(method):
    generator = np.random.default_rng(5)
    symbol = load_profile("lte-pss").preamble("2", 1.92e6).at(np.arange(128.0))
    samples, starts = on_air([np.append(symbol[-9:], symbol)] * 20, 2400, 6, cycles=-41e3 / 1.92e6, delay=0.5)
    found = testbed.acquire(
        samples + noise(generator, len(samples), 20, 1e6), 1.92e6, profile="lte-pss", method=method
    )
    assert_found(found, starts + 9, 2)


@every_method
def test_one_code_on_two_carriers_in_turn(method):
    code = np.repeat(np.random.default_rng(6).choice([-1.0, 1.0], 300), 3)
    offsets_hz = np.resize([80e3, -55e3], 30)
    samples, starts = on_air([code] * 30, 5000, 10, cycles=offsets_hz / 2e6)
    found = testbed.acquire(samples, 2e6, template=code, method=method)
    assert_found(found, starts, 1)
    assert [d.doppler_hz for d in found] == pytest.approx(offsets_hz, abs=400)


@pytest.mark.parametrize("method", ["joint", "csa:compression=4"])
def test_a_weak_user_that_always_lies_under_a_strong_one_on_another_carrier(method):
    samples = noise(np.random.default_rng(7), 16 * 20_000, 35)
    for k in range(6, 16):
        add_path(samples, 2, k * 20_000 + 1000.3, -87e3)
        add_path(samples, 7, k * 20_000 + 1060.7, 42e3, 10**-1.1)
    found = run(samples, method, max_offset_hz=125e3)
    assert [(d.user, round(d.doppler_hz, -3)) for d in found] == [("2", -87e3), ("7", 42e3)] * 10


@every_method
def test_the_snr_over_exact_zeros_is_that_of_the_quantisation(method):
    word = fsk(np.random.default_rng(8).integers(2, size=40), 14, 0.083)
    samples, starts = on_air([word] * 4, 6000, 70, cycles=0.001)
    found = testbed.acquire(np.round(100 * samples) / 128, 200e3, template=word, method=method)
    assert_found(found, starts, 3)
    assert max(d.snr_db for d in found) < 10 * np.log10(100**2 * 6 * len(word)) + 3


@every_method
def test_dc_that_comes_and_goes_is_no_fsk_preamble(method):
    template = fsk([1, 0] * 12 + [0, 0, 1, 0, 1, 1, 0, 1, 1, 1, 0, 1, 0, 1, 0, 0], 20, 0.05)
    samples, starts = on_air([template], 40_000, 30)
    for first, level in ((9000, 0.02), (18_000, 0.1), (30_000, 0.5)):
        samples[first : first + 2500] += level
    assert_found(testbed.acquire(samples, 200e3, template=template, method=method), starts, 3)


@pytest.mark.parametrize("method", [*METHODS, "dsa"])
def test_the_match_is_the_share_of_the_span_that_the_fit_explains(method):
    found = run(lone_bursts(9, 10, 3)[0], method)  # at two samples a chip, as much noise as signal
    # The paper's form has only its 80 measurements, with 80 of the 510 parts of noise and 0.67 of the signal.
    expected = 0.67 * 510 / (0.67 * 510 + 80) if method == "csa" else 0.5
    assert np.median([d.match for d in found]) == pytest.approx(expected, abs=0.06)


def advice(samples, method="joint", **settings):
    found, plan = findings(samples, method, **settings)
    summary = Summary(plan)
    summary.add(found)
    return found.detections, " ".join(summary.advice())


def test_what_is_held_back_is_counted_and_can_be_shown():
    samples, truth = lone_bursts(10, 6, 20)
    for _, sample, _, _ in truth[:2]:
        samples[round(sample) + 255 :][:300] = noise(np.random.default_rng(0), 300, 20)
    found, words = advice(samples, "mf")
    assert (len(found), "2 by mf. `min_match=0` shows them" in words) == (4, True)
    assert (len((shown := advice(samples, "mf", min_match=0))[0]), shown[1]) == (6, "")
    assert "6 by joint" in advice(samples, min_match=0.999)[1]


def test_detections_at_the_edge_of_the_range_name_the_flag():
    samples = noise(np.random.default_rng(11), 20_000, 10)
    for k in range(5):
        add_path(samples, 3, 1000 + 3500 * k, 3600)
    assert "5 of 5 detections lie at the edge of the +-2.5 kHz searched" in advice(samples)[1]
    assert "`max_doppler_hz`" in advice(samples, "mf")[1]
    assert advice(samples, max_doppler_hz=6e3)[1] == ""


def test_when_nothing_is_found_the_advice_names_the_best_candidate():
    samples = noise(np.random.default_rng(12), 30_000, 10)
    add_path(samples, 3, 9000, 64e3)
    found, words = advice(samples)
    assert not found
    assert "user 3 at 0.004500 s and +64 kHz" in words
    assert "Try `max_offset_hz=83kHz`" in words

    samples = noise(np.random.default_rng(12), 30_000, -9)
    add_path(samples, 3, 9000, -1000)
    assert "user 3 at 0.004500 s" in (words := advice(samples, false_alarm_rate=1e-12)[1])
    assert "dB under the threshold" in words


@pytest.mark.parametrize("method", [*METHODS, "dsa"])
def test_other_peoples_packets(test_data, method):
    folder = test_data / "packets"
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        # The paper's window is many times as long as the shortest of these preambles, and holds their
        # payload.
        if method not in case["methods"] or (method == "dsa" and ("payload." in name or "dot11n" in name)):
            continue
        words = case["flags"].split()
        flags = {
            flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)
        }
        settings = {f"{key}_hz": parse_quantity(flags[key], "Hz") for key in flags if key.startswith("max")}
        settings |= {key: folder / flags[key] for key in ("template", "profile") if key in flags}
        rate_hz = parse_quantity(flags["rate"], "Hz")
        found = testbed.acquire(folder / name, rate_hz, format=flags.get("format"), method=method, **settings)
        assert_found(found, case["starts"], case["tolerance"])
        assert all(d.snr_db <= case.get("snr_db_at_most", np.inf) for d in found)


@every_method
def test_built_in_profiles_on_real_air(test_data, method):
    name = "dot11n_6.5mbps.dat"
    starts = json.loads((test_data / "packets/expected.json").read_text())[name]["starts"]
    found = testbed.acquire(test_data / "packets" / name, 20e6, format="cs16", profile="wifi", method=method)
    hits = sum(min(abs(d.sample - start) for d in found) <= 8 for start in starts)
    assert (hits >= 68, len(found) - hits <= 3) == (True, True)

    lte = json.loads((test_data / "recordings/truth.json").read_text())["files"][4]
    found = testbed.acquire(test_data / "recordings" / lte["file"], 1.92e6, profile="lte-pss", method=method)
    starts = sorted(start for cell in lte["measured"]["cells"] for start in cell["pss_starts"])
    assert [d.sample for d in found] == pytest.approx(starts, abs=2.5)
    assert {d.user for d in found} == {"1"}
