import json

import numpy as np
import pytest

from captures.support.errors import InputError
from testbed.signals import (
    BUILT_IN_PROFILES,
    load_profile,
    profile_from_dict,
    profile_from_toml,
    profile_to_dict,
    profile_to_toml,
    save_profile,
    template_profile,
    transmission,
)
from tests.receivers.reference import add_path

TEXT = """# Café
[signal]
chip_rate_hz = 500e3
pulse = "rectangular"

[users]
alice = { polynomial = 0x43 }
bob = { template = "bob.npy", sample_rate_hz = 1e6 }
"""


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "bob.npy", np.exp(0.002j * np.arange(200) ** 2))
    return tmp_path


def load(folder, text, encoding="utf-8"):
    (folder / "mine.toml").write_bytes(text.encode(encoding))
    return load_profile(folder / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_windows_text_reads_the_same(folder, encoding):
    assert load(folder, TEXT.replace("\n", "\r\n"), encoding) == load(folder, TEXT)


def test_a_stored_profile_holds_its_templates(folder):
    profile = load(folder, TEXT)
    stored = json.dumps(profile_to_dict(profile))
    (folder / "bob.npy").unlink()
    assert profile_from_dict(json.loads(stored)) == profile
    assert profile.name == "mine"


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("pulse =", "puls =", r"signal\.puls\. Did you mean pulse"),
        ("polynomial", "polynomal", "Did you mean polynomial"),
        ("[users]", "[user]", "Did you mean users"),
        ("[users]", "channels = 9\n[users]", "wrong section"),
        (TEXT, "", "names no user"),
        ("500e3", "-1", "chip_rate_hz"),
        ("500e3", "nan", "chip_rate_hz"),
        ("500e3", "500 k", "line 3"),
        ("bob.npy", "gone.npy", "gone.npy"),
        ("chip_rate_hz = 500e3", "", "chip_rate_hz is needed"),
    ],
)
def test_a_mistake_is_named(folder, old, new, named):
    with pytest.raises(InputError, match=named):
        load(folder, TEXT.replace(old, new))


def test_an_unknown_profile_lists_the_built_in_ones():
    with pytest.raises(InputError, match="barker13, ble, glonass-l1, gps-l1ca, ieee802154, lte-pss, paper"):
        load_profile("papr")


@pytest.mark.parametrize("rate", [2e6, 2.5e6, 7.3e6])
def test_root_raised_cosine_at_any_rate_and_delay(rate):
    preamble = load_profile("paper").preamble("4", rate)
    expected = np.zeros(preamble.length, complex)
    add_path(expected, 4, preamble.lead + 0.37, rate=rate)
    assert preamble.delayed(0.37) == pytest.approx(expected.real, abs=1e-4)


def test_rectangular_chips(folder):
    profile = load(folder, TEXT)
    chips = profile.user("alice").symbols()
    whole, other = profile.preamble("alice", 2e6), profile.preamble("alice", 2.3e6)
    assert whole.samples[whole.lead : -whole.lead] == pytest.approx(np.repeat(chips, 4), abs=1e-6)
    assert other.at((np.arange(63) + 0.5) * 4.6) == pytest.approx(chips)
    assert other.at(np.array([-0.5, 0.0, 0.5])) == pytest.approx(chips[0] * np.array([0, 0.5, 1]))


def test_a_template_follows_the_sample_rate(folder):
    times = np.arange(60, 400)
    at_three = load(folder, TEXT).preamble("bob", 3e6)
    assert at_three.at(times) == pytest.approx(np.exp(0.002j * (times / 3) ** 2), abs=2e-3)
    assert template_profile([folder / "bob.npy"]).preamble("bob", 3e6).duration == 200


def test_a_transmission_repeats_as_the_profile_says():
    sent = transmission(load_profile("paper"), "3", 2e6, delay_samples=100.5)
    expected = np.zeros(20_000, complex)
    add_path(expected, 3, 112.5)
    assert sent.time_zeros == (112.5,)
    assert sent.samples == pytest.approx(expected, abs=5e-3)


def test_a_period_that_is_no_even_number_of_samples_is_sent_several_times():
    sent = transmission(load_profile("gps-l1ca"), "1", 2_500_500)
    assert len(sent.samples) % 2 == 0
    assert np.diff(sent.time_zeros) == pytest.approx(2500.5)
    assert np.mean(np.abs(sent.samples) ** 2) > 0.8


@pytest.mark.parametrize("pulse", ["rrc", "rectangular"])
def test_complex_chips_keep_their_phase_and_have_unit_power(pulse):
    signal = {"chip_rate_hz": 1e6, "pulse": pulse}
    chips = 3 * np.exp(0.5j * np.pi * np.random.default_rng(1).integers(4, size=200))
    real, imaginary, both = (
        profile_from_dict({"signal": signal, "users": {"a": {"chips": list(part)}}}).preamble("a", 4.5e6)
        for part in (chips.real, chips.imag, chips)
    )
    expected = real.samples * chips.real.std() + 1j * imaginary.samples * chips.imag.std()
    assert both.samples == pytest.approx(expected / 3, abs=0.02)
    assert np.sum(np.abs(both.samples) ** 2) == pytest.approx(both.duration, rel=0.1)


def test_a_profile_knows_whether_it_set_a_doppler_range(folder):
    unset, own = load(folder, TEXT), load(folder, TEXT + "[search]\nmax_doppler_hz = 2500")
    assert unset != own
    for profile, expected in ((unset, None), (own, 2500)):
        stored = profile_from_dict(profile_to_dict(profile))
        assert (stored.search.own_max_doppler_hz, stored.search.max_doppler_hz) == (expected, 2500)
    assert template_profile([folder / "bob.npy"]).search.own_max_doppler_hz is None


@pytest.mark.parametrize("name", BUILT_IN_PROFILES)
def test_a_built_in_profile_loads_back_from_toml(name):
    assert profile_from_toml(profile_to_toml(load_profile(name))) == load_profile(name)


def test_a_saved_profile_loads_back_with_any_names_and_kinds(folder):
    data = profile_to_dict(load(folder, TEXT)) | {"name": 'say "é"\\\n\x7f😀'}
    data["users"] |= {
        "gold": {"gold": [0x25, 0x3D], "delay": -3},
        "a.b c": {"zadoff_chu": {"root": 5, "length": 16}},
        "." * 40: {"chips": [1e-20, "0.1-3j"]},
    }
    save_profile(profile_from_dict(data), folder / "saved.toml")
    assert load_profile(folder / "saved.toml") == profile_from_dict(data)


def test_a_long_template_is_saved_beside_its_profile(tmp_path, monkeypatch):
    monkeypatch.setattr("testbed.signals.saving.MAX_PROFILE_BYTES", 1000)
    np.save(tmp_path / "long.npy", np.exp(0.002j * np.arange(200) ** 2))
    profile = template_profile([tmp_path / "long.npy"])
    save_profile(profile, tmp_path / "saved.toml")
    assert (tmp_path / "saved.toml").stat().st_size < 1000
    assert load_profile(tmp_path / "saved.toml") == profile


def many_users(count):
    return "".join(f"u{number} = {{ polynomial = 0x1100B }}\n" for number in range(count))


@pytest.mark.parametrize(
    ("more", "named"),
    [
        (lambda: many_users(5000), "limit of 4096"),
        (lambda: many_users(100), "limit of 4194304"),
        (lambda: "c = { chips = [" + "1," * 12_000_000 + "] }", "limit of 4 MiB"),
        (lambda: "a." * 100_000 + "a = 1", "16 dotted parts"),
        (lambda: "[" + '"a" . ' * 100_000 + "a]", "16 dotted parts"),
        (lambda: "c = { zadoff_chu = { root = 1, length = 1_000_000_000 } }", "1048576"),
        (lambda: "c = { gps = " + "9" * 5000 + " }", "not valid TOML"),
        (lambda: "c = " + "[" * 100_000, "not valid TOML"),
    ],
)
def test_an_absurd_profile_is_refused_before_a_sequence_is_made(folder, monkeypatch, more, named):
    monkeypatch.delattr("testbed.signals.sequences.m_sequence")
    with pytest.raises(InputError, match=named):
        load(folder, TEXT + more())


def test_templates_are_measured_before_one_is_read(tmp_path):
    for name, length in [("long", 2**20 + 1), *((name, 2**20) for name in "abcde")]:
        with open(tmp_path / f"{name}.cs8", "wb") as file:
            file.truncate(2 * length)
    with pytest.raises(InputError, match="longer than 1048576"):
        template_profile([tmp_path / "long.cs8"])
    with pytest.raises(InputError, match="limit of 4194304"):
        template_profile([tmp_path / f"{name}.cs8" for name in "abcde"])
