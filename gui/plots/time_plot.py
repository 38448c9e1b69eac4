"""What the plots against time share: the axis, the gestures and the selected span."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, Qt, pyqtSignal
from PyQt5.QtWidgets import QGraphicsSceneWheelEvent
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent, MouseDragEvent

from gui import theme, wording
from gui.legend import Legend
from gui.model.timeline import Mark
from gui.plots.base import Plot, marker_pair
from gui.plots.layers import Bars, Spot, Spots
from testbed.results.views.figure import Bar, Drawing

GESTURES = "Wheel: zoom at the pointer. Drag: pan. Shift-drag: select a span. Click a mark: inspect it."
BAND_PIXELS = 20  # above a plot's data, for its marks
_STACK_PIXELS = 7
_CLOCK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200)


def _decimals(step_s: float) -> int:
    return max(0, math.ceil(-math.log10(step_s) - 1e-9))


class TimeAxis(pg.AxisItem):
    """While the stream moves it counts back from now, so that the numbers stand still."""

    def __init__(self, clock: wording.Clock) -> None:
        super().__init__("bottom")
        self.clock = clock
        self.from_now = False
        self.names_unit = False  # at each tick, where there is no room for a label

    def tickSpacing(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, float]]:
        least = (maxVal - minVal) * (115 if self.clock.unit == "UTC" else 75) / max(size, 1)
        decade = 10.0 ** math.floor(math.log10(least or 1.0))
        step = next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= least)
        if self.from_now or not (self.clock.wants_utc and step >= 1 and (utc := self.clock.utc(minVal))):
            return [(step, 0)]
        step = next((one for one in _CLOCK_STEPS_S if one >= least), math.ceil(least / 86400) * 86400)
        return [(step, (minVal - utc.timestamp()) % step)]  # on whole minutes and hours

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.from_now:
            return [wording.prefixed(value, "s") if abs(value) > spacing / 2 else "now" for value in values]
        written = self.clock.with_unit if self.names_unit else self.clock.text
        return [written(value + self.slack_s(spacing), _decimals(spacing)) for value in values]

    def slack_s(self, step_s: float) -> float:
        """Added to a tick's time, so that one which is a hair early does not read a whole digit less."""
        return 0.4 * 10.0 ** -_decimals(step_s)

    def refresh(self) -> None:
        self.picture = None
        self.update()


class TimeView(pg.ViewBox):
    """Turns the mouse into requests, in seconds of the stream. It never moves by itself."""

    zoomed = pyqtSignal(float, float)  # the factor, and the time that stays in place
    panned = pyqtSignal(float)
    dragged_to = pyqtSignal(float)
    selected = pyqtSignal(float, float)
    clicked = pyqtSignal(QPointF)

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.origin_s = 0.0  # the time of the stream at x = 0
        self._pressed_s = 0.0

    def wheelEvent(self, ev: QGraphicsSceneWheelEvent, axis: int | None = None) -> None:
        ev.accept()
        self.zoomed.emit(0.998 ** ev.delta(), self._time_s(ev.scenePos()))

    def mouseClickEvent(self, ev: MouseClickEvent) -> None:
        ev.accept()
        self.clicked.emit(self.mapSceneToView(ev.scenePos()))

    def mouseDragEvent(self, ev: MouseDragEvent, axis: int | None = None) -> None:
        ev.accept()
        if ev.isStart():
            self._pressed_s = self._time_s(ev.buttonDownScenePos())
        now_s = self._time_s(ev.scenePos())
        if ev.modifiers() & Qt.KeyboardModifier.ShiftModifier or ev.button() == Qt.MouseButton.RightButton:
            self.selected.emit(*sorted((self._pressed_s, now_s)))
        else:
            self.panned.emit(self._time_s(ev.lastScenePos()) - now_s)
            self.dragged_to.emit(now_s)

    def _time_s(self, place: QPointF) -> float:
        return self.mapSceneToView(place).x() + self.origin_s


class TimePlot(Plot):
    """Every plot over time is one, so that each of them marks where samples were lost."""

    picked = pyqtSignal(object)  # the row of the mark that was clicked

    def __init__(self, y_label: str, legend: Legend) -> None:
        axis = TimeAxis(legend.clock)
        super().__init__("Time (s)", y_label, TimeView(), bottom=axis)
        self.axis, self.legend = axis, legend
        self.marks: Sequence[Mark] = ()
        self.spots, self.losses = Spots(self.view), Bars(self.view)
        self._selected = False
        self.markers = marker_pair(self.view)
        self.markers.sigRegionChanged.connect(self._markers_moved)
        self.view.clicked.connect(self._pick)
        self.pinned = pg.InfiniteLine(pen=pg.mkPen(theme.WARNING, style=Qt.PenStyle.DashLine))
        self.pinned.setZValue(5)
        self.pinned.hide()
        self.view.addItem(self.pinned, ignoreBounds=True)

    def show_span(self, start_s: float, stop_s: float, moving: bool) -> None:
        self.view.origin_s = stop_s if moving else 0.0
        if moving != self.axis.from_now:
            self.axis.from_now = moving
            self.axis.refresh()
        self.show_range(x=(start_s - self.view.origin_s, stop_s - self.view.origin_s))
        self.markers.setVisible(self._selected and not moving)
        if self.axis.label.isVisible():
            self.name_axis("bottom", "Time before now" if moving else f"Time ({self.axis.clock.unit})")

    def with_band(self, bottom: float, top: float) -> float:
        """The top of a range that leaves a band for the marks above the data."""
        return top + (top - bottom) * BAND_PIXELS / max(self.view.height() - BAND_PIXELS, 2 * BAND_PIXELS)

    def show_marks(self, marks: Sequence[Mark]) -> None:
        self.marks = marks
        self.spots.show_spots(self.band_of(marks, self.view.viewRange()[1][1], BAND_PIXELS))

    def band_of(self, marks: Sequence[Mark], top: float, pixels: float) -> list[Spot]:
        """Each burst's users from `top` down, the strongest first. Those that came with a file are hollow."""
        legend, origin_s = self.legend, self.view.origin_s
        pitch = min(_STACK_PIXELS, (pixels - 8) / max(1, *(mark.place for mark in marks), 1))
        size = 7 if pitch > 5 else 5
        return [
            Spot(
                time_s - origin_s,
                top,
                legend.shape(row[2]),
                legend.colour(row[1]),
                size,
                round(4 + place * pitch),
                stored,
                "",
                row[1],
                row[2],
                math.nan,
            )
            for row, time_s, place, _, stored in marks
        ]

    def show_losses(self, spans_s: Iterable[Sequence[float]]) -> None:
        """Call it once the range is set."""
        origin_s, (bottom, top) = self.view.origin_s, self.view.viewRange()[1]
        self.losses.show_bars(
            [
                Bar("lost", start - origin_s, stop - origin_s, bottom, top, theme.DANGER, 0.45)
                for start, stop in spans_s
            ]
        )

    def drawing(self, title: str) -> Drawing:
        """Its axis gives the times themselves, even while the screen counts back from now."""
        drawing, clock, origin_s = super().drawing(title), self.axis.clock, self.view.origin_s
        start, stop = (x + origin_s for x in drawing.x_range)
        ((step, shift),) = self.axis.tickSpacing(start, stop, 700)
        times_s = shift + step * np.arange(math.ceil((start - shift) / step), (stop - shift) // step + 1)
        drawing.x_ticks = [
            (x - origin_s, clock.text(x + self.axis.slack_s(step), _decimals(step))) for x in times_s.tolist()
        ]
        drawing.x_label, drawing.x_origin = f"Time ({clock.unit})", origin_s
        drawing.x_column = "Time (s)"
        return drawing

    def show_pinned(self, time_s: float | None) -> None:
        self.pinned.setVisible(time_s is not None)
        self.pinned.setValue(time_s or 0.0)

    def show_selection(self, span_s: tuple[float, float] | None) -> None:
        self._selected = span_s is not None
        self.markers.setVisible(self._selected and not self.axis.from_now)
        if span_s and span_s != self.markers.getRegion():
            self.markers.sigRegionChanged.disconnect(self._markers_moved)
            self.markers.setRegion(span_s)
            self.markers.sigRegionChanged.connect(self._markers_moved)

    def describe(self, point: QPointF) -> str:
        index = self.spots.nearest(point)
        if index is None:
            return self.axis.clock.with_unit(point.x() + self.view.origin_s, 6)
        mark = self.marks[index]
        stored = "\nAs stored in the file. The receivers have not got here yet." * mark.stored
        return wording.detection(mark.row, mark.time_s, self.axis.clock) + stored

    def _markers_moved(self) -> None:
        self.view.selected.emit(*self.markers.getRegion())

    def _pick(self, point: QPointF) -> None:
        if self.marks and (index := self.spots.nearest(point)) is not None:
            self.picked.emit(self.marks[index].row)
