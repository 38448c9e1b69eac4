"""A plot that is cheap to redraw, and the pieces that several plots share."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QPointF, QSize, Qt
from PyQt5.QtGui import QColor, QHelpEvent, QLinearGradient, QPainter, QPaintEvent
from PyQt5.QtWidgets import QGraphicsItem, QToolTip, QWidget

from gui import theme
from gui.plots.layers import Layer
from gui.widgets import plain_tip
from testbed.results.views.figure import Drawing, Ticks

AXIS_WIDTH = 50
# Brightness alone carries the power, which leaves the other colours to the users.
_MAP = pg.ColorMap([0, 0.35, 0.7, 1], ["#101a2e", "#1f4470", "#5c93b8", "#f2f8fc"])
COLOURS = [colour.rgb() for colour in _MAP.getLookupTable(nPts=256, mode=pg.ColorMap.QCOLOR)]


class Plot(pg.PlotWidget):
    """Its ranges are set by whoever fills it. Resting the pointer on it shows what `describe` says."""

    figure_inches = 2.6  # its height in a saved figure

    def __init__(
        self, x_label: str, y_label: str, view: pg.ViewBox | None = None, **axes: pg.AxisItem
    ) -> None:
        super().__init__(viewBox=view, axisItems=axes, enableMenu=False)
        self.view = self.getViewBox()
        self.view.disableAutoRange()
        self.view.setMouseEnabled(False, False)
        self.hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAcceptDrops(False)
        self.setMinimumSize(120, 60)
        self.plotItem.layout.setContentsMargins(2, 7, 12, 1)
        self._labels: dict[str, str] = {}
        self._ticks: dict[str, Ticks] = {}
        for side, text in (("bottom", x_label), ("left", y_label)):
            axis = self.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=theme.font(10), maxTickLevel=1, maxTextLevel=1, tickLength=3)
            axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
            axis.setPen(theme.FAINT)
            axis.setTextPen(theme.MUTED)
            axis.label.setFont(theme.font(10))
            self.name_axis(side, text)
        self.getAxis("left").setWidth(AXIS_WIDTH)
        self.getAxis("left").setStyle(hideOverlappingLabels=False)
        self.getAxis("bottom").setHeight(30)

    def name_axis(self, side: str, text: str) -> None:
        if self._labels.get(side) != text:
            self._labels[side] = text
            self.getAxis(side).setLabel(text)
            self.getAxis(side).resizeEvent()  # which centres the label

    def show_ticks(self, side: str, ticks: Ticks) -> None:
        if self._ticks.get(side) != ticks:
            self._ticks[side] = ticks
            self.getAxis(side).setTicks([ticks])

    def drawing(self, title: str) -> Drawing:
        """What it shows just now, for a saved figure."""
        labels, ticks = self._labels, self._ticks
        drawing = Drawing(title, labels["bottom"], labels["left"], *self.view.viewRange())
        drawing.x_ticks, drawing.y_ticks = ticks.get("bottom"), ticks.get("left")
        drawing.height_inches, drawing.square = self.figure_inches, bool(self.view.state["aspectLocked"])
        for layer in self.view.childGroup.childItems():
            if isinstance(layer, Layer) and layer.isVisible():
                layer.add_to(drawing)
        return drawing

    def show_range(self, x: Sequence[float] | None = None, y: Sequence[float] | None = None) -> None:
        """Costs nothing while the range stays the same."""
        for wanted, shown, key in zip((x, y), self.view.viewRange(), ("xRange", "yRange"), strict=True):
            if (
                wanted is not None
                and max(abs(wanted[k] - shown[k]) for k in (0, 1)) > (shown[1] - shown[0]) / 1e4
            ):
                self.view.setRange(**{key: tuple(wanted)}, padding=0)

    def describe(self, point: QPointF) -> str:
        return ""

    def viewportEvent(self, event: QEvent) -> bool:
        if not isinstance(event, QHelpEvent):
            return super().viewportEvent(event)
        place = self.mapToScene(event.pos())
        inside = self.view.sceneBoundingRect().contains(place)
        text = self.describe(self.view.mapSceneToView(place)) if inside else ""
        QToolTip.showText(event.globalPos(), plain_tip(text), self)
        return True


class ColourBar(QWidget):
    """The colours of a picture, from the lowest power to the highest."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(QSize(48, 8))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        gradient = QLinearGradient(0, 0, self.width(), 0)
        for share in np.linspace(0, 1, 9):
            gradient.setColorAt(share, QColor(COLOURS[round(255 * share)]))
        QPainter(self).fillRect(self.rect(), gradient)


def marker_pair(view: pg.ViewBox) -> pg.LinearRegionItem:
    """Two markers that can be dragged, A and B, with the span between them shaded. Hidden at first."""
    pair = pg.LinearRegionItem(
        brush=pg.mkBrush(255, 255, 255, 28),
        hoverBrush=pg.mkBrush(255, 255, 255, 40),
        pen=pg.mkPen(theme.TEXT),
        hoverPen=pg.mkPen(theme.WARNING, width=2),
        swapMode="sort",
    )
    for line, name in zip(pair.lines, "AB", strict=True):
        pg.InfLineLabel(line, name, position=0.1, color=theme.TEXT).setFont(theme.font(10))
    pair.setZValue(20)
    pair.hide()
    view.addItem(pair, ignoreBounds=True)
    return pair


def settled_range(shown: Sequence[float], low: float, high: float, step: float) -> tuple[float, float]:
    """A range in whole steps that holds `low` to `high`: the one shown, unless it is much too wide."""
    if shown[0] <= low <= shown[0] + 2.5 * step and shown[1] - 2.5 * step <= high <= shown[1]:
        return shown[0], shown[1]
    return float(np.floor(low / step - 0.2) * step), float(np.ceil(high / step + 0.2) * step)
