"""The short form for a file that does not say how to read it."""

from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QFormLayout, QWidget

from captures import FORMATS, InputError, MissingSettingError, Reading
from captures.capture import parse_row
from gui import theme
from gui.panels.fields import Field, Tick
from gui.widgets import label
from gui.wording import in_window_terms

_KINDS = {"c": "complex", "r": "real"}
_NUMBERS = {"f": "float", "s": "signed", "u": "unsigned"}
_MISSING = {
    "format": "does not say what type its samples are",
    "sample_rate_hz": "does not say its sample rate",
    "dataset": "holds several arrays",
    "row": "holds several channels or rows",
}


class ReadingForm(QDialog):
    filled = pyqtSignal(Reading, float)  # and the offset in hertz

    def __init__(
        self,
        parent: QWidget,
        path: Path,
        reading: Reading,
        offset_hz: float,
        missing: MissingSettingError | None,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("How to read this file")
        self.setMinimumWidth(420)
        self._needed = missing.setting if missing else ""
        self.message = label(
            f"{path.name} {_MISSING[self._needed]}." if self._needed in _MISSING else path.name
        )
        if missing and "`row=all`" in str(missing):
            self.message.setText(f"{self.message.text()} Choose one, or type all to join successive buffers.")
        self.message.setWordWrap(True)
        self.format = QComboBox()
        self.format.addItem("choose…" if self._needed == "format" else "as the file says")
        for name in dict.fromkeys([*FORMATS, *filter(None, [reading.format])]):
            self.format.addItem(_described(name), name)
        self.format.setCurrentIndex(max(0, self.format.findData(reading.format)))
        unsaid = "such as 2M" if self._needed in ("format", "sample_rate_hz") else "as the file says"
        self.rate = Field("Rate", "Samples a second, such as 2M or 1.92e6.", unsaid, "S/s")
        self.rate.show_number(reading.sample_rate_hz)
        self.dataset = QComboBox()
        self.dataset.addItems(
            missing.choices if missing and self._needed == "dataset" else [reading.dataset or ""]
        )
        self.row = Field(
            "Row",
            "Which channel or row, from 0. Type all to join rows that are successive buffers.",
            "the only one",
        )
        self.row.setText("0" if self._needed == "row" else "" if reading.row is None else str(reading.row))
        self.full_scale = Field(
            "Full scale",
            "The stored value that means full scale, such as 2048 for a Pluto.",
            "as the file says",
        )
        self.full_scale.show_number(reading.full_scale)
        self.header = Field("Header", "Skip this many bytes, and read the rest as raw samples.", "none")
        self.header.setText("" if reading.header_bytes is None else str(reading.header_bytes))
        self.center = Field("Centre", "The centre frequency, such as 915M.", "as the file says", "Hz")
        self.center.show_number(reading.center_hz)
        self.offset = Field(
            "Offset", "Where the signal sits in the samples: its intermediate frequency.", "0 Hz", "Hz"
        )
        self.offset.show_number(offset_hz or None)
        self.invert = Tick(
            "Invert the spectrum", "Conjugate the samples, for a file whose I and Q are swapped."
        )
        self.invert.setChecked(reading.invert)
        self._lay_out()

    def accept(self) -> None:
        try:
            reading = Reading(
                self.format.currentData(),
                self.rate.number(),
                self.invert.isChecked(),
                self.dataset.currentText() or None,
                parse_row(self.row.text()) if self.row.text().strip() else None,
                self.full_scale.number(),
                self.header.whole_number(),
                self.center.number(),
            )
            offset_hz = self.offset.number() or 0.0
            if self._needed in _MISSING and getattr(reading, self._needed) is None:
                raise InputError(f"The file {_MISSING[self._needed]}, so please say it here.")
        except InputError as error:
            self.message.setText(in_window_terms(str(error)))
            self.message.setStyleSheet(f"color: {theme.DANGER}")
            return
        super().accept()
        self.filled.emit(reading, offset_hz)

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
        form.addRow("Rate", self.rate)
        if self.dataset.currentText():
            form.addRow("Array", self.dataset)
        form.addRow("Row", self.row)
        form.addRow("Full scale", self.full_scale)
        form.addRow("Header (bytes)", self.header)
        form.addRow("Centre", self.center)
        form.addRow("Offset (IF)", self.offset)
        form.addRow("", self.invert)
        form.addRow(self.buttons)
        {"sample_rate_hz": self.rate, "dataset": self.dataset, "row": self.row}.get(
            self._needed, self.format
        ).setFocus()


def _described(name: str) -> str:
    if name not in FORMATS:
        return name
    return f"{name}: {_KINDS[name[0]]}, {name[2:]}-bit {_NUMBERS[name[1]]}"
