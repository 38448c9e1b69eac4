"""What differs between Linux, Windows and macOS: finding libraries, install advice, and being told to stop.

The rule for files needs no branch here, because all systems follow the strictest one: close a file before
renaming or deleting it, and do not count on hard links (see `captures.support.disk`).
"""

import ctypes
import ctypes.util
import functools
import os
import signal
import sys
import time
from enum import IntEnum
from pathlib import Path

SYSTEM = {"win32": "Windows", "darwin": "macOS"}.get(sys.platform, "Linux")

_CONSOLE_ENDING = (2, 5, 6)  # Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_CONSOLE_GRACE_S = 5.0  # Windows ends the process after this long in any case

_ADVICE = {
    "libiio": {
        "Linux": "Install libiio 0.x; on Debian or Ubuntu: sudo apt install libiio0 libiio-utils",
        "Windows": "Run the setup program of libiio 0.26 from github.com/analogdevicesinc/libiio/releases, "
        'or in conda: conda install -c conda-forge "libiio<1"',
        "macOS": "Install the package of libiio 0.26 from github.com/analogdevicesinc/libiio/releases, "
        'or in conda: conda install -c conda-forge "libiio<1"',
    },
    "Pluto on USB": {
        "Linux": "Install the udev rule (sudo apt install libiio-utils) and replug it. "
        "A container needs --device.",
        "Windows": "Install Analog Devices' PlutoSDR-M2k-USB-Drivers, close other programs that use the "
        "radio, and replug it.",
        "macOS": "Allow the accessory to connect, close other programs that use the radio, and replug it.",
    },
    "SoapySDR": {
        "Linux": "On Debian or Ubuntu: sudo apt install libsoapysdr0.8.",
        "Windows": "Install radioconda or PothosSDR.",
        "macOS": "Run: brew install soapysdr, or install radioconda.",
    },
    "SoapySDR module": {
        "Linux": "Install your radio's, for instance: sudo apt install soapysdr0.8-module-rtlsdr",
        "Windows": "Install your radio's, for instance: conda install -c conda-forge soapysdr-module-rtlsdr",
        "macOS": "Install your radio's, for instance: brew install soapyrtlsdr",
    },
    "network search": {
        "Linux": "Start avahi-daemon",
        "Windows": "Let Python through the firewall",
        "macOS": "Allow the terminal to use the local network",
    },
}


class LinuxErrno(IntEnum):
    """The error numbers that a Pluto sends. It runs Linux, and this computer's `errno` may differ."""

    ENOENT = 2
    EIO = 5
    ENOMEM = 12
    EACCES = 13
    EFAULT = 14
    EBUSY = 16
    EINVAL = 22
    ERANGE = 34
    ENOSYS = 38
    EOPNOTSUPP = 95


def advice(subject: str) -> str:
    """How to install or mend `subject` on this system."""
    return _ADVICE[subject][SYSTEM]


def find_library(name: str) -> str | None:
    """A shared library such as "SoapySDR": where the system looks, or else where installers put it."""
    if found := ctypes.util.find_library(name) or ctypes.util.find_library(f"lib{name}"):
        return found
    prefixes = [Path(folder) for folder in (sys.prefix, os.environ.get("CONDA_PREFIX")) if folder]
    prefixes.append(Path.home() / "radioconda")
    if SYSTEM == "Windows":
        prefixes.append(Path(os.environ.get("PROGRAMDATA", "C:/ProgramData")) / "radioconda")
        folders = [prefix / "Library/bin" for prefix in prefixes]
        folders.append(Path(os.environ.get("PROGRAMFILES", "C:/Program Files")) / "PothosSDR/bin")
        file_name = f"{name}.dll"
    elif SYSTEM == "macOS":  # Homebrew on ARM and on Intel, and MacPorts
        prefixes += map(Path, ("/opt/homebrew", "/usr/local", "/opt/local"))
        folders = [prefix / "lib" for prefix in prefixes]
        file_name = f"lib{name}.dylib"
    else:
        folders, file_name = [prefix / "lib" for prefix in prefixes], f"lib{name}.so"
    return next((str(folder / file_name) for folder in folders if (folder / file_name).is_file()), None)


def load_library(path: str) -> ctypes.CDLL:
    """Load a library that loads plug-ins of its own. Windows seeks what those need along PATH."""
    folder, searched = os.path.dirname(path), os.environ.get("PATH", "")
    if SYSTEM == "Windows" and folder and folder not in searched.split(os.pathsep):
        os.environ["PATH"] = searched + os.pathsep + folder
    return ctypes.CDLL(path)


def on_console_event(event: int) -> bool:
    """Turn the closing of a Windows console into Ctrl-Break. Returns whether the event was handled.

    Windows calls this in a new thread and ends the process as soon as it returns. So it waits, while the
    main thread silences the transmitter, closes the recording and exits.
    """
    ctrl_break = getattr(signal, "SIGBREAK", None)
    if event not in _CONSOLE_ENDING or ctrl_break is None or not callable(signal.getsignal(ctrl_break)):
        return False
    signal.raise_signal(ctrl_break)
    time.sleep(_CONSOLE_GRACE_S)
    return True


@functools.cache
def watch_console() -> object:
    """Have Windows call `on_console_event`.

    The cache keeps the callback alive. It is never removed, because that would wait for a call under way.
    """
    callback = None
    if sys.platform == "win32":
        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
    return callback
