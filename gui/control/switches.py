"""The two switches that must never lie: Transmit and Record. They show what the pipeline reports."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from captures import InputError
from captures.support.units import format_bytes
from gui import theme, wording
from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.exports import unused_path
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Snapshot
from gui.symbols import icon
from testbed.runtime import Health, Transmit
from testbed.runtime.health import PendingKind
from testbed.signals import Profile


def _health_now(window: WindowLayout) -> Health:
    """A snapshot would be a moment too old to say what a second click means."""
    viewer = window.monitor.viewer
    return viewer.session.health() if isinstance(viewer, RadioViewer) else Health("ended")


def _is_pending(health: Health, kind: PendingKind) -> bool:
    return any(one.kind == kind for one in health.pending)


class TransmitButton:
    def __init__(self, window: WindowLayout, source: SourceControl) -> None:
        self._window, self._source, self._action = window, source, window.keys.transmit
        window.on(window.keys.transmit, lambda: self.switch(not self.on))
        window.on(window.keys.silence, lambda: self.switch(False))
        window.sidebar.transmit.changed.connect(partial(window.attempt, lambda: self.switch(self.on)))

    @property
    def on(self) -> bool:
        """Whether it sends, or is about to."""
        monitor, health = self._window.monitor, _health_now(self._window)
        if monitor.starting:
            return bool(monitor.transmit_at_start)
        return _is_pending(health, "transmit") or any(status.on for status in health.transmitters)

    def switch(self, on: bool) -> None:
        self._window.monitor.set_transmit(self.wanted(self._source.search.profile) if on else ())

    def update(self, snapshot: Snapshot) -> None:
        """It says "off" only while no transmitter's last stop is in doubt, even one of an earlier source."""
        statuses, on = snapshot.health.transmitters, self.on
        sending = [status for status in statuses if status.on and not status.stop_unconfirmed]
        in_doubt = bool(self._window.monitor.unconfirmed) or any(one.stop_unconfirmed for one in statuses)
        self._action.setChecked(on or bool(sending))
        self._action.setEnabled(self._source.running or on)
        self._window.toolbar.show_doubt(in_doubt and not sending)
        text = "Transmit: switching on…" if on else "Transmit: off"
        if in_doubt:
            text = "Transmit: " * (not self._window.narrow) + "MAY STILL BE ON"
        if sending:
            users, settings = [one.user for status in sending for one in status.users], sending[0].settings
            who = f"user {', '.join(users)}"[:24] if len(users) < 4 else f"{len(users)} users"
            who = who if users else "a recording"
            where = f" at {wording.prefixed(settings.center_hz, 'Hz', 9)}" if settings.center_hz else ""
            gain = "" if settings.gain_db is None else f", {settings.gain_db:g} dB"
            text = "TRANSMITTING" + f" {who}{where}{gain}".replace("&", "&&") * (not self._window.narrow)
        self._action.setIconText(text)
        self._window.show_on_air(bool(sending))

    def wanted(self, profile: Profile) -> tuple[Transmit, ...]:
        """The first is the sidebar's. The command line may have named more."""
        source, sidebar = self._source, self._window.sidebar
        first = sidebar.transmit.transmit(source.kind, sidebar.radio.device(source.kind), profile)
        if source.kind != "sim" and sidebar.radio.frequency.number() is None:
            raise sidebar.radio.frequency.refusal(
                "a real transmitter needs one, in a band where you may transmit."
            )
        flagged = source.flagged_transmitters
        if flagged and not flagged[0].users and not sidebar.transmit.users.text():  # it plays a recording
            first = replace(flagged[0], device=first.device, gain_db=first.gain_db)
        return first, *(replace(other, gain_db=first.gain_db) for other in flagged[1:])


class RecordButton:
    def __init__(self, window: WindowLayout, source: SourceControl) -> None:
        self._window, self._source, self._action = window, source, window.keys.record
        self._used: set[Path] = set()
        window.on(window.keys.record, self._toggle)
        window.keys.record.toggled.connect(
            lambda on: self._action.setIcon(icon("record", "white" if on else theme.DANGER))
        )
        check = partial(window.sidebar.recording.record, Path("any.h5"), "", source.flags)
        window.sidebar.recording.changed.connect(partial(window.attempt, check))

    @property
    def on(self) -> bool:
        """Whether it records, or is about to."""
        health = _health_now(self._window)
        return _is_pending(health, "recording") or bool(health.recording and health.recording.active)

    def update(self, snapshot: Snapshot) -> None:
        status, on = snapshot.health.recording, self.on
        self._action.setChecked(on)
        self._action.setEnabled(self._source.running or on)
        text = "Record"
        if status and status.active:
            size = f"  {format_bytes(status.size_bytes)}" * (not self._window.narrow)
            text = wording.stopwatch(status.duration_s) + size
        self._action.setIconText(text)
        for widget in (self._window.toolbar.notes, *self._window.sidebar.fixed_while_recording()):
            widget.setEnabled(not on)

    def begin(self, path: Path) -> None:
        """As soon as the radio that was last asked for has a session."""
        notes = self._window.toolbar.notes.text()
        record = self._window.sidebar.recording.record(path, notes, self._source.flags)
        if session := self._window.monitor.session:
            session.start_recording(record)
        else:
            self._window.monitor.ask(lambda viewer: viewer.session.start_recording(record), RadioViewer)

    def _toggle(self) -> None:
        if self.on and (session := self._window.monitor.session):
            session.stop_recording()
        elif self._source.running:
            name = f"capture-{datetime.now():%Y%m%d-%H%M%S}.h5"
            self._used.add(path := unused_path(Path(self._window.preferences.folder, name), self._used))
            self.begin(path)
        else:
            raise InputError("Nothing is being received. Press Start first.")
