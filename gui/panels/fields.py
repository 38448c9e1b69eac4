"""Fields that take numbers as people type them, and the titled groups that they stand in."""

import re
from collections.abc import Mapping, Sequence

from PyQt5.QtCore import QEvent, Qt, pyqtSignal
from PyQt5.QtGui import QKeyEvent, QWheelEvent
from PyQt5.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QWidget,
)

from captures.support.errors import InputError
from captures.support.units import format_quantity, parse_quantity
from gui.widgets import LineEdit, label, mark_as, plain_tip, text_button
from testbed.signals import Profile

_STEPS: dict[int, int] = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}


class Field(LineEdit):
    """A change counts at Enter, on leaving, or at once with the up and down keys. Empty is the default."""

    committed = pyqtSignal()

    def __init__(self, name: str, tip: str, empty: str = "", unit: str = "", step: float = 0.0) -> None:
        super().__init__()
        self.name, self._unit, self._step = name, unit, step
        self.setAccessibleName(name)
        self.setToolTip(plain_tip(tip + ("\nThe up and down keys step it." if step else "")))
        self.setPlaceholderText(empty)
        self.setAcceptDrops(False)
        self.editingFinished.connect(self._commit)

    def number(self) -> float | None:
        if not self.text().strip():
            return None
        try:
            return self._parsed(self.text())
        except InputError as error:
            raise self.refusal(str(error)) from None

    def number_or_default(self) -> float:
        number = self.number()
        return self._parsed(self.placeholderText()) if number is None else number

    def whole_number(self) -> int | None:
        number = self.number()
        if number is not None and not number.is_integer():
            raise self.refusal(f"{self.text()!r} is not a whole number.")
        return None if number is None else int(number)

    def names(self) -> tuple[str, ...] | None:
        """Separated by commas or spaces, except that a comma before "key=" belongs to the name before it."""
        text = self.text()
        parts = re.split(r",(?!\s*\w+\s*=)" if "," in text else r"\s+", text)
        return tuple(part.strip() for part in parts if part.strip()) or None

    def refusal(self, why: str) -> InputError:
        mark_as(self, "invalid", True)
        return InputError(f"{self.name}: {why}")

    def show_text(self, text: str) -> None:
        self.setText(text)
        self.setCursorPosition(0)
        mark_as(self, "invalid", False)

    def show_number(self, number: float | None) -> None:
        self.show_text("" if number is None else self._written(number))

    def show_default(self, number: float | None) -> None:
        """What an empty field stands for."""
        self.setPlaceholderText("" if number is None else self._written(number))

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and self._step and event.key() in _STEPS:
            self._nudge(_STEPS[event.key()])
            return
        super().keyPressEvent(event)
        in_dialog = isinstance(self.window(), QDialog)
        if event and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not in_dialog:
            self.clearFocus()  # hands the keys back to the shortcuts

    def _parsed(self, text: str) -> float:
        return parse_quantity(text, "Hz" if self._unit == "S/s" else self._unit)

    def _written(self, number: float) -> str:
        if self._unit in ("Hz", "S/s", "s", "B"):
            return format_quantity(number, self._unit, 12)
        return f"{number:g} {self._unit}".strip()

    def _nudge(self, steps: int) -> None:
        try:
            number = self._parsed(self.text() or self.placeholderText())
        except InputError:
            number = 0.0
        self.show_number(number + steps * self._step)
        self.committed.emit()

    def _commit(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.setCursorPosition(0)
            mark_as(self, "invalid", False)
            self.committed.emit()


class Choice(QComboBox):
    """A field with a few texts to choose from. The first is the default, and reads as empty."""

    committed = pyqtSignal()

    def __init__(self, name: str, tip: str, texts: Sequence[str]) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setToolTip(plain_tip(tip))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for place, text in enumerate(texts):
            self.addItem(text, text if place else "")
        self.activated.connect(self._chosen)

    def text(self) -> str:
        return self.currentData() or ""

    def show_text(self, text: str) -> None:
        self.setCurrentIndex(max(0, self.findData(text)))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        """The wheel scrolls the sidebar, and changes no setting on its way."""
        if event:
            event.ignore()

    def _chosen(self) -> None:
        self.committed.emit()


class Tick(QCheckBox):
    """A check box that keeps the space bar for itself, but only when the tab key led to it."""

    def __init__(self, text: str, tip: str) -> None:
        super().__init__(text)
        self.setToolTip(plain_tip(tip))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            event.setAccepted(event.key() == Qt.Key.Key_Space)
        return super().event(event)


class Switch(Tick):
    """A field that is on or off."""

    committed = pyqtSignal()

    def __init__(self, name: str, tip: str) -> None:
        super().__init__("", tip)
        self.setAccessibleName(name)
        self.clicked.connect(self.committed)

    def text(self) -> str:
        return "yes" * self.isChecked()

    def show_text(self, text: str) -> None:
        self.setChecked(bool(text))


Editor = Field | Choice | Switch


class Section(QFrame):
    """Labelled rows under a title. The rare ones show on request, and whenever they have a value."""

    changed = pyqtSignal()

    def __init__(self, title: str, more: str = "") -> None:
        """`more` says what the rare rows are."""
        super().__init__()
        self.setObjectName("panel")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.fields: dict[str, Editor] = {}
        self.relevant: set[Editor] = set()  # rare ones that another setting has made worth showing
        self._rare: dict[Editor, QLabel] = {}
        self.grid = QGridLayout(self)
        self.grid.setContentsMargins(7, 4, 6, 5)
        self.grid.setVerticalSpacing(3)
        self.grid.setColumnMinimumWidth(0, 80)
        self.grid.setColumnStretch(1, 1)
        self.more = text_button("More…", more, "more")
        self.more.setCheckable(True)
        self.more.toggled.connect(self.show_rare)
        self.header = QHBoxLayout()
        self.header.setSpacing(3)
        self.header.addWidget(label(title.upper(), "title"), 1)
        if more:
            self.header.addWidget(self.more)
        self.grid.addLayout(self.header, 0, 0, 1, 2)

    def add_row(self, name: str, widget: QWidget, wide: bool = False) -> QLabel:
        """A `wide` widget begins right after its label."""
        row, caption = self.grid.rowCount(), label(name)
        caption.setToolTip(widget.toolTip())
        if wide:
            self.grid.addLayout(pair := QHBoxLayout(), row, 0, 1, 2)
            pair.setSpacing(6)
            pair.addWidget(caption)
            pair.addWidget(widget, 1)
        else:
            self.grid.addWidget(caption, row, 0)
            self.grid.addWidget(widget, row, 1)
        return caption

    def add_editor(
        self, name: str, editor: Editor, caption: str = "", wide: bool = False, rare: bool = False
    ) -> QLabel:
        """`name` is what it is remembered by, and also its label unless there is a `caption`."""
        self.fields[name] = editor
        editor.committed.connect(self.changed)
        text = self.add_row(caption or name, editor, wide)
        if rare:
            self._rare[editor] = text
            self.show_rare()
        return text

    def texts(self) -> dict[str, str]:
        return {name: field.text() for name, field in self.fields.items()}

    def show_texts(self, texts: Mapping[str, str]) -> None:
        for name, field in self.fields.items():
            field.show_text(texts.get(name, ""))
        self.show_rare()

    def show_rare(self) -> None:
        for editor, caption in self._rare.items():
            for widget in (editor, caption):
                widget.setVisible(self.more.isChecked() or editor in self.relevant or bool(editor.text()))


def users_of(field: Field, profile: Profile) -> tuple[str, ...] | None:
    return (field.text(),) if field.text() in profile.users else field.names()
