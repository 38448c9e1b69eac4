import numpy as np
import pytest
from scipy.special import ndtr

from captures.support.errors import InputError
from testbed.signals import load_profile, profile_from_toml, profile_to_dict, transmission


def profile_of(signal, user):
    return profile_from_toml(f"[signal]\n{signal}\n[users]\na = {{ {user} }}")


def frequencies_hz(preamble, rate, bits):
    """Over the middle half of each bit."""
    times = (np.arange(bits)[:, None] + np.linspace(0.25, 0.75, 11)) * preamble.duration / bits
    phases = np.unwrap(np.angle(preamble.at(times)))
    return (phases[:, -1] - phases[:, 0]) / (times[:, -1] - times[:, 0]) * rate / (2 * np.pi)


def test_ble_is_the_standards_gfsk():
    bits = np.unpackbits(np.frombuffer(bytes.fromhex("AAD6BE898E"), np.uint8), bitorder="little")
    times = (np.arange(4000) + 0.5) / 100
    lags, width = np.subtract.outer(times, np.arange(40)), np.sqrt(np.log(2)) / np.pi
    frequency = (ndtr(lags / width) - ndtr((lags - 1) / width)) @ (2.0 * bits - 1)
    expected = np.exp(0.5j * np.pi * np.append(0, np.cumsum(frequency)) / 100)[:-1:20]
    sent = load_profile("ble").preamble("ble", 5e6)
    assert sent.duration == pytest.approx(200)
    assert abs(np.vdot(expected, sent.at(np.arange(200.0)))) > 0.995 * 200


@pytest.mark.parametrize(
    ("keys", "user", "expected_hz"),
    [
        ('"fsk"\ndeviation_hz = -4500', 'sync = "0x07"', [4500] * 5 + [-4500] * 3),
        (
            '"fsk"\ndeviation_hz = 600',
            'sync = "1 3", lsb_first = true',
            np.array([1, 0, 0, 0, 1, 1, 0, 0]) * 1200 - 600,
        ),
        ('"fsk"\ndeviation_hz = 1800', "chips = [3, -1, 1, -3]", [1800, -600, 600, -1800]),
        ('"gmsk"\nbt = 2\ndifferential = true', "chips = [1, 0, 0, 1, 1]", [300, -300, 300, -300, 300]),
    ],
)
def test_each_bit_has_its_frequency(keys, user, expected_hz):
    preamble = profile_of(f"chip_rate_hz = 1200\nmodulation = {keys}", user).preamble("a", 48e3)
    assert frequencies_hz(preamble, 48e3, len(expected_hz)) == pytest.approx(expected_hz, rel=0.1)


def test_a_sync_word_without_a_modulation_is_bpsk():
    assert list(profile_of("chip_rate_hz = 1e6", 'sync = "1A"').user("a").symbols()) == [
        1,
        1,
        1,
        -1,
        -1,
        1,
        -1,
        1,
    ]


def test_glonass_is_the_seventh_stage_of_its_register_on_each_channel():
    register, bits = [1] * 9, []
    for _ in range(511):
        bits.append(register[6])
        register = [register[4] ^ register[8], *register[:8]]
    profile, times = load_profile("glonass-l1"), np.arange(511) * 20 + 10.0
    assert list(profile.users) == [str(channel) for channel in range(-7, 7)]
    for channel in (-7, 0, 5):
        expected = (1 - 2 * np.array(bits)) * np.exp(2j * np.pi * channel * 562.5e3 * times / 10.22e6)
        assert profile.preamble(str(channel), 10.22e6).at(times) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(InputError, match="at least 8386000 Hz"):
        transmission(profile, "-7", 6e6)


def test_a_profile_without_the_newer_keys_is_stored_without_them():
    stored = profile_to_dict(load_profile("barker13"))
    assert stored["users"] == {"barker": {"barker": 13}}
    assert set(stored["signal"]) == {
        "sample_rate_hz",
        "chip_rate_hz",
        "pulse",
        "rolloff",
        "span_chips",
        "back_to_back",
    }


@pytest.mark.parametrize(
    ("keys", "user", "named"),
    [
        ('modulation = "fsk"', 'sync = "2D"', "needs deviation_hz"),
        ("bt = 0.5", 'sync = "2D"', "goes with a modulation"),
        ('modulation = "gmsk"\npulse = "rectangular"', 'sync = "2D"', "has no pulse"),
        ('modulation = "gmsk"', "zadoff_chu = { root = 2, length = 7 }", "complex chips"),
        ("", "sync = 0x2DD4", 'in quotes, as "2DD4"'),
        ("", 'sync = "2DG4"', "hexadecimal"),
        ("", "barker = 7, lsb_first = true", "goes with sync"),
    ],
)
def test_a_mistake_is_named(keys, user, named):
    with pytest.raises(InputError, match=named):
        profile_of(f"chip_rate_hz = 1e3\n{keys}", user)
