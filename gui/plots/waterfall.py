"""Frequency against time, with a mark over each burst for every user in it."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF

from gui import theme
from gui.legend import Legend
from gui.model.timeline import Timeline
from gui.plots.base import COLOURS, ColourScale
from gui.plots.layers import Picture, Spot
from gui.plots.time_plot import GESTURES, STACK_PIXELS, TimePlot
from gui.widgets import Panel

_TIP = f"The spectrum over time. The marks say who was found in each burst. Gaps are black.\n{GESTURES}"


class WaterfallPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Offset (MHz)", legend)
        self.panel = Panel("Waterfall", _TIP, self)
        self._scale = ColourScale()
        self.panel.header.addWidget(self._scale)
        self.hideAxis("bottom")  # the statistic, right below, has the same one
        self.plotItem.layout.setContentsMargins(2, 4, 12, 6)
        self.picture = Picture(self.view, [pg.mkColor(theme.PLOT).rgb(), *COLOURS[1:]])
        self._timeline: Timeline | None = None

    def draw(self, timeline: Timeline) -> None:
        self._timeline = timeline
        picture, rate_hz, origin_s = timeline.waterfall, timeline.sample_rate_hz, self.view.origin_s
        half_mhz = rate_hz / 2e6
        left_s, width_s = picture.start / rate_hz - origin_s, (picture.stop - picture.start) / rate_hz
        self.picture.show_shades(timeline.shades.T, QRectF(left_s, -half_mhz, width_s, 2 * half_mhz))
        self.show_range(y=(-half_mhz, half_mhz))
        self._scale.show_levels(*timeline.levels_db)
        self.marks = timeline.marks
        colour = self.legend.colour
        self.spots.show_spots(
            [
                Spot(time_s - origin_s, half_mhz, row[2], colour(row[1]), 7, 6 + place * STACK_PIXELS)
                for row, time_s, place, _ in self.marks
            ]
        )

    def describe(self, point: QPointF) -> str:
        text = super().describe(point)
        if self._timeline is None or self.spots.nearest(point) is not None:
            return text
        power_db, place = self._timeline.waterfall.power_db, self.picture.place
        shares = (point.x() - place.x()) / place.width(), (point.y() - place.y()) / place.height()
        if not all(0 <= share < 1 for share in shares):
            return text
        there_db = power_db[int(shares[0] * power_db.shape[0]), int(shares[1] * power_db.shape[1])]
        return f"{text}\n{point.y():+.3f} MHz, " + (
            f"{there_db:.1f} dBFS" if np.isfinite(there_db) else "a gap"
        )
