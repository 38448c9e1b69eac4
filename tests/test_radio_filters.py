"""The filters of `radio_filter`."""

import json

import numpy as np
import pytest
from scipy.signal import freqz

from captures import InputError
from devices import RadioSettings
from testbed.radio_filters import checked_compression, measured_record, radio_filter
from testbed.signals import load_profile

WIDE = load_profile("paper-wide")


def power(taps, points=1024):
    return abs(freqz(taps, worN=points, whole=True)[1]) ** 2


def taps_of(choice):
    return radio_filter(choice, 4, WIDE, 20e6).taps


def test_the_wide_profile_is_the_papers_ten_times_as_fast():
    assert np.allclose(WIDE.preamble("3", 20e6).samples, load_profile("paper").preamble("3", 2e6).samples)
    assert (WIDE.signal.sample_rate_hz, len(WIDE.users)) == (20e6, 10)


@pytest.mark.parametrize(
    ("profile", "rate_hz", "compression", "offset_hz"),
    [("paper-wide", 20e6, 4, 0), ("paper", 2e6, 16, 0), ("paper", 16e6, 4, 5e6), ("gps-l1ca", 4e6, 4, 0)],
)
def test_kl_fits_the_chip_folds_flat_and_keeps_nearly_the_most_energy(
    profile, rate_hz, compression, offset_hz
):
    profile = load_profile(profile)
    taps = radio_filter("kl", compression, profile, rate_hz, offset_hz).taps
    gain = power(taps).reshape(compression, -1)
    assert len(taps) <= 128 and gain.max() == pytest.approx(1, abs=1e-3)
    assert np.abs(taps).sum() < 2.2  # the worst-case gain; that of the stock taps is 2.0
    assert np.ptp(10 * np.log10(gain.sum(axis=0))) < 0.5

    # The most is kept by taking just the strongest of the frequencies that fold together, with real taps.
    preambles = [profile.preamble(user, rate_hz).samples for user in list(profile.users)[:10]]
    own = np.mean(
        [np.correlate(each, each, "full")[len(each) - 64 : len(each) + 63] for each in preambles], 0
    )
    lags = np.arange(-63, 64)
    even = own * np.bartlett(127) * np.cos(2 * np.pi * offset_hz / rate_hz * lags)
    spectrum = abs(np.fft.fft(even, 1024)).reshape(compression, -1)
    assert (spectrum * gain / gain.sum(axis=0)).sum() > 0.9 * spectrum.max(axis=0).sum()


def test_kl_lets_the_wide_signal_fold_and_lowpass_does_not():
    at_4_mhz = round(1024 * 4 / 20)
    assert power(taps_of("kl"))[at_4_mhz] > 0.5
    assert power(taps_of("lowpass"))[at_4_mhz] < 1e-5
    assert taps_of("none") == (1.0,)


@pytest.mark.parametrize("text", ["1\n-0.5\n.25\n", "# mine\n1, -0.5, 2.5e-1", "[1 -0.5 0.25]", None])
def test_taps_come_from_text_or_numpy(tmp_path, text):
    path = tmp_path / ("taps.txt" if text else "taps.npy")
    path.write_text(text) if text else np.save(path, [1, -0.5, 0.25])
    assert taps_of(path) == taps_of(str(path)) == taps_of(np.array([1, -0.5, 0.25])) == (1, -0.5, 0.25)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", "", "real taps"),
        ("a.txt", "1+2j 3", "real taps"),
        ("a.txt", "1,2\n3,4", "one row or one column"),
        ("a.txt", "1,2\n3", "one row or one column"),
        ("a.txt", "0 0", "between"),
        ("a.txt", "1 nan", "finite"),
        ("a.npy", "1 2", "not a NumPy array"),
        ("a.json", '{"passed": true}', "no measured filter"),
    ],
)
def test_a_bad_file_of_taps_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        taps_of(tmp_path / name)


def test_wrong_choices_are_refused():
    with pytest.raises(InputError, match="kl, lowpass, none or a file"):
        taps_of("lowpas")
    with pytest.raises(InputError, match="needs a compression"):
        radio_filter("kl", 1, WIDE, 20e6)
    for wrong in (0, 2.5, True, "4", 1000):
        with pytest.raises(InputError, match="whole number"):
            checked_compression(wrong)


def test_a_measured_response_serves_only_the_settings_that_it_was_measured_with(tmp_path):
    settings = RadioSettings(20e6, compression=4, filter=radio_filter("kl", 4, WIDE, 20e6))
    (path := tmp_path / "r.json").write_text(json.dumps(measured_record(settings, [1, 0.5j])))
    loaded = radio_filter(path, 4, WIDE, 20e6)
    assert (loaded.taps, loaded.measured) == (settings.filter.taps, (1, 0.5j))
    with pytest.raises(InputError, match="was measured with"):
        radio_filter(path, 4, WIDE, 10e6)


@pytest.mark.parametrize("text", ["0,5;-0,25;1", "0,5\t-0,25\t1", '"0.5","-0.25","1"', "[0.5, -0.25,\t1],"])
def test_taps_as_a_spreadsheet_saves_them(tmp_path, text):
    (path := tmp_path / "taps.csv").write_text(text)
    assert radio_filter(path, 4, None, 2e6).taps == (0.5, -0.25, 1)


def test_a_missing_tap_is_refused(tmp_path):
    (path := tmp_path / "taps.csv").write_text("0.5,,1")
    with pytest.raises(InputError, match="real taps"):
        radio_filter(path, 4, None, 2e6)
