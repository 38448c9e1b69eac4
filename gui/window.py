"""The main window: it joins the controls to the layout, and draws the newest snapshot at a fixed rate."""

from pathlib import Path

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import (
    QMessageBox,
)

from gui import DEFAULT_METHODS
from gui.control import remembering
from gui.control.files import FileControl
from gui.control.navigation import Navigation
from gui.control.profiles import ProfileControl
from gui.control.source import SourceControl
from gui.control.switches import RecordSwitch, TransmitSwitch
from gui.layout import WindowLayout
from gui.model.snapshot import Notice, Snapshot
from gui.preferences import Preferences
from testbed.runtime import Setup
from testbed.runtime.workers import WorkerPool
from testbed.search import Search
from testbed.signals import load_profile

FRAME_MS = 40
_FRAMES_A_READOUT = 5  # numbers that change more often cannot be read


def default_setup() -> Setup:
    return Setup("sim:", Search(load_profile("paper"), DEFAULT_METHODS))


class Window(WindowLayout):
    """It starts nothing itself: call `source.start` or `source.open_file`, and at last `monitor.close`."""

    def __init__(
        self, preferences: Preferences, setup: Setup | None = None, pool: WorkerPool | None = None
    ) -> None:
        """Without a `setup`, the fields are filled in as they were last time."""
        first = setup or default_setup()
        assert first.search
        super().__init__(preferences, first.search, pool)
        self.source = SourceControl(self, first)
        self.navigation = Navigation(self, self.source)
        self.files = FileControl(self, self.source, self.navigation)
        self.transmit, self.record = TransmitSwitch(self, self.source), RecordSwitch(self, self.source)
        self.profiles = ProfileControl(self, self.source, self.navigation, self.files, self.transmit)
        self.source.show_setup(first)
        self.remark.open_wanted.connect(self.source.open_file)
        self.keys.utc.toggled.connect(self._show_utc)
        self.on(self.keys.quit, self.close)
        self.on(self.keys.keys, self._show_keys)
        self.on(self.keys.reset, self._reset)
        remembering.restore_layout(self)
        if setup is None:
            remembering.restore_settings(self, self.source, self.profiles)
        self._ticks = 0
        self._advised: object = None  # the plan whose advice has been put up
        self.acted.connect(self._read_out_at_once)
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start(FRAME_MS)

    # Events

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (path := _dropped(event)):
            self.source.open_file(path)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.monitor.begin_closing()
        self._timer.stop()
        remembering.remember(self, self.source, self.profiles)
        super().closeEvent(event)

    def _tick(self) -> None:
        notices = self.monitor.notices()  # first, so that none is newer than the snapshot
        before, snapshot = self.snapshot, self.monitor.snapshot
        self.snapshot = snapshot
        self.legend.clock.start_utc = snapshot.start_utc
        if snapshot.search and snapshot.search is not before.search:
            self.legend.show_search(snapshot.search)
        self.views.draw(snapshot)
        self.transport.draw(snapshot)
        self.source.update(snapshot)
        for notice in notices:
            self._receive(notice)
        if _urgent(snapshot) != _urgent(before) or self._ticks % _FRAMES_A_READOUT == 0:
            for control in (self.navigation, self.transmit, self.record):
                control.update(snapshot)
            for part in (self.tiles, self.health, self.toolbar):
                part.draw(snapshot)
            self._advise(snapshot)
        self._ticks += 1
        self.monitor.refresh()

    def _read_out_at_once(self) -> None:
        self._ticks = 0

    def _advise(self, snapshot: Snapshot) -> None:
        """It is kept up to date while it shows. Once dismissed, it stays away until the search changes."""
        if not snapshot.advice:
            self._advised = self._advised if self.advice.isHidden() else None
            self.advice.hide()
        elif snapshot.plan is not self._advised or not self.advice.isHidden():
            self._advised = snapshot.plan
            self.advice.tell(Notice("advice", " ".join(snapshot.advice)))

    def _receive(self, notice: Notice) -> None:
        if notice.error:
            self.transmit.refused()
            self.record.refused()
        if self.source.handles(notice):
            self.told.emit(notice)
        else:
            self.tell(notice)

    def _show_utc(self, wanted: bool) -> None:
        self.legend.clock.wants_utc = wanted
        for plot in (*self.views.time_plots, self.transport.overview):
            plot.axis.refresh()
        self.views.redraw()
        self.views.show_selection(self.navigation.selection)

    def _show_keys(self) -> None:
        self.ask(QMessageBox(QMessageBox.Icon.NoIcon, "Keys and mouse", self.keys.help(), parent=self))

    def _reset(self) -> None:
        self.preferences = Preferences(recent=self.preferences.recent, folder=self.preferences.folder)
        self.source.show_setup(default_setup())
        remembering.restore_layout(self)
        remembering.restore_settings(self, self.source, self.profiles)
        self.sidebar.transmit.show_texts({})
        self.source.start()


def _urgent(snapshot: Snapshot) -> object:
    """What the readouts must show at once."""
    return (
        snapshot.held,
        snapshot.tables,
        snapshot.analysing,
        snapshot.health.state,
        snapshot.health.transmitters,
    )


def _dropped(event: QDropEvent) -> Path | None:
    urls = data.urls() if (data := event.mimeData()) else []
    return next((Path(url.toLocalFile()) for url in urls if url.isLocalFile()), None)
