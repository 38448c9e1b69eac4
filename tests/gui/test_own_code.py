"""Journeys with a receiver or a solver from one's own Python file."""

import pytest

from captures import open_capture
from testbed.results.views.palette import method_title
from tests.cli.harness import cli
from tests.results.views.support import CSA, OWN_CODE

QMessageBox = pytest.importorskip("PyQt5.QtWidgets").QMessageBox


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "mine.py").write_text(OWN_CODE)
    return tmp_path / "mine.py"


@pytest.fixture
def one_user(tmp_path):
    """User 3 sends four bursts."""
    cli("simulate iq.h5 --user 3 --no-fading --paths 1 --duration 0.04")
    return tmp_path / "iq.h5"


def add_own(hands, path, field="method", compression=""):
    hands.click(hands.window.sidebar.search.receiver_list.adder)
    form = hands.dialog()
    choice = form.method if field == "method" else form.editors[field]
    hands.choose(choice, "Your own")
    hands.name_file(path)
    hands.until(lambda: choice.currentText().startswith("mine.py:"))
    if compression:
        hands.type(form.editors["compression"], compression, enter=False)
    hands.click(form.buttons.buttons()[0])


def scores(hands, count):
    hands.show_page("Scorecard")
    table = hands.window.views.scorecard.table
    rows = hands.until(lambda: len(hands.cells(table)) == count and hands.cells(table))
    return {row["Receiver"]: (row["Compression"], row["Found"]) for row in rows}


@pytest.mark.parametrize(
    ("method", "title"),
    [
        ("csa:compression=8, sampler = gaussian", "C-SA N=8 gaussian"),
        ("/home/a b/Mine.py:detect", "Mine.py:detect"),
        (r"C:\lab\mine.py:detect:compression=8", "mine.py:detect N=8"),
        ("csa:compression=8,solver=lab/mine.py:f", "C-SA N=8 mine.py:f"),
        ("detect()", "detect()"),
    ],
)
def test_titles(method, title):
    assert method_title(method) == title


def test_ones_own_receiver_and_solver_are_compared_on_a_file(hands, one_user, mine):
    views = hands.window.views
    hands.click(hands.receiver(CSA).remover)
    hands.analysed(one_user)
    hands.type(hands.setting("users"), "3")  # so plain a filter takes side lobes for other users
    add_own(hands, mine)
    hands.analysed()
    assert hands.receiver(f"{mine}:detect").title.text == "▼ mine.py:detect"
    assert hands.until(lambda: hands.cells(views.users))[0]["▼ detect bursts"] == "4"
    lane = "▼ mine.py:detect   against Joint's threshold"
    hands.until(lambda: lane in [one.text for one in views.statistic.names.texts])
    hands.type(views.detections.filter, "detect")
    hands.until(lambda: {row["Receiver"] for row in hands.cells(views.detections)} == {"mine.py:detect"})

    add_own(hands, mine, compression="8")
    hands.analysed()
    hands.show_page("Inside one burst")
    shown = hands.until(lambda: views.burst.picture and views.burst.picture.kept and views.burst.picture)
    assert "mine.py:detect N=8 got it right" in shown.explanation
    assert views.burst.panels["kept"].heading.text().endswith("WHAT YOUR RECEIVER KEPT")

    add_own(hands, mine, "solver", compression="8")
    hands.analysed()
    assert scores(hands, 4) == {
        "MF": ("1:1", "4"),
        "mine.py:detect": ("1:1", "4"),
        "mine.py:detect N=8": ("8:1", "4"),
        "C-SA N=8 mine.py:strongest": ("8:1", "4"),
    }


def test_ones_own_receiver_runs_on_a_compressed_capture(hands, one_user, mine, tmp_path):
    cli("compress iq.h5 small.h5 --compression 8")
    hands.analysed(tmp_path / "small.h5")
    add_own(hands, mine)
    hands.analysed()
    assert scores(hands, 2)["mine.py:detect"] == ("8:1", "4")


def test_it_hears_a_pluto_and_neither_the_recording_nor_the_settings_load_it_again(
    hands, open_window, plutos, mine, tmp_path
):
    window = hands.window
    hands.choose(window.toolbar.source, "Pluto")
    add_own(hands, mine)
    for method in ("mf", CSA):
        hands.click(hands.receiver(method).remover)
    hands.type(window.sidebar.radio.address, plutos.uris[1])
    hands.type(window.sidebar.radio.frequency, "2.4GHz")
    hands.type(window.sidebar.transmit.address, plutos.uris[0])
    hands.type(window.sidebar.transmit.users, "3")
    hands.type(hands.setting("users"), "3")
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Source") == "Receiving")
    hands.click(window.toolbar.transmit)
    hands.until(lambda: hands.tile("Who") == "User 3" and hands.tile("Receivers") == "mine.py:detect alone")
    (row,) = hands.until(lambda: hands.cells(window.views.users))
    assert float(row["Offset (kHz)"]) == pytest.approx(-72, abs=1)
    hands.click(window.toolbar.record)
    path = hands.until(lambda: hands.snapshot.health.recording).path
    window.close()
    window.monitor.close()
    with open_capture(path) as capture:
        assert {row["method"] for row in capture.records("detections")} == {f"{mine}:detect"}

    mine.write_text("open('ran again', 'w').close()\n" + OWN_CODE)
    again = open_window(window.preferences)
    assert "never load code" in again.until(again.remark)
    again.drop(path.absolute())
    again.until(lambda: again.snapshot.path and again.tile("Source") == "Paused")
    assert not [notice.text for notice in again.notices if notice.level == "error"]
    assert not any("mine" in method for method in again.snapshot.search.methods)
    assert not (tmp_path / "ran again").exists()


def test_a_file_without_a_receiver_is_refused_unrun(hands, mine, tmp_path):
    mine.write_text("open('ran', 'w').close()\ndef detect(samples, rate): ...")
    hands.click(hands.window.sidebar.search.receiver_list.adder)
    form = hands.dialog()
    hands.choose(form.method, "Your own")
    hands.name_file(mine)
    assert "receiver(stretch)" in hands.until(lambda: form.findChild(QMessageBox)).text()
    assert (form.method.currentText(), (tmp_path / "ran").exists()) == ("C-SA", False)
