"""The two switches that must never lie: Transmit and Record. They show what the pipeline reports."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path

from PyQt5.QtWidgets import QAction

from captures import InputError
from captures.support.units import format_bytes
from gui import theme, wording
from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Snapshot
from gui.symbols import icon
from testbed.runtime import Session, Transmit
from testbed.signals import Profile


class _Switch:
    """`on` is what was asked for until the pipeline has obeyed or refused, and then what it reports."""

    def __init__(self, window: WindowLayout, source: SourceControl, action: QAction) -> None:
        self.on = False
        self._window, self._source, self._action = window, source, action
        self._waiting = False

    def refused(self) -> None:
        self._waiting = False

    def _session(self) -> Session | None:
        viewer = self._window.monitor.viewer
        return viewer.session if isinstance(viewer, RadioViewer) else None

    def _asked(self, on: bool) -> None:
        self.on, self._waiting = on, True

    def _follow(self, reported: bool, snapshot: Snapshot) -> None:
        if reported == self.on or snapshot.health.state in ("opening", "ended"):
            self._waiting = False
        if not self._waiting:
            self.on = reported
        self._action.setChecked(self.on or reported)
        self._action.setEnabled(self._source.running or reported)


class TransmitSwitch(_Switch):
    def __init__(self, window: WindowLayout, source: SourceControl) -> None:
        super().__init__(window, source, window.keys.transmit)
        window.on(window.keys.transmit, lambda: self.switch(not self.on))
        window.on(window.keys.silence, lambda: self.switch(False))
        window.sidebar.transmit.changed.connect(partial(window.attempt, lambda: self.switch(self.on)))

    def switch(self, on: bool) -> None:
        if session := self._session():
            session.set_transmit(self.wanted(self._source.search.profile) if on else [])
            self._asked(on)

    def update(self, snapshot: Snapshot) -> None:
        """It says "off" only while no transmitter's last stop is in doubt, even one of an earlier source."""
        statuses, doubts = snapshot.health.transmitters, self._window.monitor.unconfirmed
        self._follow(any(status.on for status in statuses), snapshot)
        sending = [status for status in statuses if status.on and not status.stop_unconfirmed]
        text = "Transmit: switching on…" if self.on else "Transmit: off"
        if doubts or any(status.stop_unconfirmed for status in statuses):
            text = "Transmit: " * (not self._window.narrow) + "MAY STILL BE ON"
        if sending:
            users, settings = (
                [sender.user for status in sending for sender in status.users],
                sending[0].settings,
            )
            who = f"user {', '.join(users)}"[:24] if len(users) < 4 else f"{len(users)} users"
            where = f" at {wording.prefixed(settings.center_hz, 'Hz', 9)}" if settings.center_hz else ""
            gain = "" if settings.gain_db is None else f", {settings.gain_db:g} dB"
            text = "TRANSMITTING" + f" {who}{where}{gain}".replace("&", "&&") * (not self._window.narrow)
        self._action.setIconText(text)
        self._window.show_on_air(bool(sending))

    def wanted(self, profile: Profile) -> list[Transmit]:
        """The first is the sidebar's. The command line may have named more."""
        source, sidebar = self._source, self._window.sidebar
        first = sidebar.transmit.transmit(source.kind, sidebar.radio.device(source.kind), profile)
        if source.kind != "sim" and sidebar.radio.frequency.number() is None:
            raise sidebar.radio.frequency.refusal(
                "a real transmitter needs one, in a band where you may transmit."
            )
        return [first, *(replace(other, gain_db=first.gain_db) for other in source.setup.transmit[1:])]


class RecordSwitch(_Switch):
    def __init__(self, window: WindowLayout, source: SourceControl) -> None:
        super().__init__(window, source, window.keys.record)
        self._used: set[Path] = set()
        window.on(window.keys.record, self._toggle)
        window.keys.record.toggled.connect(
            lambda on: self._action.setIcon(icon("record", "white" if on else theme.DANGER))
        )
        window.sidebar.recording.changed.connect(partial(window.attempt, window.sidebar.recording.pre_roll_s))

    def update(self, snapshot: Snapshot) -> None:
        status = snapshot.health.recording
        active = status is not None and status.active
        self._follow(active, snapshot)
        text = "Record"
        if status and active:
            text = wording.stopwatch(status.duration_s) + f"  {format_bytes(status.size_bytes)}" * (
                not self._window.narrow
            )
        self._action.setIconText(text)
        sidebar = self._window.sidebar
        for widget in (
            self._window.toolbar.notes,
            sidebar.radio.address,
            sidebar.radio.rate,
            sidebar.search.profiles,
            sidebar.recording.store,
        ):
            widget.setEnabled(not active)

    def _toggle(self) -> None:
        session = self._session()
        if session is None:
            raise InputError("Nothing is being received. Press Start first.")
        if self.on:
            session.stop_recording()
        else:
            notes = self._window.toolbar.notes.text()
            session.start_recording(self._window.sidebar.recording.record(self._new_path(), notes))
        self._asked(not self.on)

    def _new_path(self) -> Path:
        folder, stem = (
            Path(self._window.preferences.folder).absolute(),
            f"capture-{datetime.now():%Y%m%d-%H%M%S}",
        )
        paths = (folder / (f"{stem}-{number}.h5" if number > 1 else f"{stem}.h5") for number in count(1))
        self._used.add(path := next(path for path in paths if path not in self._used))
        return path
