"""The whole capture, or a radio's last seconds: level, who was heard when, gaps, and what is unanalysed."""

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtWidgets import QGraphicsRectItem

from gui import theme
from gui.legend import Legend
from gui.model.overview import Overview, Strip
from gui.plots.layers import Polyline
from gui.plots.time_plot import TimePlot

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
        self.level = Polyline(self.view, theme.MUTED)
        self.lanes, self.gaps = pg.ImageItem(), pg.ImageItem()
        self.unanalysed: NDArray[np.bool_] = np.zeros(0, bool)
        self.in_view = QGraphicsRectItem()
        self.in_view.setPen(pg.mkPen("white"))
        self.in_view.setBrush(pg.mkBrush(255, 255, 255, 45))
        for item in (self.lanes, self.gaps, self.in_view):
            self.view.addItem(item, ignoreBounds=True)
        self.heard: dict[str, NDArray[np.bool_]] = {}
        self._whole: Overview | None = None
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
        self.level.show_values(left + (np.arange(columns) + 0.5) * (right - left) / columns, heights)
        lanes = np.zeros((max(_LEAST_LANES, len(heard)), columns, 4), np.uint8)
        for lane, user in zip(lanes[::-1], sorted(heard), strict=False):
            lane[heard[user]] = (*pg.mkColor(self.legend.colour(user)).getRgb()[:3], 190)
        gaps = np.zeros((1, columns, 4), np.uint8)
        self.unanalysed = strip.unanalysed
        gaps[0, strip.unanalysed] = (*pg.mkColor(theme.MUTED).getRgb()[:3], 110)
        gaps[0, whole.gaps] = (*pg.mkColor(theme.DANGER).getRgb()[:3], 170)
        for item, picture, bottom in ((self.lanes, lanes, _LEVEL_SHARE), (self.gaps, gaps, 0.0)):
            item.setImage(picture, autoLevels=False, levels=None)
            item.setRect(QRectF(left, bottom, right - left, 1 - bottom))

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
