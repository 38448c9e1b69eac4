"""Carrying the layout and the settings between the widgets and the preferences."""

from contextlib import suppress

from PyQt5.QtCore import QByteArray
from PyQt5.QtWidgets import QAction

from captures import InputError
from gui.control.profiles import ProfileControl
from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.panels.fields import Section
from gui.panels.sidebar import FILE
from testbed.own_code import is_reference
from testbed.search import Search
from testbed.signals import load_profile


def _ticks(window: WindowLayout) -> dict[str, QAction]:
    return {"max_hold": window.keys.max_hold, "loop": window.keys.loop, "utc": window.keys.utc}


def _sections(window: WindowLayout) -> dict[str, Section]:
    return {
        "search": window.sidebar.search,
        "scene": window.sidebar.scene,
        "recording": window.sidebar.recording,
    }


def restore_layout(window: WindowLayout) -> None:
    preferences = window.preferences
    window.restoreGeometry(QByteArray.fromBase64(preferences.geometry.encode("ascii", "ignore")))
    window.views.arrange(preferences.splitters)
    window.views.tabs.setCurrentIndex(preferences.tab % window.views.tabs.count())
    for name, action in _ticks(window).items():
        action.setChecked(preferences.ticks.get(name, name == "max_hold"))


def restore_settings(window: WindowLayout, source: SourceControl, profiles: ProfileControl) -> None:
    """Settings that no longer make a search and a scene give way to the ones that were there."""
    preferences, sidebar = window.preferences, window.sidebar
    try:
        with suppress(InputError):
            sidebar.search.show_profile(profile := load_profile(preferences.profile or "paper"))
            profiles.paths.append((profile, preferences.profile))
        # A remembered setting never loads code. `from_record` leaves it out, and tells the user so.
        texts = preferences.sections.get("search", {})
        code = {label.lower(): text for label, text in texts.items() if is_reference(text)}
        record = code | {"methods": preferences.methods or source.search.methods}
        sidebar.search.receiver_list.show_methods(Search.from_record(sidebar.search.profile, record).methods)
        for name, section in _sections(window).items():
            texts = preferences.sections.get(name, {})
            section.show_texts({label: text for label, text in texts.items() if not is_reference(text)})
        source.check_fields()
    except InputError:
        for section in _sections(window).values():
            section.show_texts({})
        source.show_request(source.flags)


def remember(window: WindowLayout, source: SourceControl, profiles: ProfileControl) -> None:
    """A file's search is its own, and the simulator always starts at the profile's rate."""
    preferences, sidebar = window.preferences, window.sidebar
    preferences.geometry = window.saveGeometry().toBase64().data().decode()
    preferences.splitters = {name: splitter.sizes() for name, splitter in window.views.splitters.items()}
    preferences.tab = window.views.tabs.currentIndex()
    preferences.ticks = {name: action.isChecked() for name, action in _ticks(window).items()}
    if source.kind != FILE or source.show_radio_search():
        paths = (path for profile, path in profiles.paths if profile == sidebar.search.profile)
        preferences.profile = sidebar.search.built_in or next(paths, "")
        preferences.methods = list(sidebar.search.receiver_list.methods)
        preferences.sections = {name: section.texts() for name, section in _sections(window).items()}
    if source.kind != FILE:
        preferences.radios[source.kind] = sidebar.radio_texts()
    preferences.radios.pop("sim", None)
