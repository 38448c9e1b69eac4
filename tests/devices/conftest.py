import os
import shutil
import subprocess
from pathlib import Path

import pytest

from devices import DeviceError
from devices.drivers.pluto import library as pluto_library
from devices.drivers.soapy import library as soapy_library
from devices.emulator import Emulator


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


@pytest.fixture(scope="session")
def soapy(tmp_path_factory):
    """The start of a DEVICE string for the test module, which is built here and put on SoapySDR's path."""
    try:
        soapy_library.load()
    except DeviceError as error:
        pytest.skip(str(error))
    if not shutil.which("g++"):
        pytest.skip("g++ is not installed")
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("loopback_radio.cpp")
    command = ["g++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "libloopback.so"]
    built = subprocess.run(command, capture_output=True, text=True)
    if "SoapySDR/Device.hpp: No such file" in built.stderr:
        pytest.skip("libsoapysdr-dev is not installed")
    assert built.returncode == 0, built.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", os.fspath(folder))
        soapy_library.drivers.cache_clear()
        yield "soapy:driver=loopback"
