"""Several receive channels, on an emulated Pluto and through SoapySDR."""

from dataclasses import replace

import numpy as np
import pytest

from captures.support.errors import InputError
from devices import NO_FILTER, RadioSettings, open_rx, open_tx
from devices.emulator import Emulator
from tests.devices.support import SETTINGS, power_db, read_until, tone

BOTH = replace(SETTINGS, antennas=(0, 1))


@pytest.fixture
def plutos(adi):
    with Emulator(antennas=2, seed=3) as emulator:
        emulator.specs = ["pluto:" + uri for uri in emulator.uris]
        yield emulator


def second_over_first(rows):
    first, second = rows - np.mean(rows, axis=1, keepdims=True)
    return np.vdot(first, second) / np.vdot(first, first)


def heard(spec, settings):
    with open_rx(spec, settings) as rx:
        block = rx.read()
        assert rx.antennas == block.antennas
    return block.measurements


def test_the_phase_between_a_plutos_channels_is_its_own_plus_that_of_the_angle(plutos):
    with open_tx(plutos.specs[0], SETTINGS) as tx:
        tx.transmit(tone(100e3))
        own = second_over_first(heard(plutos.specs[1], BOTH))
        swapped = second_over_first(heard(plutos.specs[1], replace(BOTH, antennas=(1, 0))))
        plutos.set_angle(30)
        rows = heard(plutos.specs[1], replace(BOTH, antennas="all"))
        folded = heard(plutos.specs[1], replace(BOTH, sample_rate_hz=4e6, compression=4, filter=NO_FILTER))
    assert abs(np.angle(own, deg=True)) > 10
    assert swapped * own == pytest.approx(1, abs=0.05)
    for each in (rows, folded):
        assert np.angle(second_over_first(each) / own, deg=True) == pytest.approx(90, abs=1)


def test_pyadi_iios_own_class_receives_both_channels_each_with_its_gain(adi, plutos):
    sdr = adi.ad9361(plutos.uris[0])
    sdr.sample_rate, sdr.rx_lo, sdr.tx_hardwaregain_chan0 = 2_000_000, sdr.tx_lo, -30
    sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
    sdr.rx_hardwaregain_chan0, sdr.rx_hardwaregain_chan1 = 40, 50
    sdr.tx_cyclic_buffer = True
    sdr.tx([tone(100e3) * 2**15, tone(-300e3) * 2**15])
    first, second = sdr.rx()
    sdr.rx_destroy_buffer()
    sdr.tx_destroy_buffer()
    assert power_db(first / 2048) == pytest.approx(-26, abs=0.3)
    assert power_db(second) - power_db(first) == pytest.approx(10 + plutos.radios[0].second.gain_db, abs=0.3)


def test_a_two_channel_pluto_refuses_a_rate_that_it_lacks_and_keeps_its_filter(plutos):
    with open_rx(plutos.specs[0], replace(SETTINGS, antennas=(1,))) as rx:
        with pytest.raises(InputError, match=r"to 30\.72 MS/s"):
            rx.configure(RadioSettings(40e6, antennas=(1,)))
        assert plutos.radios[0].attributes.filter_on and rx.read().antennas == 1
    with pytest.raises(InputError, match="0 to 1"):
        open_rx(plutos.specs[0], replace(SETTINGS, antennas=(0, 2)))


def test_a_pluto_with_one_channel_says_how_to_enable_the_second(emulator, caplog):
    spec = "pluto:" + emulator.uris[0]
    with pytest.raises(InputError, match="fw_setenv mode 2r2t"):
        open_rx(spec, BOTH)
    assert len(heard(spec, replace(SETTINGS, antennas="all"))) == 1
    assert "fw_setenv mode 2r2t" in caplog.text
    with pytest.raises(InputError, match="`antennas=1,`"):
        open_rx(spec + ",channel=1")


@pytest.mark.parametrize(
    ("radio", "antennas", "numbers"), [("loopback", "all", [0, 1, 2]), ("uhd,serial=1", (2, 1), [2, 1])]
)
def test_soapy_channels_stay_in_step_across_a_loss(soapy, radio, antennas, numbers):
    spec = f"soapy:driver={radio},channels=3,lose_at=50000,stamps=1"
    with open_rx(spec, replace(SETTINGS, antennas=antennas)) as rx:
        blocks = read_until(rx, lambda block: block.gap)
    for block in blocks:  # an idle test radio numbers its samples on I, and its channels on Q
        assert (np.rint(block.measurements.real * 1e9) == np.arange(block.start, block.stop)).all()
        assert (numbers == np.rint(block.measurements.imag * 1e9).T).all()


def test_channels_that_a_soapy_radio_lacks_are_refused(soapy):
    with pytest.raises(InputError, match="has only channel 0"):
        open_rx(soapy, BOTH)
    with pytest.raises(InputError, match="Leave out channel="):
        open_rx(f"{soapy},channels=2,channel=1", BOTH)
    open_rx(soapy, SETTINGS).close()
