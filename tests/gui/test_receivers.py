"""Journeys through the list of receivers, the scorecard and the inside of one burst."""

import pytest

from captures import open_capture
from testbed.results.log import to_detection
from testbed.results.scoring import score
from testbed.runtime import stored_rows
from tests.results.views.support import CSA

Qt = pytest.importorskip("PyQt5.QtCore").Qt
QTest = pytest.importorskip("PyQt5.QtTest").QTest


def picture(hands, condition=lambda picture: True):
    page = hands.window.views.burst
    return hands.until(lambda: page.picture and condition(page.picture) and page.picture)


def test_the_burst_view_shows_why_mf_missed_a_user_and_tries_another_compression(hands, near_and_far):
    page = hands.window.views.burst
    hands.analysed(near_and_far)
    hands.show_page("Inside one burst")
    hands.click(page.finder)
    shown = picture(
        hands, lambda one: hands.snapshot.pinned and one.chosen.sample == hands.snapshot.pinned[0]
    )
    (row,) = (row for row in shown.correlations if row.user == shown.chosen.user)
    assert row.named_by == {CSA, "truth"}
    assert f"MF missed user {row.user}" in page.explanation.text()
    assert "side lobes that the others leave" in page.explanation.text()
    assert "missed by MF" in [text.text for text in page.correlations.captions.texts]
    matched, sparse = shown.steps
    assert shown.noise_db < sparse.residual_db[-1] < matched.residual_db[-1] < matched.residual_db[0]
    assert len(page.chips.spots.spots) == 2 * 255
    assert "compression 8:1" in page.notes["kept"].text()
    assert hands.receiver(CSA).numbers.text == "8:1"

    logged = hands.snapshot.tables.logged
    QTest.keyClick(page.slider, Qt.Key_End)
    tried = picture(hands, lambda one: one.methods == ("mf", CSA, "csa:compression=64"))
    assert (tried.chosen, tried.kept.samples / len(tried.kept.values)) == (shown.chosen, 64)
    verdict = next(one for one in shown.explanation.split(". ") if one.startswith("C-SA N=8"))
    assert verdict in tried.explanation and "C-SA N=64 (trial)" in tried.explanation
    assert hands.snapshot.tables.logged == logged
    hands.click(page.keeper)
    hands.until(lambda: hands.receiver("csa:compression=64").numbers.text == "64:1")
    hands.choose(hands.window.toolbar.source, "Pluto")
    hands.until(lambda: page.compression is None)


def test_a_live_burst_follows_the_stream_until_it_is_frozen(hands):
    hands.click(hands.receiver(CSA).remover)
    hands.click(hands.window.toolbar.start)
    hands.show_page("Inside one burst")
    first = picture(hands)
    assert "Move the slider" in hands.window.views.burst.panels["kept"].hint.text()
    picture(hands, lambda one: one.chosen.sample > first.chosen.sample)
    hands.click(hands.window.transport.previous)
    pinned = hands.until(lambda: hands.snapshot.pinned)
    picture(hands, lambda one: one.chosen.sample == pinned[0])
    assert hands.tile("Source") == "Frozen"


def test_the_scorecard_counts_as_the_library_does(hands, near_and_far):
    page = hands.window.views.scorecard
    hands.analysed(near_and_far)
    hands.add_receiver("C-SA", channels="40")
    hands.analysed()
    hands.show_page("Scorecard")
    rows = hands.until(lambda: len(hands.cells(page.table)) == 3 and hands.cells(page.table))
    with open_capture(near_and_far) as capture:
        truth = list(stored_rows(capture, "truth"))
    methods = hands.snapshot.search.methods
    heard = [to_detection(row) for row in hands.snapshot.tables.rows]
    for row, method in zip(rows, methods, strict=True):
        expected = score([one for one in heard if one.method == method], truth, 510)
        assert [int(row[key]) for key in ("Found", "Missed", "False")] == [
            expected.found,
            expected.missed,
            expected.false,
        ]
        assert int(row["Delay error (ns)"]) == pytest.approx(expected.median_delay_error_samples * 500, abs=1)
        assert int(row["Processor (% of a core)"].replace(",", "")) > 0
    assert [row["Receiver"] for row in rows] == ["MF", "C-SA N=8", "C-SA P=40"]
    assert len({spot.shape for spot in page.plot.spots.spots}) == 3

    hands.choose(page.references, "MF")
    matched, sparse, _ = hands.until(lambda: page.card.reference == "mf" and hands.cells(page.table))
    assert (matched["Found (%)"], matched["Also named"]) == ("100.0", "0")
    assert int(sparse["Also named"]) > 0


def test_ones_own_solver_runs_beside_the_built_in_one(hands, recording, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy\n\ndef nothing(matrix, measurements, steps):\n    return numpy.zeros(matrix.shape[1])\n"
    )
    hands.analysed(recording)
    hands.click(hands.window.sidebar.search.receiver_list.adder)
    form = hands.dialog()
    hands.choose(form.editors["solver"], "Your own")
    hands.name_file(tmp_path / "mine.py")
    hands.until(lambda: form.editors["solver"].currentText() == "mine.py:nothing")
    hands.type(form.editors["compression"], "", enter=False)  # for the paper's form
    hands.click(form.buttons.buttons()[0])
    hands.analysed()
    hands.show_page("Scorecard")
    table = hands.window.views.scorecard.table
    rows = hands.until(lambda: len(hands.cells(table)) == 3 and hands.cells(table))
    assert [(row["Receiver"], row["Both named"]) for row in rows] == [
        ("MF", "36"),
        ("C-SA N=8", "36"),
        ("C-SA mine.py:nothing", "0"),
    ]


def test_a_receiver_is_changed_by_a_click_and_a_wrong_setting_stays_in_its_form(hands):
    hands.click(hands.receiver(CSA))
    form = hands.dialog()
    hands.type(form.editors["compression"], "0")
    assert "Compression must be a number from 1" in form.message.text()
    hands.choose(form.editors["sampler"], "gaussian")
    hands.type(form.editors["compression"], "16")
    assert hands.window.source.search.methods == ("mf", "csa:compression=16,sampler=gaussian")
    assert hands.receiver("csa:compression=16,sampler=gaussian").title.text == "▲ C-SA N=16 gaussian"


def test_a_compressed_recording_is_made_reopened_and_looked_into(hands):
    window, page = hands.window, hands.window.views.burst
    hands.click(hands.receiver(CSA).remover)
    hands.type(window.sidebar.scene.users, "3")
    hands.type(hands.setting("users"), "3")
    hands.type(window.sidebar.recording.pre_roll, "50ms")
    hands.choose(window.sidebar.recording.store, "compressed 8")
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.snapshot.tables.logged)
    hands.click(window.toolbar.record)
    hands.until(lambda: "as IQ" in hands.reading("recording") and hands.snapshot.health.recording.iq_bytes)
    hands.click(window.toolbar.record)
    hands.until(lambda: "where the IQ would take" in hands.remark())
    hands.click(window.remark.opener)
    hands.until(lambda: window.sidebar.file.facts["Samples"].text == "compressed 8:1")
    hands.until(lambda: hands.tile("Who") == "User 3")
    hands.show_page("Inside one burst")
    shown = picture(hands)
    assert (shown.methods, shown.kept.numbers_a_sample, page.slider.isEnabled()) == (("csa",), 1 / 8, False)
    assert shown.steps[0].residual_db[-1] == pytest.approx(shown.noise_db, abs=2)
    hands.add_receiver("MF")
    hands.until(lambda: hands.receiver("mf").numbers.text == "refused")
