"""The families of sequences that the profile editor offers, and templates cut from a selection."""

import numpy as np
import pytest

from captures import InputError
from gui.model.profile_design import FAMILIES, ProfileDesign, correlations_of, profile_of_selection
from testbed.signals import load_profile


def design(family, size, users):
    return ProfileDesign(family, size, users, 1e6, 2e6, 0.1).profile()


def test_ten_m_sequences_of_degree_8_are_the_papers():
    assert design("M-sequence", 8, 10).users == load_profile("paper").users
    with pytest.raises(InputError, match="only 16"):
        design("M-sequence", 8, 17)


@pytest.mark.parametrize("degree", FAMILIES["Gold"][1])
def test_gold_codes_keep_golds_bound(degree):
    one, other = (np.fft.fft(user.symbols()) for user in design("Gold", degree, 2).users.values())
    assert np.abs(np.fft.ifft(one * other.conj())).max() == pytest.approx(1 + 2 ** ((degree + 2) // 2))


def test_the_correlations_are_those_of_single_bursts():
    barker = correlations_of(design("Barker", 13, 1))
    assert (barker.side_lobe_db, barker.cross_db) == (pytest.approx(20 * np.log10(1 / 13)), None)
    profile = design("Zadoff-Chu", 63, 2)
    slow = np.abs(np.correlate(*(user.symbols() for user in profile.users.values()), "full")) / 63
    assert correlations_of(profile).cross_db == pytest.approx(20 * np.log10(np.maximum(slow, 1e-4)))


@pytest.mark.parametrize(("level", "length"), [(0.01, 500), (1.0, 1500)])
def test_a_selection_loses_its_quiet_ends_and_nothing_else(level, length):
    samples = np.exp(2j * np.pi * np.random.default_rng(0).random(1500))
    samples[:300] *= level
    samples[800:] *= level
    assert profile_of_selection(samples, 2e6, 0.0).users["selection"].length == pytest.approx(length, abs=30)
