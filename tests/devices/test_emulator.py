"""The emulator, as somebody's own pyadi-iio script meets it."""

import errno
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest

from captures.support.errors import InputError
from devices import DeviceError, open_rx
from devices.emulator import Emulator, Injection
from tests.devices.support import SETTINGS, peak_hz, power_db, read_until, tone, wait_until


@pytest.fixture
def scripts(adi, emulator):
    radios = [adi.Pluto(uri) for uri in emulator.uris]
    for sdr in radios:
        sdr.sample_rate = 2e6
        sdr.tx_lo = sdr.rx_lo = 915_000_000
        sdr.gain_control_mode_chan0 = "manual"
        sdr.rx_hardwaregain_chan0, sdr.tx_hardwaregain_chan0 = 40, -30
        sdr.rx_buffer_size = 40000
    yield radios
    for sdr in radios:
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()


def fresh(sdr):
    sdr.rx_destroy_buffer()
    return sdr.rx() / 2048


def test_a_cyclic_buffer_crosses_the_air_with_the_stated_link_budget(scripts):
    sender, listener = scripts
    noise_db = power_db(fresh(listener))
    sender.tx_cyclic_buffer = True
    sender.tx(tone(100e3) * 2**15)
    samples = fresh(listener)
    assert peak_hz(samples) == pytest.approx(100e3 - 27450, abs=50)
    assert (power_db(samples), noise_db) == pytest.approx((-26, -44.4), abs=0.3)
    sender.tx_hardwaregain_chan0 = -89.75
    assert power_db(fresh(listener)) == pytest.approx(noise_db, abs=0.15)
    assert "915.0" in repr(sender)


def test_the_crystal_trim_takes_out_the_offset_of_a_tone(scripts):
    sender, listener = scripts
    sender.dds_single_tone(-125_000, 0.5)
    listener._ctrl.attrs["xo_correction"].value = str(40_000_000 + 30 * 40)
    assert peak_hz(fresh(listener)) == pytest.approx(-125e3, abs=50)


def test_a_buffer_that_is_not_cyclic_plays_once(scripts):
    sender, listener = scripts
    listener._rxadc.set_kernel_buffers_count(200)
    listener.rx()
    sender.tx(tone(100e3, 5000) * 2**15)
    sender.tx(tone(100e3, 5000) * 2**15)
    heard = 0
    for _ in range(200):
        count = np.sum(abs(listener.rx()) > 0.025 * 2048)
        heard += count
        if heard > 9900 and not count:
            break
    assert heard == pytest.approx(10000, abs=10)


def test_a_late_buffer_raises_the_underflow_flag_that_gnu_radio_watches(scripts):
    sender, flags = scripts[0], []
    for _ in range(2):
        sender.tx(tone(100e3) * 2**15)
        flags.append(sender._txdac.reg_read(0x80000088))
        time.sleep(0.01)
    sender._txdac.reg_write(0x80000088, 1)
    assert [*flags, sender._txdac.reg_read(0x80000088)] == [0, 1, 0]


def test_automatic_gain_backs_away_from_clipping(scripts):
    sender, listener = scripts
    sender.dds_single_tone(125_000, 0.9)
    listener.rx_hardwaregain_chan0 = 71
    listener.gain_control_mode_chan0 = "slow_attack"
    assert abs(fresh(listener).real).max() > 0.99
    wait_until(lambda: 0.2 < abs(listener.rx().real).max() / 2048 < 0.8)


def test_unread_buffers_go_stale_and_then_overflow(scripts):
    sender, listener = scripts
    listener.rx()
    time.sleep(0.15)
    sender.dds_single_tone(125_000, 0.5)
    assert listener._rxadc.reg_read(0x80000088) == 4
    assert [power_db(listener.rx() / 2048) > -35 for _ in range(5)] == [False] * 4 + [True]


@pytest.mark.parametrize(("name", "value"), [("rx_lo", 100_000_000), ("tx_hardwaregain_chan0", 3)])
def test_values_out_of_range_are_refused_as_by_a_pluto(scripts, name, value):
    with pytest.raises(OSError, match="Invalid argument"):
        setattr(scripts[0], name, value)


def test_pyadi_iios_own_example_sees_its_tone_beyond_the_filters_corner(adi, emulator):
    """The settings of its examples/pluto.py: a tone at 3 MHz, and a bandwidth of +-2 MHz."""
    sdr = adi.Pluto(emulator.uris[0])
    sdr.rx_rf_bandwidth, sdr.rx_lo, sdr.tx_lo = 4_000_000, 2_000_000_000, 2_000_000_000
    sdr.tx_cyclic_buffer, sdr.tx_hardwaregain_chan0, sdr.gain_control_mode_chan0 = True, -30, "slow_attack"
    sdr.tx(2**14 * np.exp(2j * np.pi * 100 / 1024 * np.arange(1024)))
    assert [abs(np.fft.fft(sdr.rx())).argmax() for _ in range(20)][8:] == [100] * 12
    sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0 = "manual", 40
    assert power_db(fresh(sdr)) == pytest.approx(-26 - 4, abs=0.5)
    sdr.rx_destroy_buffer()
    sdr.tx_destroy_buffer()


def test_rssi_follows_the_signal_and_not_the_gain(scripts):
    sender, listener = scripts
    sender.dds_single_tone(125_000, 0.5)
    readings = []
    for sender.tx_hardwaregain_chan0, listener.rx_hardwaregain_chan0 in ((-30, 40), (-20, 40), (-20, 30)):
        readings.append(listener._get_iio_attr("voltage0", "rssi", False))
    assert np.diff(readings) == pytest.approx([-10, 0], abs=0.5)


def test_attributes_have_the_file_names_that_gnu_radio_asks_for(scripts):
    files = {a.filename for channel in scripts[0]._ctrl.channels for a in channel.attrs.values()}
    assert files >= {
        *("out_altvoltage0_RX_LO_frequency", "out_altvoltage1_TX_LO_frequency", "out_voltage0_hardwaregain"),
        *("in_voltage0_hardwaregain", "in_voltage0_gain_control_mode", "in_voltage_sampling_frequency"),
        *("in_voltage_rf_bandwidth", "in_voltage_quadrature_tracking_en", "in_out_voltage_filter_fir_en"),
    }


@pytest.mark.parametrize("channels", [["voltage0"], ["voltage1"], ["voltage0", "voltage1"]])
def test_iio_readdev_reads_either_channel_or_both(emulator, scripts, channels):
    if not shutil.which("iio_readdev"):
        pytest.skip("libiio-utils is not installed")
    scripts[0].tx_cyclic_buffer = True
    scripts[0].tx(np.full(1024, (0.5 - 0.25j) * 2**15))
    command = ["iio_readdev", "-u", emulator.uris[0], "-b", "4096", "-s", "8192", "cf-ad9361-lpc", *channels]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    means = np.frombuffer(data, "<i2").reshape(8192, len(channels)).mean(axis=0) / 2048
    assert means == pytest.approx([{"voltage0": 0.054, "voltage1": -0.023}[c] for c in channels], abs=0.003)


def test_nonsense_gets_an_error_and_a_buffer_ends_with_its_client():
    with Emulator([0]) as emulator:
        with (
            socket.create_connection(("127.0.0.1", emulator.ports[0])) as client,
            client.makefile("rb") as replies,
        ):
            for command, code in (
                (b"DANCE", errno.EINVAL),
                (b"READBUF iio:device3 64", errno.EINVAL),
                (b"READ iio:device0 colour", errno.ENOENT),
                (b"OPEN iio:device3 999999999 00000003", errno.ENOMEM),
                (b"OPEN iio:device3 1024 00000003", 0),
                (b"OPEN iio:device3 1024 00000003", errno.EBUSY),
            ):
                client.sendall(command + b"\r\n")
                assert int(replies.readline()) == -code
        wait_until(lambda: emulator.radios[0].queue is None)


def test_a_scheduled_injection_strikes_after_receiving_begins(adi):
    injections = [Injection.parse("overflow@0.2")]
    with (
        Emulator([0], injections=injections) as emulator,
        open_rx("pluto:" + emulator.uris[0], SETTINGS) as rx,
    ):
        assert read_until(rx, lambda block: block.gap)[-1].start > 0


def test_injections_and_ports_are_checked():
    assert Injection.parse("stall@1.5+0.5") == Injection("stall", 1.5, 0.5)
    for text, message in (
        ("overflw@1", "Did you mean 'overflow'"),
        ("stall", "KIND@"),
        ("stall@1.2.3", "KIND@"),
    ):
        with pytest.raises(InputError, match=message):
            Injection.parse(text)
    with pytest.raises(InputError, match="port of its own"):
        Emulator([5000, 5000])
    with Emulator([0]) as first, pytest.raises(DeviceError, match="already in use"), Emulator(first.ports):
        pass


def test_each_further_radio_has_a_crystal_of_its_own():
    errors = [radio.transmitter.faults.carrier_ppm for radio in Emulator([0] * 4, ppm=30).radios]
    assert errors[:2] == [0, 30] and len(set(errors)) == 4 and max(map(abs, errors)) == 30
