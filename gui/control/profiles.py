"""Where new profiles come from: a file, the editor, the selected samples, or a trial of those built in."""

from functools import partial
from pathlib import Path

from PyQt5.QtCore import QObject, pyqtSignal

from captures import readable_suffixes
from captures.support.disk import require_new
from gui import DEFAULT_METHODS
from gui.control.files import FileControl, patterns
from gui.control.navigation import Navigation
from gui.control.source import SourceControl
from gui.control.switches import TransmitButton
from gui.layout import WindowLayout
from gui.model.snapshot import Notice, Snapshot
from gui.model.viewer import Viewer
from gui.panels.profile_editor import ProfileEditor
from gui.panels.sidebar import FILE
from testbed.runtime.recognising import ProfileFit
from testbed.signals import Profile, load_profile, save_profile, template_profile

_TRY_AFTER_S = 0.5  # of a file in which nobody has been found
_NONE_FITS = (
    "Nobody was found, and no built-in profile fits. Choose a profile, or shift-drag over a burst and use it "
    "as a template."
)


class ProfileControl(QObject):
    _made = pyqtSignal(Profile, str)  # on another thread; with its file's path, if it has one

    def __init__(
        self,
        window: WindowLayout,
        source: SourceControl,
        navigation: Navigation,
        files: FileControl,
        transmit: TransmitButton,
    ) -> None:
        super().__init__(window)
        self.paths: list[tuple[Profile, str]] = []  # of those that can be loaded again next time
        self._window, self._source, self._navigation = window, source, navigation
        self._files, self._transmit, self._monitor = files, transmit, window.monitor
        self._editor: ProfileEditor | None = None
        self._tried: object = None  # the file on which the built-in profiles were last tried
        self._fits: dict[int, list[ProfileFit]] = {}  # of that file, once they are known
        window.sidebar.search.file_wanted.connect(self._choose_file)
        window.sidebar.search.editor_wanted.connect(window.keys.design.trigger)
        window.on(window.keys.design, self._design)
        window.on(window.keys.template, self._use_selection)
        self._made.connect(self._use_made)

    def update(self, snapshot: Snapshot) -> None:
        """The built-in profiles are tried once on a file that brings none, if nobody is found in it."""
        source, opened = snapshot.source, self._source.opened
        if not (_lacks_profile(snapshot) and source and opened) or opened.path != snapshot.path:
            return
        searched_s = snapshot.tables.analysed_share * snapshot.health.samples / source.sample_rate_hz
        is_over = snapshot.failed or snapshot.tables.analysed_share == 1
        if self._tried is not source and (is_over or searched_s >= _TRY_AFTER_S):
            self._tried, self._fits = source, {}
            self._monitor.recognise(opened.path, opened.setup, partial(self._fits.__setitem__, id(source)))

    def advice(self, snapshot: Snapshot) -> Notice | None:
        """Where the profile is in doubt, it comes before any advice on the threshold."""
        sentences = list(snapshot.advice)
        if _lacks_profile(snapshot) and snapshot.search:
            if (fits := self._fits.get(id(snapshot.source))) is None:
                return None
            present = snapshot.search.profile.name, snapshot.search.periods
            if fit := next((fit for fit in fits[:1] if (fit.profile, fit.periods) != present), None):
                found = f"user{'s' * (len(fit.users) > 1)} {', '.join(fit.users)}"
                text = (
                    f"The built-in profile {fit.profile} fits this file: it finds {found} in a short piece."
                )
                return Notice("advice", text, offer=(f"Use {fit.profile}", partial(self._use_fit, fit)))
            if snapshot.search.profile.name == "paper" and not fits:
                sentences = [_NONE_FITS, *(one for one in sentences if "`false_alarm_rate`" not in one)]
        return Notice("advice", " ".join(sentences)) if sentences else None

    def _use_fit(self, fit: ProfileFit) -> None:
        """With the receiver that found it, unless the user has chosen others."""
        section = self._window.sidebar.search
        section.show_profile(profile := load_profile(fit.profile))
        section.editors["periods"].show_value(fit.periods)
        section.show_rare()
        if section.receiver_list.methods == DEFAULT_METHODS:
            section.receiver_list.show_methods(["joint"])
        self._use(profile)

    def _use(self, profile: Profile, transmit: bool = False) -> None:
        def apply() -> None:
            self._window.sidebar.search.show_profile(profile)
            if transmit:
                self._window.sidebar.show_profile(profile)
                self._source.start(self._transmit.wanted(profile))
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
        """The editor is kept, so that it opens as it was left."""
        if self._editor is None:
            self._editor = editor = ProfileEditor(self._window)
            editor.use_wanted.connect(self._use)
            editor.save_wanted.connect(partial(self._save, editor))
            editor.figure_wanted.connect(lambda: self._files.save_figure("Correlations", editor))
        self._editor.allow_transmit(self._source.kind != FILE)
        self._editor.open()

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


def _lacks_profile(snapshot: Snapshot) -> bool:
    capture = snapshot.source.capture if snapshot.source else None
    return bool(capture and "profile" not in capture.extras and not snapshot.tables.logged)
