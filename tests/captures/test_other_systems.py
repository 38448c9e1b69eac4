"""Windows' and macOS's ways, imitated on Linux."""

import errno
import os
import signal
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from captures import (
    ArrayCapture,
    Block,
    CaptureWriter,
    InputError,
    StorageError,
    convert,
    open_capture,
)
from captures.support import system
from testbed.interrupts import stop_on_signals
from tests.captures.specimens import IQ, read_all


def is_open(path):
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if descriptor.samefile(path):
                return True
    return False


@pytest.fixture(params=["NTFS", "exFAT"])
def windows_disk(request, tmp_path, monkeypatch):
    """A folder where an open file cannot be renamed or deleted. On exFAT there are no hard links either."""
    if not os.path.isdir("/proc/self/fd"):
        pytest.skip("open files are listed through Linux's /proc")

    def refusing(action):
        def guarded(path, *more, **keywords):
            if is_open(path):
                raise PermissionError(errno.EACCES, "The file is being used by another process", path)
            return action(path, *more, **keywords)

        return guarded

    def no_links(*paths):
        raise OSError(errno.EINVAL, "Incorrect function")

    for name in ("rename", "replace", "unlink", "remove"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.delattr(os, "posix_fallocate")
    if request.param == "exFAT":
        monkeypatch.setattr(os, "link", no_links)
    return tmp_path


def test_a_recording_has_its_name_from_the_start_and_leaves_no_draft(windows_disk):
    with CaptureWriter(windows_disk / "air.h5", sample_rate_hz=1e3, sample_format="cf32") as writer:
        writer.write(Block(IQ, 0))
        assert os.listdir(windows_disk) == ["air.h5"]
    assert np.array_equal(read_all(writer.path), IQ)
    with pytest.raises(InputError, match="already exists"):
        CaptureWriter(writer.path, sample_rate_hz=1e3)


@pytest.mark.parametrize("name", ["y.h5", "y.sigmf-meta", "y.sigmf", "y.wav", "y.mat", "y.npy", "y.cf32"])
def test_every_format_is_written_and_leaves_no_draft(windows_disk, name):
    convert(ArrayCapture(IQ, 1e3), windows_disk / name)
    assert {path.stem for path in windows_disk.iterdir()} == {"y"}


def test_a_conversion_that_fails_leaves_nothing(windows_disk, monkeypatch):
    def fail(*arguments):
        raise StorageError("The disk has failed.")

    monkeypatch.setattr(CaptureWriter, "add_records", fail)
    with pytest.raises(StorageError, match="has failed"):
        convert(ArrayCapture(IQ, 1e3), windows_disk / "y.h5")
    assert not os.listdir(windows_disk)


def test_a_viewer_that_opens_a_new_recording_first_only_delays_it(tmp_path, monkeypatch):
    fcntl, link = pytest.importorskip("fcntl"), os.link

    def link_and_peek(draft, path):
        link(draft, path)
        viewer = os.open(path, os.O_RDONLY)
        fcntl.flock(viewer, fcntl.LOCK_SH)
        threading.Timer(0.02, os.close, [viewer]).start()

    monkeypatch.setattr(os, "link", link_and_peek)
    with CaptureWriter(tmp_path / "air.h5", sample_rate_hz=1e3) as writer:
        writer.write(Block(IQ, 0))
    with open_capture(writer.path) as capture:
        assert capture.info.samples == len(IQ)


def test_ctrl_break_and_closing_the_console_ask_the_program_to_stop(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    monkeypatch.setattr(system, "_CONSOLE_GRACE_S", 0.0)
    ctrl_c, console_closed, stops = 0, 2, []
    with stop_on_signals(stops.append):
        signal.raise_signal(signal.SIGBREAK)
        assert system.on_console_event(console_closed)
        assert not system.on_console_event(ctrl_c)  # which Python's own handler takes
    assert stops == [signal.SIGBREAK] * 2
    assert not system.on_console_event(console_closed)


@pytest.mark.parametrize(
    ("name", "variable", "place"),
    [
        ("Windows", "PROGRAMFILES", "PothosSDR/bin/SoapySDR.dll"),
        ("Windows", "HOME", "radioconda/Library/bin/SoapySDR.dll"),
        ("Windows", "CONDA_PREFIX", "Library/bin/SoapySDR.dll"),
        ("macOS", "HOME", "radioconda/lib/libSoapySDR.dylib"),
        ("Linux", "CONDA_PREFIX", "lib/libSoapySDR.so"),
    ],
)
def test_a_library_is_found_where_its_installer_puts_it(tmp_path, monkeypatch, name, variable, place):
    monkeypatch.setattr(system, "SYSTEM", name)
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    monkeypatch.setenv(variable, str(tmp_path))
    assert system.find_library("SoapySDR") is None
    (tmp_path / place).parent.mkdir(parents=True)
    (tmp_path / place).touch()
    assert system.find_library("SoapySDR") == str(tmp_path / place)
