"""The frame around every view, and small widgets that keep text from files as plain text."""

import html

from PyQt5.QtCore import QEvent, QSize, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPalette
from PyQt5.QtWidgets import (
    QAction,
    QComboBox,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gui import theme


def plain_tip(text: str) -> str:
    """A tooltip that wraps, and in which markup shows as it was typed."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def label(text: str = "", name: str = "") -> QLabel:
    plain = QLabel()
    plain.setTextFormat(Qt.TextFormat.PlainText)
    plain.setText(text)
    plain.setObjectName(name)
    return plain


def mark_as(widget: QWidget, name: str, state: bool) -> None:
    """Set a property that the style sheet goes by."""
    if bool(widget.property(name)) != state and (style := widget.style()):
        widget.setProperty(name, state)
        style.unpolish(widget)
        style.polish(widget)
        widget.update()


def button(action: QAction, name: str = "", text: bool = True) -> QToolButton:
    tool = QToolButton()
    tool.setDefaultAction(action)
    tool.setObjectName(name)
    tool.setIconSize(QSize(14, 14))
    tool.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    styles = Qt.ToolButtonStyle
    worded = styles.ToolButtonTextOnly if action.icon().isNull() else styles.ToolButtonTextBesideIcon
    tool.setToolButtonStyle(worded if text else styles.ToolButtonIconOnly)
    return tool


def text_button(text: str, tip: str, name: str = "small") -> QToolButton:
    tool = QToolButton()
    tool.setText(text)
    tool.setObjectName(name)
    tool.setToolTip(plain_tip(tip))
    tool.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return tool


def choice(tip: str, name: str = "") -> QComboBox:
    box = QComboBox()
    box.setObjectName(name)
    box.setToolTip(plain_tip(tip))
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box


def paragraph(name: str = "") -> QLabel:
    """Plain text that wraps, and can be copied."""
    text = label(name=name)
    text.setWordWrap(True)
    text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return text


class LineEdit(QLineEdit):
    """Leaves Ctrl with a letter to the window's shortcuts, except for selecting, the clipboard and undo."""

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            letter = chr(event.key()) if Qt.Key.Key_A <= event.key() <= Qt.Key.Key_Z else ""
            if event.modifiers() & Qt.KeyboardModifier.ControlModifier and letter not in "ACVXYZ":
                event.ignore()
                return True
        return super().event(event)


class Readout(QWidget):
    """One line of plain text that changes often. It is cut to fit, and never makes the layout move."""

    def __init__(self, name: str = "", width: int = 0, right: bool = False) -> None:
        super().__init__()
        self.setObjectName(name)
        self.text = ""
        self.colour: str | None = None
        self._width = width
        self._align = Qt.AlignmentFlag.AlignRight if right else Qt.AlignmentFlag.AlignLeft
        policy = QSizePolicy.Policy
        self.setSizePolicy(policy.Preferred if width else policy.Expanding, policy.Fixed)

    def show_text(self, text: str, colour: str | None = None) -> None:
        if (text, colour) != (self.text, self.colour):
            self.text, self.colour = text, colour
            self.update()

    def fit_text(self) -> None:
        """Ask for room for the text. It never gives room back, so its neighbours seldom move."""
        needed = self.fontMetrics().horizontalAdvance(self.text) + 16
        if 0 < self._width < needed:
            self._width = needed
            self.updateGeometry()

    def sizeHint(self) -> QSize:
        return QSize(self._width, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter = QPainter(self)
        painter.setPen(QColor(self.colour) if self.colour else self.palette().color(QPalette.ColorRole.Text))
        line = self.fontMetrics().elidedText(
            " ".join(self.text.splitlines()), Qt.TextElideMode.ElideMiddle, self.width()
        )
        painter.drawText(self.rect(), int(self._align) | int(Qt.AlignmentFlag.AlignVCenter), line)


class Pane(QFrame):
    """A view under a title and a caption. While it is empty, a hint says why and what to try."""

    enlarged = pyqtSignal()

    def __init__(self, title: str, tip: str, body: QWidget) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.title = title
        heading = self.heading = label(title.upper(), "title")
        heading.setToolTip(
            plain_tip(f"{tip}\nDouble-click the title to enlarge the view, and again to go back.")
        )
        self.caption = Readout("caption", right=True)
        self.header = QHBoxLayout()
        self.header.setContentsMargins(6, 3, 4, 2)
        self.header.addWidget(heading)
        self.header.addWidget(self.caption, 1)
        self.hint = label(name="hint")
        self.hint.setWordWrap(True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        stack = QGridLayout()
        stack.addWidget(body, 0, 0)
        stack.addWidget(self.hint, 0, 0)
        column = self._column = QVBoxLayout(self)
        column.setContentsMargins(1, 0, 1, 1)
        column.setSpacing(0)
        column.addLayout(self.header)
        column.addLayout(stack, 1)
        self.hint.hide()
        self.header.setSpacing(6)

    def show_title(self, title: str) -> None:
        self.title = title
        self.heading.setText(title.upper())

    def add_footer(self, *widgets: QWidget) -> None:
        row = QHBoxLayout()
        row.setContentsMargins(6, 2, 4, 2)
        row.setSpacing(4)
        for widget in widgets:
            row.addWidget(widget)
        self._column.addLayout(row)

    def explain(self, why_empty: str, covering: bool = True) -> None:
        """An empty text takes the hint away. A `covering` one hides whatever the view last showed."""
        if why_empty != self.hint.text():
            self.hint.setStyleSheet(f"background: {theme.PLOT if covering else 'transparent'}")
            self.hint.setText(why_empty)
            self.hint.setVisible(bool(why_empty))

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event and event.y() <= self.header.geometry().bottom():
            self.enlarged.emit()
