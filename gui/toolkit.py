"""Starting Qt, or else saying what to install. Left to itself, Qt would abort the process."""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

from testbed.cli.text import note

if TYPE_CHECKING:
    from PyQt5.QtWidgets import QApplication

_LIBRARIES = (
    "On Debian or Ubuntu: sudo apt-get install libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 "
    "fonts-dejavu-core libxkbcommon-x11-0 libxcb-icccm4 libxcb-keysyms1 libxcb-xinerama0 libxcb-image0 "
    "libxcb-render-util0 libxcb-render0 libxcb-shape0 libxcb-xkb1"
)
_NO_DISPLAY = (
    "There is no display to open the window on. Use a desktop or `ssh -X`, install xvfb and use `xvfb-run`, "
    "or ask for --screenshot FILE.png, which needs none."
)


def start_qt(needs_display: bool) -> "QApplication":
    """The application object. Exits with status 1 if there can be none."""
    os.environ.setdefault("PYQTGRAPH_QT_LIB", "PyQt5")
    try:
        from PyQt5.QtCore import Qt, QtMsgType, qInstallMessageHandler
        from PyQt5.QtWidgets import QApplication

        import_module("pyqtgraph")
    except ModuleNotFoundError as error:
        _give_up(f"The window needs {error.name}. Install it with: pip install 'sdr-link-testbed[gui]'")
    except ImportError as error:
        _give_up(f"Qt cannot load a system library ({error}). {_LIBRARIES}")
    if isinstance(running := QApplication.instance(), QApplication):
        return running
    _choose_platform(needs_display)
    heard: list[str] = []

    def listen(kind: QtMsgType, _: object, message: str | None) -> None:
        heard.append(message or "")
        if kind == QtMsgType.QtFatalMsg:
            note(f"Error: {_diagnosis(' '.join(heard))}")
            sys.stderr.flush()
            os._exit(1)  # returning would abort, and no exception can pass through Qt

    qInstallMessageHandler(listen)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    app = QApplication(["testbed-gui"])
    qInstallMessageHandler(_pass_on)
    return app


def _pass_on(kind: object, context: object, message: str | None) -> None:
    """Qt's own warnings, but for the offscreen platform's remarks on what it has no need of."""
    if message and not message.startswith("This plugin does not support"):
        note(message)


def _choose_platform(needs_display: bool) -> None:
    if sys.platform in ("win32", "darwin") or os.environ.get("QT_QPA_PLATFORM"):
        return
    screens = [
        name for name, key in (("xcb", "DISPLAY"), ("wayland", "WAYLAND_DISPLAY")) if os.environ.get(key)
    ]
    if needs_display and not screens:
        _give_up(_NO_DISPLAY)
    os.environ["QT_QPA_PLATFORM"] = ";".join(screens if needs_display else [*screens, "offscreen"])


def _diagnosis(heard: str) -> str:
    if "connect to display" in heard or "wl_display" in heard:
        return _NO_DISPLAY
    if "Could not find the Qt platform plugin" in heard:
        return f"Qt has no platform {os.environ.get('QT_QPA_PLATFORM')!r}. Unset QT_QPA_PLATFORM."
    return f"Qt cannot start, because a system library is missing. {_LIBRARIES}"


def _give_up(message: str) -> NoReturn:
    note(f"Error: {message}")
    raise SystemExit(1)
