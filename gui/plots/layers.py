"""Curves, pictures and marks for plots that change at every frame.

pyqtgraph's own items work out their bounds and colour tables at each change, in Python, which takes time
from the receivers. These simply cover the view.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath

from gui import theme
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


class Polyline(_Layer):
    """A line one pixel wide, broken wherever a value is NaN."""

    def __init__(self, view: pg.ViewBox, colour: str) -> None:
        super().__init__(view, 1)
        self.pen = pg.mkPen(colour)
        self.x_values: NDArray[np.floating] = np.zeros(0)
        self.y_values: NDArray[np.floating] = np.zeros(0)
        self._path = QPainterPath()

    def show_colour(self, colour: str) -> None:
        self.pen.setColor(QColor(colour))

    def show_values(self, x: NDArray[np.floating], y: NDArray[np.floating]) -> None:
        self.x_values, self.y_values = x, y
        self._path = pg.arrayToQPath(x, y, connect="finite")
        self.update()

    def show_lines(self, lines: Iterable[tuple[ArrayLike, ArrayLike]]) -> None:
        """Several that do not join, each as its x and its y. A single number stands for all of a line's."""
        parts = [np.column_stack([np.broadcast_arrays(x, y), [np.nan] * 2]) for x, y in lines]
        self.show_values(*np.hstack([np.zeros((2, 0)), *parts]))

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.strokePath(self._path, self.pen)


def stem_lines(
    x: ArrayLike, foot: float, tops: ArrayLike
) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """The values of a `Polyline` that draws an upright line at each x."""
    feet = np.full(np.shape(x), foot, float)
    return np.repeat(np.asarray(x, float), 3), np.column_stack([feet, tops, feet * np.nan]).ravel()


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
    tip: str = ""  # shown while the pointer rests on it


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

    def tip_at(self, point: QPointF) -> str:
        return "" if (index := self.nearest(point)) is None else self.spots[index].tip

    def paint(self, painter: QPainter, *_: object) -> None:
        move, ratio, draw = painter.transform(), self.getViewWidget().devicePixelRatioF(), painter.drawPixmap
        x_scale, y_scale, x_shift, y_shift = move.m11(), move.m22(), move.dx() - 1.5, move.dy() - 1.5
        painter.resetTransform()
        for x, y, shape, colour, size, below_pixels, hollow, _tip in self.spots:
            left, top = x * x_scale + x_shift - size / 2, y * y_scale + y_shift - size / 2
            if -50 < left < 1e5 and -50 < top < 1e5:
                draw(int(left), int(top) + below_pixels, symbol(shape, colour, size, hollow, ratio))


class Text(NamedTuple):
    """Its top left corner is so many pixels right of and below a point.

    With no x it keeps to the left edge of the view, or to the right one if `right_pixels` is negative.
    """

    x: float | None
    y: float
    text: str
    colour: str
    right_pixels: int = 0
    below_pixels: int = 0
    bold: bool = False


class Texts(_Layer):
    """Plain text that keeps its size at any zoom, on a backing that keeps it readable over a curve."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__(view, 12)
        self.texts: Sequence[Text] = ()

    def show_texts(self, texts: Sequence[Text]) -> None:
        self.texts = texts
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        move, font, backing = painter.transform(), theme.font(11), QColor(theme.PLOT)
        backing.setAlpha(190)
        frame = move.mapRect(self._bounds)
        painter.resetTransform()
        for x, y, text, colour, right_pixels, below_pixels, bold in self.texts:
            font.setBold(bold)
            painter.setFont(font)
            size = painter.fontMetrics().size(0, text)
            place = move.map(QPointF(x or 0.0, y))
            if x is None:
                place.setX(frame.left() if right_pixels >= 0 else frame.right() - size.width())
            box = QRectF(place.x() + right_pixels, place.y() + below_pixels, size.width(), size.height())
            painter.fillRect(box, backing)
            painter.setPen(QColor(colour))
            painter.drawText(box, 0, text)


class Boxes(_Layer):
    """Outlines of rectangles in the plot's own units."""

    def __init__(self, view: pg.ViewBox, colour: str) -> None:
        super().__init__(view, 4)
        self.boxes: Sequence[QRectF] = ()
        self._pen = pg.mkPen(colour)

    def show_boxes(self, boxes: Sequence[QRectF]) -> None:
        self.boxes = boxes
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setPen(self._pen)
        for box in self.boxes:
            painter.drawRect(box)
