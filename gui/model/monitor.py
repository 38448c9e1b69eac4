"""The one object that a display talks to. None of its methods waits on a radio, a disk or a receiver."""

import logging
import os
import threading
import traceback
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from captures import CaptureInfo, InputError, Reading, open_capture
from gui.model.burst_inspector import BurstInspector
from gui.model.file_viewer import FileViewer
from gui.model.job_thread import Job, JobThread
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Notice, Snapshot, notice_of
from gui.model.viewer import Viewer
from testbed.results.views.figure import Drawing, save_figure
from testbed.runtime import Session, Setup, Transmit
from testbed.runtime.recognising import ProfileFit, fitting_profiles
from testbed.runtime.workers import WorkerPool
from testbed.search import Search

_LOGGERS = ("testbed", "devices", "captures")
_NOTHING = Snapshot()


class _WarningsAsNotices(logging.Handler):
    def __init__(self, notify: Callable[[Notice], None]) -> None:
        super().__init__(logging.WARNING)
        self._notify = notify

    def emit(self, record: logging.LogRecord) -> None:
        self._notify(Notice("alarm" if getattr(record, "alarm", False) else "warning", record.getMessage()))


class Monitor:
    """Views one source at a time. One thread computes the snapshots, and another does the slow jobs."""

    def __init__(self, pool: WorkerPool | None = None) -> None:
        """A given `pool` stays open. Its idle workers spare a new search the loading of numba."""
        self.viewer: Viewer | None = None
        self.unconfirmed: tuple[str, ...] = ()  # transmitters that did not confirm their stop, and may be on
        self.pool, self._owns_pool = pool or WorkerPool(spare=1), pool is None
        self._inspector = BurstInspector(self.pool, self.report)
        self._notices: deque[Notice] = deque(maxlen=100)
        self._views, self._background = JobThread("views", self.report), JobThread("background", self.report)
        self._warnings = _WarningsAsNotices(self._warn)
        self._said: set[str] = set()
        self._wanted: Setup | None = None  # the source that was last asked for
        self._opened: Setup | None = None
        self.transmit_at_start: tuple[Transmit, ...] = ()  # of a radio that is `starting`
        self._handing_over = threading.Lock()  # so that no wish falls between this monitor and a new session
        for name in _LOGGERS:
            logging.getLogger(name).addHandler(self._warnings)

    @property
    def snapshot(self) -> Snapshot:
        return viewer.snapshot if (viewer := self.viewer) else _NOTHING

    @property
    def coming(self) -> Setup | None:
        """The source that has been asked for, and is not open yet."""
        return wanted if (wanted := self._wanted) is not self._opened else None

    @property
    def starting(self) -> bool:
        """Whether a radio is waiting for the source before it to close."""
        return (coming := self.coming) is not None and isinstance(coming.rx, str)

    @property
    def session(self) -> Session | None:
        """That of the radio which was last asked for, once it has one."""
        viewer = None if self.starting else self.viewer
        return viewer.session if isinstance(viewer, RadioViewer) else None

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
            with self._handing_over:
                if self._wanted is setup:
                    own = self._for_window(replace(setup, transmit=self.transmit_at_start))
                    self.viewer, self._opened = RadioViewer(own, self.tell, self._inspector), setup

        self.stop()
        self.transmit_at_start = setup.transmit
        self._switch_to(setup, switch)

    def set_transmit(self, wanted: tuple[Transmit, ...]) -> None:
        """It is for the radio that was last asked for, whether that runs or still waits to."""
        with self._handing_over:
            self.transmit_at_start = wanted
            if isinstance(viewer := self.viewer, RadioViewer):
                viewer.session.set_transmit(() if self.starting else wanted)

    def open_file(
        self,
        path: Path,
        setup: Setup,
        search_for: Callable[[CaptureInfo], Search],
        speed: float = 1.0,
        loop: bool = False,
    ) -> None:
        """A file that cannot be opened leaves the present source running."""
        setup = replace(setup, rx=path)

        def switch() -> None:
            capture = open_capture(path, setup.reading, seekable=True)
            try:
                if self._wanted is not setup:
                    capture.close()
                    return
                own = self._for_window(replace(setup, search=search_for(capture.info)))
                viewer = FileViewer(capture, own, self.tell, self._inspector)
                viewer.set_pace(speed, loop)
            except BaseException:
                capture.close()
                raise
            self._release()
            self.viewer = viewer
            self._background.submit(lambda: self._survey(viewer), "survey")

        self._switch_to(setup, switch)

    def cancel_opening(self) -> None:
        with self._handing_over:
            self._wanted = None

    def stop(self) -> None:
        """Silence the transmitters and end the stream. What was shown stays."""
        self.cancel_opening()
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
        self.ask(self._refresh, key="refresh")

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

    def export(self, path: Path) -> None:
        def begin(viewer: Viewer) -> None:
            write = viewer.exporter(path)
            self._background.submit(lambda: self.tell(write()))

        self.ask(begin)

    def save_figure(self, path: Path, drawings: list[Drawing]) -> None:
        """A worker draws it, since matplotlib would hold up the thread that reads a radio."""

        def save() -> None:
            with self.pool.borrow() as worker:
                data = worker.call(save_figure, path.absolute(), drawings)
            self.tell(Notice("info", f"Saved {path}, and its data as {data.name}."))

        self._background.submit(save)

    def recognise(self, path: Path, setup: Setup, then: Callable[[list[ProfileFit]], object]) -> None:
        """Try the built-in profiles on a file, in a worker. `then` is called on another thread."""

        def attempt() -> None:
            with self.pool.borrow() as worker:
                then(worker.call(_fits_of, path.absolute(), setup.reading, setup.start_s, setup.offset_hz))

        self._background.submit(attempt, "recognise")

    def begin_closing(self) -> None:
        self.clear()
        self._views.submit(self._background.close)
        self._views.close()

    def close(self) -> None:
        """The one method that waits: until the radios are silent and every file is complete."""
        self.begin_closing()
        self._views.wait()
        self._background.wait()
        self._inspector.close()
        if self._owns_pool:
            self.pool.close()
        for name in _LOGGERS:
            logging.getLogger(name).removeHandler(self._warnings)

    def _switch_to(self, setup: Setup, switch: Job) -> None:
        def attempt() -> None:
            try:
                switch()
            finally:
                self._opened = setup

        self._wanted = setup
        self._views.submit(attempt, "source")

    def _for_window(self, setup: Setup) -> Setup:
        """Receivers run in worker processes, and one that refuses the search leaves the others running."""
        return replace(setup, pool=self.pool, workers_only=True, tolerant=True)

    def _refresh(self, viewer: Viewer) -> None:
        try:
            viewer.refresh()
        finally:
            self._follow_transmitters(viewer)

    def _follow_transmitters(self, viewer: Viewer) -> None:
        """A doubt outlasts its session, until that same radio is heard from again."""
        doubts = dict.fromkeys(self.unconfirmed, True)
        doubts |= {
            status.description: status.stop_unconfirmed for status in viewer.snapshot.health.transmitters
        }
        self.unconfirmed = tuple(name for name, in_doubt in doubts.items() if in_doubt)

    def _warn(self, notice: Notice) -> None:
        """A file may be analysed many times, but what is odd about it is said once."""
        if notice.text not in self._said:
            self.tell(notice)
        if not isinstance(self.viewer, RadioViewer):
            self._said.add(notice.text)

    def _survey(self, viewer: FileViewer) -> None:
        try:
            viewer.survey()
        except InputError:
            if not viewer.closed:
                raise

    def _release(self) -> None:
        """The viewer stays until it has closed, so that a transmitter is shown for as long as it is on."""
        self._said.clear()
        if viewer := self.viewer:
            try:
                viewer.close()
            finally:
                self._follow_transmitters(viewer)
                self.viewer = None
        if isinstance(viewer, FileViewer):  # what was wrong with it no longer matters
            self._notices.extend([notice for notice in self.notices() if notice.error is None])


def _fits_of(path: Path, reading: Reading, start_s: float, offset_hz: float) -> list[ProfileFit]:
    with suppress(InputError), open_capture(path, reading) as capture:
        return fitting_profiles(capture, start_s, offset_hz)
    return []
