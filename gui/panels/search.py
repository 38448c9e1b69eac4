"""The sidebar's section for the search: the profile, the receivers, and a field for every setting."""

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QComboBox

from gui.panels.fields import Section
from gui.panels.receivers import ReceiverList
from gui.panels.setting_editors import SettingField, editor_for
from gui.widgets import choice
from testbed.search import Search
from testbed.settings import SETTINGS
from testbed.signals import BUILT_IN_PROFILES, Profile, load_profile

_ALWAYS_SHOWN = ("users", "false_alarm_rate", "max_doppler_hz", "max_offset_hz")
_OF_ONE_PROFILE = ("users", "active", "periods", "repeat_s")


class SearchSection(Section):
    file_wanted = pyqtSignal()
    editor_wanted = pyqtSignal()

    def __init__(self, search: Search) -> None:
        super().__init__(
            "Receivers", "Periods, the least match, the antennas' spacing, and defaults for the receivers."
        )
        self.profile = search.profile
        self.profiles = choice("The users' preambles, and how they are sent and searched for.")
        self.profiles.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.profiles.addItems(BUILT_IN_PROFILES)  # each is loaded when it is chosen
        self.profiles.addItems(["From a file…", "Design one…"])
        self.profiles.activated.connect(self._profile_chosen)
        self.add_row("Profile", self.profiles)
        self.receiver_list = ReceiverList()
        self.receiver_list.changed.connect(self.changed)
        self.grid.addWidget(self.receiver_list, self.grid.rowCount(), 0, 1, 2)
        names = [name for name in dict.fromkeys([*_ALWAYS_SHOWN, *SETTINGS]) if name != "method"]
        self.editors = {name: editor_for(SETTINGS[name]) for name in names}
        for name, editor in self.editors.items():
            self.add_editor(editor.setting.label, editor, rare=name not in _ALWAYS_SHOWN)
        self._field("users").setPlaceholderText("all")
        self.show_search(search)

    def search(self) -> Search:
        """Whoever fills these fields from a file must leave code out, because this loads what they name."""
        values = {name: editor.value() for name, editor in self.editors.items()}
        if values["users"] and not set(values["users"]) <= set(self.profile.users):
            values["users"] = self._field("users").names()  # also separated by spaces
        return Search.typed(self.profile, methods=self.receiver_list.methods, **values)

    def show_search(self, search: Search) -> None:
        self.show_profile(search.profile)
        self.receiver_list.show_methods(search.methods)
        for name, editor in self.editors.items():
            editor.show_value(getattr(search, name))
        self.show_rare()

    @property
    def built_in(self) -> str:
        """The name of the profile if it is a built-in one, and otherwise empty."""
        return self.profile.name if self.profiles.currentIndex() < len(BUILT_IN_PROFILES) else ""

    def show_profile(self, profile: Profile) -> None:
        own = self.profiles.count() - 2
        places = (place for place in range(own) if self.profiles.itemText(place) == profile.name)
        place = next((place for place in places if self._profile_at(place) == profile), own)
        if place == own:
            self.profiles.insertItem(own, profile.name, profile)
        self.profiles.setCurrentIndex(place)
        if profile != self.profile:
            for name in _OF_ONE_PROFILE:
                self.editors[name].show_text("")
        self.profile = profile
        for name, default in (
            ("channels", profile.search.channels),
            ("max_doppler_hz", profile.search.own_max_doppler_hz),
        ):
            self._field(name).show_default(default)
            if default is None:
                self._field(name).setPlaceholderText("automatic")

    def _field(self, name: str) -> SettingField:
        field = self.editors[name]
        assert isinstance(field, SettingField)
        return field

    def _profile_at(self, place: int) -> Profile | None:
        if place < len(BUILT_IN_PROFILES) and self.profiles.itemData(place) is None:
            self.profiles.setItemData(place, load_profile(BUILT_IN_PROFILES[place]))
        return self.profiles.itemData(place)

    def _profile_chosen(self, place: int) -> None:
        profile = self._profile_at(place)
        self.show_profile(profile or self.profile)
        wanted = self.editor_wanted if place == self.profiles.count() - 1 else self.file_wanted
        (self.changed if profile else wanted).emit()
