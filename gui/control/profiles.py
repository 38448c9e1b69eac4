"""Where new profiles come from: a file, the editor, or the selected samples."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal

from captures import readable_suffixes
from captures.support.disk import require_new
from gui.control.files import FileControl, patterns
from gui.control.navigation import Navigation
from gui.control.source import SourceControl
from gui.control.switches import TransmitSwitch
from gui.layout import WindowLayout
from gui.model.snapshot import Notice
from gui.model.viewer import Viewer
from gui.panels.profile_editor import ProfileEditor
from gui.panels.sidebar import FILE
from testbed.signals import Profile, load_profile, save_profile, template_profile


class ProfileControl(QObject):
    _made = pyqtSignal(Profile, str)  # on another thread; with its file's path, if it has one

    def __init__(
        self,
        window: WindowLayout,
        source: SourceControl,
        navigation: Navigation,
        files: FileControl,
        transmit: TransmitSwitch,
    ) -> None:
        super().__init__(window)
        self.paths: list[tuple[Profile, str]] = []  # of those that can be loaded again next time
        self._window, self._source, self._navigation = window, source, navigation
        self._files, self._transmit, self._monitor = files, transmit, window.monitor
        window.sidebar.search.file_wanted.connect(self._choose_file)
        window.sidebar.search.editor_wanted.connect(window.keys.design.trigger)
        window.on(window.keys.design, self._design)
        window.on(window.keys.template, self._use_selection)
        self._made.connect(self._use_made)

    def _use(self, profile: Profile, transmit: bool = False) -> None:
        def apply() -> None:
            self._window.sidebar.search.show_profile(profile)
            if transmit:
                self._window.sidebar.show_profile(profile)
                self._source.start(tuple(self._transmit.wanted(profile)))
            else:
                self._source.search_changed()

        self._window.attempt(apply)

    def _use_made(self, profile: Profile, path: str) -> None:
        self.paths.append((profile, path))
        self._use(profile)

    def _choose_file(self) -> None:
        def load(*paths: Path) -> None:
            if paths[0].suffix.lower() == ".toml":
                self._made.emit(load_profile(paths[0]), str(paths[0]))
            else:
                self._made.emit(template_profile(paths), "")

        kinds = f"A profile, or preambles as IQ (*.toml {patterns(readable_suffixes())});;All files (*)"
        dialog = self._files.dialog(
            "Choose a profile", kinds, lambda *paths: self._monitor.in_background(partial(load, *paths))
        )
        dialog.setFileMode(dialog.FileMode.ExistingFiles)
        self._window.ask(dialog)

    def _design(self) -> None:
        editor = ProfileEditor(self._window, can_transmit=self._source.kind != FILE)
        editor.use_wanted.connect(self._use)
        editor.save_wanted.connect(partial(self._save, editor))
        self._window.ask(editor)

    def _save(self, editor: ProfileEditor, profile: Profile) -> None:
        def save(path: Path) -> None:
            require_new(path)
            save_profile(profile, path)
            self.paths.append((profile, str(path)))
            self._window.tell(Notice("info", f"Saved {path}."))

        dialog = self._files.dialog("Save the profile", "Profile (*.toml)", save, f"{profile.name}.toml")
        dialog.setParent(editor, dialog.windowFlags())
        self._window.ask(dialog)

    def _use_selection(self) -> None:
        def make(viewer: Viewer, span_s: tuple[float, float]) -> None:
            profile = viewer.template_of(*span_s)
            self._made.emit(profile, "")
            length = profile.users["selection"].length
            self._monitor.tell(Notice("info", f"Searching for the selected burst, {length:,} samples long."))

        if span_s := self._navigation.selection:
            self._monitor.ask(partial(make, span_s=span_s))
