"""Building the C and C++ radios of this folder, and showing SoapySDR only the modules that a test names."""

import ctypes
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from devices import DeviceError
from devices.drivers.soapy import library

HERE = Path(__file__).parent


class Bench(ctypes.Structure):
    """`bench` of usb_radios.c."""

    _fields_ = tuple(
        (name, ctypes.c_double)
        for name in (
            *("hackrf_hz", "hackrf_rate", "filter_hz", "lna_db", "vga_db", "tx_vga_db", "amp", "amp_was_on"),
            *("sending", "rtl_hz", "rtl_rate", "rtl_gain_db", "tx_rush", "rx_rush"),
        )
    )


def _compile(compiler, *arguments):
    try:
        library.load()
    except DeviceError as error:
        pytest.skip(str(error))
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    built = subprocess.run([compiler, "-shared", "-fPIC", *arguments], capture_output=True, text=True)
    if "SoapySDR/Device.hpp: No such file" in built.stderr:
        pytest.skip("libsoapysdr-dev is not installed")
    assert built.returncode == 0, built.stderr


def build_loopback(folder):
    """Returns the module."""
    _compile("g++", "-std=c++17", HERE / "loopback_radio.cpp", "-lSoapySDR", "-o", folder / "libloopback.so")
    return folder / "libloopback.so"


def build_usb_radios(folder):
    """Load the stand-ins under the real libraries' names, so that those are never loaded and USB never used.

    Returns `bench` and the vendors' two modules.
    """
    modules = []
    for name, package in (("HackRF", "hackrf"), ("rtlsdr", "rtlsdr")):
        if not (found := list(Path("/usr/lib").glob(f"*/SoapySDR/modules0.8/lib{name}Support.so"))):
            pytest.skip(f"soapysdr0.8-module-{package} is not installed")
        modules += found
    both = folder / "libusb_radios.so"
    _compile("gcc", "-O2", "-fcx-limited-range", HERE / "usb_radios.c", "-lm", "-lpthread", "-o", both)
    for name in ("libhackrf.so.0", "librtlsdr.so.0"):
        _compile("gcc", f"-Wl,-soname,{name},--no-as-needed", both, "-o", folder / name)
        ctypes.CDLL(str(folder / name))
    return Bench.in_dll(ctypes.CDLL(str(both)), "bench"), modules


@contextmanager
def only_modules(*modules):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", ":".join(map(str, modules)))
        library.drivers.cache_clear()
        yield
    library.drivers.cache_clear()
