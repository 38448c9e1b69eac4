"""A drop-down that can also offer the functions of one's own Python file."""

import ast
from collections.abc import Sequence
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFileDialog, QMessageBox

from gui.panels.fields import Choice
from testbed.own_code import is_reference

_ARGUMENTS = {
    "receiver": ("stretch",),
    "sampler": ("dictionary", "channels"),
    "solver": ("matrix", "measurements", "steps"),
}


class FunctionChoice(Choice):
    """Where a function can play the `role`, the last entry asks for a file and lists what it defines.

    The file is only parsed here. It runs once a search uses it.
    """

    def __init__(self, name: str, tip: str, texts: Sequence[str], role: str | None) -> None:
        super().__init__(name, tip, texts)
        self._role, self._before = role, ""
        if role:
            self.addItem("Your own…")

    def show_text(self, text: str) -> None:
        if self._role and is_reference(text) and self.findData(text) < 0:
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
            self, f"The file that defines your {self._role}", str(Path.cwd()), "Python (*.py)"
        )
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self._offer_functions)
        dialog.open()

    def _offer_functions(self, path: str) -> None:
        assert self._role
        arguments = _ARGUMENTS[self._role]
        try:
            names = _functions_in(Path(path), len(arguments))
            problem = f"It defines no function that can be called as {self._role}({', '.join(arguments)})."
        except (OSError, SyntaxError, ValueError) as error:
            names, problem = [], f"It cannot be read: {error}."
        for name in names:
            self.show_text(f"{path}:{name}")
        if names:
            self.committed.emit()
        else:
            message = QMessageBox(QMessageBox.Icon.NoIcon, Path(path).name, problem, parent=self)
            message.setTextFormat(Qt.TextFormat.PlainText)
            message.open()


def _functions_in(path: Path, count: int) -> list[str]:
    """The names of those that take `count` arguments."""
    return [
        node.name
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.FunctionDef)
        and len(node.args.args) - len(node.args.defaults) <= count <= len(node.args.args)
    ]
