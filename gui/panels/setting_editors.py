"""A field or a drop-down for any setting of the search, made from its one declaration."""

import ast
from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QMessageBox

from gui.panels.fields import Choice, Field
from gui.wording import in_window_terms
from testbed import own_code
from testbed.settings import Setting, SettingError

_STEPS = {"channels": 10, "compression": 1, "periods": 1, "max_doppler_hz": 500}
_LEAST_CHANNELS = 4  # that C-SA takes. The flag allows fewer, for searches in which no receiver uses it
_ARGUMENTS = {"sampler": 2, "solver": 3}
_SWITCH = ("no", "yes")


class SettingField(Field):
    def __init__(self, setting: Setting) -> None:
        tip, step = in_window_terms(setting.described), _STEPS.get(setting.name, 0)
        super().__init__(setting.label, tip, "automatic", setting.unit, step)
        self.setting = replace(setting, low=_LEAST_CHANNELS) if setting.name == "channels" else setting
        if setting.default:
            self.show_default(setting.default)

    def value(self) -> Any:
        try:
            return self.setting.read(self.text().strip() or None)
        except SettingError as error:
            self.refusal(error.message)
            raise

    def show_value(self, value: Any) -> None:
        if isinstance(value, tuple | str):
            self.show_text(value if isinstance(value, str) else ", ".join(value))
        else:
            self.show_number(None if value == self.setting.default else value)


class SettingChoice(Choice):
    """Where the setting takes a function, the last entry asks for a Python file and lists what it defines."""

    def __init__(self, setting: Setting, own: bool) -> None:
        texts = _SWITCH if setting.kind == "switch" else setting.choices
        self._default = None if own else setting.default
        super().__init__(
            setting.label, setting.described, ("automatic", *texts) if self._default is None else texts
        )
        self.setting, self._before = setting, ""
        if setting.takes_function:
            self.addItem("Your own…")

    def value(self) -> Any:
        return bool(self.text()) if self.setting.kind == "switch" else self.setting.check(self.text() or None)

    def show_value(self, value: Any) -> None:
        text = own_code.name_of(value) if callable(value) else _SWITCH[1] if value is True else value
        self.show_text("" if value == self._default else text)

    def show_text(self, text: str) -> None:
        if self.setting.takes_function and own_code.is_reference(text) and self.findData(text) < 0:
            self.insertItem(self.count() - 1, Path(text).name, text)
        super().show_text(text)
        self._before = self.text()

    def _chosen(self) -> None:
        if self.currentData() is not None:
            self._before = self.text()
            self.committed.emit()
            return
        self.show_text(self._before)
        dialog = QFileDialog(
            self, f"The file that defines your {self.setting.name}", str(Path.cwd()), "Python (*.py)"
        )
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self._offer_functions)
        dialog.open()

    def _offer_functions(self, path: str) -> None:
        """The file is only parsed here. It runs once a search uses it."""
        count = _ARGUMENTS[self.setting.name]
        try:
            defined = [
                node for node in ast.parse(Path(path).read_bytes()).body if isinstance(node, ast.FunctionDef)
            ]
            fitting = [
                node
                for node in defined
                if len(node.args.args) - len(node.args.defaults) <= count <= len(node.args.args)
            ]
            problem = f"It defines no function of {count} arguments."
        except (OSError, SyntaxError, ValueError) as error:
            fitting, problem = [], f"It cannot be read: {error}."
        for node in fitting:
            self.show_text(f"{path}:{node.name}")
        if fitting:
            self.committed.emit()
        else:
            message = QMessageBox(QMessageBox.Icon.NoIcon, Path(path).name, problem, parent=self)
            message.setTextFormat(Qt.TextFormat.PlainText)
            message.open()


SettingEditor = SettingField | SettingChoice


def editor_for(setting: Setting, own: bool = False) -> SettingEditor:
    """A receiver's `own` setting can also be left to the general one."""
    return SettingChoice(setting, own) if setting.kind in ("choice", "switch") else SettingField(setting)
