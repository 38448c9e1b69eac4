"""What the plots against time share: the axis, the gestures and the selected span."""

import math
from collections.abc import Sequence

import pyqtgraph as pg
from PyQt5.QtCore import QPointF, Qt, pyqtSignal
from PyQt5.QtWidgets import QGraphicsSceneWheelEvent
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent, MouseDragEvent

from gui import theme, wording
from gui.legend import Legend
from gui.model.timeline import Mark
from gui.plots.base import Plot, marker_pair
from gui.plots.layers import Spot, Spots

GESTURES = "Wheel: zoom at the pointer. Drag: pan. Shift-drag: select a span. Click a mark: inspect it."
STACK_PIXELS = 8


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
        return [(next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= least), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.from_now:
            return [wording.prefixed(value, "s") if abs(value) > spacing / 2 else "now" for value in values]
        decimals = max(0, math.ceil(-math.log10(spacing) - 1e-9))
        written = self.clock.with_unit if self.names_unit else self.clock.text
        return [written(value + spacing / 1e3, decimals) for value in values]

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
    picked = pyqtSignal(object)  # the row of the mark that was clicked

    def __init__(self, y_label: str, legend: Legend) -> None:
        axis = TimeAxis(legend.clock)
        super().__init__("Time (s)", y_label, TimeView(), bottom=axis)
        self.axis, self.legend = axis, legend
        self.marks: Sequence[Mark] = ()
        self.spots = Spots(self.view)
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
            self.name_axis("bottom", "Time before now" if moving else f"Time ({self.legend.clock.unit})")

    def show_marks(self, marks: Sequence[Mark], top: float) -> None:
        """Stacked down from the top edge. Those that came with the file are hollow."""
        self.marks, legend, origin_s = marks, self.legend, self.view.origin_s
        self.spots.show_spots(
            [
                Spot(
                    time_s - origin_s,
                    top,
                    legend.shape(row[2]),
                    legend.colour(row[1]),
                    7,
                    6 + place * STACK_PIXELS,
                    stored,
                )
                for row, time_s, place, _, stored in marks
            ]
        )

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
            return self.legend.clock.with_unit(point.x() + self.view.origin_s, 6)
        mark = self.marks[index]
        stored = "\nAs stored in the file. The receivers have not got here yet." * mark.stored
        return wording.detection(mark.row, mark.time_s, self.legend.clock) + stored

    def _markers_moved(self) -> None:
        self.view.selected.emit(*self.markers.getRegion())

    def _pick(self, point: QPointF) -> None:
        if (index := self.spots.nearest(point)) is not None:
            self.picked.emit(self.marks[index].row)
