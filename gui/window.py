"""The main window: it lays out the parts, and at a fixed rate draws whatever the monitor has ready."""

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import (
    QAction,
    QDialog,
    QFrame,
    QGridLayout,
    QMainWindow,
    QMessageBox,
    QVBoxLayout,
    QWidget,
)

from captures import InputError
from gui import DEFAULT_METHODS, theme
from gui.actions import Actions
from gui.control import memory
from gui.control.files import FileControl
from gui.control.navigation import Navigation
from gui.control.source import SourceControl
from gui.control.switches import RecordSwitch, TransmitSwitch
from gui.legend import Legend
from gui.panels.answers import Answers
from gui.panels.banner import Banner
from gui.panels.bars import Toolbar, Transport
from gui.panels.health import HealthBar
from gui.panels.sidebar import Sidebar
from gui.preferences import Preferences
from gui.views import Views
from testbed.pipeline import Setup
from testbed.search import Search
from testbed.signals import load_profile
from testbed.views.monitor import Monitor
from testbed.views.screen import Notice, Screen

FRAME_MS = 40
_FRAMES_A_READOUT = 5  # numbers that change more often cannot be read
_TITLE = "SDR link testbed"


def default_setup() -> Setup:
    return Setup("sim:", Search(load_profile("paper"), DEFAULT_METHODS))


class Window(QMainWindow):
    """It starts nothing itself: call `source.start` or `source.open_file`, and at last `monitor.close`."""

    told = pyqtSignal(Notice)

    def __init__(self, preferences: Preferences, setup: Setup | None = None) -> None:
        """Without a `setup`, the fields are filled in as they were last time."""
        super().__init__()
        first = setup or default_setup()
        assert first.search
        self.preferences, self.monitor, self.legend = preferences, Monitor(), Legend()
        self.keys = Actions(self)
        self.toolbar, self.sidebar = Toolbar(self.keys), Sidebar(first.search, self.keys.reread)
        self.answers, self.views = Answers(), Views(self.keys, self.legend)
        self.transport, self.health = Transport(self.keys, self.legend), HealthBar()
        self.problem, self.remark, self.on_air = Banner(), Banner(), QFrame()
        self._lay_out()
        self.source, self.navigation, self.files = (
            SourceControl(self, first),
            Navigation(self),
            FileControl(self),
        )
        self.transmit, self.record = TransmitSwitch(self), RecordSwitch(self)
        self.source.show_setup(first)
        self.remark.open_wanted.connect(self.source.open_file)
        self.keys.utc.toggled.connect(self._show_utc)
        self.on(self.keys.quit, self.close)
        self.on(self.keys.keys, self._show_keys)
        self.on(self.keys.reset, self._reset)
        memory.restore_layout(self)
        if setup is None:
            memory.restore_settings(self)
        self._screen, self._ticks = Screen(), 0
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start(FRAME_MS)

    # For the controls

    def on(self, action: QAction, job: Callable[[], object]) -> None:
        action.triggered.connect(lambda: self.attempt(job))

    def attempt(self, job: Callable[[], object]) -> None:
        """Do what the user asked. If it is refused, say why, in place of the last error."""
        self.problem.hide()
        try:
            job()
        except InputError as error:
            self.tell(Notice("error", str(error), error))
        self._ticks = 0

    def tell(self, notice: Notice) -> None:
        (self.problem if notice.level == "error" else self.remark).tell(notice)
        self.told.emit(notice)

    def ask(self, dialog: QDialog) -> None:
        """The views go on moving while a dialog is open."""
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def reveal(self, widget: QWidget) -> None:
        if not widget.isVisible():
            self.views.enlarge(None)
            self.views.tabs.setCurrentWidget(widget)
            self.views.draw(self._screen)

    def show_on_air(self, on_air: bool) -> None:
        self.on_air.setVisible(on_air)
        path = self._screen.path
        title = f"{path.name} \N{EN DASH} {_TITLE}" if path else _TITLE
        self.setWindowTitle(f"TRANSMITTING \N{EN DASH} {title}" if on_air else title)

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
        memory.remember(self)
        super().closeEvent(event)

    def _tick(self) -> None:
        notices = self.monitor.notices()  # first, so that none is newer than the screen
        before, screen = self._screen, self.monitor.screen
        self._screen = screen
        self.legend.clock.start_utc = screen.start_utc
        if screen.search and screen.search is not before.search:
            self.legend.show_users(tuple(screen.search.profile.users))
        self.views.draw(screen)
        self.transport.draw(screen)
        self.source.update(screen)
        for notice in notices:
            self._receive(notice)
        if _urgent(screen) != _urgent(before) or self._ticks % _FRAMES_A_READOUT == 0:
            for control in (self.navigation, self.transmit, self.record):
                control.update(screen)
            self.answers.draw(screen)
            self.health.draw(screen)
        self._ticks += 1
        self.monitor.refresh()

    def _receive(self, notice: Notice) -> None:
        if notice.error:
            self.transmit.refused()
            self.record.refused()
        if self.source.handles(notice):
            self.told.emit(notice)
        else:
            self.tell(notice)

    def _lay_out(self) -> None:
        self.setWindowTitle(_TITLE)
        self.setAcceptDrops(True)
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.health)
        if bar := self.menuBar():
            self.keys.fill(bar)
        self.on_air.setFixedHeight(3)
        self.on_air.setStyleSheet(f"background: {theme.WARNING}")
        self.on_air.hide()
        column = QVBoxLayout()
        for part in (self.answers, self.problem, self.remark, self.views.widget, self.transport):
            column.addWidget(part, int(part is self.views.widget))
        self.setCentralWidget(middle := QWidget())
        grid = QGridLayout(middle)
        grid.setContentsMargins(4, 4, 4, 4)
        grid.setSpacing(4)
        grid.addWidget(self.on_air, 0, 0, 1, 2)
        grid.addWidget(self.sidebar, 1, 0)
        grid.addLayout(column, 1, 1)
        middle.setFocus()
        self.resize(1366, 768)

    def _show_utc(self, wanted: bool) -> None:
        self.legend.clock.wants_utc = wanted
        for plot in (self.views.waterfall, self.views.statistic, self.transport.overview):
            plot.axis.refresh()
        self.views.redraw()
        self.views.show_selection(self.navigation.selection)

    def _show_keys(self) -> None:
        self.ask(QMessageBox(QMessageBox.Icon.NoIcon, "Keys and mouse", self.keys.help(), parent=self))

    def _reset(self) -> None:
        self.preferences = Preferences(recent=self.preferences.recent, folder=self.preferences.folder)
        self.source.show_setup(default_setup())
        memory.restore_layout(self)
        memory.restore_settings(self)
        self.sidebar.transmit.show_texts({})
        self.source.start()


def _urgent(screen: Screen) -> object:
    """What the readouts must show at once."""
    return screen.held, screen.health.state, screen.health.transmitters


def _dropped(event: QDropEvent) -> Path | None:
    urls = data.urls() if (data := event.mimeData()) else []
    return next((Path(url.toLocalFile()) for url in urls if url.isLocalFile()), None)
