"""Frequency against time, with a mark over each burst for every user in it, and a file's annotations."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF

from gui import theme, wording
from gui.legend import Legend
from gui.model.timeline import Timeline
from gui.plots.base import COLOURS
from gui.plots.layers import Bars, Picture, Text, Texts
from gui.plots.time_plot import TimePlot
from testbed.results.views.figure import Bar

_LETTER_PIXELS, _LINE_PIXELS = 7, 15  # about the room that a label takes; one that finds none is left out


class WaterfallPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Offset (MHz)", legend)
        self.hideAxis("bottom")  # the statistic, right below, has the same one
        self.plotItem.layout.setContentsMargins(2, 4, 12, 6)
        self.picture = Picture(self.view, [pg.mkColor(theme.PLOT).rgb(), *COLOURS[1:]])
        self.annotations, self.labels = Bars(self.view), Texts(self.view)
        self._timeline: Timeline | None = None
        self._unit_hz = 1e6

    def draw(self, timeline: Timeline) -> None:
        self._timeline = timeline
        picture, rate_hz, origin_s = timeline.waterfall, timeline.sample_rate_hz, self.view.origin_s
        unit, self._unit_hz = ("MHz", 1e6) if timeline.band_hz >= 4e5 else ("kHz", 1e3)
        half = timeline.band_hz / 2 / self._unit_hz
        left_s, width_s = picture.start / rate_hz - origin_s, (picture.stop - picture.start) / rate_hz
        place = QRectF(left_s, -half, width_s, 2 * half)
        self.picture.show_shades(timeline.shades.T, place, picture.power_db.T, timeline.levels_db)
        self.name_axis("left", f"{'Folded offset' if timeline.folding > 1 else 'Offset'} ({unit})")
        self.show_range(y=(-half, self.with_band(-half, half)))
        step = float(f"{half / 2:.1g}")
        self.show_ticks("left", [(k * step, f"{k * step:g}") for k in range(-3, 4) if abs(k) * step <= half])
        self.show_marks(timeline.marks)
        if timeline.annotations or self.annotations.bars:
            self._draw_annotations(timeline, half)

    def _draw_annotations(self, timeline: Timeline, half: float) -> None:
        rate_hz, boxes, labels = timeline.sample_rate_hz, [], list[Text]()
        (pixel_s, pixel_height), taken = self.view.viewPixelSize(), list[QRectF]()
        for one in timeline.annotations:
            times_s = np.clip([one.start / rate_hz, one.stop / rate_hz], timeline.start_s, timeline.stop_s)
            left, right = times_s - self.view.origin_s
            low, high = np.clip(
                [one.low_hz / self._unit_hz, one.high_hz / self._unit_hz], -0.99 * half, 0.99 * half
            )
            name = " ".join((one.label or one.comment).split())[:24]
            boxes.append(Bar(f"annotation {name}", left, right, low, high, theme.GOOD, 0.0))
            place = QRectF(
                left, high, (len(name) + 1) * _LETTER_PIXELS * pixel_s, _LINE_PIXELS * pixel_height
            )
            if name and not any(place.intersects(other) for other in taken):
                taken.append(place)
                labels.append(
                    Text(left, high, name, theme.GOOD, 0, -_LINE_PIXELS if place.bottom() < half else 1)
                )
        self.annotations.show_bars(boxes)
        self.labels.show_texts(labels)

    def describe(self, point: QPointF) -> str:
        text = super().describe(point)
        if self._timeline is None or self.spots.nearest(point) is not None:
            return text
        power_db, place = self._timeline.waterfall.power_db, self.picture.place
        shares = (point.x() - place.x()) / place.width(), (point.y() - place.y()) / place.height()
        if not all(0 <= share < 1 for share in shares):
            return text
        there_db = power_db[int(shares[0] * power_db.shape[0]), int(shares[1] * power_db.shape[1])]
        level = f"{there_db:.1f} dBFS" if np.isfinite(there_db) else "a gap"
        notes = [
            f"Annotation: {' - '.join(filter(None, (one.label, one.comment)))[:300] or 'no label'}"
            for one, box in zip(self._timeline.annotations, self.annotations.bars, strict=True)
            if box.left <= point.x() <= box.right and box.bottom <= point.y() <= box.top
        ]
        return "\n".join([text, f"{wording.prefixed(point.y() * self._unit_hz, 'Hz')}, {level}", *notes[:5]])
