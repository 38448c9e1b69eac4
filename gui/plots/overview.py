"""The whole capture, or a radio's last seconds: level, who was heard when, gaps, and what is unanalysed."""

from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtWidgets import QGraphicsRectItem

from gui import theme
from gui.legend import Legend
from gui.model.overview import Overview, Strip
from gui.plots.layers import Bars, DataLine, Polyline, runs
from gui.plots.time_plot import TimePlot
from testbed.results.views.figure import Bar, Drawing

_LEVEL_SHARE = 0.4  # of the height; the users' lanes lie above
_LEAST_LANES = 3


class OverviewPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("", legend)
        self.hideAxis("left")
        self.axis.showLabel(False)
        self.axis.names_unit = True
        self.axis.setHeight(18)
        self.plotItem.layout.setContentsMargins(4, 2, 4, 0)
        self.setMinimumSize(120, 52)
        self.setFixedHeight(52)
        self.show_range(y=(0, 1))
        self.level, self.lanes = Polyline(self.view, theme.MUTED), Bars(self.view)
        self.name_axis("left", "Level (dBFS)")
        self.unanalysed: NDArray[np.bool_] = np.zeros(0, bool)
        self.in_view = QGraphicsRectItem()
        self.in_view.setPen(pg.mkPen("white"))
        self.in_view.setBrush(pg.mkBrush(255, 255, 255, 45))
        self.in_view.setZValue(6)
        self.view.addItem(self.in_view, ignoreBounds=True)
        self.heard: dict[str, NDArray[np.bool_]] = {}
        self._whole: Overview | None = None
        self._lane_ticks: list[tuple[float, str]] = []
        self.plotItem.hide()

    def draw(self, strip: Strip | None, rate_hz: float) -> None:
        self.plotItem.setVisible(strip is not None)
        if strip is None:
            self._whole = None
            return
        self._whole, self.heard = whole, heard = strip.overview, strip.heard
        self.show_span(whole.start / rate_hz, whole.stop / rate_hz, strip.moving)
        (left, right), columns = self.view.viewRange()[0], len(whole.level_db)
        low_db = np.fmin.reduce(whole.level_db)
        range_db = np.fmax(10, np.fmax.reduce(whole.level_db) - low_db)
        heights = 0.04 + (whole.level_db - low_db) / range_db * (_LEVEL_SHARE - 0.08)
        edges = np.linspace(left, right, columns + 1)
        middles = (edges[:-1] + edges[1:]) / 2
        self.level.show_lines([DataLine(middles, whole.level_db, "level", (middles, heights))])
        pitch, bars = (1 - _LEVEL_SHARE) / max(_LEAST_LANES, len(heard)), []
        self._lane_ticks = [(float(np.fmin.reduce(heights)), f"{low_db:.0f}")]
        for place, user in enumerate(sorted(heard)):
            top, colour = 1 - place * pitch, self.legend.colour(user)
            bars += [Bar(f"user {user}", a, b, top - pitch, top, colour) for a, b in runs(heard[user], edges)]
            self._lane_ticks.append((top - pitch / 2, f"user {user}"))
        self.unanalysed = strip.unanalysed
        bars += [Bar("not analysed", a, b, 0, 1, theme.MUTED, 0.43) for a, b in runs(strip.unanalysed, edges)]
        self.lanes.show_bars(bars)
        self.show_losses(runs(whole.gaps, edges + self.view.origin_s))

    def drawing(self, title: str) -> Drawing:
        return replace(super().drawing(title), y_ticks=self._lane_ticks)

    def show_view(self, start_s: float, stop_s: float) -> None:
        self.in_view.setVisible(not self.axis.from_now)
        if not self.axis.from_now:
            self.in_view.setRect(QRectF(start_s, 0.01, stop_s - start_s, 0.98))

    def describe(self, point: QPointF) -> str:
        if self._whole is None:
            return ""
        left, right = self.view.viewRange()[0]
        columns = len(self._whole.level_db)
        column = int(np.clip((point.x() - left) / (right - left) * columns, 0, columns - 1))
        level_db = self._whole.level_db[column]
        users = ", ".join(user for user in sorted(self.heard) if self.heard[user][column])
        lines = [
            super().describe(point) + (f", {level_db:.0f} dBFS" if np.isfinite(level_db) else ""),
            f"Heard: {users}" if users else "",
            "A gap: samples were lost or left out, or the radio was retuned."
            if self._whole.gaps[column]
            else "",
            "Not analysed." * bool(self.unanalysed[column]),
            "Click to go there. Shift-drag to select a span.",
        ]
        return "\n".join(filter(None, lines))
