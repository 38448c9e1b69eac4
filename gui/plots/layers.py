"""Curves, pictures and marks for plots that change at every frame.

pyqtgraph's own items work out their bounds and colour tables at each change, in Python, which takes time
from the receivers. These simply cover the view.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QImage, QPainter, QPainterPath

from gui.symbols import symbol

_REACH_PIXELS = 8


class _Layer(pg.GraphicsObject):
    def __init__(self, view: pg.ViewBox, height: int) -> None:
        super().__init__()
        self._view, self._bounds = view, view.viewRect()
        self.setZValue(height)
        view.addItem(self, ignoreBounds=True)
        view.sigRangeChanged.connect(self._cover_view)

    def boundingRect(self) -> QRectF:
        return self._bounds

    def _cover_view(self) -> None:
        self.prepareGeometryChange()
        self._bounds = self._view.viewRect()


class Curve(_Layer):
    """A line one pixel wide, broken wherever a value is NaN."""

    def __init__(self, view: pg.ViewBox, colour: str) -> None:
        super().__init__(view, 1)
        self.pen = pg.mkPen(colour)
        self.x_values: NDArray[np.floating] = np.zeros(0)
        self.y_values: NDArray[np.floating] = np.zeros(0)
        self._path = QPainterPath()

    def show_values(self, x: NDArray[np.floating], y: NDArray[np.floating]) -> None:
        self.x_values, self.y_values = x, y
        self._path = pg.arrayToQPath(x, y, connect="finite")
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.strokePath(self._path, self.pen)


class Picture(_Layer):
    """Indices into a table of colours, shaped [y, x], with the first row at the bottom."""

    def __init__(self, view: pg.ViewBox, colours: Sequence[int]) -> None:
        super().__init__(view, 0)
        self.shades = np.zeros((0, 0), np.uint8)
        self.place = QRectF()
        self._colours, self._image = list(colours), QImage()

    def show_shades(self, shades: NDArray[np.uint8], place: QRectF) -> None:
        self.shades, self.place = shades, place
        pixels, (height, width) = shades.tobytes(), shades.shape
        indexed = QImage(pixels, width, height, width, QImage.Format.Format_Indexed8)
        indexed.setColorTable(self._colours)
        self._image = indexed.convertToFormat(QImage.Format.Format_RGB32)
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.drawImage(self.place, self._image)


class Spot(NamedTuple):
    x: float
    y: float
    shape: str
    colour: str
    size: int = 7
    below_pixels: int = 0
    hollow: bool = False


class Spots(_Layer):
    """Marker shapes that keep their size at any zoom."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__(view, 10)
        self.spots: Sequence[Spot] = ()

    def show_spots(self, spots: Sequence[Spot]) -> None:
        self.spots = spots
        self.update()

    def nearest(self, point: QPointF) -> int | None:
        """The index of the spot under a point of the plot, if there is one."""
        if not self.spots:
            return None
        width, height = self._view.viewPixelSize()
        distances = [
            np.hypot((spot.x - point.x()) / width, (spot.y - point.y()) / height - spot.below_pixels)
            for spot in self.spots
        ]
        return int(np.argmin(distances)) if min(distances) <= _REACH_PIXELS else None

    def paint(self, painter: QPainter, *_: object) -> None:
        move, ratio, draw = painter.transform(), self.getViewWidget().devicePixelRatioF(), painter.drawPixmap
        x_scale, y_scale, x_shift, y_shift = move.m11(), move.m22(), move.dx() - 1.5, move.dy() - 1.5
        painter.resetTransform()
        for x, y, shape, colour, size, below_pixels, hollow in self.spots:
            left, top = x * x_scale + x_shift - size / 2, y * y_scale + y_shift - size / 2
            if -50 < left < 1e5 and -50 < top < 1e5:
                draw(int(left), int(top) + below_pixels, symbol(shape, colour, size, hollow, ratio))
