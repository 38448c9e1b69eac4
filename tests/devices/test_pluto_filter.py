"""Compression inside a Pluto: the driver against the emulator, and the emulator against Linux's rules."""

import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import testbed
from captures.support.errors import InputError
from devices import NO_FILTER, DeviceError, RadioFilter, RadioSettings, open_rx, open_tx
from devices.drivers.pluto import fir, response
from devices.emulator import Emulator
from devices.emulator import attributes as at
from tests.devices.support import SETTINGS, power_db, read_until, tone

LOPSIDED = RadioFilter("lopsided", (1.0, 0.7, 0.2, -0.3))
FOLDING = RadioSettings(4e6, 2.4e9, compression=4, filter=LOPSIDED)
WIDE = RadioSettings(4e6, 2.4e9)
AT_OUTPUT_RATE = RadioSettings(1e6, 2.4e9)


@pytest.fixture
def plutos(adi):
    with Emulator() as emulator:
        emulator.specs = ["pluto:" + uri for uri in emulator.uris]
        yield emulator


def wide_tones(*cycles):
    return sum(0.2 * np.exp(2j * np.pi * f * np.arange(2000)) for f in cycles).astype(np.complex64)


def config(rows, decimation=4, gain=-6):
    return f"RX 3 GAIN {gain} DEC {decimation}\nTX 3 GAIN 0 INT {decimation}\n" + "\n".join(map(str, rows))


def load_raw(script, text):
    script.sample_rate = 3_000_000
    script._set_iio_attr("out", "voltage_filter_fir_en", False, 0)
    script._ctrl.attrs["filter_fir_config"].value = text
    script._set_iio_attr("out", "voltage_filter_fir_en", False, 1)


def test_tones_fold_with_the_levels_that_the_sampler_predicts(plutos, caplog):
    cycles = np.array([0.02, -0.21, 0.31, -0.35])  # the simulator's interpolator is exact up to the last
    with open_tx(plutos.specs[0], WIDE) as tx, open_rx(plutos.specs[1], FOLDING) as rx:
        tx.transmit(wide_tones(*cycles))
        first, block = rx.read(), rx.read()
        assert plutos.radios[1].attributes.rx_rates[-2:] == (4_000_000, 1_000_000)
    assert (first.length, block.start, block.measurements.shape) == (80000, 80000, (1, 20000))
    assert (block.sampler, rx.settings.sample_rate_hz, rx.settings.bandwidth_hz) == (rx.sampler, 4e6, 4e6)
    heard = abs(np.fft.fft(block.measurements[0]))[np.rint(cycles * 80000).astype(int) % 20000] / 20000
    modelled = abs(
        np.exp(2j * np.pi * np.outer(cycles, np.arange(rx.sampler.taps))) @ rx.sampler.kernels[:, 0]
    )
    assert heard == pytest.approx(0.02 * modelled, rel=0.03, abs=1e-4)
    assert plutos.radios[1].attributes.filters.rx.is_stock
    assert not caplog.text


def test_the_model_has_the_droop_of_the_chips_fixed_filters():
    """The levels were calculated apart from this code, from the same stages of the maker's filter wizard."""
    impulse = response.chain(fir.ChipTaps.of(NO_FILTER), 20e6, 20e6, 1280e6)
    levels_db = 20 * np.log10(abs(np.fft.fft(impulse, 200))[[0, 50, 70, 80, 90]])
    assert levels_db[1:] - levels_db[0] == pytest.approx([-0.4, -1.4, -2.8, -5.2], abs=0.2)


def test_the_stock_filter_is_back_after_a_failure_and_after_a_script_that_never_closes(plutos):
    with pytest.raises(InputError, match="gain"):
        open_rx(plutos.specs[0], replace(FOLDING, gain_db=73))
    assert plutos.radios[0].attributes.filters.rx.is_stock
    script = (
        f"from devices import *\nrx = open_rx({plutos.specs[0]!r}, {FOLDING!r})\nrx.read()\nraise KeyError"
    )
    assert "KeyError" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert plutos.radios[0].attributes.filters.rx.is_stock


def test_ctrl_c_waits_until_the_stock_filter_is_back(plutos, monkeypatch):
    rx, load = open_rx(plutos.specs[0], FOLDING), fir.load

    def interrupted(*arguments):
        time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.1)
        load(*arguments)

    monkeypatch.setattr(fir, "load", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    try:
        with pytest.raises(KeyboardInterrupt):
            rx.close()
    finally:
        signal.signal(signal.SIGINT, before)
    assert plutos.radios[0].attributes.filters.rx.is_stock


def test_taps_that_could_not_be_removed_are_reported_and_the_next_run_replaces_them(
    plutos, caplog, short_timeouts
):
    with open_rx(plutos.specs[1], FOLDING):
        plutos.inject("disconnect", radio=1, duration_s=0.5)
    assert "Could not put the stock filter back" in caplog.text
    assert not plutos.radios[1].attributes.filters.rx.is_stock
    plutos._servers[1]._plug_in()
    with open_tx(plutos.specs[0], WIDE) as tx, open_rx(plutos.specs[1], AT_OUTPUT_RATE) as rx:
        tx.transmit(wide_tones(0.21))
        assert power_db(rx.read().samples) < -43


def test_the_taps_are_loaded_again_into_a_radio_that_has_rebooted(plutos):
    with open_rx(plutos.specs[0], FOLDING) as rx:
        rx.read()
        plutos.inject("unplug", radio=0, duration_s=0.1)
        read_until(rx, lambda block: block.gap)
        assert plutos.radios[0].attributes.filters.rx.taps == fir.ChipTaps.of(LOPSIDED).integers


def test_taps_that_read_back_wrong_get_a_warning(plutos, monkeypatch, caplog):
    filters = plutos.radios[0].attributes.filters
    read = filters.read_register
    monkeypatch.setattr(filters, "read_register", lambda address: 0 if address == 0x0F4 else read(address))
    open_rx(plutos.specs[0], FOLDING).close()
    assert "4 of the Pluto's 128 taps read back differently" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"compression": 8}, "by 4 alone"),
        ({"sample_rate_hz": 2e6}, "paper-wide"),
        ({"filter": RadioFilter("long", (1.0,) * 129)}, "holds 128 taps"),
        ({"sample_rate_hz": 30e6, "bandwidth_hz": 30e6}, "to 20 MHz"),
    ],
)
def test_what_a_pluto_cannot_do_is_refused(plutos, change, message):
    with pytest.raises(InputError, match=message):
        open_rx(plutos.specs[0], replace(FOLDING, **change))


def test_a_pluto_that_compresses_keeps_its_sampler_and_does_not_send(plutos):
    with open_rx(plutos.specs[0], FOLDING) as rx:
        loads = plutos.radios[0].attributes.interruptions
        rx.configure(replace(rx.settings, center_hz=915e6, gain_db=20))
        assert plutos.radios[0].attributes.interruptions == loads
        for change in ({"bandwidth_hz": 3e6}, {"filter": NO_FILTER}):
            with pytest.raises(InputError, match="cannot change"):
                rx.configure(replace(FOLDING, **change))
        with pytest.raises(InputError, match="second radio"):
            open_tx(plutos.specs[0], FOLDING)


def test_a_filter_left_off_and_a_chip_left_idle_are_put_right_in_silence(adi, plutos, caplog):
    script, radio = adi.Pluto(plutos.uris[0]), plutos.radios[0]
    script.sample_rate = 4_000_000
    script.dds_single_tone(10_000, 0.9)
    script._set_iio_attr("out", "voltage_filter_fir_en", False, 0)
    script._ctrl.attrs["ensm_mode"].value = "sleep"
    assert not radio.transmitting
    with open_rx(plutos.specs[0], WIDE):
        assert radio.attributes.filter_on and radio.attributes.is_running
        assert script.tx_hardwaregain_chan0 == -89.75
    assert "in the mode 'sleep'" in caplog.text


def test_another_programs_transmission_gets_no_hole_and_its_folding_taps_are_not_inherited(adi, plutos):
    script, attributes = adi.Pluto(plutos.uris[0]), plutos.radios[0].attributes
    script.sample_rate, script.tx_cyclic_buffer = 2_000_000, True
    script.tx(tone(100e3) * 2**12)
    before = attributes.interruptions
    with open_rx(plutos.specs[0], SETTINGS) as rx:
        assert (rx.settings.bandwidth_hz, attributes.interruptions) == (18e6, before)
    load_raw(script, config([30000] + [0] * 127))
    with pytest.raises(DeviceError, match="from outside the band"):
        open_rx(plutos.specs[0], RadioSettings(3e6))
    with pytest.raises(InputError, match="would disturb"):
        open_rx(plutos.specs[0], replace(FOLDING, sample_rate_hz=12e6))
    script.tx_destroy_buffer()


@pytest.mark.parametrize(
    "text", ["hello", config([1] * 17), config([1] * 208), "RX 4 GAIN 0 DEC 4\n" + "1\n" * 16]
)
def test_the_emulator_refuses_what_linux_refuses(text):
    with pytest.raises(OSError, match="EINVAL"):
        at.Attributes().write(at.CHIP, "filter_fir_config", text)


def test_the_emulator_reads_a_filter_and_sets_its_clocks_as_linux_does():
    attributes = at.Attributes()
    attributes.write(at.RX, "sampling_frequency", "5000000")
    attributes.write(
        at.CHIP, "filter_fir_config", "# 1\nwords\n" + config(["1,40000", *[2] * 31], decimation=2)
    )
    assert attributes.read(at.CHIP, "filter_fir_config") == "FIR Rx: 32,2 Tx: 32,2"
    assert attributes.filters.rx.taps[:2] == (40000 - 65536, 2)
    for unusable in (config([1] * 128, decimation=1), config([1] * 16, decimation=3)):
        attributes.write(at.CHIP, "filter_fir_config", unusable)
        with pytest.raises(OSError, match="EINVAL"):
            attributes.write(at.FIR, "voltage_filter_fir_en", "1")
    attributes.write(at.CHIP, "filter_fir_config", config([1] * 128))
    attributes.write(at.FIR, "voltage_filter_fir_en", "1")
    expected = "BBPLL:1280000000 ADC:160000000 R2:80000000 R1:40000000 RF:20000000 RXSAMP:5000000"
    assert attributes.read(at.CHIP, "rx_path_rates") == expected


def test_the_emulators_filter_saturates(adi, plutos):
    script = adi.Pluto(plutos.uris[0])
    load_raw(script, config([30000] * 16 + [0] * 112, gain=6))
    script.gain_control_mode_chan0, script.rx_hardwaregain_chan0, script.rx_lo = "manual", 40, script.tx_lo
    script.tx_hardwaregain_chan0 = -30
    script.dds_single_tone(10_000, 0.9)
    samples = script.rx()
    script.rx_destroy_buffer()
    assert (samples.real.min(), samples.real.max()) == (-2048, 2047)


def test_two_users_300_ns_apart_are_told_apart_by_the_default_search(adi):
    with Emulator(ppm=30) as emulator:
        tx, rx = (f"pluto:{uri}" for uri in emulator.uris)
        link = {"profile": "paper-wide", "frequency_hz": 2.4e9, "radio_compression": 4, "duration_s": 0.04}
        found = list(testbed.run(rx, tx=tx, users=["3", "5:delay=300ns"], candidates=[3, 5], **link))
    first, second = ([each.time_s for each in found if each.user == user][:3] for user in "35")
    assert np.subtract(second, first) == pytest.approx([300e-9] * 3, abs=20e-9)
    assert {each.method for each in found} == {"csa"}
