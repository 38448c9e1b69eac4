"""A message within the window. It never takes the keyboard, so everything else stays usable."""

from pathlib import Path

from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QFrame, QHBoxLayout, QSizePolicy, QToolButton

from gui import theme, wording
from gui.model.snapshot import Notice
from gui.widgets import label

_COLOURS = {
    "info": ("#17384b", theme.ACCENT),
    "warning": ("#43350f", theme.WARNING),
    "error": ("#4a1c1a", theme.DANGER),
}
_SHOWN_MS = {"info": 12_000, "warning": 20_000}
_MAX_CHARACTERS = 600


class Banner(QFrame):
    """An error stays until it is dismissed or mended. The others go by themselves."""

    open_wanted = pyqtSignal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._capture: Path | None = None
        self.message = label()
        self.message.setWordWrap(True)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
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
        fill, edge = _COLOURS[notice.level]
        self.setStyleSheet(f"#banner {{ background: {fill}; border-left: 3px solid {edge}; }}")
        self.message.setText(wording.in_window_terms(notice.text)[:_MAX_CHARACTERS])
        self._capture = notice.capture
        self.opener.setVisible(notice.capture is not None)
        self._timer.stop()
        if notice.level in _SHOWN_MS:
            self._timer.start(_SHOWN_MS[notice.level])
        self.show()
