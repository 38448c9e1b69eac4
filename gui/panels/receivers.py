"""The list of receivers, and the form in which one of them gets its settings."""

from collections.abc import Callable, Sequence
from functools import partial

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QFrame, QHBoxLayout, QVBoxLayout, QWidget

from captures import InputError
from gui import theme, wording
from gui.panels.function_choice import FunctionChoice
from gui.panels.setting_editors import editor_for
from gui.symbols import glyph, shapes_of
from gui.widgets import Readout, label, paragraph, plain_tip, text_button
from testbed import receivers as methods
from testbed.method_texts import keys_of
from testbed.receivers.common.plan import Plan
from testbed.results.views.palette import method_title
from testbed.search import method_name, method_settings, method_texts
from testbed.settings import SETTINGS

_CAPTIONS = {"compression": "Compression N (stream form)", "channels": "or P (the paper's form)"}
_OTHER_FORM = {"compression": "channels", "channels": "compression"}
_SUGGESTED_COMPRESSION = 8
COMPRESSION_TIP = (
    "Samples to measurements. 8:1 keeps one complex number for every eight samples. The paper's form of C-SA "
    "measures overlapping windows, and so takes more numbers than there are samples."
)


class ReceiverRow(QFrame):
    clicked = pyqtSignal()

    def __init__(self, method: str, shape: str) -> None:
        super().__init__()
        self.method = method
        self.setObjectName("receiver")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.title, self.numbers = Readout(), Readout("caption", right=True)
        self.title.show_text(f"{glyph(shape)} {method_title(method)}")
        self.remover = text_button("\N{MULTIPLICATION SIGN}", "Remove this receiver.", "flat")
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 0, 0, 0)
        row.setSpacing(2)
        for widget in (self.title, self.numbers, self.remover):
            row.addWidget(widget)
        self.show_plan(None)

    def show_plan(self, plan: Plan | None) -> None:
        info = next((one for one in plan.receivers if one.method == self.method), None) if plan else None
        about = methods.load(method_name(self.method)).SUMMARY
        if plan and self.method in plan.refused:
            self.numbers.show_text("refused", theme.DANGER)
            about = wording.in_window_terms(plan.refused[self.method])
        elif info:
            self.numbers.show_text(wording.compression(info.numbers_a_sample), theme.TEXT)
            about += f"\n{info.description}" * bool(info.description)
        else:
            self.numbers.show_text(wording.NOTHING, theme.FAINT)
        self.numbers.setFixedWidth(self.fontMetrics().horizontalAdvance(self.numbers.text) + 4)
        self.setToolTip(plain_tip(f"{self.method}\n{about}\nClick it to change its settings."))

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self.clicked.emit()


class ReceiverList(QWidget):
    """`methods` holds the text of each, as a `Search` takes it."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.methods: tuple[str, ...] = ()
        self.rows: dict[str, ReceiverRow] = {}
        self._plan: Plan | None = None
        self.adder = text_button("Add one…", "Compare another method, other settings, or your own code.")
        self.adder.clicked.connect(partial(self._edit, None))
        unit = label("compression", "caption")
        unit.setToolTip(plain_tip(COMPRESSION_TIP))
        top = QHBoxLayout()
        top.addWidget(self.adder)
        top.addWidget(unit, 1, Qt.AlignmentFlag.AlignRight)
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 1, 0, 1)
        self._column.setSpacing(2)
        self._column.addLayout(top)

    def show_methods(self, texts: Sequence[str]) -> None:
        for row in self.rows.values():
            row.hide()
            row.deleteLater()
        self.methods = tuple(dict.fromkeys(texts))
        self.rows = {text: ReceiverRow(text, shape) for text, shape in shapes_of(self.methods).items()}
        for text, row in self.rows.items():
            row.clicked.connect(partial(self._edit, text))
            row.remover.clicked.connect(partial(self.replace, text, None))
            row.remover.setEnabled(len(self.rows) > 1)
            row.show_plan(self._plan)
            self._column.addWidget(row)

    def show_plan(self, plan: Plan | None) -> None:
        if plan is not self._plan:
            self._plan = plan
            for row in self.rows.values():
                row.show_plan(plan)

    def replace(self, old: str | None, new: str | None) -> None:
        """With no `old` it adds one, and with no `new` it removes one."""
        texts = [new if text == old else text for text in self.methods] + [new] * (old is None)
        self.show_methods([text for text in texts if text])
        self.changed.emit()

    def _edit(self, text: str | None) -> None:
        form = ReceiverForm(self, text, partial(self.replace, text))
        form.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        form.open()


class ReceiverForm(QDialog):
    """It shows the settings that the chosen method takes."""

    def __init__(self, parent: QWidget, text: str | None, then: Callable[[str], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Change this receiver" if text else "Add a receiver")
        self.setMinimumWidth(400)
        self._then = then
        self._suggests = text is None  # a new C-SA is offered a compression, until the user gives N or P
        self.method = FunctionChoice("Method", "The algorithm.", (), "receiver")
        for place, name in enumerate(methods.METHODS):
            self.method.insertItem(place, method_title(name), name)
        self.about, self.message = paragraph("caption"), paragraph("refusal")
        self.editors = {
            name: editor_for(one, own=True) for name, one in SETTINGS.items() if one.receivers != ()
        }
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok)
        self.buttons.addButton(QDialogButtonBox.StandardButton.Cancel)
        self.buttons.accepted.connect(self._accept)
        self.buttons.rejected.connect(self.reject)
        form = self._form = QFormLayout(self)
        form.addRow("Method", self.method)
        form.addRow(self.about)
        for editor in self.editors.values():
            form.addRow(_CAPTIONS.get(editor.setting.name, editor.setting.label), editor)
        form.addRow(self.message)
        form.addRow(self.buttons)
        self.method.show_text(method_name(text or "csa"))
        for name, value in method_settings(text or "csa").items():
            self.editors[name].show_value(value)
        for name, other in _OTHER_FORM.items():
            self.editors[name].committed.connect(partial(self._leave_other_form, name, other))
        self.method.committed.connect(self._show_method)
        self._show_method()

    def _show_method(self) -> None:
        name = self.method.text()
        if self._suggests:
            self.editors["compression"].show_value(_SUGGESTED_COMPRESSION if name == "csa" else None)
        self.about.setText(methods.load(name).SUMMARY)
        for editor in self.editors.values():
            for widget in filter(None, (editor, self._form.labelForField(editor))):
                widget.setVisible(editor.setting.name in keys_of(name))

    def _leave_other_form(self, name: str, other: str) -> None:
        self._suggests = False
        if self.editors[name].text():
            self.editors[other].show_text("")

    def _accept(self) -> None:
        self.buttons.setFocus()  # a field that is still being typed in counts now
        try:
            given = {
                name: one.value() for name, one in self.editors.items() if one.isVisible() and one.text()
            }
            pairs = [
                f"{name}={value if isinstance(value, str) else f'{value:g}'}" for name, value in given.items()
            ]
            (text,) = method_texts(f"{self.method.text()}:{','.join(pairs)}".removesuffix(":"))
        except InputError as error:
            self.message.setText(wording.in_window_terms(str(error)))
            return
        self.accept()
        self._then(text)
