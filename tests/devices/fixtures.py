import ctypes
import sys

import pytest

from devices import DeviceError, drivers
from devices.drivers.pluto import library as pluto_library
from devices.emulator import Emulator
from tests.devices import native


@pytest.fixture(scope="session")
def adi():
    try:
        return pluto_library.load_adi()
    except DeviceError as error:
        pytest.skip(str(error))


@pytest.fixture
def emulator(adi):
    """Two emulated Plutos, the second 30 ppm fast."""
    with Emulator(ppm=30) as running:
        yield running


@pytest.fixture
def short_timeouts(monkeypatch):
    """For tests that wait for a radio to be given up."""
    for scheme in drivers.schemes():
        drivers.load(scheme)
    for name, module in list(sys.modules.items()):
        for limit, seconds in (("SILENT_S", 0.5), ("RECONNECT_S", 0.3), ("CLOSE_S", 0.3)):
            if name.startswith("devices.") and hasattr(module, limit):
                monkeypatch.setattr(module, limit, seconds)


@pytest.fixture(scope="session")
def loopback_module(tmp_path_factory):
    return native.build_loopback(tmp_path_factory.mktemp("loopback"))


@pytest.fixture
def soapy(loopback_module):
    """The start of a DEVICE string for the test module."""
    with native.only_modules(loopback_module):
        yield "soapy:driver=loopback"


@pytest.fixture(scope="session")
def usb_radios(tmp_path_factory):
    return native.build_usb_radios(tmp_path_factory.mktemp("usb_radios"))


@pytest.fixture
def bench(usb_radios):
    """A HackRF and an RTL-SDR on one cable: the vendors' real modules, over stand-ins for USB."""
    state, modules = usb_radios
    ctypes.memset(ctypes.byref(state), 0, ctypes.sizeof(state))
    with native.only_modules(*modules):
        yield state
