"""Each method's statistic, its threshold and its triggers, in one lane a method."""

import numpy as np
from PyQt5.QtCore import Qt

from gui import theme
from gui.legend import Legend
from gui.model.timeline import StatisticCurve, Timeline
from gui.plots.layers import DataLine, Polyline, Text, Texts
from gui.plots.time_plot import GESTURES, TimePlot
from gui.widgets import Pane
from testbed.results.views.palette import method_title
from testbed.search import is_own

_TIP = (
    "How strongly each method believes that a preamble starts at this moment: its log likelihood ratio, "
    "in dB over the threshold (dashed) that follows from the false-alarm rate. "
    f"Above it, off the scale, are the users that it then named, the strongest first.\n{GESTURES}"
)
_FLOOR_DB = -8.0
_ROOM_PIXELS = 44  # above a curve, for its name and the marks, if the lane is high enough
_NAME_PIXELS = 14


class StatisticPlot(TimePlot):
    figure_inches = 3.6

    def __init__(self, legend: Legend) -> None:
        super().__init__("dB over threshold", legend)
        self.panel = Pane("Statistic", _TIP, self)
        self.plotItem.layout.setContentsMargins(2, 2, 12, 1)
        self.curve, self.thresholds = Polyline(self.view, "#7f9db3"), Polyline(self.view, theme.DANGER)
        self.thresholds.pen.setStyle(Qt.PenStyle.DashLine)
        self.names = Texts(self.view)
        self._top_db = 10.0

    def draw(self, timeline: Timeline) -> None:
        for item in (self.curve, self.thresholds, self.names):
            item.setVisible(timeline.searched)  # otherwise a hint stands there
        peak_db = max(float(np.fmax.reduce(lane.over_db, initial=5.0)) for lane in timeline.curves)
        if not self._top_db - 9 < peak_db <= self._top_db:
            self._top_db = 2 * np.ceil(peak_db / 2)
        lane_pixels = max(1.0, self.view.height() / len(timeline.curves))
        room_pixels = min(_ROOM_PIXELS, 0.42 * lane_pixels)
        height, origin_s = (self._top_db - _FLOOR_DB) / (1 - room_pixels / lane_pixels), self.view.origin_s
        self.show_range(y=(0, height * len(timeline.curves)))
        curves = timeline.curves[::-1]
        zeros = [number * height - _FLOOR_DB for number in range(len(curves))]
        lanes = list(zip(curves, zeros, strict=True))
        lines = []
        for one, zero in lanes:
            times_s, drawn_db = one.times_s - origin_s, np.maximum(one.over_db, _FLOOR_DB + 0.5) + zero
            lines.append(DataLine(times_s, one.over_db, method_title(one.method), (times_s, drawn_db)))
        self.curve.show_lines(lines)
        self.thresholds.show_lines(DataLine(self.view.viewRange()[0], zero) for zero in zeros)
        self.names.show_texts(
            [
                Text(None, zero + _FLOOR_DB + height, self._name(one, len(curves)), theme.TEXT, 1)
                for one, zero in lanes
            ]
        )
        self.marks = [mark for one in curves for mark in one.marks]
        band_pixels = max(12, room_pixels - _NAME_PIXELS)
        band_top_db = self._top_db + band_pixels * height / lane_pixels
        self.spots.show_spots(
            [spot for one, zero in lanes for spot in self.band_of(one.marks, zero + band_top_db, band_pixels)]
        )
        self._label_lanes(zeros, height)

    def _name(self, curve: StatisticCurve, lanes: int) -> str:
        title = self.legend.title(curve.method)
        if is_own(curve.method):  # it decides by itself
            return f"{title}   against Joint's threshold"
        roomy = curve.threshold and self.view.height() > 55 * lanes
        return title + (f"   threshold {curve.threshold:.3g}" if roomy else "")

    def _label_lanes(self, zeros: list[float], height: float) -> None:
        pixels_a_db = self.view.height() / (height * len(zeros))
        step = next((step for step in (5, 10, 20, 30) if step * pixels_a_db >= 13), 100)
        ticks = [
            (zero + level, str(level)) for zero in zeros for level in range(0, int(self._top_db) - 2, step)
        ]
        self.show_ticks("left", ticks)
