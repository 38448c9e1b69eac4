"""The column of settings. It shows the sections that the kind of source has."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAction, QPlainTextEdit, QScrollArea, QVBoxLayout, QWidget

from captures.support.units import format_duration
from gui import wording
from gui.panels.fields import Section
from gui.panels.radio import RadioSection, RecordingSection, TransmitSection
from gui.panels.scene import SceneSection
from gui.panels.search import SearchSection
from gui.widgets import Readout, button, plain_tip
from testbed.runtime import SourceInfo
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
        self.grid.addWidget(button(reread, "small"), 0, 1, Qt.AlignmentFlag.AlignRight)

    def show_source(self, source: SourceInfo) -> None:
        if (info := source.capture) is None:
            return
        facts = {
            "Name": source.description,
            "Format": info.container.partition(",")[0],
            "Samples": info.sample_format
            if not info.compressed
            else f"compressed, N = {info.sampler.compression:g}",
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

    def show_kind(self, kind: str) -> None:
        self.radio.show_kind(kind)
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

    def radio_texts(self) -> dict[str, dict[str, str]]:
        return {"radio": self.radio.texts(), "transmit": self.transmit.texts()}

    def show_radio_texts(self, texts: dict[str, dict[str, str]]) -> None:
        self.radio.show_texts(texts.get("radio", {}))
        self.transmit.show_texts(texts.get("transmit", {}))
