import numpy as np
import pytest
from scipy.signal import max_len_seq

from captures.support.errors import InputError
from testbed.signals import load_profile, profile_from_dict
from tests.receivers.reference import chips as reference_chips

# One primitive polynomial of each degree from 3 to 16.
PRIMITIVE = [0xB, 0x13, 0x25, 0x43, 0x83, 0x11D, 0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443, 0x8003, 0x1100B]


def chips(**user):
    return profile_from_dict({"signal": {"chip_rate_hz": 1e6}, "users": {"a": user}}).user("a").symbols()


def correlation(first, second):
    return np.rint(np.fft.ifft(np.fft.fft(first) * np.fft.fft(second).conj()).real)


@pytest.mark.parametrize("polynomial", PRIMITIVE)
def test_m_sequences_have_a_two_valued_autocorrelation(polynomial):
    sequence = chips(polynomial=polynomial)
    assert len(sequence) == 2 ** (polynomial.bit_length() - 1) - 1
    assert set(correlation(sequence, sequence)[1:]) == {-1}


def test_the_paper_profile_and_a_start_state_agree_with_scipy():
    for user in range(10):
        assert np.array_equal(load_profile("paper").user(str(user)).symbols(), reference_chips(user))
    state = [1, 0, 0, 1, 0]
    assert np.array_equal(chips(polynomial=0x25, state=state), 1.0 - 2 * max_len_seq(5, state, taps=[2])[0])


def test_a_preferred_pair_gives_a_three_valued_cross_correlation():
    first, second = (chips(gold=[0x25, 0x3D], delay=delay) for delay in (0, 7))
    assert set(correlation(first, second)) <= {-9, -1, 7}


@pytest.mark.parametrize(
    ("prn", "octal"), [(1, "1440"), (2, "1620"), (10, "1504"), (19, "1633"), (32, "1712")]
)
def test_gps_codes_begin_as_is_gps_200_lists(prn, octal):
    assert "".join("01"[int(chip < 0)] for chip in chips(gps=prn)[:10]) == f"{int(octal, 8):b}"


@pytest.mark.parametrize("length", [2, 3, 4, 5, 7, 11, 13])
def test_barker_codes_have_sidelobes_of_at_most_one(length):
    code = chips(barker=length)
    assert len(code) == length
    assert np.abs(np.correlate(code, code, "full")[length:]).max() == 1


@pytest.mark.parametrize(("root", "length"), [(25, 63), (7, 64), (129, 839), (99_999, 100_003)])
def test_zadoff_chu_sequences_have_a_flat_spectrum(root, length):
    sequence = chips(zadoff_chu={"root": root, "length": length})
    assert np.allclose(np.abs(sequence), 1)
    assert np.allclose(np.abs(np.fft.fft(sequence)), np.sqrt(length))
    assert sequence[1] == pytest.approx(np.exp(-1j * np.pi * root * (1 + length % 2) / length))


def test_complex_chips_are_pairs_or_text():
    assert (
        chips(chips=[[1, 0], [0, 1], -1]).tolist()
        == chips(chips=[1, "1i", "-1 + 0j"]).tolist()
        == [1, 1j, -1]
    )
    assert chips(chips=[[1, 0], [0, 0]]).tolist() == [1, 0]


def test_bits_are_sent_with_zero_as_plus_one():
    assert chips(chips=[0, 1, 1]).tolist() == chips(chips=[1, -1, -1]).tolist() == [1, -1, -1]


@pytest.mark.parametrize(
    ("user", "named"),
    [
        ({"polynomial": 0x11B}, "0x11B is not primitive"),
        ({"polynomial": 0x11C}, "0x11C is not primitive"),
        ({"polynomial": 0x7}, "degree from 3 to 16"),
        ({"polynomial": 0x25, "state": [0] * 5}, "not all zero"),
        ({"gold": [0x25, 0x43]}, "one degree"),
        ({"gps": 33}, "no GPS code 33"),
        ({"gps": 1, "polynomial": 0x25}, "exactly one"),
        ({"gps": 1, "delay": 2}, "delay goes with gold"),
        ({"chips": [0, 0]}, "all zeros"),
        ({"chips": [1, "one"]}, "chip 1 is no number"),
        ({"chips": [1, [1, 2, 3]]}, "chip 1 is no number"),
        ({"chips": [1, float("nan")]}, "finite"),
        ({"chips": [1e200, 1]}, "Scale it"),
        ({"barker": 12}, "no Barker code of length 12"),
        ({"zadoff_chu": {"root": 21, "length": 63}}, "share no factor"),
        ({"standard": "lte"}, "Choose from: wifi, lte-pss-0"),
    ],
)
def test_a_wrong_code_is_refused_by_name(user, named):
    with pytest.raises(InputError, match=named):
        chips(**user)
