from itertools import combinations

import numpy as np
import pytest

from captures.support.errors import InputError
from testbed.signals import load_profile, profile_from_toml, profile_to_dict, profile_to_toml


def profile_of(users):
    return profile_from_toml(f"[signal]\nchip_rate_hz = 1e6\n[users]\n{users}")


def worst_cross_correlation(profile):
    spectra = [np.fft.fft(user.symbols()) for user in profile.users.values()]
    return max(np.abs(np.fft.ifft(one * other.conj())).max() for one, other in combinations(spectra, 2))


@pytest.mark.parametrize(
    ("line", "members", "bound"),
    [
        ('"gold", degree = 3', 9, 5),
        ('"gold", degree = 5', 33, 9),
        ('"gold", degree = 6', 65, 17),
        ('"gold", degree = 10, count = 5', 5, 65),
        ('"gold", degree = 13, count = 3', 3, 129),
        ('"kasami", degree = 4', 4, 5),
        ('"kasami", degree = 8', 16, 17),
        ('"kasami", degree = 10', 32, 33),
        ('"zadoff-chu", length = 31', 30, 31**0.5),
        ('"sbas"', 39, 65),
        ('"qzss"', 10, 65),
    ],
)
def test_a_family_has_its_size_and_meets_its_bound(line, members, bound):
    profile = profile_of(f"u = {{ family = {line} }}")
    assert len(profile.users) == members
    assert worst_cross_correlation(profile) == pytest.approx(bound)
    assert profile_from_toml(profile_to_toml(profile)) == profile


def test_the_first_m_sequences_of_degree_8_are_the_papers():
    assert profile_of('"" = { family = "m-sequence", degree = 8, count = 10 }').users == (
        load_profile("paper").users
    )


def test_a_thousand_gold_users_are_stored_with_the_released_keys():
    users = profile_to_dict(profile_of('g = { family = "gold", degree = 10, count = 1000 }'))["users"]
    assert list(users) == [f"g{number}" for number in range(1000)]
    assert set(users["g999"]) == {"gold", "delay"}


def test_the_first_chips_of_sbas_are_those_of_the_standard():
    users = profile_of('"" = { family = "sbas", offset_hz = 5e3 }').users
    for prn, octal in {"120": 0o0671, "131": 0o1226, "138": 0o1327, "155": 0o0003}.items():
        assert "".join("01"[int(chip < 0)] for chip in users[prn].symbols()[:10]) == f"{octal:010b}"
        assert users[prn].offset_hz == 5e3


@pytest.mark.parametrize(
    ("users", "named"),
    [
        ('g = { family = "golden" }', "no family 'golden'. Choose from: m-sequence, gold"),
        ('g = { family = "gold", degree = 8 }', "needs a degree: 3, 5, 6, 7, 9"),
        ('g = { family = "gold", degree = 5, count = 34 }', "only 33 members"),
        ('g = { family = "gold", degree = 5, count = 0.5 }', "whole number"),
        ('g = { family = "gold", degree = 5, cuont = 3 }', "takes no cuont"),
        ('g = { family = "gold", degree = 13 }', "limit of 4096"),
        ('g = { family = "gps" }\ng7 = { gps = 9 }', "two users are called g7"),
        ("g = { kasami = 0x25 }", "even degree"),
        ("g = { gps = 100 }", "120 to 158 for SBAS"),
    ],
)
def test_a_mistake_is_named(users, named):
    with pytest.raises(InputError, match=named):
        profile_of(users)
