"""What every radio promises: simulated, a Pluto through libiio, and a SoapySDR module through SoapySDR."""

import math
import threading
from dataclasses import replace
from itertools import pairwise, repeat

import numpy as np
import pytest

from captures.block import Tuning
from captures.support.errors import InputError
from devices import Air, DeviceError, RadioSettings, open_rx, open_tx
from tests.devices.support import SETTINGS, TIMEOUT_S, loud, peak_hz, power_db, quiet, read_until, tone


@pytest.fixture(params=["sim", "pluto", "soapy"])
def spec(request):
    if request.param == "pluto":
        return "pluto:" + request.getfixturevalue("emulator").uris[0]
    return request.getfixturevalue("soapy") if request.param == "soapy" else "sim:"


@pytest.fixture
def radio(spec):
    """One radio doing both."""
    air = Air()
    with open_rx(spec, SETTINGS, air=air) as rx, open_tx(spec, SETTINGS, air=air) as tx:
        yield rx, tx


def test_settings_are_read_back(radio):
    for device in radio:
        wanted = RadioSettings(2e6, 915e6, 1.5e6, device.settings.gain_db - 3)
        device.configure(wanted)
        assert device.settings == wanted
        assert device.description


def test_a_value_out_of_range_is_refused_and_changes_nothing(radio):
    for device in radio:
        before = device.settings
        for change in ({"gain_db": 500}, {"gain_db": math.nan}, {"center_hz": -1}, {"sample_rate_hz": 0}):
            with pytest.raises(InputError, match="out of range"):
                device.configure(replace(before, **{"center_hz": 915e6} | change))
            assert device.settings == before
    radio[1].transmit(tone(100e3))
    assert peak_hz(read_until(radio[0], loud)[-1].samples) == pytest.approx(100e3, abs=50)


def test_blocks_follow_one_another_and_nothing_is_sent_unasked(radio):
    blocks = [radio[0].read() for _ in range(4)]
    assert [block.start for block in blocks] == [0, 40000, 80000, 120000]
    assert all(block.samples.dtype == np.complex64 and not block.gap and quiet(block) for block in blocks)


@pytest.mark.parametrize("spec", ["pluto", "soapy"], indirect=True)
def test_pieces_are_played_when_they_come_and_no_further_than_a_stop(radio):
    rx, tx = radio
    pieces = [np.zeros(0, np.complex64)] * 3 + [np.resize(tone(100e3), 20_000)] * 10
    tx.play(iter(pieces))
    assert peak_hz(read_until(rx, loud)[-1].samples) == pytest.approx(100e3, abs=200)
    read_until(rx, lambda block: tx.played_out and quiet(block))
    tx.play(repeat(pieces[-1]))
    read_until(rx, loud)
    tx.stop()
    read_until(rx, quiet)
    assert not tx.played_out and not tx.stop_unconfirmed


def test_a_waveform_is_heard_until_it_is_replaced_or_stopped(radio):
    rx, tx = radio
    tx.transmit(tone(100e3))
    heard = read_until(rx, loud)[-1].samples
    assert peak_hz(heard) == pytest.approx(100e3, abs=50)
    assert power_db(heard) == pytest.approx(-26, abs=0.5)
    tx.check()
    tx.transmit(tone(-250e3))
    read_until(rx, lambda block: loud(block) and abs(peak_hz(block.samples) + 250e3) < 50)
    tx.stop()
    tx.stop()
    read_until(rx, quiet)


def test_a_cycle_of_odd_length_repeats_without_a_seam(radio):
    rx, tx = radio
    tx.transmit(tone(2e6 * 100 / 1001, length=1001))
    read_until(rx, loud)
    spectrum = abs(np.fft.fft(rx.read().samples[: 39 * 1001])) ** 2
    assert spectrum[3900] / spectrum.sum() > 0.97


def test_a_retune_is_marked_and_no_stale_sample_follows(radio):
    rx, tx = radio
    tx.transmit(tone(100e3))
    before = read_until(rx, loud)[-1]
    gain_db = rx.settings.gain_db + 6
    rx.configure(replace(rx.settings, gain_db=gain_db))
    after, later = rx.read(), rx.read()
    assert (after.gap, after.tuning, later.gap, later.tuning) == (True, Tuning(2.4e9, gain_db), False, None)
    assert all(a.stop == b.start for a, b in pairwise([before, after, later]))
    assert power_db(after.samples[:2000]) - power_db(before.samples) == pytest.approx(6, abs=0.3)


def test_transmit_gain_can_change_while_sending(radio):
    rx, tx = radio
    tx.transmit(tone(100e3))
    tx.configure(replace(tx.settings, gain_db=tx.settings.gain_db + 10))
    read_until(rx, lambda block: abs(power_db(block.samples) + 16) < 0.5)


def test_closing_silences_and_may_be_repeated(radio):
    rx, tx = radio
    tx.transmit(tone(100e3))
    read_until(rx, loud)
    tx.close()
    read_until(rx, quiet)
    with pytest.raises(DeviceError, match="closed"):
        tx.transmit(tone(100e3))
    rx.close()
    assert rx.read() is None


def test_cancel_ends_a_reader_in_another_thread(radio):
    rx = radio[0]
    rx.read()
    reader = threading.Thread(target=lambda: sum(1 for _ in iter(rx.read, None)), daemon=True)
    reader.start()
    rx.cancel()
    reader.join(TIMEOUT_S)
    assert not reader.is_alive()


def test_an_unfit_waveform_is_refused(radio):
    for waveform in (np.zeros(0), np.zeros((2, 8)), np.array([0, np.nan])):
        with pytest.raises(InputError, match="waveform"):
            radio[1].transmit(waveform)
