"""The life of the window: from the first frame until the radios are silent and the files complete."""

import gc
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtWidgets import QApplication

from gui import preferences
from gui.control.files import png_of
from gui.model.exports import save_bytes
from gui.model.file_wanted import SearchFor
from gui.model.snapshot import Notice
from gui.theme import apply_theme
from gui.window import FRAME_MS, Window
from testbed.cli.text import note
from testbed.runtime import Request, stop_on_signals

_FRAME = QSize(16, 48)  # room for the border and the title bar that a window manager adds


@dataclass(frozen=True)
class Launch:
    request: Request
    flagged: bool  # the command line gave settings, which then stand in for the remembered ones
    path: Path | None
    search_for: SearchFor | None
    screenshot: Path | None
    after_s: float


def run(app: QApplication, launch: Launch) -> None:
    """A screenshot neither uses the remembered settings nor changes them, and an error in it is raised."""
    apply_theme(app)
    place = None if launch.screenshot else preferences.default_path()
    remembered = preferences.load(place) if place else preferences.Preferences()
    window = Window(remembered, launch.request if launch.flagged else None)
    camera = _Camera(window, launch.after_s) if launch.screenshot else None
    signals: list[int] = []
    watchdog = QTimer(window)
    watchdog.timeout.connect(lambda: _close(window) if signals else None)
    watchdog.start(FRAME_MS)
    hook, sys.excepthook = sys.excepthook, _reporter(window)
    with stop_on_signals(signals.append):
        try:
            _begin(app, window, launch)
            app.exec_()
        finally:
            window.finish()
            sys.excepthook = hook
    for notice in window.monitor.notices():
        note(notice.text)
    if place:
        preferences.save(window.preferences, place)
    if camera and launch.screenshot:
        camera.save(launch.screenshot)


def _begin(app: QApplication, window: Window, launch: Launch) -> None:
    screen = app.primaryScreen()
    if screen and app.platformName() != "offscreen":
        room = screen.availableGeometry().size()
        if launch.screenshot:
            window.resize(room)
        else:
            fit_to_screen(window, room)
    window.show()
    if launch.path:
        window.attempt(partial(window.source.open_file, launch.path, launch.request, launch.search_for))
    else:
        window.attempt(window.start_as_flagged)
    gc.freeze()  # a full collection would otherwise walk all of Qt's wrappers, and hold up the radio's thread


def fit_to_screen(window: Window, room: QSize) -> None:
    usual = window.size() if window.preferences.geometry else window.size().expandedTo(room * 0.85)
    window.resize(usual.boundedTo(room - _FRAME))
    if usual.boundedTo(room - _FRAME) != usual:
        window.setWindowState(Qt.WindowState.WindowMaximized)  # only the window manager knows its frame


def _close(window: Window) -> None:
    window.close()
    QApplication.quit()


def _reporter(window: Window) -> Callable[..., None]:
    """PyQt aborts on an exception that nobody catches, which would leave a transmitter on."""

    def report(kind: type[BaseException], error: BaseException, traceback: object) -> None:
        if isinstance(error, Exception):
            window.monitor.report(error)

    return report


class _Camera:
    """Takes the picture once the source has run for `after_s`, or has failed, and closes the window."""

    def __init__(self, window: Window, after_s: float) -> None:
        self._window, self._after_s = window, after_s
        self._picture = b""
        self._error: Exception | None = None
        self._due: float | None = None
        window.told.connect(self._listen)
        self._timer = QTimer(window)
        self._timer.timeout.connect(self._look)
        self._timer.start(FRAME_MS)

    def save(self, path: Path) -> None:
        if not self._picture:
            raise KeyboardInterrupt
        save_bytes(path, self._picture)
        if self._error:
            raise self._error

    def _listen(self, notice: Notice) -> None:
        if notice.error and not self._error:
            self._error, self._due = notice.error, time.monotonic() + 0.3

    def _look(self) -> None:
        snapshot = self._window.monitor.snapshot
        if self._due is None and snapshot.timeline and snapshot.plan and snapshot.health.samples:
            self._due = time.monotonic() + self._after_s
        if self._due is not None and time.monotonic() >= self._due:
            self._timer.stop()
            self._picture = png_of(self._window)
            _close(self._window)
