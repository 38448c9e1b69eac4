"""Messages within the window. They never take the keyboard, so everything else stays usable."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PyQt5.QtCore import QEvent, QObject, QTimer, pyqtSignal
from PyQt5.QtWidgets import QFrame, QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from gui import theme, wording
from gui.model.snapshot import Notice
from gui.widgets import paragraph

_COLOURS = {
    "info": ("#17384b", theme.ACCENT),
    "warning": ("#43350f", theme.WARNING),
    "waiting": ("#43350f", theme.ACCENT),
    "advice": (theme.RAISED, theme.WARNING),
    "alarm": (theme.RED, theme.WARNING),
    "error": ("#4a1c1a", theme.DANGER),
}
_SHOWN_MS = {"info": 12_000, "warning": 20_000}
_MAX_CHARACTERS, _MAX_LINES = 600, 3
_BRIEF_WAIT_S = 0.4  # what is done within this is not announced
_STACK_WIDTH, _STACK_MARGIN = 526, 4


class Waiting(NamedTuple):
    """Something that the user asked for, and that has not happened yet."""

    text: str
    cancel: Callable[[], object]
    urgent: bool = False  # shown however briefly it waits
    button: str = "Cancel"


class Banner(QFrame):
    """Remarks and warnings go by themselves. The others stay until they are dismissed or mended."""

    open_wanted = pyqtSignal(Path)
    told = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._offer: tuple[str, Callable[[], object]] | None = None
        self._level, self._lines = "", list[str]()
        self.message = paragraph()
        self.opener, self.closer = QToolButton(), QToolButton()
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 3, 4, 3)
        row.addWidget(self.message, 1)
        for tool, text in ((self.opener, "Open it"), (self.closer, "Dismiss")):
            tool.setText(text)
            tool.clicked.connect(self.hide)
            row.addWidget(tool)
        self.opener.clicked.connect(self._accept_offer)
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.hide)
        self.hide()

    def _accept_offer(self) -> None:
        if self._offer:
            self._offer[1]()

    def tell(self, notice: Notice) -> None:
        """Warnings and alarms neither replace a message nor are replaced by one: they share the banner."""
        adds = not self.isHidden() and bool({"warning", "alarm"} & {self._level, notice.level})
        if not adds:
            self._lines, self._offer = [], None
        level = self._level if adds and notice.level == "info" else notice.level
        if level != self._level:
            fill, edge = _COLOURS[level]
            self.setStyleSheet(f"#banner {{ background: {fill}; border-left: 3px solid {edge}; }}")
        text = wording.in_window_terms(notice.text)[:_MAX_CHARACTERS]
        self._lines = list(dict.fromkeys([*self._lines, text]))[-_MAX_LINES:]
        self.message.setText("\n".join(self._lines))
        self._level, self._offer = level, notice.offer or self._offer
        if notice.capture:
            self._offer = "Open it", partial(self.open_wanted.emit, notice.capture)
        self.opener.setText(self._offer[0] if self._offer else "")
        self.opener.setVisible(self._offer is not None)
        self._timer.stop()
        if level in _SHOWN_MS:
            self._timer.start(_SHOWN_MS[level])
        self.show()
        self.told.emit()


class BannerStack(QWidget):
    """Banners over the lower right corner of the views, so that a message never moves a plot."""

    cancelled = pyqtSignal(Waiting)

    def __init__(self, views: QWidget, banners: Sequence[Banner]) -> None:
        super().__init__(views)
        self._views, self._column = views, QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(3)
        self._column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        for banner in banners:
            self._add(banner)
        self.waiting: dict[str, Banner] = {}  # by their text
        self._since: dict[str, float] = {}
        self._latest: dict[str, Waiting] = {}
        views.installEventFilter(self)

    def show_waiting(self, waiting: Sequence[Waiting]) -> None:
        now, self._latest = time.monotonic(), {one.text: one for one in waiting}
        self._since = {one.text: self._since.get(one.text, now) for one in waiting}
        for text in self.waiting.keys() - self._since.keys():
            self.waiting[text].hide()
            self.waiting.pop(text).deleteLater()
        for one in waiting:
            if one.text not in self.waiting and (one.urgent or now - self._since[one.text] > _BRIEF_WAIT_S):
                banner = self.waiting[one.text] = Banner()
                banner.closer.setText(one.button)
                banner.closer.clicked.connect(
                    lambda _, text=one.text: self.cancelled.emit(self._latest[text])
                )
                self._add(banner)
                banner.tell(Notice("waiting", one.text))

    def event(self, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.LayoutRequest:
            self._place()
        return super().event(event)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event and event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _add(self, banner: Banner) -> None:
        self._column.addWidget(banner)
        banner.told.connect(self._place)

    def _place(self) -> None:
        room = self._views.rect().adjusted(0, 0, -_STACK_MARGIN, -_STACK_MARGIN)
        width = min(_STACK_WIDTH, room.width())
        height = min(max(0, self._column.heightForWidth(width)), room.height())
        self.setGeometry(room.width() - width, room.height() - height, width, height)
        self._column.activate()
        self.raise_()
