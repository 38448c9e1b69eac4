"""The window's parts in their places, and the ways in which the controls speak to the user."""

from collections.abc import Callable

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import (
    QAction,
    QDialog,
    QFrame,
    QGridLayout,
    QMainWindow,
    QVBoxLayout,
    QWidget,
)

from captures import InputError
from gui import theme
from gui.actions import Actions
from gui.legend import Legend
from gui.model.monitor import Monitor
from gui.model.snapshot import Notice, Snapshot
from gui.panels.banner import Banner, BannerStack
from gui.panels.bars import Toolbar, Transport
from gui.panels.health import HealthBar
from gui.panels.sidebar import Sidebar
from gui.panels.tiles import Tiles
from gui.preferences import Preferences
from gui.views import Views
from testbed.runtime.workers import WorkerPool
from testbed.search import Search

_TITLE = "SDR link testbed"
_NARROW_WIDTH = 1240  # below this, a tile has no room for its title and its answer side by side


class WindowLayout(QMainWindow):
    told = pyqtSignal(Notice)
    acted = pyqtSignal()  # the user asked for something

    def __init__(self, preferences: Preferences, search: Search, pool: WorkerPool | None) -> None:
        super().__init__()
        self.narrow = False
        self.snapshot = Snapshot()  # the one that is drawn
        self.preferences, self.monitor, self.legend = preferences, Monitor(pool), Legend(search)
        self.keys = Actions(self)
        self.toolbar, self.sidebar = Toolbar(self.keys), Sidebar(search, self.keys.reread)
        self.tiles, self.views = Tiles(), Views(self.keys, self.legend)
        self.transport, self.health = Transport(self.keys, self.legend), HealthBar()
        self.alarm, self.problem, self.remark, self.advice = Banner(), Banner(), Banner(), Banner()
        self.banners = BannerStack(self.views.widget, (self.advice, self.remark, self.problem))
        self.banners.cancelled.connect(lambda waiting: self.attempt(waiting.cancel))
        self.on_air = QFrame()
        self._lay_out()

    def on(self, action: QAction, job: Callable[[], object]) -> None:
        action.triggered.connect(lambda: self.attempt(job))

    def attempt(self, job: Callable[[], object]) -> None:
        """Do what the user asked. If it is refused, say why, in place of the last error."""
        self.problem.hide()
        try:
            job()
        except InputError as error:
            self.tell(Notice("error", str(error), error))
        self.acted.emit()

    def tell(self, notice: Notice) -> None:
        """An alarm has a banner of its own, which nothing but the user takes away."""
        {"alarm": self.alarm, "error": self.problem}.get(notice.level, self.remark).tell(notice)
        self.told.emit(notice)

    def ask(self, dialog: QDialog) -> None:
        """The views go on moving while a dialog is open."""
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def reveal(self, widget: QWidget) -> None:
        if not widget.isVisible():
            self.views.enlarge(None)
            pages = self.views.pages.items()
            page = next(name for name, page in pages if page is widget or page.isAncestorOf(widget))
            self.keys.pages[page].trigger()
            for tab in filter(None, map(self.views.tabs.widget, range(self.views.tabs.count()))):
                if tab.isAncestorOf(widget) or tab is widget:
                    self.views.tabs.setCurrentWidget(tab)
            self.views.draw(self.snapshot)

    def show_on_air(self, on_air: bool) -> None:
        self.on_air.setVisible(on_air)
        path = self.snapshot.path
        title = f"{path.name} \N{EN DASH} {_TITLE}" if path else _TITLE
        self.setWindowTitle(f"TRANSMITTING \N{EN DASH} {title}" if on_air else title)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        """In a narrow window the tiles take its whole width, and the notes move into the sidebar."""
        super().resizeEvent(event)
        if (self.width() < _NARROW_WIDTH) != self.narrow:
            self.narrow = not self.narrow
            self.tiles.show_narrow(self.narrow)
            self.toolbar.show_narrow(self.narrow, self.sidebar.recording.grid)
            (self._column if self.narrow else self._grid).removeWidget(self.tiles)
            if self.narrow:
                self._grid.addWidget(self.tiles, 1, 0, 1, 2)
            else:
                self._column.insertWidget(0, self.tiles)

    def _lay_out(self) -> None:
        self.setWindowTitle(_TITLE)
        self.setAcceptDrops(True)
        self.setStatusBar(self.health)
        if bar := self.menuBar():
            self.keys.fill(bar)
        self.on_air.setFixedHeight(3)
        self.on_air.setStyleSheet(f"background: {theme.WARNING}")
        self.on_air.hide()
        column = self._column = QVBoxLayout()
        for part in (self.tiles, self.views.widget, self.transport):
            column.addWidget(part, int(part is self.views.widget))
        self.setCentralWidget(middle := QWidget())
        whole, grid = QVBoxLayout(middle), QGridLayout()
        self._grid = grid
        whole.setContentsMargins(0, 0, 0, 0)
        whole.setSpacing(0)
        whole.addWidget(self.toolbar)
        whole.addWidget(self.alarm)
        whole.addLayout(grid, 1)
        self.toolbar.pages.currentChanged.connect(self.views.stack.setCurrentIndex)
        self.keys.sidebar.toggled.connect(self.sidebar.setVisible)
        grid.setContentsMargins(4, 4, 4, 4)
        grid.setSpacing(4)
        grid.addWidget(self.on_air, 0, 0, 1, 2)
        grid.addWidget(self.sidebar, 2, 0)
        grid.addLayout(column, 2, 1)
        grid.setColumnStretch(1, 1)
        middle.setFocus()
        self.resize(1366, 768)
