import pytest

from devices import DeviceError
from devices.drivers.pluto.library import load_adi
from devices.emulator import Emulator


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plutos():
    """Two emulated Plutos, the second 30 ppm fast."""
    try:
        load_adi()
    except DeviceError as error:
        pytest.skip(str(error))
    with Emulator([0, 0], ppm=30) as emulator:
        yield emulator
