"""Choosing a source, and keeping it in step with the sidebar."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from captures import InputError, MissingSettingError
from gui import COMPRESSED_METHODS, DEFAULT_METHODS
from gui.layout import WindowLayout
from gui.model.exports import unused_path
from gui.model.file_viewer import FileViewer
from gui.model.file_wanted import FileWanted, SearchFor, search_for, suited
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Notice, Snapshot
from gui.panels.reading_form import ReadingForm
from gui.panels.sidebar import FILE
from gui.symbols import icon
from testbed.runtime import Request, Setup, Transmit, build_search, split_spec
from testbed.runtime.building import build_playbacks, build_transmitters
from testbed.search import Search

_DROPPED = {"transmit": "the wait to transmit", "recording": "the wait to record"}


class SourceControl:
    """`setup` is the radio that was last asked for. `flags` has the settings that have no field."""

    def __init__(self, window: WindowLayout, search: Search) -> None:
        self.flags, self.setup, self.kind = Request(), Setup("sim:", search), "sim"
        self.flagged_transmitters: tuple[Transmit, ...] = ()
        self.opened: FileWanted | None = None
        self._window, self._sidebar, self._monitor = window, window.sidebar, window.monitor
        self.search = self._accepted = search  # as asked for, and the last that a radio took
        # The first is what a radio last had, and the second what the user last set for anything but a
        # recording, whose settings stay with it.
        self._for_radios = self._for_files = search
        self._radio_was_used = self._file_has_search = False
        self._opening: FileWanted | None = None
        self._shown_file: object = None
        self._snapshot = Snapshot()
        for signal, job in (
            (self._sidebar.radio.changed, self._apply),
            (self._sidebar.search.changed, self.search_changed),
            (self._sidebar.scene.changed, self._scene_changed),
            (self._sidebar.recording.log_changed, self._log_changed),
        ):
            signal.connect(partial(window.attempt, job))
        window.toolbar.source.activated.connect(self._kind_chosen)
        window.on(window.keys.start, self._start_or_stop)
        window.views.burst.keep_wanted.connect(partial(self._sidebar.search.receiver_list.replace, None))
        window.on(window.keys.reread, self._reread)

    @property
    def running(self) -> bool:
        """Whether a radio is, or is about to."""
        session = self._monitor.session
        return self.kind != FILE and (self._monitor.starting or bool(session and not session.wait(0)))

    def show_request(self, request: Request) -> None:
        """Fill in the fields from the command line."""
        sidebar, (kind, address) = self._sidebar, split_spec(request.rx or "sim:")
        playbacks, request = build_playbacks(request)
        self.flags, self.flagged_transmitters = request, build_transmitters(request, playbacks)
        self.search = self._for_radios = self._for_files = build_search(request)
        self.show_kind(kind or "sim")
        sidebar.search.show_search(self.search)
        sidebar.show_profile(self.search.profile)
        if not kind:  # they are the file's own
            self.flags = Request()
            return
        sidebar.radio.address.show_text(address)
        for section in (sidebar.radio, sidebar.scene, sidebar.recording):
            section.show_request(request if kind == "sim" or section is not sidebar.scene else Request())
        self._window.toolbar.notes.setText(request.notes)
        for transmit in self.flagged_transmitters[:1]:
            sidebar.transmit.show_transmit(transmit, kind)

    def show_kind(self, kind: str) -> None:
        """Each kind of radio keeps its own fields."""
        radios = self._window.preferences.radios
        if kind != self.kind:
            if self.kind != FILE:
                radios[self.kind] = self._sidebar.radio_texts()
            else:
                self.show_radio_search()
            self._sidebar.show_radio_texts(radios.get(kind, {}))
            self._sidebar.show_profile(self.search.profile)
        self.kind = kind
        for part in (self._sidebar, self._window.toolbar, self._window.transport):
            part.show_kind(kind)

    def show_radio_search(self) -> bool:
        """Put back the settings from before a file was opened. Returns whether a radio has run with them."""
        self.search, self._file_has_search = self._for_radios, False
        self._sidebar.search.show_search(self._for_radios)
        return self._radio_was_used

    def start(self, transmit: tuple[Transmit, ...] = ()) -> None:
        """Start the radio in the sidebar, with its transmitters off unless they are given here."""
        self._suit_receivers()
        search = self._read_search()
        self.setup = self._build(search)
        self._take(search)
        self._accepted, self._opening, self._radio_was_used = search, None, True
        self._monitor.open_radio(replace(self.setup, transmit=transmit, log=self._log_path()))

    def open_file(self, path: Path, request: Request | None = None, choose: SearchFor | None = None) -> None:
        """`choose` gives the search; by default it is the file's own, or else the present one."""
        speed, loop = self._window.transport.speed.currentData(), self._window.keys.loop.isChecked()
        self._opening = wanted = FileWanted(path, request or Request(), choose)
        self._window.problem.hide()
        choose = choose or partial(search_for, present=self._for_files)
        self._monitor.open_file(path, wanted.setup, choose, speed or 1.0, loop)

    def search_changed(self) -> None:
        try:
            search = self._read_search()
        except InputError:
            self._sidebar.search.receiver_list.show_methods(self.search.methods)
            raise
        self._take(search)
        if self.kind == FILE:
            self._monitor.ask(lambda viewer: viewer.set_search(search), FileViewer, "search")
        else:
            self._apply()

    def update(self, snapshot: Snapshot) -> None:
        before, self._snapshot = self._snapshot, snapshot
        if self._opening and snapshot.path and snapshot.source is not self._shown_file:
            self._file_opened(snapshot)
        taken = snapshot.search if snapshot.search is not before.search else None
        if taken and replace(taken, max_offset_hz=self.search.max_offset_hz) == self.search:
            self._accepted = self.search
        if snapshot.source and snapshot.source is not before.source and not snapshot.path:
            self._sidebar.radio.show_read_back(snapshot.source.settings)
        self._sidebar.search.receiver_list.show_plan(snapshot.plan)
        start, text = self._window.keys.start, "Stop" if self.running else "Start"
        if start.iconText() != text or start.text() != text:
            start.setText(text)
            start.setIconText(text)
            start.setIcon(icon("stop" if text == "Stop" else "play"))
        start.setEnabled(self.kind != FILE)

    def handles(self, notice: Notice) -> bool:
        """A file that needs a word of explanation brings up the form; a refused search is taken back."""
        if isinstance(notice.error, MissingSettingError) and self._opening:
            self._ask_how_to_read(self._opening, notice.error)
            return True
        if isinstance(notice.error, InputError) and self.running and self._accepted is not self.search:
            self.take_back()
        return False

    def check_fields(self) -> None:
        """Take the search from the sidebar. Raises InputError if that, or the scene, cannot be made."""
        search = self._read_search()
        self._build(search)
        self._take(search)

    def _build(self, search: Search) -> Setup:
        """The flags that have no field belong to the radio that they were given with."""
        is_flagged = self._sidebar.radio.device(self.kind) == (self.flags.rx or "sim:")
        return self._sidebar.setup(self.kind, self.flags if is_flagged else Request(), search)

    def _suit_receivers(self) -> None:
        """The usual receivers need samples, which a radio that compresses does not give."""
        receivers, folds = (
            self._sidebar.search.receiver_list,
            (self._sidebar.radio.compression.value() or 1) > 1,
        )
        if folds and receivers.methods == DEFAULT_METHODS:
            receivers.show_methods(COMPRESSED_METHODS)
            self._window.tell(Notice("info", "C-SA alone searches now, since MF needs every sample."))
        elif not folds and self.setup.radio.compression > 1 and receivers.methods == COMPRESSED_METHODS:
            receivers.show_methods(DEFAULT_METHODS)

    def take_back(self) -> None:
        """Go back to the last search that the radio took."""
        self._sidebar.search.show_search(self._accepted)
        self.search_changed()
        self._accepted = self.search

    def _take(self, search: Search) -> None:
        self.search = search
        if self.kind != FILE:
            self._for_radios = search
        if not self._file_has_search:
            self._for_files = search

    def _read_search(self) -> Search:
        self._sidebar.show_profile(self._sidebar.search.profile)
        return self._sidebar.search.search()

    def _file_opened(self, snapshot: Snapshot) -> None:
        assert snapshot.path and snapshot.source and snapshot.search and snapshot.source.capture
        self._shown_file, self.opened, self.search = snapshot.source, self._opening, snapshot.search
        self._file_has_search = "profile" in snapshot.source.capture.extras or snapshot.compressed
        self._sidebar.search.show_search(snapshot.search)
        self._sidebar.file.show_source(snapshot.source)
        self.show_kind(FILE)
        self._window.problem.hide()
        self._window.preferences.remember_file(snapshot.path)

    def _reread(self) -> None:
        if self.opened:
            self._ask_how_to_read(self.opened)

    def _ask_how_to_read(self, wanted: FileWanted, missing: MissingSettingError | None = None) -> None:
        choose = wanted.choose if missing else lambda info: suited(self.search, info)
        # A filter that is designed for a profile is designed for the one in the sidebar.
        request = replace(wanted.request, profile=self.search.profile, template=None)
        form = ReadingForm(self._window, wanted.path, request, missing)
        form.filled.connect(
            lambda told: self._window.attempt(partial(self.open_file, wanted.path, told, choose))
        )
        self._window.ask(form)

    def _kind_chosen(self) -> None:
        kind = self._window.toolbar.source.currentData()
        if kind == FILE:
            self._window.toolbar.show_kind(self.kind)
            self._window.keys.open.trigger()
        elif kind != self.kind:
            self._opening = None
            self.show_kind(kind)
            self._monitor.clear()
            self._window.attempt(self.start if kind == "sim" else self._sidebar.radio.address.setFocus)

    def _start_or_stop(self) -> None:
        if self.running:
            self._monitor.stop()
        else:
            self.start()

    def _apply(self) -> None:
        """Bring the radio into step with the fields. For what it cannot change as it runs, it starts anew."""
        before, wanted, session = self.setup, self._build(self.search), self._monitor.session
        state = session.health().state if session else "ended"
        if not (session and state not in ("stopping", "ended")):
            if self._monitor.starting or (self._snapshot.failed and self.kind == "sim"):
                self.start()
            return
        # While a first search is prepared, however slowly, a change would have to wait for it.
        if _fixed_part(wanted) != _fixed_part(before) or (
            state != "running" and wanted.search != before.search
        ):
            health = session.health()
            self.start()
            ended = ["the recording"] * bool(health.recording and health.recording.active)
            ended += [_DROPPED[one.kind] for one in health.pending if one.kind in _DROPPED]
            if ended:
                self._window.tell(
                    Notice("warning", f"That started the radio anew, and ended {' and '.join(ended)}.")
                )
            return
        self.setup = wanted
        if wanted.radio != before.radio:
            session.set_radio(wanted.radio)
        if wanted.search is not before.search:
            session.set_search(wanted.search)

    def _scene_changed(self) -> None:
        self._apply()
        if (session := self._monitor.session) and self.setup.scene and self.running:
            session.set_scene(self.setup.scene)
            self._monitor.ask(RadioViewer.count_afresh, RadioViewer)

    def _log_changed(self) -> None:
        path = self._log_path()
        self._monitor.ask(lambda viewer: viewer.session.set_log(path), RadioViewer)

    def _log_path(self) -> Path | None:
        if not (name := self._sidebar.recording.log.text().strip()):
            return None
        path = Path(self._window.preferences.folder, Path(name).expanduser())
        return unused_path(path if path.suffix else path.with_suffix(".csv"))


def _fixed_part(setup: Setup) -> Setup:
    """What cannot change while a radio runs."""
    radio = replace(setup.radio, center_hz=None, gain_db=None, bandwidth_hz=None)
    return replace(setup, radio=radio, search=None, scene=None)
