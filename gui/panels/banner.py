"""A message within the window. It never takes the keyboard, so everything else stays usable."""

from pathlib import Path

from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QFrame, QHBoxLayout, QToolButton

from gui import theme, wording
from gui.model.snapshot import Notice
from gui.widgets import paragraph

_COLOURS = {
    "info": ("#17384b", theme.ACCENT),
    "warning": ("#43350f", theme.WARNING),
    "advice": (theme.PANEL, theme.WARNING),
    "alarm": (theme.RED, theme.WARNING),
    "error": ("#4a1c1a", theme.DANGER),
}
_SHOWN_MS = {"info": 12_000, "warning": 20_000}
_MAX_CHARACTERS, _MAX_LINES = 600, 3


class Banner(QFrame):
    """Remarks and warnings go by themselves. The others stay until they are dismissed or mended."""

    open_wanted = pyqtSignal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._capture: Path | None = None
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
        self.opener.clicked.connect(lambda: self.open_wanted.emit(self._capture))
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.hide)
        self.hide()

    def tell(self, notice: Notice) -> None:
        """Warnings and alarms neither replace a message nor are replaced by one: they share the banner."""
        adds = not self.isHidden() and bool({"warning", "alarm"} & {self._level, notice.level})
        if not adds:
            self._lines, self._capture = [], None
        level = self._level if adds and notice.level == "info" else notice.level
        if level != self._level:
            fill, edge = _COLOURS[level]
            self.setStyleSheet(f"#banner {{ background: {fill}; border-left: 3px solid {edge}; }}")
        text = wording.in_window_terms(notice.text)[:_MAX_CHARACTERS]
        self._lines = list(dict.fromkeys([*self._lines, text]))[-_MAX_LINES:]
        self.message.setText("\n".join(self._lines))
        self._level, self._capture = level, notice.capture or self._capture
        self.opener.setVisible(self._capture is not None)
        self._timer.stop()
        if level in _SHOWN_MS:
            self._timer.start(_SHOWN_MS[level])
        self.show()
