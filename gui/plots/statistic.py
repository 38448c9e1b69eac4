"""Each method's statistic, its threshold and its triggers, in one lane a method."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from gui import theme
from gui.legend import Legend
from gui.model.timeline import StatisticCurve, Timeline
from gui.plots.layers import Curve, Spot
from gui.plots.time_plot import GESTURES, STACK_PIXELS, TimePlot
from gui.symbols import GLYPHS
from gui.widgets import Panel
from testbed.methods import METHODS
from testbed.views.palette import method_title

_TIP = (
    "How strongly each method believes that a preamble starts at this moment: its log likelihood ratio, "
    "in dB over the threshold (dashed) that follows from the false-alarm rate. "
    f"The marks are the users that it then named.\n{GESTURES}"
)
_FLOOR_DB = -8.0
_ROOM_PIXELS = 44  # above a curve, for the marks and its name, if the lane is high enough


class _LaneItems:
    def __init__(self, plot: TimePlot, method: str) -> None:
        self.curve = Curve(plot.view, "#7f9db3")
        self.threshold = pg.InfiniteLine(angle=0, pen=pg.mkPen(theme.DANGER, style=Qt.PenStyle.DashLine))
        self.name = pg.TextItem(color=theme.TEXT, anchor=(0, 0.1), fill=theme.PLOT)
        self.name.setZValue(15)
        self.name.textItem.document().setDocumentMargin(1)
        self.name.setFont(theme.font(10))
        self._title = f"{GLYPHS[method]} {method_title(method)}"
        self._place: object = None
        for item in (self.threshold, self.name):
            plot.view.addItem(item, ignoreBounds=True)
        self.show(False)

    def show(self, shown: bool) -> None:
        for item in (self.curve, self.threshold, self.name):
            item.setVisible(shown)

    def place(self, lane: StatisticCurve, left: float, zero: float, top: float) -> None:
        self.threshold.setValue(zero)
        if (place := (left, top, lane.threshold)) != self._place:
            self._place = place
            self.name.setPos(left, top)
            self.name.setText(self._title + (f"   threshold {lane.threshold:.3g}" if lane.threshold else ""))


class StatisticPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("dB over threshold", legend)
        self.panel = Panel("Statistic", _TIP, self)
        self.plotItem.layout.setContentsMargins(2, 2, 12, 1)
        self._items = {method: _LaneItems(self, method) for method in METHODS}
        self.lanes: dict[str, _LaneItems] = {}  # those in use
        self._top_db = 10.0
        self._ticks: list[tuple[float, str]] = []

    def draw(self, timeline: Timeline) -> None:
        self._keep_lanes([lane.method for lane in timeline.lanes])
        for items in self.lanes.values():
            items.show(timeline.searched)  # otherwise a hint stands there
        peak_db = max(float(np.fmax.reduce(lane.over_db, initial=5.0)) for lane in timeline.lanes)
        if not self._top_db - 9 < peak_db <= self._top_db:
            self._top_db = 2 * np.ceil(peak_db / 2)
        lane_pixels = max(1.0, self.view.height() / len(timeline.lanes))
        room_pixels = min(_ROOM_PIXELS, 0.42 * lane_pixels)
        height, origin_s = (self._top_db - _FLOOR_DB) / (1 - room_pixels / lane_pixels), self.view.origin_s
        self.show_range(y=(0, height * len(timeline.lanes)))
        rise = int(min(STACK_PIXELS, max(3, room_pixels / 4)))
        marks, spots, zeros = [], [], []
        for number, lane in enumerate(reversed(timeline.lanes)):
            items, zero = self.lanes[lane.method], number * height - _FLOOR_DB
            items.curve.show_values(lane.times_s - origin_s, np.maximum(lane.over_db, _FLOOR_DB + 0.5) + zero)
            items.place(lane, self.view.viewRange()[0][0], zero, (number + 1) * height)
            zeros.append(zero)
            marks += lane.marks
            spots += [
                Spot(
                    time_s - origin_s,
                    zero + over_db,
                    row[2],
                    self.legend.colour(row[1]),
                    7,
                    -3 - place * rise,
                )
                for (row, time_s, place, _), over_db in zip(lane.marks, lane.peaks_db, strict=True)
            ]
        self.marks = marks
        self.spots.show_spots(spots)
        self._label_lanes(zeros, height)

    def _keep_lanes(self, methods: list[str]) -> None:
        if methods != list(self.lanes):
            self.lanes = {method: self._items[method] for method in methods}
            for method, items in self._items.items():
                items.show(method in methods)

    def _label_lanes(self, zeros: list[float], height: float) -> None:
        pixels_a_db = self.view.height() / (height * len(zeros))
        step = next((step for step in (5, 10, 20, 30) if step * pixels_a_db >= 13), 100)
        ticks = [
            (zero + level, str(level)) for zero in zeros for level in range(0, int(self._top_db) + 1, step)
        ]
        if ticks != self._ticks:
            self._ticks = ticks
            self.getAxis("left").setTicks([ticks])
