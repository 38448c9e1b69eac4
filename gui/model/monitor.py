"""The one object that a display talks to. None of its methods waits on a radio, a disk or a receiver."""

import logging
import os
import traceback
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from captures import CaptureInfo, InputError, open_capture
from gui.model.file_viewer import FileViewer
from gui.model.job_thread import Job, JobThread
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Notice, Snapshot, notice_of
from gui.model.viewer import Viewer
from testbed.pipeline import Setup
from testbed.search import Search

_LOGGERS = ("testbed", "devices", "captures")
_NOTHING = Snapshot()


class _Warnings(logging.Handler):
    def __init__(self, notify: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._notify = notify

    def emit(self, record: logging.LogRecord) -> None:
        self._notify(record.getMessage())


class Monitor:
    """Watches one source at a time. One thread computes the screens, and another does the slow chores."""

    def __init__(self) -> None:
        self.viewer: Viewer | None = None
        self._notices: deque[Notice] = deque(maxlen=100)
        self._views, self._background = JobThread("views", self.report), JobThread("chores", self.report)
        self._warnings = _Warnings(self._warn)
        self._said: set[str] = set()
        self._wanted: Setup | None = None  # the radio that was last asked for
        self._opened: Setup | None = None
        for name in _LOGGERS:
            logging.getLogger(name).addHandler(self._warnings)

    @property
    def snapshot(self) -> Snapshot:
        return viewer.snapshot if (viewer := self.viewer) else _NOTHING

    @property
    def starting(self) -> bool:
        """Whether a radio is waiting for the source before it to close."""
        return self._wanted is not None and self._wanted is not self._opened

    def notices(self) -> list[Notice]:
        """Those that have come since the last call."""
        taken = []
        with suppress(IndexError):
            while True:
                taken.append(self._notices.popleft())
        return taken

    def tell(self, notice: Notice) -> None:
        self._notices.append(notice)

    def report(self, error: Exception) -> None:
        """With TESTBED_DEBUG set, its traceback is printed too."""
        if os.environ.get("TESTBED_DEBUG"):
            traceback.print_exception(error)
        self.tell(notice_of(error))

    def open_radio(self, setup: Setup) -> None:
        def switch() -> None:
            self._release()
            if self._wanted is setup:
                self.viewer = RadioViewer(setup, self.tell)
            self._opened = setup

        self.stop()
        self._wanted = setup
        self._views.submit(switch, "source")

    def open_file(self, path: Path, setup: Setup, search_for: Callable[[CaptureInfo], Search]) -> None:
        """A file that cannot be opened leaves the present source running."""

        def switch() -> None:
            capture = open_capture(path, setup.reading, seekable=True)
            try:
                viewer = FileViewer(capture, replace(setup, search=search_for(capture.info)), self.tell)
            except BaseException:
                capture.close()
                raise
            self._release()
            self.viewer = viewer
            self._background.submit(lambda: self._survey(viewer), "survey")

        self._wanted = None
        self._views.submit(switch, "source")

    def stop(self) -> None:
        """Silence the transmitters and end the stream. What was shown stays."""
        self._wanted = None
        if viewer := self.viewer:
            viewer.stop()

    def clear(self) -> None:
        """Stop, and show nothing."""
        self.stop()
        self._views.submit(self._release, "source")

    def ask(self, change: Callable[[Any], object], kind: type = Viewer, key: Hashable = None) -> None:
        """Make a change on the viewer's own thread, if it is of this kind by then."""
        self._views.submit(lambda: isinstance(self.viewer, kind) and change(self.viewer), key)

    def refresh(self) -> None:
        """Ask for the next snapshot."""
        self.ask(Viewer.refresh, key="refresh")

    def in_background(self, job: Job, done: Notice | None = None) -> None:
        """Do something slow, and then tell the user."""

        def work() -> None:
            job()
            if done:
                self.tell(done)

        self._background.submit(work)

    def save_span(self, path: Path, start_s: float, stop_s: float) -> None:
        def save(write: Callable[[], list[str]]) -> None:
            losses = write()
            self.tell(Notice("info", " ".join([f"Saved {path}.", *losses]), capture=path))

        def begin() -> None:
            if self.viewer:
                write = self.viewer.span_saver(path, start_s, stop_s)
                self._background.submit(lambda: save(write))

        self._views.submit(begin)

    def begin_closing(self) -> None:
        self.clear()
        self._views.submit(self._background.close)
        self._views.close()

    def close(self) -> None:
        """The one method that waits: until the radios are silent and every file is complete."""
        self.begin_closing()
        self._views.wait()
        self._background.wait()
        for name in _LOGGERS:
            logging.getLogger(name).removeHandler(self._warnings)

    def _warn(self, text: str) -> None:
        """A file is opened for each span that is analysed, but what is odd about it is said once."""
        if text not in self._said:
            self.tell(Notice("warning", text))
        if not isinstance(self.viewer, RadioViewer):
            self._said.add(text)

    def _survey(self, viewer: FileViewer) -> None:
        try:
            viewer.survey()
        except InputError:
            if viewer is self.viewer:  # otherwise it was merely closed meanwhile
                raise

    def _release(self) -> None:
        viewer, self.viewer = self.viewer, None
        self._said.clear()
        if viewer:
            viewer.close()
        if isinstance(viewer, FileViewer):  # what was wrong with it no longer matters
            self._notices.extend([notice for notice in self.notices() if notice.error is None])
