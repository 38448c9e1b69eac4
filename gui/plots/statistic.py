"""Each method's statistic, its threshold and its triggers, in one lane a method."""

import numpy as np
from PyQt5.QtCore import Qt

from gui import theme
from gui.legend import Legend
from gui.model.timeline import StatisticCurve, Timeline
from gui.plots.layers import Polyline, Spot, Text, Texts
from gui.plots.time_plot import GESTURES, STACK_PIXELS, TimePlot
from gui.widgets import Pane
from testbed.search import is_own

_TIP = (
    "How strongly each method believes that a preamble starts at this moment: its log likelihood ratio, "
    "in dB over the threshold (dashed) that follows from the false-alarm rate. "
    f"The marks are the users that it then named.\n{GESTURES}"
)
_FLOOR_DB = -8.0
_ROOM_PIXELS = 44  # above a curve, for the marks and its name, if the lane is high enough


class StatisticPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("dB over threshold", legend)
        self.panel = Pane("Statistic", _TIP, self)
        self.plotItem.layout.setContentsMargins(2, 2, 12, 1)
        self.curve, self.thresholds = Polyline(self.view, "#7f9db3"), Polyline(self.view, theme.DANGER)
        self.thresholds.pen.setStyle(Qt.PenStyle.DashLine)
        self.names = Texts(self.view)
        self._top_db = 10.0
        self._ticks: list[tuple[float, str]] = []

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
        rise = int(min(STACK_PIXELS, max(3, room_pixels / 4)))
        curves, legend = timeline.curves[::-1], self.legend
        zeros = [number * height - _FLOOR_DB for number in range(len(curves))]
        lanes = list(zip(curves, zeros, strict=True))
        self.curve.show_lines(
            (one.times_s - origin_s, np.maximum(one.over_db, _FLOOR_DB + 0.5) + zero) for one, zero in lanes
        )
        self.thresholds.show_lines((self.view.viewRange()[0], zero) for zero in zeros)
        self.names.show_texts(
            [
                Text(None, zero + _FLOOR_DB + height, self._name(one, len(curves)), theme.TEXT, 1)
                for one, zero in lanes
            ]
        )
        self.marks = [mark for one in curves for mark in one.marks]
        self.spots.show_spots(
            [
                Spot(
                    time_s - origin_s,
                    zero + over_db,
                    legend.shape(row[2]),
                    legend.colour(row[1]),
                    7,
                    -3 - place * rise,
                )
                for one, zero in lanes
                for (row, time_s, place, _, _), over_db in zip(one.marks, one.peaks_db, strict=True)
            ]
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
            (zero + level, str(level)) for zero in zeros for level in range(0, int(self._top_db) + 1, step)
        ]
        if ticks != self._ticks:
            self._ticks = ticks
            self.getAxis("left").setTicks([ticks])
