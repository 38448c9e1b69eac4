"""Journeys to figures for a paper, and through what the plots of the Monitor page must not suggest."""

import re
from itertools import pairwise

import numpy as np
import pytest

from testbed.results.views.palette import UserColours
from tests.results.views.support import CSA

QtWidgets = pytest.importorskip("PyQt5.QtWidgets")


def test_a_plot_is_saved_as_pdf_or_svg_on_white_with_its_own_data(hands, near_and_far, tmp_path):
    hands.analysed(near_and_far)
    rows, curves = hands.save_figure("Statistic", tmp_path / "s.svg"), hands.snapshot.timeline.curves
    picture = (tmp_path / "s.svg").read_text()
    assert "fill: #ffffff" in picture and "dB over threshold" in picture and "#0b0e12" not in picture
    for curve, name in zip(curves, ("MF", "C-SA N=8"), strict=True):  # not as they lie in their lanes
        saved = [float(row["dB over threshold"] or "nan") for row in rows if row["series"] == name]
        assert np.nanmax(saved) == pytest.approx(np.nanmax(curve.over_db))
    assert sum(row["series"] == "marks" for row in rows) == hands.snapshot.tables.logged

    rows = hands.save_figure("Delay-Doppler map", tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")
    powers = [float(row["Power (dBFS)"]) for row in rows if row["series"] == "surface"]
    assert len(powers) > 2000 and max(powers) == pytest.approx(hands.snapshot.delay_doppler.power_db.max())

    hands.window.keys.figures.actions()[0].trigger()
    hands.name_file(tmp_path / "map.svg")
    hands.until(lambda: "map.csv" in hands.problem())
    assert not (tmp_path / "map.svg").exists()


def test_every_plot_has_data_to_save_and_the_screen_has_the_fields_words(hands, near_and_far):
    from gui.plots.base import Plot

    window, views, texts = hands.window, hands.window.views, []
    hands.analysed(near_and_far)
    for name, view in (views.figures | {"Overview": window.transport}).items():
        if "filter" not in name:
            window.reveal(view)
            for plot in filter(Plot.isVisible, hands.until(lambda view=view: view.findChildren(Plot))):
                if plot is not views.history.angle and plot is not views.trends.angle:
                    hands.until(lambda plot=plot: has_data(plot.drawing("")))
                    texts += [plot.drawing("").x_label, plot.drawing("").y_label]
    for widget in window.findChildren(QtWidgets.QWidget):
        text = getattr(widget, "text", "")
        texts += [text() if callable(text) else text, widget.toolTip()]
    jargon = re.compile(r"numbers? a sample|Of full scale|\+-|\*[+-]\d|as of a|(?<!\w)--[a-z]|`[a-z_]+[=`]")
    assert [text for text in texts if jargon.search(text)] == []


def has_data(drawing):
    return drawing.surface or drawing.bars or drawing.markers or any(one.name for one in drawing.curves)


def test_marks_keep_off_the_data_and_the_figures_agree(hands, near_and_far):
    window, views = hands.window, hands.window.views
    hands.analysed(near_and_far)
    plot = views.waterfall
    lowest = max(hands.point(plot, spot.x, spot.y).y() + spot.below_pixels for spot in plot.spots.spots)
    assert lowest < hands.point(plot, 0, 1.0).y()
    for curve in hands.snapshot.timeline.curves:
        stacked = sorted(curve.marks, key=lambda mark: (mark.burst_s, mark.place))
        assert all(
            one.row[4] >= below.row[4] for one, below in pairwise(stacked) if one.burst_s == below.burst_s
        )
    assert len({spot.y for spot in views.statistic.spots.spots}) == 2  # a band for each receiver

    chosen = next(row for row in hands.cells(views.users) if row["User"] == hands.snapshot.user)
    assert hands.tile("Link").split()[2] in (chosen["● MF SNR (dB)"], chosen["▲ N=8 SNR (dB)"])
    assert len(chosen["Seen at (s)"]) == len("0.1234")
    named = [
        {(round(row[0] / 20_000), row[1]) for row in hands.snapshot.tables.rows if row[2] == one}
        for one in ("mf", CSA)
    ]
    agreement = len(named[0] & named[1]) / len(named[0] | named[1])
    assert agreement < 1 and hands.until(
        lambda: hands.tile("Receivers") == f"Agree on {int(100 * agreement)}%"
    )

    hands.press(window.keys.iq)
    hands.until(lambda: hands.snapshot.timeline.samples is not None)
    for curve in hands.snapshot.timeline.curves:
        assert min(np.interp([mark.time_s for mark in curve.marks], curve.times_s, curve.over_db)) > 0


def test_a_short_file_that_loops_keeps_its_map(hands, near_and_far):
    hands.analysed(near_and_far)
    hands.choose(hands.window.transport.speed, "16")
    for action in (hands.window.keys.loop, hands.window.keys.play):
        hands.press(action)
    hands.until(lambda: not hands.snapshot.held)
    for _ in range(15):
        hands.qtbot.wait(40)
        assert hands.snapshot.delay_doppler


def test_banners_move_no_plot(hands):
    from gui.model.snapshot import Notice

    window = hands.window
    hands.qtbot.wait(10)
    before = window.views.widget.geometry()
    for banner, level in ((window.problem, "error"), (window.remark, "warning"), (window.advice, "advice")):
        banner.tell(Notice(level, "Give `sample_rate_hz=2M` and `around_s`, within +-1 kHz."))
    assert window.problem.message.text() == "Give Rate 2M and Around, within ±1 kHz."
    hands.qtbot.wait(10)
    assert window.views.widget.geometry() == before
    assert before.translated(-before.topLeft()).contains(window.banners.geometry())


def test_no_two_users_share_a_colour():
    colour = UserColours([str(prn) for prn in range(1, 33)])
    heard = [str(prn) for prn in (*range(3, 33, 10), *range(1, 33))]
    assert len({colour(user) for user in heard}) == 32
