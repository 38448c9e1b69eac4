"""The Pluto driver, through the real pyadi-iio and libiio, against emulated radios."""

import errno
import re
import runpy
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from captures.support.errors import InputError
from devices import DeviceError, RadioSettings, diagnose, open_rx, open_tx
from devices.drivers import pluto
from devices.drivers.pluto import address, chip, connection, discovery, library
from devices.emulator import attributes as at
from tests.devices.support import SETTINGS, loud, peak_hz, read_until, take, tone, wait_until


@pytest.fixture
def specs(emulator):
    return ["pluto:" + uri for uri in emulator.uris]


@pytest.fixture
def pair(specs):
    """The first radio sends a tone, and the second has begun to hear it."""
    with open_tx(specs[0], SETTINGS) as tx, open_rx(specs[1], SETTINGS) as rx:
        tx.transmit(tone(100e3))
        read_until(rx, loud)
        yield tx, rx


def unbroken(samples):
    """Whether the tone of `pair` keeps its phase all the way through."""
    steady = samples * np.exp(-2j * np.pi * (100e3 - 72e3) / (2e6 * 1.00003) * np.arange(len(samples)))
    means = steady.reshape(-1, 1000).mean(axis=1)
    return abs(means / means[0] - 1).max() < 0.1


def test_the_second_radio_is_off_by_its_ppm(pair):
    assert peak_hz(take(pair[1], 1)) == pytest.approx(100e3 - 72e3, abs=50)
    assert "emulated0002" in pair[1].description


def test_a_late_reader_loses_nothing(pair):
    first = pair[1].read()
    time.sleep(0.3)
    blocks = [pair[1].read() for _ in range(20)]
    assert not any(block.gap for block in blocks)
    assert unbroken(np.concatenate([block.samples for block in [first, *blocks]]))


def test_an_overflow_is_a_gap_exactly_where_it_is_marked(emulator, pair, caplog):
    first = pair[1].read()
    emulator.inject("overflow", duration_s=0.0123)
    *before, after = read_until(pair[1], lambda block: block.gap)
    assert unbroken(np.concatenate([block.samples for block in [first, *before]]))
    assert unbroken(np.concatenate([after.samples, take(pair[1], 4)]))
    assert "Samples were lost" in caplog.text


def test_both_ends_recover_from_a_brief_disconnection_and_a_reboot(emulator, pair, caplog):
    tx, rx = pair
    emulator.inject("disconnect", duration_s=0.2)
    for radio in emulator.radios:
        radio.attributes = at.Attributes()
    read_until(rx, lambda block: block.gap)
    tx.check()
    assert peak_hz(read_until(rx, loud)[-1].samples) == pytest.approx(28e3, abs=50)
    assert caplog.text.count("restored") == 2


def test_a_frozen_link_is_an_error_and_closing_returns(emulator, pair, caplog, short_timeouts):
    tx, rx = pair
    emulator.inject("stall", duration_s=600)
    with pytest.raises(DeviceError, match=f"{emulator.ports[1]}.*Check its cable"):
        read_until(rx, lambda block: False)
    rx.close()
    tx.close()
    assert "Could not confirm" in caplog.text
    assert tx.stop_unconfirmed


def test_a_transmitter_notices_that_its_radio_has_gone(emulator, pair, short_timeouts):
    emulator.inject("disconnect", radio=0)
    with pytest.raises(DeviceError, match="Lost the connection"):
        pair[0].check()


def test_nothing_listening_is_an_error_that_names_the_cause(emulator, specs):
    emulator.close()
    with pytest.raises(DeviceError, match="Connection refused"):
        open_rx(specs[0])


def test_what_an_earlier_script_left_behind_is_reset(adi, emulator, specs, caplog):
    script = adi.Pluto(emulator.uris[0])
    script.sample_rate = 2_000_000
    script.loopback = 1
    script.rx_dec8_filter_en = script.tx_int8_filter_en = True
    script.dds_single_tone(10_000, 0.9)
    script._set_iio_attr("altvoltage0", "powerdown", True, 1)
    assert emulator.radios[0].transmitting
    with open_rx(specs[0], SETTINGS):
        assert emulator.radios[0].transmitting  # the script may still want its tone
        assert "Another program" in caplog.text
        assert (script.loopback, script.rx_dec8_filter_en, script.rx_rf_bandwidth) == (0, False, 2e6)
        assert script.gain_control_mode_chan0 == "manual"
        assert script._get_iio_attr("altvoltage0", "powerdown", True) == 0
    with open_tx(specs[0], SETTINGS):
        assert not script.tx_int8_filter_en
        assert emulator.radios[0].silent
        assert "Switched off the test tones" in caplog.text


def test_a_receiver_leaves_another_programs_transmission_alone(adi, emulator, specs, caplog):
    script = adi.Pluto(emulator.uris[0])
    script.sample_rate, script.tx_lo, script.tx_cyclic_buffer = 2_000_000, 2_400_000_000, True
    script.tx(tone(100e3) * 2**12)
    with open_rx(specs[0], SETTINGS) as rx:
        assert loud(rx.read())
    assert "Another program" in caplog.text
    script.tx_destroy_buffer()


@pytest.fixture
def flowgraph(adi, emulator):
    """Plays a tone as GNU Radio does: unlike pyadi-iio, it leaves the tones' `raw` flag set."""
    script = adi.Pluto(emulator.uris[0])
    script.sample_rate, script.tx_lo, script.tx_cyclic_buffer = 2_000_000, 2_400_000_000, True
    script.disable_dds = lambda: None
    yield lambda: script.tx(tone(100e3) * 2**12)
    script.tx_destroy_buffer()


def test_nothing_that_we_open_disturbs_gnu_radios_transmission(specs, flowgraph):
    flowgraph()
    with pytest.raises(InputError, match="`sample_rate_hz=2000000`"):
        open_rx(specs[0], replace(SETTINGS, sample_rate_hz=4e6))
    with pytest.raises(DeviceError, match="Another program is transmitting"):
        open_tx(specs[0], SETTINGS)
    with open_rx(specs[0], SETTINGS) as rx:
        assert peak_hz(read_until(rx, loud)[-1].samples) == 100e3


def test_a_receiver_leaves_the_transmitter_ready_for_a_program_that_starts_later(specs, flowgraph, caplog):
    with open_rx(specs[0], SETTINGS) as rx:
        rx.read()
        assert "leaks into the receiver" in caplog.text
        flowgraph()
        read_until(rx, loud)


def test_a_silent_transmitter_gives_way_to_a_program_that_started_meanwhile(emulator, specs, flowgraph):
    with open_tx(specs[0], SETTINGS) as tx:
        flowgraph()
        with pytest.raises(DeviceError, match="Another program"):
            tx.transmit(tone(1e3))
    assert emulator.radios[0].transmitter.settings.gain_db == -89.75


@pytest.mark.parametrize("lacking", [("sampling_frequency_available",), ("_available", "powerdown")])
def test_a_board_without_a_plutos_extras_sends_and_receives(emulator, specs, monkeypatch, lacking):
    """An FMCOMMS has no x8 filters. Older firmware also lists no ranges, and cannot stop an oscillator."""
    radio = emulator.radios[0]
    xml = re.sub(rf'<attribute [^>]*name="\w*({"|".join(lacking)})"[^>]*>', "", radio.xml())
    monkeypatch.setattr(radio, "xml", lambda: xml)
    with open_rx(specs[0], SETTINGS) as rx, open_tx(specs[0], SETTINGS) as tx:
        tx.transmit(tone(100e3))
        assert peak_hz(read_until(rx, loud)[-1].samples) == 100e3
        tx.check()
    assert not radio.transmitting


def test_a_refusal_is_known_by_linuxs_number_on_any_system(emulator, specs, monkeypatch):
    def unsupported(*key):
        raise OSError(95, "Operation not supported")

    monkeypatch.setattr(emulator.radios[0], "write", unsupported)
    monkeypatch.setattr(errno, "EOPNOTSUPP", 102)  # as on macOS
    loaded_there = runpy.run_path(connection.__file__)["Connection"](emulator.uris[0])
    with pytest.raises(DeviceError, match="refused a request"):
        loaded_there.call(chip.silence)


def test_the_gain_comes_up_only_once_the_waveform_plays(emulator, specs, monkeypatch):
    radio, gains = emulator.radios[0], []
    push = radio.push

    def watched(data):
        gains.append(radio.attributes.number(at.TX, "hardwaregain"))
        return push(data)

    monkeypatch.setattr(radio, "push", watched)
    with open_tx(specs[0], SETTINGS) as tx:
        assert radio.silent
        tx.transmit(tone(100e3))
        assert (gains, radio.attributes.number(at.TX, "hardwaregain")) == ([-89.75], -30)
        assert radio.transmitting
    assert radio.silent


def test_loudness_and_clipping_are_reported(pair, caplog):
    tx, rx = pair
    tx.configure(replace(SETTINGS, gain_db=-10))
    take(rx, 2)
    assert not caplog.text
    tx.configure(replace(SETTINGS, gain_db=0))
    assert "can damage a receiver" in caplog.text
    read_until(rx, lambda block: "is clipping" in caplog.text)


def test_a_waveform_beyond_full_scale_clips_and_does_not_wrap(pair, caplog):
    pair[0].transmit(np.full(2000, 1.5, np.complex64))
    heard = read_until(pair[1], lambda block: abs(block.samples).min() > 0.06)[-1]
    assert abs(heard.samples).mean() == pytest.approx(0.1, rel=0.02)
    assert "is clipped" in caplog.text


def test_one_radio_has_one_rate_and_one_of_each_side(specs):
    with open_rx(specs[0], SETTINGS):
        with pytest.raises(InputError, match="one rate"):
            open_tx(specs[0], replace(SETTINGS, sample_rate_hz=4e6))
        with pytest.raises(InputError, match="in use"):
            open_rx(specs[0], SETTINGS)
    with open_rx(specs[0], RadioSettings(521e3)) as rx:
        assert len(rx.read().samples) == 10420


def test_the_gain_range_is_that_of_the_band(emulator, specs):
    with open_rx(specs[0], RadioSettings(2e6, 915e6, gain_db=73)) as rx:
        with pytest.raises(InputError, match="71 dB"):
            rx.configure(RadioSettings(2e6, 2.4e9, gain_db=73))
        assert emulator.radios[0].attributes.number(at.RX_LO, "frequency") == 915e6


def test_older_firmware_that_lists_attenuation_for_gain_still_transmits(emulator, specs, monkeypatch):
    radio = emulator.radios[0]
    read, listing = radio.read, (at.TX, "hardwaregain_available")
    monkeypatch.setattr(radio, "read", lambda *key: "[0 250 89750]" if key == listing else read(*key))
    with open_tx(specs[0], replace(SETTINGS, gain_db=-20)) as tx:
        tx.transmit(tone(100e3))
        assert radio.attributes.number(at.TX, "hardwaregain") == -20
        with pytest.raises(InputError, match="to 0 dB"):
            tx.configure(replace(SETTINGS, gain_db=20))


@pytest.mark.parametrize(("reads", "accepted"), [("914999998", True), ("2400000000", False)])
def test_reading_back_allows_for_rounding_and_no_more(emulator, specs, monkeypatch, reads, accepted):
    radio = emulator.radios[0]
    read = radio.read
    monkeypatch.setattr(radio, "read", lambda *key: reads if key == (at.RX_LO, "frequency") else read(*key))
    if accepted:
        with open_rx(specs[0], RadioSettings(2e6, 915e6)) as rx:
            assert rx.settings.center_hz == 915e6
    else:
        with pytest.raises(DeviceError, match=r"reads back 2\.4 GHz"):
            open_rx(specs[0], RadioSettings(2e6, 915e6))


def test_a_script_that_never_closes_its_transmitter_leaves_it_silent(emulator, specs):
    script = (
        "from devices import *\n"
        f"open_tx({specs[0]!r}, RadioSettings(center_hz=2.4e9)).transmit([0.5, 0.5])\n"
        "raise KeyError('after transmitting')"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "KeyError: 'after transmitting'" in result.stderr
    wait_until(lambda: emulator.radios[0].silent)


def test_radios_are_chosen_by_serial_from_a_scan_of_usb_alone(monkeypatch):
    plugged_in = {
        "usb:1.4.5": "0456:b673 (Analog Devices Inc. PlutoSDR (ADALM-PLUTO)), serial=10447354aa11",
        "usb:3.2.5": "0456:b673 (A clone), serial=10447354bb22",
    }
    monkeypatch.setattr(library, "scan", {"usb": plugged_in}.__getitem__)
    resolve = partial(address.resolve, on_usb=connection.Connection.on_usb)
    assert [resolve(f.spec.removeprefix("pluto:")) for f in pluto.find(False)] == list(plugged_in)
    assert resolve("serial=BB22") == "usb:3.2.5"
    with pytest.raises(InputError, match=r"pluto:usb:1\.4\.5, pluto:usb:3\.2\.5"):
        resolve("")
    with pytest.raises(DeviceError, match="no Pluto on USB with the serial number cc33"):
        resolve("serial=cc33")


@pytest.fixture
def usb(emulator, monkeypatch):
    """What a scan of USB lists. usb:1.4.5 is an emulated Pluto, and any other address an instrument."""
    iio, listed = library.load_iio(), {}

    class Context(iio.Context):
        def __init__(self, uri):
            super().__init__(emulator.uris[0])
            if uri != "usb:1.4.5":
                self.find_device = lambda name: None

    monkeypatch.setattr(iio, "Context", Context)
    monkeypatch.setattr(library, "scan", {"usb": listed}.__getitem__)
    return listed


def test_other_libiio_instruments_are_passed_over(usb):
    usb["usb:1.3.5"] = "0456:b672 (Analog Devices Inc. M2k (ADALM-2000)), serial=10447354cc33"
    usb["usb:1.4.5"] = "1d50:0001 (A board with a USB number of its own), serial=emulated0001"
    assert [found.spec for found in pluto.find(False)] == ["pluto:serial=emulated0001"]
    with open_rx("pluto:") as rx:
        assert "usb:1.4.5" in rx.description


@pytest.mark.parametrize("spec", ["pluto:", "pluto:serial=0001"])
def test_one_pluto_does_both_though_a_scan_hides_it_once_it_is_open(usb, spec):
    usb["usb:1.4.5"] = "0456:b673 (Analog Devices Inc. PlutoSDR (ADALM-PLUTO)), serial=emulated0001"
    with open_rx(spec, SETTINGS) as rx:
        usb.clear()  # as WinUSB does
        with open_tx(spec, SETTINGS) as tx:
            assert tx.description == rx.description


def test_a_failed_network_search_keeps_what_usb_found(monkeypatch, caplog):
    def scan(backend):
        if backend == "ip":
            raise DeviceError("no daemon")
        return {"usb:1.4.5": "0456:b673 A clone without a serial number"}

    monkeypatch.setattr(library, "scan", scan)
    assert [found.spec for found in pluto.find(network=True)] == ["pluto:usb:1.4.5"]
    assert "avahi" in caplog.text


def test_the_doctor_knows_the_libraries_and_refuses_libiio_1(adi, monkeypatch):
    assert {"libiio", "pyadi-iio"} <= {finding.subject for finding in diagnose() if finding.ok}
    monkeypatch.setattr(library.load_iio(), "version", (1, 0, "abcdefg"))
    assert "version 1.0" in next(f.detail for f in diagnose() if f.subject == "libiio" and not f.ok)


def test_the_doctor_sees_a_pluto_that_cannot_be_opened(tmp_path):
    device = tmp_path / "sys/bus/usb/devices/1-4"
    device.mkdir(parents=True)
    for name, value in {"idVendor": "0456", "idProduct": "b673", "busnum": "1", "devnum": "7"}.items():
        (device / name).write_text(value + "\n")
    [finding] = discovery.usb_permissions(tmp_path)
    assert not finding.ok
    assert "udev" in finding.cure
    (tmp_path / "dev/bus/usb/001").mkdir(parents=True)
    (tmp_path / "dev/bus/usb/001/007").touch()
    assert discovery.usb_permissions(tmp_path)[0].ok


def test_a_stock_pluto_takes_a_rate_beyond_its_widest_bandwidth(specs):
    with open_rx(specs[0], RadioSettings(40e6)) as rx:
        assert rx.settings.bandwidth_hz == 20e6
        rx.configure(SETTINGS)
        assert rx.settings.bandwidth_hz == 2e6


def test_quadrature_tracking_is_off_only_while_a_pluto_hears_itself(emulator, specs):
    tracks = partial(emulator.radios[0].attributes.number, at.RX, "quadrature_tracking_en")
    with open_rx(specs[0], SETTINGS):
        assert tracks()
        with open_tx(specs[0], SETTINGS):
            assert not tracks()
    assert tracks()


def test_another_module_named_iio_is_named(monkeypatch, tmp_path):
    (tmp_path / "iio.py").write_text("fmcomms2_source = None")
    monkeypatch.delitem(sys.modules, "iio", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        with pytest.raises(DeviceError, match="hidden by another module named iio"):
            library.load_iio()
    finally:
        del sys.modules["iio"]
