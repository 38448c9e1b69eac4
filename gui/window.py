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
from gui.control.history import HistoryControl
from gui.control.navigation import Navigation
from gui.control.profiles import ProfileControl
from gui.control.source import SourceControl
from gui.control.switches import RecordButton, TransmitButton
from gui.control.waiting import all_waiting
from gui.layout import WindowLayout
from gui.model.snapshot import Notice, Snapshot
from gui.plots.time_plot import TimePlot
from gui.preferences import Preferences
from testbed.runtime import Request, build_search
from testbed.runtime.workers import WorkerPool

FRAME_MS = 40
_FRAMES_A_READOUT = 5  # numbers that change more often cannot be read
_USUAL = Request(search={"methods": DEFAULT_METHODS})


class Window(WindowLayout):
    """It starts nothing itself: call `source.start` or `source.open_file`, and at last `finish`."""

    def __init__(
        self, preferences: Preferences, request: Request | None = None, pool: WorkerPool | None = None
    ) -> None:
        """Without a `request`, the fields are filled in as they were last time."""
        search = build_search(_USUAL)
        super().__init__(preferences, search, pool)
        self.source = SourceControl(self, search)
        self.navigation = Navigation(self, self.source)
        self.files = FileControl(self, self.source, self.navigation)
        self.transmit, self.record = TransmitButton(self, self.source), RecordButton(self, self.source)
        self.profiles = ProfileControl(self, self.source, self.navigation, self.files, self.transmit)
        self.history = HistoryControl(self, self._make_companion)
        self.source.show_request(request or _USUAL)
        self.remark.open_wanted.connect(self.source.open_file)
        self.keys.utc.toggled.connect(self._show_utc)
        self.on(self.keys.quit, self.close)
        self.on(self.keys.keys, self._show_keys)
        self.on(self.keys.reset, self._reset)
        remembering.restore_layout(self)
        if request is None:
            remembering.restore_settings(self, self.source, self.profiles)
        self._ticks = 0
        self._advised: object = None  # the search and the plan whose advice has been put up
        self.acted.connect(self._read_out_at_once)
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start(FRAME_MS)

    def start_as_flagged(self) -> None:
        """Only the command line makes it transmit or record from the start."""
        self.source.start(self.source.flagged_transmitters)
        if (path := self.source.flags.record) is not None:
            self.record.begin(Path(path).absolute())

    def finish(self) -> None:
        """Wait until the radios are silent and every file is complete."""
        if self.history.companion:
            self.history.companion.monitor.close()
        self.monitor.close()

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
        if self.history.companion:
            self.history.companion.close()
        remembering.remember(self, self.source, self.profiles)
        super().closeEvent(event)

    def _tick(self) -> None:
        notices = self.monitor.notices()  # first, so that none is newer than the snapshot
        before, snapshot = self.snapshot, self.monitor.snapshot
        self.snapshot = snapshot
        self.legend.clock.utc = snapshot.utc
        if snapshot.search and snapshot.search is not before.search:
            self.legend.show_search(snapshot.search)
        self.views.draw(snapshot)
        self.transport.draw(snapshot)
        self.source.update(snapshot)
        for notice in notices:
            self._receive(notice)
        if _urgent(snapshot) != _urgent(before) or self._ticks % _FRAMES_A_READOUT == 0:
            for control in (self.navigation, self.transmit, self.record, self.profiles):
                control.update(snapshot)
            for part in (self.tiles, self.health, self.toolbar):
                part.draw(snapshot)
            self._advise(snapshot)
            self.banners.show_waiting(list(all_waiting(self.monitor, self.source)))
        self._ticks += 1
        self.monitor.refresh()

    def _make_companion(self) -> tuple[WindowLayout, SourceControl]:
        """A second window, for a recording. Esc in it silences this one's transmitter too."""
        companion = Window(self.preferences.model_copy(deep=True), pool=self.monitor.pool)
        companion.keys.silence.triggered.connect(self.keys.silence.trigger)
        return companion, companion.source

    def _read_out_at_once(self) -> None:
        self._ticks = 0

    def _advise(self, snapshot: Snapshot) -> None:
        """It is kept up to date while it shows. Once dismissed, it stays away until the search changes."""
        advice = self.profiles.advice(snapshot)
        if advice is None:
            self._advised = self._advised if self.advice.isHidden() else None
            self.advice.hide()
        elif (snapshot.search, snapshot.plan) != self._advised or not self.advice.isHidden():
            self._advised = snapshot.search, snapshot.plan
            self.advice.tell(advice)

    def _receive(self, notice: Notice) -> None:
        if self.source.handles(notice):
            self.told.emit(notice)
        else:
            self.tell(notice)

    def _show_utc(self, wanted: bool) -> None:
        self.legend.clock.wants_utc = wanted
        for plot in self.findChildren(TimePlot):
            plot.axis.refresh()
        self.views.redraw()
        self.views.show_selection(self.navigation.selection)

    def _show_keys(self) -> None:
        self.ask(QMessageBox(QMessageBox.Icon.NoIcon, "Keys and mouse", self.keys.help(), parent=self))

    def _reset(self) -> None:
        self.preferences = Preferences(recent=self.preferences.recent, folder=self.preferences.folder)
        self.source.show_request(_USUAL)
        remembering.restore_layout(self)
        remembering.restore_settings(self, self.source, self.profiles)
        self.sidebar.transmit.show_texts({})
        self.source.start()


def _urgent(snapshot: Snapshot) -> object:
    """What the readouts must show at once."""
    return (
        snapshot.held,
        snapshot.tables,
        snapshot.scorecard,
        snapshot.analysing,
        snapshot.health.state,
        snapshot.health.transmitters,
    )


def _dropped(event: QDropEvent) -> Path | None:
    urls = data.urls() if (data := event.mimeData()) else []
    return next((Path(url.toLocalFile()) for url in urls if url.isLocalFile()), None)
