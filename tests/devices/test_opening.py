import builtins
import subprocess
import sys
import time

import numpy as np
import pytest

from captures import ArrayCapture
from captures.capture import Reading
from captures.support.errors import InputError, MissingSettingError
from devices import Air, RadioSettings, ReplayDevice, diagnose, drivers, open_rx, open_tx
from devices.drivers.soapy import library as soapy_library
from tests.devices.support import SETTINGS, peak_hz, power_db, take, tone


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("", "empty"),
        ("sim", "add a colon"),
        ("plutto:usb:1.4.5", "'plutto:'.*Did you mean 'pluto'"),
        ("ip:127.0.0.1", "write pluto:ip:127.0.0.1"),
        ("sim:pmm=3", "'pmm'.*Did you mean 'ppm'"),
        ("sim:ppm", "key=value"),
        ("sim:ppm=fast", "not a number"),
        ("sim:ppm=nan", "not a number"),
        ("sim:offset_hz=30ppm", "offset_hz=30ppm.*not a number in Hz"),
        ("sim:ppm=72kHz", "not a number in ppm"),
        ("sim:noise_db=3deg", "not a number in dB"),
        ("sim:phase_noise_deg=3dB", "not a number in deg"),
        ("sim:dc=-40dB", "not a number"),
        ("sim:ppm=1,ppm=2", "twice"),
        ("sim:seed=-1", "whole number"),
        ("sim:paced=maybe", "neither on nor off"),
        ("sim:faults=plutto", "Did you mean 'pluto'"),
        ("sim:drop_probability=1", "drop_probability"),
        ("sim:loss_db=3", "simulated transmitter"),
        ("pluto:ip:", "not a Pluto's address"),
        ("pluto:ip::30431", "not a Pluto's address"),
        ("pluto:ip:127.0.0.1:99999", "not a Pluto's address"),
        ("pluto:127.0.0.1", "not a Pluto's address"),
        ("pluto:seriall=1", "Did you mean 'serial'"),
        ("soapy:", "no driver="),
        ("soapy:drvier=rtlsdr", "drvier"),
    ],
)
def test_a_mistake_is_refused_by_name(spec, message):
    with pytest.raises(InputError, match=message):
        open_rx(spec)


@pytest.mark.parametrize("spec", ["pluto:ip:127.0.0.1:1", "soapy:driver=loopback"])
def test_a_real_transmitter_needs_a_frequency(spec):
    with pytest.raises(InputError, match="explicit frequency"):
        open_tx(spec, RadioSettings())


def test_a_file_cannot_transmit():
    with pytest.raises(InputError, match="cannot transmit"):
        open_tx("capture.h5")


def test_options_reach_the_simulated_radios():
    air = Air()
    open_tx("sim:loss_db=6, doppler_hz=1.5kHz", SETTINGS, air=air).transmit(tone(100e3))
    rx = open_rx("SIM:ppm=30,noise_db=-80,faults=pluto,bits=0,paced=no", SETTINGS, air=air)
    samples = take(rx, 2)
    assert peak_hz(samples) == pytest.approx(100e3 + 1.5e3 - 72e3, abs=25)
    assert power_db(samples) == pytest.approx(-12, abs=0.1)
    assert (rx.live, rx.sample_format) == (False, "cf32")


def test_fading_transmitters_fade_independently():
    air = Air()
    first, second = (open_tx("sim:paths=3", air=air).channel(0) for _ in range(2))
    assert len(first) == 3
    assert first != second


def test_a_driver_is_one_module(tmp_path, monkeypatch):
    (tmp_path / "homemade.py").write_text("def open_rx(address, settings, air):\n    return address\n")
    monkeypatch.setattr(drivers, "__path__", [*drivers.__path__, str(tmp_path)])
    assert open_rx("homemade:shelf 3") == "shelf 3"


def test_a_capture_is_a_receiver(tmp_path):
    path, samples = tmp_path / "at 12:30.npy", tone(1e3, 100000)
    np.save(path, samples)
    with pytest.raises(MissingSettingError, match="rate"):
        open_rx(str(path))
    with open_rx(str(path), reading=Reading(sample_rate_hz=1e6)) as rx:
        assert (rx.live, rx.settings.sample_rate_hz) == (False, 1e6)
        assert np.array_equal(np.concatenate([block.samples for block in iter(rx.read, None)]), samples)
        with pytest.raises(InputError, match="replay"):
            rx.configure(RadioSettings(1e6, 915e6))


def test_a_replay_keeps_indices_and_is_never_faster_than_its_speed():
    began = time.monotonic()
    with ReplayDevice(ArrayCapture(tone(1e3, 500000), 1e6), 1000, 401000, speed=4) as rx:
        blocks = list(iter(rx.read, None))
    assert (blocks[0].start, blocks[-1].stop) == (1000, 401000)
    assert time.monotonic() - began >= 0.099


def test_everything_else_works_without_the_radio_libraries():
    script = """
import ctypes.util, sys
ctypes.util.find_library = lambda name: None
import devices
assert not {"numba", "scipy", "iio", "adi"} & set(sys.modules)
print([found.spec for found in devices.list_devices()])
print([(f.subject, f.detail, "apt install" in f.cure) for f in devices.diagnose() if "USB" not in f.subject])
for spec in ("pluto:ip:127.0.0.1:1", "soapy:driver=loopback"):
    try:
        devices.open_rx(spec)
    except devices.DeviceError as error:
        print(str(error).split(".")[0])
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.splitlines() == [
        "['sim:']",
        "[('libiio', 'is not installed', True), ('SoapySDR', 'is not installed', True)]",
        "libiio is not installed",
        "SoapySDR is not installed",
    ], result.stderr


@pytest.mark.parametrize(("system", "word"), [("Windows", "PothosSDR"), ("macOS", "brew install")])
def test_each_system_gets_its_own_install_advice(monkeypatch, system, word):
    def without_libiio(name, *more, real=builtins.__import__):
        if name == "iio":
            raise TypeError("no library to load")
        return real(name, *more)

    monkeypatch.setattr("captures.support.system.SYSTEM", system)
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    monkeypatch.setattr(builtins, "__import__", without_libiio)
    monkeypatch.setattr(soapy_library, "load", soapy_library.load.__wrapped__)
    cures = {finding.subject: finding.cure for finding in diagnose()}
    assert word in cures["SoapySDR"]
    assert "libiio/releases" in cures["libiio"]
    assert not any("apt " in cure for cure in cures.values())
