"""Choosing a source, and keeping it in step with the sidebar."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from captures import CaptureInfo, InputError, MissingSettingError, Reading
from gui.layout import WindowLayout
from gui.model.file_viewer import FileViewer
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Notice, Snapshot
from gui.panels.radio import MAX_PRE_ROLL_S
from gui.panels.reading_form import ReadingForm
from gui.panels.sidebar import FILE
from gui.symbols import icon
from testbed.runtime import Setup, Transmit, split_spec
from testbed.runtime.stored import recorded_search
from testbed.search import Search
from testbed.simulation import Scene

SearchFor = Callable[[CaptureInfo], Search]
_Request = tuple[Path, Setup, SearchFor | None]  # to open a file


class SourceControl:
    """`setup` is what was last asked for. It also carries the flags that have no field in the window."""

    def __init__(self, window: WindowLayout, setup: Setup) -> None:
        assert setup.search
        self.setup, self.kind = setup, "sim"
        self._window, self._sidebar, self._monitor = window, window.sidebar, window.monitor
        self.search = self._accepted = setup.search  # as asked for, and the last that a radio took
        self._scene = setup.scene or Scene(setup.search.profile)
        # The first is what a radio last had, and the second what the user last set for anything but a
        # recording, whose settings stay with it.
        self._for_radios = self._for_files = setup.search
        self._radio_was_used = self._file_has_search = False
        self._opening: _Request | None = None
        self._opened: _Request | None = None
        self._shown_file: object = None
        self._snapshot = Snapshot()
        for section, job in (
            (self._sidebar.radio, self._radio_changed),
            (self._sidebar.search, self.search_changed),
            (self._sidebar.scene, self._scene_changed),
        ):
            section.changed.connect(partial(window.attempt, job))
        window.toolbar.source.activated.connect(self._kind_chosen)
        window.on(window.keys.start, self._start_or_stop)
        window.views.burst.keep_wanted.connect(partial(self._sidebar.search.receiver_list.replace, None))
        window.on(window.keys.reread, self._reread)

    @property
    def running(self) -> bool:
        """Whether a radio is."""
        return self.kind != FILE and self._snapshot.path is None and self._snapshot.health.state != "ended"

    def show_setup(self, setup: Setup) -> None:
        """Fill in the fields from the command line."""
        assert setup.search
        self.search, profile = setup.search, setup.search.profile
        self._scene = setup.scene or Scene(profile, active=0 if setup.transmit else None)
        self.setup = setup
        self._for_radios = self._for_files = setup.search
        kind, address = split_spec(str(setup.rx))
        self.show_kind(kind or "sim")
        self._sidebar.search.show_search(setup.search)
        self._sidebar.show_profile(profile)
        if kind:
            self._sidebar.radio.address.show_text(address)
            self._sidebar.radio.show_settings(setup.radio, profile)
            self._sidebar.scene.show_scene(self._scene)
            for transmit in setup.transmit[:1]:
                self._sidebar.transmit.show_transmit(transmit, kind)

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
        sidebar, search = self._sidebar, self._read_search()
        device = sidebar.radio.device(self.kind)
        flags = self.setup if self.setup.rx == device else Setup(device)
        self.setup = Setup(
            device,
            search,
            history_s=MAX_PRE_ROLL_S,
            radio=sidebar.radio.settings(self.setup.radio, search.profile),
            transmit=transmit,
            scene=sidebar.scene.scene(self._scene, search.profile) if self.kind == "sim" else None,
            seed=flags.seed,
            duration_s=flags.duration_s,
            offset_hz=flags.offset_hz,
        )
        self._take(search)
        self._accepted, self._opening, self._radio_was_used = search, None, True
        self._monitor.open_radio(self.setup)

    def open_file(self, path: Path, setup: Setup | None = None, choose: SearchFor | None = None) -> None:
        """`choose` gives the search; by default it is the file's own, or else the present one."""
        speed, loop = self._window.transport.speed.currentData(), self._window.keys.loop.isChecked()
        setup = setup or Setup(path)
        self._opening = path, setup, choose
        self._window.problem.hide()
        self._monitor.open_file(
            path, setup, choose or partial(recorded_search, present=self._for_files), speed or 1.0, loop
        )

    def search_changed(self) -> None:
        try:
            search = self._read_search()
        except InputError:
            self._sidebar.search.receiver_list.show_methods(self.search.methods)
            raise
        before = self.search
        self._take(search)
        if self.kind == FILE:
            self._monitor.ask(lambda viewer: viewer.set_search(search), FileViewer, "search")
        else:
            anew = search.profile != before.profile
            self._apply(None if anew else lambda viewer: viewer.session.set_search(search))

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
            start.setIcon(icon("stop" if self.running else "play"))
        start.setEnabled(self.kind != FILE)

    def handles(self, notice: Notice) -> bool:
        """A file that needs a word of explanation brings up the form; a refused search is taken back."""
        if isinstance(notice.error, MissingSettingError) and self._opening:
            self._ask_how_to_read(self._opening, notice.error)
            return True
        if isinstance(notice.error, InputError) and self.running and self._accepted is not self.search:
            self._sidebar.search.show_search(self._accepted)
            self.search_changed()
            self._accepted = self.search
        return False

    def check_fields(self) -> None:
        """Take the search from the sidebar. Raises InputError if that, or the scene, cannot be made."""
        search = self._read_search()
        self._sidebar.scene.scene(self._scene, search.profile)
        self._take(search)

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
        assert snapshot.path and snapshot.source and snapshot.search
        self._shown_file, self._opened, self.search = snapshot.source, self._opening, snapshot.search
        assert self._opened and snapshot.source.capture
        self._file_has_search = "profile" in snapshot.source.capture.extras or snapshot.compressed
        self._sidebar.search.show_search(snapshot.search)
        self._sidebar.file.show_source(snapshot.source)
        self.show_kind(FILE)
        self._window.problem.hide()
        self._window.preferences.remember_file(snapshot.path)

    def _reread(self) -> None:
        if self._opened:
            self._ask_how_to_read(self._opened)

    def _ask_how_to_read(self, request: _Request, missing: MissingSettingError | None = None) -> None:
        path, setup, choose = request

        def reopen(reading: Reading, offset_hz: float) -> None:
            self.open_file(
                path,
                replace(setup, reading=reading, offset_hz=offset_hz),
                choose if missing else lambda _: self.search,
            )

        form = ReadingForm(self._window, path, setup.reading, setup.offset_hz, missing)
        form.filled.connect(reopen)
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

    def _apply(self, change: Callable[[RadioViewer], object] | None) -> None:
        """Make a change to the running radio. None is one for which it must start anew."""
        viewer, recording = self._monitor.viewer, self._snapshot.health.recording
        if self._monitor.starting or (self._snapshot.failed and self.kind == "sim"):
            self.start()
        elif isinstance(viewer, RadioViewer) and viewer.session.health().state not in ("stopping", "ended"):
            if change:
                change(viewer)
                return
            self.start()
            if recording and recording.active:
                self._window.tell(Notice("warning", "That started the radio anew, and ended the recording."))

    def _radio_changed(self) -> None:
        radio, before = self._sidebar.radio, self.setup
        settings = radio.settings(before.radio, self.search.profile)
        if radio.device(self.kind) != before.rx or settings.sample_rate_hz != before.radio.sample_rate_hz:
            self._apply(None)
        else:
            self.setup = replace(before, radio=settings)
            self._apply(lambda viewer: viewer.session.set_radio(settings))

    def _scene_changed(self) -> None:
        scene = self._sidebar.scene.scene(self._scene, self.search.profile)
        self._apply(lambda viewer: viewer.session.set_scene(scene))
        self._monitor.ask(RadioViewer.count_afresh, RadioViewer)
