import json

import numpy as np
import pytest

from captures.errors import InputError
from testbed.signals import load_profile, profile_from_dict, profile_to_dict, template_profile, transmission
from tests.acquisition.reference import add_path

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
    with pytest.raises(InputError, match="gps-l1ca, paper"):
        load_profile("papr")


@pytest.mark.parametrize("rate", [2e6, 2.5e6, 7.3e6])
def test_root_raised_cosine_at_any_rate_and_delay(rate):
    preamble = load_profile("paper").preamble("4", rate)
    expected = np.zeros(preamble.length, complex)
    add_path(expected, 4, preamble.lead + 0.37, rate=rate)
    assert preamble.samples(0.37) == pytest.approx(expected.real, abs=1e-4)


def test_rectangular_chips(folder):
    profile = load(folder, TEXT)
    chips = profile.user("alice").symbols()
    whole, other = profile.preamble("alice", 2e6), profile.preamble("alice", 2.3e6)
    assert whole.samples()[whole.lead : -whole.lead] == pytest.approx(np.repeat(chips, 4), abs=1e-6)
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
