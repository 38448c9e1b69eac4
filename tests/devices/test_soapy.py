"""The SoapySDR driver, through the real library, against the module in native/loopback_radio.cpp."""

import time
from dataclasses import replace

import numpy as np
import pytest

from captures.support.errors import InputError
from devices import DeviceError, FoundDevice, diagnose, list_devices, open_rx, open_tx
from devices.drivers.soapy import find, library
from tests.devices.support import SETTINGS, read_until, take, tone, wait_until


def true_indices(samples):
    """An idle test radio numbers its samples."""
    return np.rint(samples.real * 1e9).astype(int)


def test_short_reads_and_early_timeouts_lose_nothing(soapy):
    with open_rx(f"{soapy},slow_start=1", SETTINGS) as rx:
        assert np.array_equal(true_indices(take(rx, 3)), np.arange(120000))


@pytest.mark.parametrize(
    ("habits", "jump"),
    [("", 0), (",via=status", 0), (",stamps=1", 5000), (",stamps=1,via=nothing", 5000)],
)
def test_a_loss_is_a_gap_whose_length_is_known_from_timestamps(soapy, habits, jump):
    with open_rx(f"{soapy},lose_at=50000{habits}", SETTINGS) as rx:
        *before, after = read_until(rx, lambda block: block.gap)
        assert not rx.read().gap
    stop = before[-1].stop
    assert np.array_equal(true_indices(np.concatenate([block.samples for block in before])), np.arange(stop))
    assert np.array_equal(true_indices(after.samples), stop + 5000 + np.arange(40000))
    assert after.start == stop + jump


def test_the_rate_is_set_even_if_the_module_claims_to_have_it(soapy):
    with open_rx(soapy, replace(SETTINGS, sample_rate_hz=1e6)) as rx:
        assert len(rx.read().samples) == 20000


def test_a_reader_that_is_far_too_late_gets_a_gap_of_the_right_length(soapy, monkeypatch):
    monkeypatch.setattr("devices.streaming._BACKLOG_S", 0.04)
    with open_rx(soapy, SETTINGS) as rx:
        rx.read()
        late = read_until(rx, lambda block: time.sleep(0.05) or block.gap)[-1]
    assert true_indices(late.samples)[0] == late.start % 1000000


def test_a_failing_stream_is_an_error_both_ways(soapy):
    with open_rx(f"{soapy},fail_at=50000", SETTINGS) as rx, pytest.raises(DeviceError, match="STREAM_ERROR"):
        take(rx, 3)
    with open_tx(f"{soapy},fail_at=50000", SETTINGS) as tx, pytest.raises(DeviceError, match="STREAM_ERROR"):
        tx.transmit(tone(1e3))
        wait_until(tx.check)


def test_a_radio_that_falls_mute_is_an_error_both_ways(soapy, short_timeouts):
    spec = f"{soapy},mute_at=50000"
    with open_rx(spec, SETTINGS) as rx, open_tx(spec, SETTINGS) as tx:
        tx.transmit(tone(1e3))
        with pytest.raises(DeviceError, match="stopped sending"):
            take(rx, 3)
        with pytest.raises(DeviceError, match="stopped taking"):
            wait_until(tx.check)


def test_one_handle_is_shared_and_the_transmitter_starts_and_ends_at_its_least_gain(soapy, tmp_path, caplog):
    log = tmp_path / "events"
    spec = f"{soapy},log={log}"
    with open_rx(f"{spec},antenna=LNAW", SETTINGS), open_tx(spec, SETTINGS) as tx:
        tx.transmit(tone(1e3))
    events = "open/antenna LNAW/gain 0/started/gain 20/gain 0/end of burst/stopped/closed"
    assert log.read_text().splitlines() == events.split("/")
    assert not caplog.text
    open_tx(spec, replace(SETTINGS, gain_db=41)).close()
    assert "can damage a receiver" in caplog.text


@pytest.mark.parametrize(
    ("extra", "change", "error", "message"),
    [
        (",serial=absent", {}, DeviceError, "no such radio"),
        (",channel=1", {}, InputError, "no channel=1"),
        (",antenna=LNA", {}, InputError, "LNAW, LNAH"),
        (",duplex=none", {}, InputError, "cannot transmit"),
        ("", {"sample_rate_hz": 800e3}, InputError, "nearest that it has is 900 kS/s"),
        ("", {"center_hz": 666e6}, DeviceError, "the PLL did not lock"),
        (",deaf=1", {}, DeviceError, "reads back 100 MHz"),
        ("k", {}, InputError, "Did you mean 'loopback'"),
    ],
)
def test_what_a_radio_cannot_do_is_said(soapy, extra, change, error, message):
    with pytest.raises(error, match=message):
        open_tx(soapy + extra, replace(SETTINGS, **change))


def test_a_half_duplex_radio_does_one_thing_at_a_time(soapy):
    spec = f"{soapy},duplex=half"
    with open_rx(spec, SETTINGS), pytest.raises(InputError, match="half duplex"):
        open_tx(spec, SETTINGS)
    open_tx(spec, SETTINGS).close()


def test_discovery_asks_a_network_driver_only_on_request(soapy, monkeypatch):
    assert "loopback" in next(f.detail for f in diagnose() if f.subject == "SoapySDR modules")
    monkeypatch.setattr(library, "drivers", lambda: {"loopback": "", "spyserver": ""})  # both are the test's
    radio = FoundDevice("soapy:driver=loopback,serial=0001", "Loopback radio")
    assert [found for found in list_devices() if found.spec.startswith("soapy:")] == [radio]
    assert find(network=True) == [radio, FoundDevice("soapy:driver=spyserver", "Pretend network radio")]
    open_rx(radio.spec).close()


def test_a_variable_names_the_library(soapy, monkeypatch):
    path = library.load()._name
    monkeypatch.setattr("captures.support.system.find_library", lambda name: None)
    monkeypatch.setenv("TESTBED_SOAPYSDR_LIBRARY", path)
    assert library.load.__wrapped__()._name == path
    for wrong, message in (("/no/SoapySDR.dll", "cannot be loaded from TESTBED_"), ("libm.so.6", "not what")):
        monkeypatch.setenv("TESTBED_SOAPYSDR_LIBRARY", wrong)
        with pytest.raises(DeviceError, match=message):
            library.load.__wrapped__()
