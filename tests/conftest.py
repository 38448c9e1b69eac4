import compileall
import contextlib
import gc
import importlib
import os
from pathlib import Path

import pytest

from devices import DeviceError
from devices.drivers.pluto.library import load_adi
from devices.emulator import Emulator

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# SoapySDR sees no installed module, as some search USB or the network. A test names those that it needs.
os.environ.update(SOAPY_SDR_ROOT=os.devnull, SOAPY_SDR_PLUGIN_PATH="")
os.environ.setdefault("TESTBED_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "testbed"))
# For the processes of `pytest -n`: there is one a core, so BLAS's own threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling and drawing make objects by the million. Looking for cycles less often saves a part of their time.
gc.set_threshold(50_000)

pytest_plugins = ["tests.devices.fixtures"]  # stand-ins for radios, which the self-test's tests use too
# pytest-qt stops the whole run if Qt cannot load. Without it, the window's tests skip.
with contextlib.suppress(ImportError):
    importlib.import_module("PyQt5.QtWidgets")
    pytest_plugins.append("pytestqt.plugin")


@pytest.fixture(scope="session")
def test_data():
    """The folder of third-party recordings and format samples."""
    folder = Path(os.environ.get("TESTBED_TEST_DATA", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "recordings" / "truth.json").exists():
        pytest.skip("third-party data is absent: set TESTBED_TEST_DATA to its folder")
    return folder


@pytest.fixture
def plutos():
    """Two emulated Plutos, the second 30 ppm fast."""
    try:
        load_adi()
    except DeviceError as error:
        pytest.skip(str(error))
    with Emulator([0, 0], ppm=30) as emulator:
        yield emulator


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist is to keep the order below
    # Tests start some hundred processes. Where Python writes no bytecode, each would compile the source anew.
    for package in () if hasattr(config, "workerinput") else ("captures", "devices", "gui", "testbed"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)


def pytest_collection_modifyitems(config, items):
    """With `pytest -n`, one process begins by compiling the receivers, while the others run the tests that
    need none. Otherwise, with a cold cache, they would all wait for the same code."""
    if hasattr(config, "workerinput"):
        order = (
            "/test_real_air.py",
            "/captures/",
            "/signals/",
            "/algorithms/",
            "/devices/",
            "/selftest/",
            "",
        )
        items.sort(key=lambda item: [part in item.nodeid for part in order].index(True))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every library and all the data, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
