"""Each vendor's habits: the real HackRF and RTL-SDR modules over stand-ins, and imitations of the others."""

from dataclasses import replace

import numpy as np
import pytest

from captures.support.errors import InputError
from devices import NO_FILTER, RadioFilter, RadioSettings, list_devices, open_rx, open_tx
from tests.devices.support import SETTINGS, loud, peak_hz, read_until, tone, wait_until

HACKRF, RTLSDR = "soapy:driver=hackrf", "soapy:driver=rtlsdr"
AT_915 = RadioSettings(2e6, 915e6)
UNDERSAMPLING = RadioSettings(20e6, 915e6, compression=4, filter=NO_FILTER)


def imitation(driver, more=""):
    return f"soapy:driver={driver},serial=1{more}"


def test_only_the_modules_that_a_test_names_are_loaded(bench):
    specs = [found.spec.split(",")[0] for found in list_devices() if found.spec.startswith("soapy:")]
    assert sorted(specs) == [HACKRF, RTLSDR]


def test_no_gain_turns_on_a_hackrfs_amplifier_and_each_reads_back_as_the_hardware_has_it(bench):
    with open_rx(HACKRF, AT_915) as rx:
        assert (bench.lna_db, bench.vga_db, rx.settings.gain_db, bench.filter_hz) == (16, 16, 32, 1.75e6)
        for gain_db in range(103):
            rx.configure(replace(AT_915, gain_db=gain_db))
            assert gain_db - 2 < rx.settings.gain_db == bench.lna_db + bench.vga_db <= gain_db
        with pytest.raises(InputError, match=r"to 102 dB.*AMP=14"):
            rx.configure(replace(AT_915, gain_db=116))
    with open_tx(HACKRF, replace(AT_915, gain_db=47)) as tx:
        tx.transmit(tone(1e3))
        assert bench.tx_vga_db == 47
    assert (bench.amp_was_on, bench.tx_vga_db, bench.sending) == (0, 0, 0)


@pytest.mark.parametrize(
    ("stages", "gain_db", "hardware"),
    [("AMP=14", 116, (1, 40, 62)), ("LNA=32,vga=10", None, (0, 32, 10)), ("LNA=8", 50, (0, 8, 42))],
)
def test_stages_are_set_by_name_and_the_others_make_up_the_gain(bench, stages, gain_db, hardware):
    bench.amp = 1 - hardware[0]  # as an earlier program left it
    with open_rx(f"{HACKRF},{stages}", replace(AT_915, gain_db=gain_db)) as rx:
        rx.read()
        assert (bench.amp, bench.lna_db, bench.vga_db) == hardware
        assert rx.settings.gain_db == 14 * bench.amp + bench.lna_db + bench.vga_db


def test_a_named_transmit_amplifier_is_on_only_while_sending(bench):
    with open_tx(f"{HACKRF},AMP=14", AT_915) as tx:
        assert not bench.amp
        tx.transmit(tone(1e3))
        assert (bench.amp, bench.tx_vga_db, tx.settings.gain_db) == (1, 7, 21)
        tx.stop()
        assert not bench.amp


@pytest.mark.parametrize(
    ("spec", "settings", "message"),
    [
        (f"{HACKRF},LNAA=8", AT_915, "Did you mean 'LNA'"),
        (f"{HACKRF},LNA=20", AT_915, "0 to 40, in steps of 8"),
        (f"{HACKRF},AMP=1", AT_915, "0 to 14, in steps of 14"),
        (f"{HACKRF},VGA=loud", AT_915, "not a number in dB"),
        (HACKRF, RadioSettings(40e6, 915e6), "nearest that it has is 20 MS/s"),
        (HACKRF, replace(UNDERSAMPLING, filter=RadioFilter("kl", (1, 1))), "HackRF One.*`radio_filter=none`"),
        (RTLSDR, replace(UNDERSAMPLING, sample_rate_hz=8e6), "rtlsdr.*cannot do `radio_compression`"),
        (RTLSDR, RadioSettings(), "`frequency_hz=915MHz`"),
        (RTLSDR, SETTINGS, "nearest that it has is 1.76"),
        (RTLSDR, RadioSettings(800e3, 915e6), "nearest that it has is 900"),
    ],
)
def test_what_these_radios_cannot_do_is_refused(bench, spec, settings, message):
    with pytest.raises(InputError, match=message):
        open_rx(spec, settings)


@pytest.mark.parametrize("rate_hz", [1e6, 2.4e6])  # a transfer outlasts 0.1 s; the HackRF lists whole MS/s
def test_a_hackrfs_tone_reaches_an_rtl_sdr_without_a_seam(bench, caplog, rate_hz):
    settings = replace(AT_915, sample_rate_hz=rate_hz)
    with open_tx(HACKRF, settings) as tx, open_rx(RTLSDR, settings) as rx:
        tx.transmit(tone(20e3))
        read_until(rx, lambda block: block.start > 4 << 17)  # its first four transfers may be empty
        blocks = [rx.read() for _ in range(20)]
    assert not any(block.gap for block in blocks)
    samples = np.concatenate([block.samples for block in blocks])
    cycles = 0.01 * (1 + 10e-6) + 9150 / rate_hz  # in one sample, with the HackRF 10 ppm fast
    means = (samples * np.exp(-2j * np.pi * cycles * np.arange(len(samples)))).reshape(-1, 1000).mean(axis=1)
    assert abs(means / means[0] - 1).max() < 0.1
    assert (tx.underruns, caplog.text) == (0, "")


def test_a_hackrfs_underrun_and_an_rtl_sdrs_overflow_are_reported(bench, caplog, capfd):
    with open_tx(HACKRF, AT_915) as tx, open_rx(RTLSDR, AT_915) as rx:
        tx.transmit(tone(100e3))
        rx.read()
        bench.rx_rush = 200
        read_until(rx, lambda block: block.gap)
        wait_until(lambda: setattr(bench, "tx_rush", 50) or tx.underruns)
    assert caplog.text.count("ran out of samples") == 1
    assert capfd.readouterr().err == ""


def test_an_underrun_that_shows_only_in_the_status_is_counted(soapy, caplog):
    with open_tx(f"{soapy},starve_at=50000", SETTINGS) as tx:
        tx.transmit(tone(1e3))
        wait_until(lambda: tx.underruns)
    assert tx.underruns == 1
    assert "underrun" in caplog.text


@pytest.mark.parametrize("rate_hz", [1.92e6, 2.5e6, 5e6, 10e6, 20e6])
@pytest.mark.parametrize("open_device", [open_rx, open_tx])
def test_a_usrp_takes_rates_that_it_does_not_list(soapy, open_device, rate_hz):
    with open_device(imitation("uhd"), replace(SETTINGS, sample_rate_hz=rate_hz)) as usrp:
        assert usrp.settings.sample_rate_hz == rate_hz


def test_a_value_that_fails_only_when_tried_changes_nothing(soapy):
    with open_rx(imitation("uhd"), SETTINGS) as rx, open_tx(imitation("uhd"), SETTINGS) as tx:
        tx.transmit(tone(100e3))
        for device in (rx, tx):
            with pytest.raises(InputError, match=r"nearest that it has is 61\.44 MS/s"):
                device.configure(RadioSettings(100e6, 915e6))
            assert replace(device.settings, bandwidth_hz=None, gain_db=None) == SETTINGS
        heard = read_until(rx, lambda block: abs(block.samples).min() > 0.01)[-1]
        assert peak_hz(heard.samples) == 100e3
        assert (rx._channel.read_back(SETTINGS), tx._channel.read_back(SETTINGS)) == 2 * (
            RadioSettings(2e6, 2.4e9, 2e6),
        )


def test_a_bladerf_opens_and_streams_at_the_gain_that_was_asked(soapy, tmp_path):
    spec = imitation("bladerf", f",log={tmp_path / 'events'}")
    with open_rx(spec, replace(SETTINGS, gain_db=36)) as rx, open_tx(spec, SETTINGS) as tx:
        assert rx.settings.gain_db == 36
        tx.transmit(tone(100e3))
        assert abs(read_until(rx, loud)[-1].samples).mean() == pytest.approx(0.1, rel=0.01)
    assert "gain 0\nstarted\ngain 20\n" in (tmp_path / "events").read_text()


def test_a_lime_calibrates_at_the_gain_that_it_will_send_with(soapy, tmp_path, caplog):
    with open_tx(imitation("lime", f",log={tmp_path / 'events'}"), SETTINGS) as tx:
        tx.transmit(tone(1e3))
        assert "calibrated at 20" in (tmp_path / "events").read_text()
        assert not caplog.text
        tx.configure(replace(SETTINGS, gain_db=0))
    assert "SoapySDR: Tx Calibration" in caplog.text


def test_a_limes_dropped_packet_is_a_gap(soapy):
    with open_rx(imitation("lime", ",lose_at=50000,via=status"), SETTINGS) as rx:
        assert [rx.read().gap for _ in range(3)] == [False, False, True]


def test_an_sdrplay_gets_a_filter_that_it_supports_and_less_reduction_for_more_gain(soapy, tmp_path):
    events = tmp_path / "events"
    with open_rx(imitation("sdrplay", f",log={events}"), replace(SETTINGS, gain_db=10)) as rx:
        assert (rx.settings.bandwidth_hz, rx.settings.gain_db) == (1.536e6, 10)
        rx.configure(replace(SETTINGS, gain_db=30))
    with open_rx(imitation("sdrplay", f",log={events},RFGR=2,IFGR=40"), SETTINGS) as rx:
        assert rx.settings.gain_db == 19
    stages = [line for line in events.read_text().splitlines() if "GR" in line]
    assert stages == ["IFGR 49", "IFGR 29", "RFGR 2", "IFGR 40"]


def test_a_hackrfs_bandwidth_is_rounded_up_as_its_firmware_does(bench):
    with open_rx(HACKRF, replace(AT_915, bandwidth_hz=3e6)) as rx:
        assert rx.settings.bandwidth_hz == bench.filter_hz == 3.5e6


def test_a_hackrf_one_undersamples_behind_a_wide_filter(bench, caplog):
    with open_rx(HACKRF, UNDERSAMPLING) as rx:
        block = rx.read()
        assert (bench.hackrf_rate, bench.filter_hz, rx.settings.sample_rate_hz) == (5e6, 20e6, 20e6)
    assert (block.length, block.measurements.shape, block.sampler.compression) == (400000, (1, 100000), 4)
    assert not caplog.text
    open_rx(HACKRF, replace(UNDERSAMPLING, bandwidth_hz=10e6)).close()
    assert "is 10 MHz wide" in caplog.text


def test_only_the_first_bladerf_undersamples_and_its_gaps_count_in_the_signals_samples(soapy):
    with pytest.raises(InputError, match="bladerf2"):
        open_rx(imitation("bladerf", ",model=bladerf2"), UNDERSAMPLING)
    with open_rx(imitation("bladerf", ",model=bladerf1,lose_at=50000,stamps=1"), UNDERSAMPLING) as rx:
        *before, after = read_until(rx, lambda block: block.gap)
    assert after.start - before[-1].stop == 4 * 5000
