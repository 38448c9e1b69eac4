"""The toolbar above the views, and the transport below them."""

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtWidgets import (
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QSizePolicy,
    QToolBar,
    QWidget,
)

from gui import theme, wording
from gui.actions import Actions
from gui.legend import Legend
from gui.model.snapshot import Snapshot, Strip
from gui.panels.sidebar import FILE
from gui.plots.overview import OverviewPlot
from gui.widgets import Readout, button, label, plain_tip
from testbed.pipeline import schemes

_SOURCES = {"sim": "Simulated", "pluto": "Pluto", "soapy": "SoapySDR"}
_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0, None)


class Toolbar(QToolBar):
    def __init__(self, actions: Actions) -> None:
        super().__init__("Toolbar")
        self.setMovable(False)
        self.setIconSize(QSize(14, 14))
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.source = _choice("Where the samples come from. A real radio waits for Start.")
        for kind in dict.fromkeys([*_SOURCES, *schemes()]):
            self.source.addItem(_SOURCES.get(kind, kind), kind)
        self.source.addItem("File", FILE)
        self.start, self.opener = button(actions.start), button(actions.open)
        self.record, self.transmit = button(actions.record, "record"), button(actions.transmit, "transmit")
        self.analyse = button(actions.analyse)
        self.start.setMinimumWidth(74)
        self.record.setMinimumWidth(90)
        self.notes = QLineEdit()
        self.notes.setPlaceholderText("Notes for the next recording")
        self.notes.setAccessibleName("Notes")
        self.notes.setAcceptDrops(False)
        self.notes.setFixedWidth(280)
        self.notes.returnPressed.connect(self.notes.clearFocus)
        space = QWidget()
        space.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        for widget in (label("Source"), self.source, self.opener):
            self.addWidget(widget)
        self._for_files = [self.addWidget(self.analyse)]
        self._for_radios = [self.addWidget(self.start), self.addSeparator()]
        self._for_radios += [
            self.addWidget(widget) for widget in (self.record, self.notes, space, self.transmit)
        ]

    def show_kind(self, kind: str) -> None:
        self.source.setCurrentIndex(self.source.findData(kind))
        for places, shown in ((self._for_files, kind == FILE), (self._for_radios, kind != FILE)):
            for place in filter(None, places):
                place.setVisible(shown)


class Transport(QFrame):
    def __init__(self, actions: Actions, legend: Legend) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.previous, self.next = button(actions.previous, text=False), button(actions.next, text=False)
        self.play, self.loop = button(actions.play), button(actions.loop)
        self.play.setMinimumWidth(82)
        self.speed = _choice("The speed of a replay. Max is as fast as the receivers go.")
        for speed in _SPEEDS:
            self.speed.addItem(f"{speed:g}\N{MULTIPLICATION SIGN}" if speed else "max", speed)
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


def _choice(tip: str) -> QComboBox:
    choice = QComboBox()
    choice.setToolTip(plain_tip(tip))
    choice.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return choice
