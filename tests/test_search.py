import json
import pickle
from dataclasses import fields, replace
from decimal import Decimal

import cloudpickle
import numpy as np
import pytest

from testbed import own_code
from testbed.search import SETTINGS, Search, SettingError, method_name, method_settings, method_texts
from testbed.signals import load_profile

PAPER = load_profile("paper")


@pytest.fixture
def own(tmp_path):
    """A solver's file, which leaves a mark when it is run."""
    path = tmp_path / "My solver, v2.py"
    path.write_text(
        f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef Solve(a, b, c):\n    return a + b + c\n"
    )
    return path


def test_a_search_has_a_field_for_each_setting_with_its_default():
    defaults = {
        field.name: field.default
        for field in fields(Search)
        if field.name not in ("profile", "loaded", "drawn")
    }
    defaults["method"] = defaults.pop("methods")
    assert defaults == {name: setting.default for name, setting in SETTINGS.items()}


@pytest.mark.parametrize("two", [2.0, np.float32(2), np.int8(2), np.array(2), Decimal(2)])
def test_any_kind_of_whole_number_becomes_an_int(two):
    search = Search(
        PAPER, channels=two, active=two, periods=two, users=[3.0, np.int64(5)], max_doppler_hz=two
    )
    assert search == Search(PAPER, channels=2, active=2, periods=2, users=("3", "5"), max_doppler_hz=2.0)
    assert {type(value) for value in (search.channels, search.active, search.periods)} == {int}
    assert json.loads(json.dumps(search.record()))["max_doppler_hz"] == 2


@pytest.mark.parametrize("name", [name for name in SETTINGS if name not in ("method", "users", "exhaustive")])
@pytest.mark.parametrize("value", [True, np.True_, np.nan, np.inf, -1, 10**400, "x", 2j, [2], np.ones(2)])
def test_a_wrong_value_names_its_setting(name, value):
    with pytest.raises(SettingError, match=f"^`{name}` ") as caught:
        Search(PAPER, **{name: value})
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.setting == name


def test_methods_are_split_at_the_right_commas():
    assert method_texts(["MF, csa", "csa:Channels=60,sampler=DFT,joint,", "mf"]) == (
        *("mf", "csa", "csa:Channels=60,sampler=DFT", "joint"),
    )
    text = r"csa:solver=C:\My files, old\omp.py:Mine,channels=60"
    assert method_texts(f"{text},mf") == (text, "mf")
    assert method_settings(text) == {"solver": r"C:\My files, old\omp.py:Mine", "channels": 60}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("csa:chanels=60", "keys compression, channels"),
        ("csa:60", "key=value"),
        ("mf:channels=60", "the keys rule, not"),
        ("csa:channels=60.5", ": channels must be a whole number"),
        ("csa:channels=60,channels=70", "twice"),
        ("csa:compression=8,channels=60", "stream form"),
        ("mine.py:detect:solver=omp", "the keys compression, sampler, not"),
        (",", "names no receiver"),
    ],
)
def test_a_wrong_method_is_explained(text, message):
    with pytest.raises(SettingError, match=f"^`method` .*{message}"):
        Search(PAPER, (text,))


def test_a_methods_own_settings_come_before_the_general_ones():
    def form(search, text):
        own = search.for_method(text)
        assert own.methods == (text,)
        return own.channels, own.compression, own.solver, own.sampler

    paper, stream = Search(PAPER, channels=60, solver="sparsa", sampler="dft"), Search(PAPER, compression=8)
    assert form(paper, "csa:channels=100") == (100, None, "sparsa", "dft")
    assert form(paper, "csa:compression=4,sampler=kl") == (None, 4, "sparsa", "kl")
    assert form(stream, "csa:sampler=lowpass") == (None, 8, None, "lowpass")
    assert form(stream, "csa:solver=omp") == (None, None, "omp", "kl")
    with pytest.raises(SettingError, match="`channels`"):
        replace(stream, channels=60)


def test_typed_code_is_loaded_and_travels_with_its_source(own):
    text = f"csa:solver={own}:Solve"
    search = Search.typed(PAPER, methods=[text])
    sent = cloudpickle.dumps(search)
    own.write_text("def Solve(a, b, c):\n    return 0\n")
    own_code._module.cache_clear()
    assert pickle.loads(sent).for_method(text).solver(1, 2, 3) == 6
    edited = Search.typed(PAPER, methods=[text])
    assert edited != search
    assert edited.for_method(text).solver(1, 2, 3) == 0


def test_stored_settings_never_load_code(own, caplog):
    for stored in ({"solver": f"{own}:Solve"}, {"methods": [f"csa:solver={own}:Solve"]}):
        with pytest.raises(SettingError, match="only when you name it yourself"):
            Search(PAPER, **stored)
        caplog.clear()
        assert Search.from_record(PAPER, {"methods": ["csa"]} | stored) == Search(PAPER, ("csa",))
        assert f"{own}:Solve" in caplog.text
    assert not (own.parent / "ran").exists()


def test_a_function_is_recorded_by_name_and_not_taken_for_the_built_in_one(caplog):
    def sparsa(matrix, measurements, steps): ...

    record = json.loads(json.dumps(Search(PAPER, "csa", solver=sparsa, users="1,5").record()))
    assert record["solver"] == "sparsa()"
    assert Search.from_record(PAPER, record) == Search(PAPER, "csa", users=("1", "5"))
    assert "sparsa()" in caplog.text


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot read"),
        ("\n1 / 0", "at line 2 with ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit", "SystemExit"),
        ("def other(): ...", "no function 'mine' .* defines: other"),
    ],
)
def test_code_that_cannot_be_loaded_is_explained(tmp_path, source, message):
    if source:
        (tmp_path / "own.py").write_text(source)
    with pytest.raises(SettingError, match=f"^`sampler` .*{message}"):
        Search.typed(PAPER, sampler=f"{tmp_path / 'own.py'}:mine")


def test_a_receiver_of_ones_own_is_a_method():
    text = r"C:\My files\Mine.py:Detect:compression=8"
    assert method_texts(f"mf,{text},other.py:f,csa") == ("mf", text, "other.py:f", "csa")
    assert (method_name(text), method_settings(text)) == (r"C:\My files\Mine.py:Detect", {"compression": 8})
    search = Search.typed(PAPER, methods=[lambda stretch: 1, "mf", lambda stretch: 2])
    assert search.methods == ("lambda()", "mf", "lambda_2()")
    assert search.for_method("lambda_2()").own_receiver(None) == 2


@pytest.mark.parametrize("text", ["{own}:Solve", "detect()"])
def test_a_stored_receiver_is_never_loaded(own, caplog, text):
    with pytest.raises(SettingError, match="only when you name it yourself"):
        Search(PAPER, (text := text.format(own=own),))
    assert Search.from_record(PAPER, {"methods": [text]}) == Search(PAPER)
    assert text in caplog.text and not (own.parent / "ran").exists()


@pytest.mark.parametrize(
    ("methods", "settings", "unused"),
    [
        ("joint", {"solver": "sparsa", "compression": 8, "sampler": "dft"}, "compression sampler solver"),
        ("csa:compression=8", {"solver": "sparsa", "channels": 60}, "channels"),
        ("csa:solver=omp", {"compression": 8}, "compression"),
        ("csa", {"solver": "sparsa", "periods": 4}, "solver"),
        ("mf,csa", {"compression": 8, "rule": "paper", "active": 2}, ""),
        ([len], {"compression": 8, "rule": "paper", "active": 2}, "active rule"),
    ],
)
def test_a_setting_that_no_receiver_uses_is_named_and_not_recorded(methods, settings, unused):
    search = Search.typed(PAPER, methods=methods, **settings)
    assert search.unused() == unused.split()
    assert [name for name in settings if search.record()[name] != settings[name]] == [
        name for name in settings if name in unused
    ]
