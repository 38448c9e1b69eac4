"""What is remembered, and what never is."""

import pytest

from gui import preferences
from tests.results.views.support import CSA


def test_layout_and_settings_come_back_but_no_radio_does(open_window, tmp_path):
    first = open_window()
    window, place = first.window, tmp_path / "window.json"
    first.click(window.sidebar.search.more)
    first.type(first.setting("channels"), "100")
    first.add_receiver("Joint")
    first.press(window.keys.max_hold)
    first.choose(window.toolbar.source, "Pluto")
    first.type(window.sidebar.radio.address, "ip:127.0.0.1:9")
    window.views.tabs.setCurrentIndex(2)
    window.views.splitters["left"].setSizes([300, 120, 150])
    sizes = window.views.splitters["left"].sizes()
    window.close()
    preferences.save(window.preferences, place)

    second = open_window(preferences.load(place))
    window = second.window
    assert (window.source.search.channels, window.source.search.methods) == (100, ("mf", CSA, "joint"))
    assert (window.keys.max_hold.isChecked(), window.views.tabs.currentIndex()) == (False, 2)
    again = window.views.splitters["left"].sizes()
    assert again[0] / sum(again) == pytest.approx(sizes[0] / sum(sizes), abs=0.08)
    assert (window.toolbar.source.currentText(), window.sidebar.radio.address.text()) == ("Simulated", "")
    second.choose(window.toolbar.source, "Pluto")
    assert window.sidebar.radio.address.text() == "ip:127.0.0.1:9"
    second.qtbot.wait(100)
    assert window.monitor.viewer is None


@pytest.mark.parametrize("contents", [b"", b"\xff\x00{", b"[]", b'{"tab": "x"}', b'{"recent": 3}'])
def test_a_damaged_file_gives_the_defaults(tmp_path, contents):
    (tmp_path / "window.json").write_bytes(contents)
    assert preferences.load(tmp_path / "window.json") == preferences.Preferences()


def test_remembered_nonsense_gives_way_to_the_defaults(open_window):
    window = open_window(
        preferences.Preferences(
            geometry="é?",
            splitters={"left": [-1, 10**30]},
            tab=10**30,
            profile="gone.toml",
            methods=["radar"],
            sections={"search": {"P": "many"}},
            radios={"sim": {"radio": {"Device": "pluto:ip:127.0.0.1:9"}}},
        )
    ).window
    assert (window.source.search.profile.name, window.source.search.methods) == ("paper", ("mf", CSA))
    assert window.sidebar.search.editors["channels"].text() == window.sidebar.radio.address.text() == ""


def test_a_remembered_setting_never_loads_code(open_window, tmp_path):
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()\ndef solve(matrix, measurements, steps): ...")
    remembered = preferences.Preferences(
        methods=["mf", "csa:solver=mine.py:solve"], sections={"search": {"Solver": "mine.py:solve"}}
    )
    hands = open_window(remembered)
    assert "never load code" in hands.until(hands.remark)
    hands.type(hands.setting("users"), "3")
    search = hands.window.source.search
    assert (search.methods, search.solver, search.users) == (("mf",), None, ("3",))
    assert not (tmp_path / "ran").exists()


def test_settings_keep_the_names_that_they_were_first_remembered_by(open_window):
    sections = {
        "search": {"Candidates": "3", "Max Doppler": "1 kHz"},
        "scene": {"SNR": "7 dB", "Users": "3", "At once": "1", "Offset": "500 Hz"},
        "recording": {"Pre-roll": "2 s"},
    }
    sidebar = open_window(preferences.Preferences(sections=sections)).window.sidebar
    for name, texts in sections.items():
        assert texts.items() <= getattr(sidebar, name).texts().items()
