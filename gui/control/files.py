"""Dialogs for files to open and to write. The reading and writing happen on other threads."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QBuffer, QObject, pyqtSignal
from PyQt5.QtWidgets import QFileDialog, QWidget

from captures import InputError, readable_suffixes, writable_suffixes
from gui import wording
from gui.control.navigation import Navigation
from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.exports import save_bytes, save_csv
from gui.model.snapshot import Notice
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
        pages = {"Inside one burst": window.views.burst, "Scorecard": window.views.scorecard}
        for name, widget in {**window.views.panels, **pages, "Whole window": window}.items():
            keys.images.addAction(f"{name}…", partial(self._export_image, name, widget))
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
        """The log as it is when the file has been named, with a warning if that is not all there is."""

        def export(path: Path) -> None:
            tables = self._monitor.snapshot.tables
            share = tables.analysed_share
            lacks = [f"Only {wording.share(share)} of the signal has been analysed."] * (share < 1)
            lacks += [f"The log has forgotten the {tables.forgotten:,} earliest."] * bool(tables.forgotten)
            text = " ".join([f"Saved {len(tables.rows):,} detections to {path}.", *lacks])
            done = Notice("warning" if lacks else "info", text)
            self._monitor.in_background(partial(save_csv, path, tables.rows), done)

        self._window.ask(self.dialog("Export the detections", "CSV (*.csv)", export, "detections.csv"))

    def _export_image(self, name: str, widget: QWidget) -> None:
        """The picture is taken now, not when the dialog closes."""
        self._window.reveal(widget)
        picture = png_of(widget)

        def export(path: Path) -> None:
            if path.suffix.lower() != ".png":
                raise InputError(f"The image is a PNG file, so name it {path.with_suffix('.png').name}.")
            self._monitor.in_background(partial(save_bytes, path, picture), Notice("info", f"Saved {path}."))

        suggested = f"{name.lower().replace(' ', '-')}.png"
        self._window.ask(self.dialog("Export an image", "PNG image (*.png)", export, suggested))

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


def patterns(suffixes: tuple[str, ...]) -> str:
    return " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)  # a PortaPack writes .C16
