"""Frequency against time, with a mark over each burst for every user in it."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF

from gui import theme
from gui.legend import Legend
from gui.plots.base import COLOUR_MAP, ColourScale, Spot
from gui.plots.time_plot import GESTURES, STACK_PIXELS, TimePlot
from gui.widgets import Panel
from testbed.views.timeline import Timeline

_TIP = f"The spectrum over time. The marks say who was found in each burst. Gaps are black.\n{GESTURES}"


class WaterfallPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Offset (MHz)", legend)
        self.panel = Panel("Waterfall", _TIP, self)
        self._scale = ColourScale()
        self.panel.header.addWidget(self._scale)
        self.hideAxis("bottom")  # the statistic, right below, has the same one
        self.plotItem.layout.setContentsMargins(2, 4, 12, 6)
        self.image = pg.ImageItem(axisOrder="col-major")
        blank = np.array(pg.mkColor(theme.PLOT).getRgb()[:3], np.uint8)
        self.image.setLookupTable(np.vstack([blank, COLOUR_MAP.getLookupTable(nPts=255, alpha=False)]))
        self.view.addItem(self.image, ignoreBounds=True)
        self._timeline: Timeline | None = None

    def draw(self, timeline: Timeline) -> None:
        self._timeline = timeline
        picture, rate_hz, origin_s = timeline.waterfall, timeline.sample_rate_hz, self.view.origin_s
        half_mhz = rate_hz / 2e6
        self.image.setImage(timeline.shades, autoLevels=False, levels=None)
        width_s = (picture.stop - picture.start) / rate_hz
        self.image.setRect(QRectF(picture.start / rate_hz - origin_s, -half_mhz, width_s, 2 * half_mhz))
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
        power_db, pixel = self._timeline.waterfall.power_db, self.image.mapFromView(point)
        if 0 <= pixel.x() < power_db.shape[0] and 0 <= pixel.y() < power_db.shape[1]:
            there_db = power_db[int(pixel.x()), int(pixel.y())]
            text += f"\n{point.y():+.3f} MHz, " + (
                f"{there_db:.1f} dBFS" if np.isfinite(there_db) else "no samples"
            )
        return text
