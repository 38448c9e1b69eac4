"""The column of settings. It shows the sections that the kind of source has."""

from dataclasses import replace
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAction, QPlainTextEdit, QScrollArea, QVBoxLayout, QWidget

from captures import InputError, Reading
from captures.support.units import format_duration
from gui import wording
from gui.panels.fields import Section, users_of
from gui.panels.radio import MAX_PRE_ROLL_S, RadioSection, RecordingSection, TransmitSection
from gui.panels.scene import SceneSection
from gui.panels.search import SearchSection
from gui.widgets import Readout, button, plain_tip
from testbed.runtime import Request, Setup, SourceInfo, build_setup
from testbed.runtime.request import DECLARED
from testbed.search import Search
from testbed.signals import Profile

FILE = "file"  # the kind of source that is no radio
_MAX_NOTES_SHOWN = 4000


class FileSection(Section):
    def __init__(self, reread: QAction) -> None:
        super().__init__("File")
        self.grid.setColumnMinimumWidth(0, 56)
        names = ("Name", "Format", "Samples", "Rate", "Centre", "Length", "Gaps", "Started", "Device")
        self.facts = {name: Readout() for name in names}
        for name, readout in self.facts.items():
            self.add_row(name, readout)
        self.notes = QPlainTextEdit()
        self.notes.setReadOnly(True)
        self.notes.setAcceptDrops(False)
        self.notes.setFixedHeight(72)
        self.notes.setPlaceholderText("The file has no notes.")
        self.grid.addWidget(self.notes, self.grid.rowCount(), 0, 1, 2)
        self.header.addWidget(button(reread, "small"))

    def show_source(self, source: SourceInfo) -> None:
        if (info := source.capture) is None:
            return
        facts = {
            "Name": source.description,
            "Format": info.container.partition(",")[0],
            "Samples": info.sample_format + f", {info.antennas} antennas" * (info.antennas > 1)
            if not info.compressed
            else f"{'folded' if info.folded else 'compressed'} {info.sampler.compression:g}:1",
            "Rate": wording.prefixed(source.sample_rate_hz, "S/s", 9),
            "Centre": info.center_hz and wording.prefixed(info.center_hz, "Hz", 10),
            "Length": format_duration(info.stop / source.sample_rate_hz),
            "Gaps": str(len(info.segments) - 1),
            "Started": info.start_utc and f"{info.start_utc:%Y-%m-%d %H:%M} UTC",
            "Device": info.device,
        }
        for name, fact in facts.items():
            self.facts[name].show_text(str(fact or "unknown"))
            self.facts[name].setToolTip(plain_tip(str(fact or "")))
        self.notes.setPlainText(info.notes[:_MAX_NOTES_SHOWN])


class Sidebar(QScrollArea):
    def __init__(self, search: Search, reread: QAction) -> None:
        super().__init__()
        self.radio, self.file, self.transmit = RadioSection(), FileSection(reread), TransmitSection()
        self.search, self.scene, self.recording = SearchSection(search), SceneSection(), RecordingSection()
        inside = QWidget()
        column = QVBoxLayout(inside)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for section in (self.radio, self.file, self.transmit, self.search, self.scene, self.recording):
            column.addWidget(section)
        column.addStretch()
        self.setWidget(inside)
        self.setWidgetResizable(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(228)
        self.radio.changed.connect(self._offer_spacing)

    def show_kind(self, kind: str) -> None:
        self.radio.show_kind(kind)
        self._offer_spacing()
        self.file.setVisible(kind == FILE)
        self.scene.setVisible(kind == "sim")
        for section in (self.radio, self.transmit, self.recording):
            section.setVisible(kind != FILE)

    def show_profile(self, profile: Profile) -> None:
        """Forget the names of users whom this profile does not have."""
        self.radio.rate.show_default(profile.signal.sample_rate_hz)
        self.scene.show_profile(profile)
        self.transmit.users.setPlaceholderText(next(iter(profile.users)))
        for field in (self.transmit.users, self.scene.users):
            if any(name.partition(":")[0] not in profile.users for name in field.names() or ()):
                field.show_text("")

    def setup(self, kind: str, flags: Request, search: Search) -> Setup:
        """The run that the fields describe, with nothing sent or recorded. `flags` has what has no field."""
        fields: dict[str, Any] = self.radio.values() | {"user": None}
        if kind == "sim":
            fields |= self.scene.values() | {"user": users_of(self.scene.users, search.profile)}
        request = replace(flags, **fields)
        useful = (None, "radio", *(("simulator", "scene") if kind == "sim" else ("real radio",)))
        left_out = ["tx", "template", "record", "log"]
        left_out += [name for name, declared in DECLARED.items() if declared.needs not in useful]
        request = replace(
            request,
            rx=self.radio.device(kind),
            profile=search.profile,
            search={"antenna_spacing": search.antenna_spacing},
            **{name: getattr(Request, name) for name in left_out},
        )
        if fields["resume_tx"] and not fields["reconnect"]:
            raise InputError(
                "`resume_tx` says what happens when a lost radio comes back. Tick `reconnect` too."
            )
        setup = build_setup(request, searching=False)
        if setup.scene:
            self.scene.active.show_default(replace(setup.scene, active=None).active_count)
        return replace(
            setup, search=search, reading=Reading(), resume_tx=fields["resume_tx"], history_s=MAX_PRE_ROLL_S
        )

    def fixed_while_recording(self) -> list[QWidget]:
        """A change of these would end the recording, or would not reach it."""
        live = self.radio.frequency, self.radio.gain, self.radio.settings["bandwidth_hz"], self.recording.log
        fields = *self.radio.fields.values(), *self.recording.fields.values()
        return [self.search.profiles, *(field for field in fields if field not in live)]

    def radio_texts(self) -> dict[str, dict[str, str]]:
        return {"radio": self.radio.texts(), "transmit": self.transmit.texts()}

    def show_radio_texts(self, texts: dict[str, dict[str, str]]) -> None:
        self.radio.show_texts(texts.get("radio", {}))
        self.transmit.show_texts(texts.get("transmit", {}))

    def _offer_spacing(self) -> None:
        several = bool(self.radio.settings["antennas"].text())
        self.search.relevant = {self.search.editors["antenna_spacing"]} if several else set()
        self.search.show_rare()
