"""The sidebar's sections for the search and for the simulated scene."""

from dataclasses import replace

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QComboBox, QGridLayout

from gui.panels.fields import Field, Section, Tick
from gui.symbols import GLYPHS
from gui.widgets import plain_tip
from testbed import methods
from testbed.methods import METHODS
from testbed.search import Search
from testbed.signals import BUILT_IN_PROFILES, Profile, load_profile
from testbed.simulation import Scene
from testbed.views.palette import method_title


class SearchSection(Section):
    profile_wanted = pyqtSignal()  # from a file

    def __init__(self, search: Search) -> None:
        super().__init__("Receivers")
        self.profile = search.profile
        self.auto_offset = True  # unless a 0 was typed, which turns the lock off for a real radio too
        self.profiles = QComboBox()
        self.profiles.setToolTip(plain_tip("The users' preambles, and how they are sent and searched for."))
        self.profiles.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.profiles.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for name in BUILT_IN_PROFILES:
            self.profiles.addItem(name, load_profile(name))
        self.profiles.addItem("From a file…")
        self.profiles.activated.connect(self._profile_chosen)
        self.add_row("Profile", self.profiles)
        self.methods = {
            name: Tick(f"{GLYPHS[name]} {method_title(name)}", methods.load(name).SUMMARY) for name in METHODS
        }
        ticks = QGridLayout()
        for number, tick in enumerate(self.methods.values()):
            ticks.addWidget(tick, number % 2, number // 2)
            tick.clicked.connect(self.changed)
        self.grid.addLayout(ticks, self.grid.rowCount(), 0, 1, 2)
        self.channels = self.add_field(
            "P", "How many projections of each window C-SA sees. More find more, and cost more.", step=10
        )
        self.false_alarms = self.add_field(
            "False alarms", "How often a second noise alone may trigger a method. It sets the thresholds."
        )
        self.periods = self.add_field(
            "Periods", "Sum this many repetitions before deciding, for signals as weak as GPS.", "1", step=1
        )
        self.candidates = self.add_field("Candidates", "The users to search for, such as 1, 5.", "all")
        self.max_doppler = self.add_field(
            "Max Doppler", "How far to search on each side of the carrier.", unit="Hz", step=500
        )
        self.max_offset = self.add_field(
            "Lock range",
            "Two radios are never on quite the same frequency. The carrier lock finds each user's offset "
            "within this range, and follows it. Left empty, it is 60 ppm for real radios, and else off.",
            "automatic",
            "Hz",
        )
        self.false_alarms.show_default(Search.false_alarm_rate)
        self.show_search(search)

    def search(self, before: Search) -> Search:
        """What has no field here stays as it was, unless it belonged to another profile."""
        false_alarms, periods = self.false_alarms.number(), self.periods.whole_number()
        self.auto_offset = self.max_offset.number() != 0
        if self.profile != before.profile:
            before = replace(before, active=None, repeat_s=None)
        return replace(
            before,
            profile=self.profile,
            methods=tuple(name for name, tick in self.methods.items() if tick.isChecked()),
            periods=1 if periods is None else periods,
            channels=self.channels.whole_number(),
            users=users_of(self.candidates, self.profile),
            false_alarm_rate=Search.false_alarm_rate if false_alarms is None else false_alarms,
            max_doppler_hz=self.max_doppler.number(),
            max_offset_hz=self.max_offset.number() or 0.0,
        )

    def show_search(self, search: Search, auto_offset: bool = True) -> None:
        self.show_profile(search.profile)
        self.auto_offset = auto_offset or search.max_offset_hz > 0
        self.periods.show_number(None if search.periods == 1 else search.periods)
        for name, tick in self.methods.items():
            tick.setChecked(name in search.methods)
        self.channels.show_number(search.channels)
        usual = search.false_alarm_rate == Search.false_alarm_rate
        self.false_alarms.show_number(None if usual else search.false_alarm_rate)
        self.candidates.show_text(", ".join(search.users or ()))
        self.max_doppler.show_number(search.max_doppler_hz)
        self.max_offset.show_number(search.max_offset_hz or (None if auto_offset else 0))

    def show_profile(self, profile: Profile) -> None:
        own = self.profiles.count() - 1
        place = next((place for place in range(own) if self.profiles.itemData(place) == profile), own)
        if place == own:
            self.profiles.insertItem(own, profile.name, profile)
        self.profiles.setCurrentIndex(place)
        if profile != self.profile:
            self.candidates.show_text("")
            self.periods.show_text("")
        self.profile = profile
        self.channels.show_default(profile.search.channels)
        self.max_doppler.show_default(profile.search.max_doppler_hz)
        if profile.search.channels is None:
            self.channels.setPlaceholderText("automatic")

    def _profile_chosen(self, place: int) -> None:
        profile = self.profiles.itemData(place)
        self.show_profile(profile or self.profile)
        (self.changed if profile else self.profile_wanted).emit()


class SceneSection(Section):
    def __init__(self) -> None:
        super().__init__("Scene")
        self.snr = self.add_field(
            "SNR",
            "The energy of one chip, over all paths, against the noise density. A detection's SNR counts the "
            "whole preamble, so it is higher.",
            unit="dB",
            step=1,
        )
        self.users = self.add_field("Users", "Who may send, such as 1, 5.", "any")
        self.active = self.add_field(
            "At once", "How many of them each burst draws. 0 leaves the air to the transmitter.", step=1
        )
        self.offset = self.add_field(
            "Offset",
            "A carrier offset common to all users. A large one needs a Lock range.",
            "0 Hz",
            "Hz",
            500,
        )
        self.snr.show_default(Scene.snr_db)

    def scene(self, before: Scene, profile: Profile) -> Scene:
        snr_db = self.snr.number()
        scene = replace(
            before,
            profile=profile,
            snr_db=Scene.snr_db if snr_db is None else snr_db,
            users=users_of(self.users, profile),
            active=self.active.whole_number(),
            offset_hz=self.offset.number() or 0.0,
        )
        self.active.show_default(replace(scene, active=None).active_count)
        return scene

    def show_scene(self, scene: Scene) -> None:
        self.snr.show_number(None if scene.snr_db == Scene.snr_db else scene.snr_db)
        self.users.show_text(", ".join(scene.users or ()))
        self.active.show_number(scene.active)
        self.offset.show_number(scene.offset_hz or None)


def users_of(field: Field, profile: Profile) -> tuple[str, ...] | None:
    return (field.text(),) if field.text() in profile.users else field.names()
