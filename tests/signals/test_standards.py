import json

import numpy as np
import pytest

from captures.support.errors import InputError
from testbed.signals import load_profile, transmission


def samples(profile, user, rate):
    preamble = load_profile(profile).preamble(user, rate)
    return preamble.at(np.arange(round(preamble.duration), dtype=float))


def likeness(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


def test_wifi_begins_as_the_standards_worked_example():
    wifi = samples("wifi", "wifi", 20e6) * np.sqrt(52) / 64
    assert len(wifi) == 160
    assert wifi[32:35] == pytest.approx([0.156, -0.005 - 0.120j, 0.040 - 0.111j], abs=1e-3)


def test_wifi_and_lte_agree_with_independent_templates(test_data):
    assert likeness(samples("wifi", "wifi", 20e6), np.load(test_data / "packets/t_ltf.npy")) > 0.99999
    for user in "012":
        template = np.load(test_data / f"recordings/template_lte_pss_nid2_{user}_1p92Msps.npy")
        assert likeness(samples("lte-pss", user, 1.92e6), template) > 0.99999


def test_wifi_matches_real_packets(test_data):
    air = np.fromfile(test_data / "packets/dot11n_6.5mbps.dat", "<i2").astype(float).view(complex)
    cases = json.loads((test_data / "packets/expected.json").read_text())
    long_fields = np.array(cases["dot11n_6.5mbps.dat"]["starts"])
    packets = air[long_fields[:, None] + np.arange(160)]
    wifi = samples("wifi", "wifi", 20e6)
    at_best_offset = np.abs(np.fft.fft(packets * wifi.conj(), 4096)).max(axis=1)
    # The median, because a fifth of the packets in this recording are faint or distorted.
    assert np.median(at_best_offset / np.linalg.norm(packets, axis=1) / np.linalg.norm(wifi)) > 0.8


def test_ieee802154_sends_the_chips_of_the_standards_table():
    table = {0: 0xD9C3522E, 7: 0x9C3522ED, 10: 0x7B8C9607}
    sent = samples("ieee802154", "ieee802154", 8e6)
    peaks = sent[4::4] / np.resize([1, 1j], 320)
    assert "".join("01"[int(chip > 0)] for chip in peaks.real) == "".join(
        f"{table[symbol]:032b}" for symbol in [0] * 8 + [7, 10]
    )
    assert np.abs(sent[4:-4]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("rate", [1e6, 2.4e6, 30.72e6])
def test_lte_is_the_same_subcarriers_at_any_rate(rate):
    sent = samples("lte-pss", "1", rate)
    n = np.r_[0:31, 32:63]
    phases = 2 * np.outer(np.arange(len(sent)) * 15e3 / rate, n - 31) - 29 * n * (n + 1) / 63
    assert likeness(sent, np.exp(1j * np.pi * phases).sum(axis=1)) > 0.98


@pytest.mark.parametrize(
    ("name", "duration_s", "least"),
    [
        ("wifi", 8e-6, 16.5625e6),
        ("lte-pss", 1 / 15e3, 945e3),
        ("ieee802154", 160.5e-6, 2e6),
        ("barker13", 13 / 750e3, 750e3),
    ],
)
def test_a_built_in_is_sent_at_any_rate_that_holds_it(name, duration_s, least):
    profile = load_profile(name)
    user = next(iter(profile.users))
    for rate in (1.4 * least, 3.3 * least):
        sent = transmission(profile, user, rate)
        assert sent.burst_samples == pytest.approx(duration_s * rate)
        energy = np.sum(np.abs(sent.samples) ** 2) / len(sent.time_zeros)
        assert energy == pytest.approx(sent.burst_samples, rel=0.15)
    with pytest.raises(InputError, match=f"too low for profile {name}, which needs at least {least:.0f} Hz"):
        profile.preamble(user, 0.99 * least)
