"""Dialogs for files to open and to write. The reading and writing happen on other threads."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QBuffer, QObject, pyqtSignal
from PyQt5.QtWidgets import QFileDialog, QWidget

from captures import InputError, readable_suffixes, writable_suffixes
from gui.control.navigation import Navigation
from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.exports import save_bytes
from gui.model.snapshot import Notice
from gui.plots.base import Plot
from gui.widgets import Pane
from testbed.results.views.figure import FIGURE_SUFFIXES
from testbed.runtime import list_devices


def png_of(widget: QWidget) -> bytes:
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    return buffer.data().data()


class FileControl(QObject):
    _radio_found = pyqtSignal(str)

    def __init__(self, window: WindowLayout, source: SourceControl, navigation: Navigation) -> None:
        super().__init__(window)
        self._window, self._monitor = window, window.monitor
        self._source, self._navigation = source, navigation
        keys = window.keys
        window.on(keys.open, self._open)
        window.on(keys.save_span, self._save_span)
        window.on(keys.export_csv, self._export_csv)
        window.on(keys.folder, self._choose_folder)
        keys.recent.aboutToShow.connect(self._list_recent)
        for name, widget in {**window.views.figures, "Overview": window.transport}.items():
            keys.figures.addAction(
                f"{name}…", partial(window.attempt, partial(self.save_figure, name, widget))
            )
        window.on(keys.screenshot, self._save_screenshot)
        window.sidebar.radio.finder.clicked.connect(self._find_radios)
        self._radio_found.connect(window.sidebar.radio.address.show_text)

    def dialog(self, title: str, kinds: str, then: Callable[..., object], suggested: str = "") -> QFileDialog:
        """With a `suggested` name, it asks for a new file."""
        preferences = self._window.preferences
        folder = Path(preferences.recent[0]).parent if preferences.recent else Path(preferences.folder)
        dialog = QFileDialog(self._window, title, str(folder.absolute()), kinds)
        dialog.setFileMode(QFileDialog.FileMode.AnyFile if suggested else QFileDialog.FileMode.ExistingFile)
        if suggested:
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)  # the writers refuse to
            dialog.setDefaultSuffix(Path(suggested).suffix)
            dialog.selectFile(suggested)
        dialog.filesSelected.connect(lambda names: self._window.attempt(partial(then, *map(Path, names))))
        return dialog

    def _open(self) -> None:
        # A file is known by its content, so none is hidden at first.
        kinds = f"All files (*);;Recordings ({patterns(readable_suffixes())})"
        self._window.ask(self.dialog("Open a recording", kinds, self._source.open_file))

    def _list_recent(self) -> None:
        menu = self._window.keys.recent
        menu.clear()
        for name in self._window.preferences.recent:
            menu.addAction(name.replace("&", "&&"), partial(self._source.open_file, Path(name)))
        if menu.isEmpty() and (nothing := menu.addAction("No file has been opened yet")):
            nothing.setEnabled(False)

    def _choose_folder(self) -> None:
        def choose(folder: Path) -> None:
            self._window.preferences.folder = str(folder)
            self._window.tell(Notice("info", f"Recordings will go to {folder}."))

        dialog = self.dialog("Folder for recordings", "", choose)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        self._window.ask(dialog)

    def _save_span(self) -> None:
        if span_s := self._navigation.selection:
            suffixes = writable_suffixes() if self._monitor.snapshot.path else (".h5",)
            kinds, name = f"Recordings ({patterns(suffixes)})", f"span-{span_s[0]:.3f}s.h5"
            save = partial(self._monitor.save_span, start_s=span_s[0], stop_s=span_s[1])
            self._window.ask(self.dialog("Save the span as a new file", kinds, save, name))

    def _export_csv(self) -> None:
        export = self._monitor.export
        self._window.ask(self.dialog("Export the detections", "CSV (*.csv)", export, "detections.csv"))

    def save_figure(self, name: str, view: QWidget) -> None:
        """The plots within `view` as they are now, not as they are when the dialog closes."""
        if view.window() is self._window:
            self._window.reveal(view)
        drawings = [plot.drawing(_title(plot)) for plot in view.findChildren(Plot) if _has_content(plot)]
        if not drawings:
            raise InputError(f"{name}: there is nothing in this view to save yet.")
        kinds = ";;".join(f"{suffix[1:].upper()} (*{suffix})" for suffix in FIGURE_SUFFIXES)
        suggested = "-".join(re.findall(r"\w+", name.lower())) + ".pdf"
        save = partial(self._monitor.save_figure, drawings=drawings)
        dialog = self.dialog("Save the figure, and its data as CSV", kinds, save, suggested)
        dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kind[:3].lower()))
        dialog.setParent(view.window(), dialog.windowFlags())
        self._window.ask(dialog)

    def _save_screenshot(self) -> None:
        picture = png_of(self._window)

        def export(path: Path) -> None:
            if path.suffix.lower() != ".png":
                raise InputError(f"A screenshot is a PNG file, so name it {path.with_suffix('.png').name}.")
            self._monitor.in_background(partial(save_bytes, path, picture), Notice("info", f"Saved {path}."))

        self._window.ask(self.dialog("Save a screenshot", "PNG image (*.png)", export, "window.png"))

    def _find_radios(self) -> None:
        kind = self._source.kind

        def find() -> None:
            found = [radio for radio in list_devices(network=False) if radio.spec.startswith(f"{kind}:")]
            if not found:
                raise InputError("No such radio is plugged in. `testbed doctor` says what may be missing.")
            self._radio_found.emit(found[0].spec.partition(":")[2])
            names = "; ".join(f"{radio.spec} ({radio.description})" for radio in found)
            self._monitor.tell(Notice("info", f"Found {names}. Press Start."))

        self._monitor.in_background(find)


def _pane_of(widget: QWidget | None) -> Pane | None:
    return widget if widget is None or isinstance(widget, Pane) else _pane_of(widget.parentWidget())


def _title(plot: Plot) -> str:
    pane = _pane_of(plot)
    return ": ".join(filter(None, (pane.title.lstrip("1234 "), pane.caption.text))) if pane else ""


def _has_content(plot: Plot) -> bool:
    pane = _pane_of(plot)
    return plot.isVisible() and plot.plotItem.isVisible() and not (pane and pane.hint.text())


def patterns(suffixes: tuple[str, ...]) -> str:
    return " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)  # a PortaPack writes .C16
