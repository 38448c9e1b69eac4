"""The short form for a file that does not say how to read it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QWidget

from captures import FORMATS, InputError, MissingSettingError
from gui import theme
from gui.panels.request_fields import RequestField, RequestSwitch
from gui.widgets import label
from gui.wording import in_window_terms
from testbed.runtime import Request

# The settings that are typed, and what each means while it is empty.
_FIELDS = {
    "sample_rate_hz": "as the file says",
    "row": "the only one",
    "antennas": "as the file says",
    "interleaved": "1",
    "calibration": "as the file says",
    "full_scale": "as the file says",
    "header_bytes": "none",
    "center_hz": "as the file says",
    "offset_hz": "0 Hz",
    "radio_compression": "none",
    "radio_filter": "kl",
}
_KINDS = {"c": "complex", "r": "real"}
_NUMBERS = {"f": "float", "s": "signed", "u": "unsigned"}
_MISSING = {
    "format": "does not say what type its samples are",
    "sample_rate_hz": "does not say its sample rate",
    "dataset": "holds several arrays",
    "row": "holds several channels or rows",
}


class ReadingForm(QDialog):
    filled = pyqtSignal(Request)

    def __init__(
        self, parent: QWidget, path: Path, request: Request, missing: MissingSettingError | None
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("How to read this file")
        self.setMinimumWidth(420)
        self._request = request
        self._needed = missing.setting if missing else ""
        self.message = label(
            f"{path.name} {_MISSING[self._needed]}." if self._needed in _MISSING else path.name
        )
        if missing and "`row=all`" in str(missing):
            self.message.setText(
                f"{self.message.text()} Choose one row, type all to join successive buffers, "
                "or take them as antennas."
            )
        self.message.setWordWrap(True)
        self.format = QComboBox()
        self.format.addItem("choose…" if self._needed == "format" else "as the file says")
        for name in dict.fromkeys([*FORMATS, *filter(None, [request.format])]):
            self.format.addItem(_described(name), name)
        self.format.setCurrentIndex(max(0, self.format.findData(request.format)))
        self.fields = {keyword: RequestField(keyword, empty) for keyword, empty in _FIELDS.items()}
        for keyword, field in self.fields.items():
            field.show_value(getattr(request, keyword))
        if self._needed in ("format", "sample_rate_hz"):
            self.fields["sample_rate_hz"].setPlaceholderText("such as 2M")
        self.dataset = QComboBox()
        self.dataset.addItems(
            missing.choices if missing and self._needed == "dataset" else [request.dataset or ""]
        )
        self.invert = RequestSwitch("invert")
        self.invert.show_value(request.invert)
        self._lay_out()

    def accept(self) -> None:
        try:
            values: dict[str, Any] = {keyword: field.value() for keyword, field in self.fields.items()}
            values |= {"format": self.format.currentData(), "dataset": self.dataset.currentText() or None}
            request = replace(self._request, invert=self.invert.value(), **values)
            reading = request.reading
            as_antennas = self._needed == "row" and reading.antennas is not None
            if self._needed in _MISSING and getattr(reading, self._needed) is None and not as_antennas:
                raise InputError(f"The file {_MISSING[self._needed]}, so please say it here.")
        except InputError as error:
            self.message.setText(in_window_terms(str(error)))
            self.message.setStyleSheet(f"color: {theme.DANGER}")
            return
        super().accept()
        self.filled.emit(request)

    def _lay_out(self) -> None:
        choice = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox()
        self.buttons.addButton(choice.Open)
        self.buttons.addButton(choice.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow(self.message)
        form.addRow("Sample type", self.format)
        if self.dataset.currentText():
            form.addRow("Array", self.dataset)
        for field in self.fields.values():
            form.addRow(field.name, field)
        form.addRow("Invert", self.invert)
        form.addRow(self.buttons)
        self.fields.get(self._needed, self.dataset if self._needed == "dataset" else self.format).setFocus()


def _described(name: str) -> str:
    if name not in FORMATS:
        return name
    return f"{name}: {_KINDS[name[0]]}, {name[2:]}-bit {_NUMBERS[name[1]]}"
