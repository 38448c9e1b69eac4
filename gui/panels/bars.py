"""The toolbar above the views, and the transport below them."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QProgressBar,
    QTabBar,
    QWidget,
)

from gui import theme, wording
from gui.actions import Actions
from gui.legend import Legend
from gui.model.overview import Strip
from gui.model.snapshot import Snapshot
from gui.panels.sidebar import FILE
from gui.plots.overview import OverviewPlot
from gui.widgets import LineEdit, Readout, button, choice, label, mark_as
from testbed.runtime import schemes

_SOURCES = {"sim": "Simulated", "pluto": "Pluto", "soapy": "SoapySDR"}
_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 16.0)


class Toolbar(QFrame):
    """Unlike a QToolBar it hides no button: the tabs shrink, and Transmit stays in reach."""

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self.setObjectName("toolbar")
        self.source = choice("Where the samples come from. A real radio waits for Start.")
        for kind in dict.fromkeys([*_SOURCES, *schemes()]):
            self.source.addItem(_SOURCES.get(kind, kind), kind)
        self.source.addItem("File", FILE)
        self.start, self.opener = button(actions.start), button(actions.open)
        self.record, self.transmit = button(actions.record, "record"), button(actions.transmit, "transmit")
        self.analyse, self.progress = button(actions.analyse), QProgressBar()
        self.progress.setFormat("analysed %p%")
        self.progress.setMaximumWidth(220)
        self.progress.setMinimumWidth(1)
        self.start.setMinimumWidth(74)
        self.notes = LineEdit()
        self.notes.setPlaceholderText("Notes for the next recording")
        self.notes.setAccessibleName("Notes")
        self.notes.setAcceptDrops(False)
        self.notes.setMaximumWidth(220)
        self.notes.returnPressed.connect(self.notes.clearFocus)
        self.pages = QTabBar()
        self.pages.setObjectName("pages")
        self.pages.setDrawBase(False)
        self.pages.setUsesScrollButtons(False)
        self.pages.setMinimumWidth(120)
        self.pages.setElideMode(Qt.TextElideMode.ElideRight)
        self.pages.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for action in actions.pages.values():
            place = self.pages.addTab(action.text())
            self.pages.setTabToolTip(place, action.toolTip())
            action.triggered.connect(lambda _, place=place: self.pages.setCurrentIndex(place))
        self._source_label = label("Source")
        row = self._row = QHBoxLayout(self)
        row.setContentsMargins(6, 3, 6, 3)
        row.setSpacing(5)
        for widget in (self._source_label, self.source, self.opener, self.analyse, self.start, self.record):
            row.addWidget(widget)
        row.addWidget(self.progress, 2)
        row.addWidget(self.notes, 2)
        row.addSpacing(8)
        row.addWidget(self.pages)
        row.addStretch(1)
        row.addWidget(self.transmit)

    def show_kind(self, kind: str) -> None:
        self.source.setCurrentIndex(self.source.findData(kind))
        widget: QWidget
        for widget in (self.analyse, self.progress):
            widget.setVisible(kind == FILE)
        for widget in (self.start, self.record, self.notes):
            widget.setVisible(kind != FILE)
        self.show_doubt(bool(self.transmit.property("doubt")))

    def show_doubt(self, in_doubt: bool) -> None:
        """A transmitter that may still be on stays on the screen, in red, whatever the source is now."""
        self.transmit.setVisible(in_doubt or self.source.currentData() != FILE)
        mark_as(self.transmit, "doubt", in_doubt)

    def show_narrow(self, narrow: bool, place_for_notes: QGridLayout) -> None:
        self._source_label.setVisible(not narrow)
        self.pages.setStyleSheet("QTabBar#pages::tab { padding: 5px 2px; }" * narrow)
        (self._row if narrow else place_for_notes).removeWidget(self.notes)
        if narrow:
            place_for_notes.addWidget(self.notes, place_for_notes.rowCount(), 0, 1, 2)
        else:
            self._row.insertWidget(self._row.indexOf(self.progress) + 1, self.notes, 2)

    def draw(self, snapshot: Snapshot) -> None:
        self.progress.setValue(int(100 * snapshot.analysed_share) if snapshot.path else 0)
        self.progress.setEnabled(snapshot.analysed_share < 1)


class Transport(QFrame):
    def __init__(self, actions: Actions, legend: Legend) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.previous, self.next = button(actions.previous, text=False), button(actions.next, text=False)
        self.play, self.loop = button(actions.play), button(actions.loop)
        self.play.setMinimumWidth(82)
        self.speed = choice("The speed of a replay.")
        for speed in _SPEEDS:
            self.speed.addItem(f"{speed:g}\N{MULTIPLICATION SIGN}", speed)
        self.speed.setCurrentIndex(_SPEEDS.index(1.0))
        self.position = Readout("caption", width=150)
        self.overview = OverviewPlot(legend)
        self._strip: Strip | None = None
        buttons = QHBoxLayout()
        buttons.setSpacing(3)
        for widget in (self.previous, self.play, self.next, self.loop, self.speed):
            widget.setFixedHeight(25)
            buttons.addWidget(widget)
        grid = QGridLayout(self)
        grid.setContentsMargins(6, 2, 2, 2)
        grid.setVerticalSpacing(0)
        grid.addLayout(buttons, 0, 0)
        grid.addWidget(self.position, 1, 0)
        grid.addWidget(self.overview, 0, 1, 2, 1)
        grid.setColumnStretch(1, 1)

    def show_kind(self, kind: str) -> None:
        for widget in (self.loop, self.speed):
            widget.setVisible(kind == FILE)

    def draw(self, snapshot: Snapshot) -> None:
        strip, timeline, clock = snapshot.strip, snapshot.timeline, self.overview.legend.clock
        if strip is not self._strip:
            self._strip = strip
            self.overview.draw(strip, snapshot.source.sample_rate_hz if snapshot.source else 1.0)
        if timeline is None:
            self.position.show_text("")
            return
        self.overview.show_view(timeline.start_s, timeline.stop_s)
        self.overview.show_pinned(snapshot.position_s if snapshot.path else None)
        span = wording.prefixed(timeline.stop_s - timeline.start_s, "s", 3)
        self.position.show_text(
            f"{clock.with_unit(snapshot.position_s, 3 if snapshot.held else 1)}, showing {span}", theme.MUTED
        )
