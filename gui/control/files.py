"""Dialogs for files to open and to write. The reading and writing happen on other threads."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import QBuffer, QObject, pyqtSignal
from PyQt5.QtWidgets import QFileDialog, QWidget

from captures import InputError, readable_suffixes, writable_suffixes
from gui.control.navigation import Navigation
from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.exports import save_bytes, save_csv
from gui.model.snapshot import Notice
from testbed.pipeline import list_devices
from testbed.signals import Profile, load_profile, template_profile


def png_of(widget: QWidget) -> bytes:
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    return buffer.data().data()


class FileControl(QObject):
    _profile_loaded = pyqtSignal(object, str)
    _radio_found = pyqtSignal(str)

    def __init__(self, window: WindowLayout, source: SourceControl, navigation: Navigation) -> None:
        super().__init__(window)
        self.profile_files: list[tuple[Profile, str]] = []
        self._window, self._monitor = window, window.monitor
        self._source, self._navigation = source, navigation
        keys = window.keys
        window.on(keys.open, self._open)
        window.on(keys.save_span, self._save_span)
        window.on(keys.export_csv, self._export_csv)
        window.on(keys.folder, self._choose_folder)
        keys.recent.aboutToShow.connect(self._list_recent)
        for name, widget in {**window.views.panels, "Whole window": window}.items():
            keys.images.addAction(f"{name}…", partial(self._export_image, name, widget))
        window.sidebar.search.profile_wanted.connect(self._choose_profile)
        window.sidebar.radio.finder.clicked.connect(self._find_radios)
        self._profile_loaded.connect(self._use_profile)
        self._radio_found.connect(window.sidebar.radio.address.show_text)

    def _dialog(
        self, title: str, kinds: str, then: Callable[..., object], suggested: str = ""
    ) -> QFileDialog:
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
        kinds = f"All files (*);;Recordings ({_patterns(readable_suffixes())})"
        self._window.ask(self._dialog("Open a recording", kinds, self._source.open_file))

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

        dialog = self._dialog("Folder for recordings", "", choose)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        self._window.ask(dialog)

    def _save_span(self) -> None:
        if span_s := self._navigation.selection:
            suffixes = writable_suffixes() if self._monitor.snapshot.path else (".h5",)
            kinds, name = f"Recordings ({_patterns(suffixes)})", f"span-{span_s[0]:.3f}s.h5"
            save = partial(self._monitor.save_span, start_s=span_s[0], stop_s=span_s[1])
            self._window.ask(self._dialog("Save the span as a new file", kinds, save, name))

    def _export_csv(self) -> None:
        snapshot = self._monitor.snapshot

        def export(path: Path) -> None:
            assert snapshot.source
            job = partial(save_csv, path, snapshot.tables.rows, snapshot.source.sample_rate_hz)
            self._monitor.in_background(
                job, Notice("info", f"Saved {len(snapshot.tables.rows):,} detections to {path}.")
            )

        self._window.ask(self._dialog("Export the detections", "CSV (*.csv)", export, "detections.csv"))

    def _export_image(self, name: str, widget: QWidget) -> None:
        """The picture is taken now, not when the dialog closes."""
        self._window.reveal(widget)
        picture = png_of(widget)

        def export(path: Path) -> None:
            if path.suffix.lower() != ".png":
                raise InputError(f"The image is a PNG file, so name it {path.with_suffix('.png').name}.")
            self._monitor.in_background(partial(save_bytes, path, picture), Notice("info", f"Saved {path}."))

        suggested = f"{name.lower().replace(' ', '-')}.png"
        self._window.ask(self._dialog("Export an image", "PNG image (*.png)", export, suggested))

    def _choose_profile(self) -> None:
        def load(*paths: Path) -> None:
            if paths[0].suffix.lower() == ".toml":
                self._profile_loaded.emit(load_profile(paths[0]), str(paths[0]))
            else:
                self._profile_loaded.emit(template_profile(paths), "")

        kinds = f"A profile, or preambles as IQ (*.toml {_patterns(readable_suffixes())});;All files (*)"
        dialog = self._dialog(
            "Choose a profile", kinds, lambda *paths: self._monitor.in_background(partial(load, *paths))
        )
        dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
        self._window.ask(dialog)

    def _use_profile(self, profile: Profile, path: str) -> None:
        self.profile_files.append((profile, path))
        self._window.sidebar.search.show_profile(profile)
        self._window.attempt(self._source.search_changed)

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


def _patterns(suffixes: tuple[str, ...]) -> str:
    return " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)  # a PortaPack writes .C16
