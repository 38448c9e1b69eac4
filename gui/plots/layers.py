"""Curves, pictures and marks for plots that change at every frame.

pyqtgraph's own items work out their bounds and colour tables at each change, in Python, which takes time
from the receivers. These simply cover the view. Each can also add itself to the `Drawing` of a saved figure.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath

from gui import theme
from gui.symbols import printed, symbol
from testbed.results.views.figure import Bar, Caption, Drawing, DrawnLine, Marker, Surface
from testbed.results.views.palette import method_title

_REACH_PIXELS = 8
_POINTS_A_PIXEL = 0.6  # on paper
_LEAST_BAR_PIXELS = 1.5


class Layer(pg.GraphicsObject):
    def __init__(self, view: pg.ViewBox, height: int) -> None:
        super().__init__()
        self._view, self._bounds = view, view.viewRect()
        self.setZValue(height)
        view.addItem(self, ignoreBounds=True)
        view.sigRangeChanged.connect(self._cover_view)

    def boundingRect(self) -> QRectF:
        return self._bounds

    def add_to(self, drawing: Drawing) -> None:
        raise NotImplementedError

    def _cover_view(self) -> None:
        self.prepareGeometryChange()
        self._bounds = self._view.viewRect()


class DataLine(NamedTuple):
    """A single number stands for all of its x or y. A saved figure has the data of one with a `name`."""

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    drawn: tuple[ArrayLike, ArrayLike] | None = None  # in place of x and y, such as in a lane of its own


class Polyline(Layer):
    """A line one pixel wide, broken wherever a value is NaN."""

    def __init__(self, view: pg.ViewBox, colour: str, name: str = "") -> None:
        super().__init__(view, 1)
        self._name, self._lines = name, list[DataLine]()
        self.pen = pg.mkPen(colour)
        self.x_values: NDArray[np.floating] = np.zeros(0)
        self.y_values: NDArray[np.floating] = np.zeros(0)
        self._path = QPainterPath()

    def show_colour(self, colour: str) -> None:
        self.pen.setColor(QColor(colour))

    def show_values(self, x: NDArray[np.floating], y: NDArray[np.floating]) -> None:
        self._lines = [DataLine(x, y, self._name)]
        self._trace(x, y)

    def show_lines(self, lines: Iterable[DataLine]) -> None:
        """Several that do not join."""
        self._lines = list(lines)
        drawn = (np.broadcast_arrays(*line.drawn or line[:2]) for line in self._lines)
        self._trace(*np.hstack([np.zeros((2, 0)), *(np.column_stack([one, [np.nan] * 2]) for one in drawn)]))

    def add_to(self, drawing: Drawing) -> None:
        colour, dashed = self.pen.color().name(), self.pen.style() == Qt.PenStyle.DashLine
        for line in self._lines:
            x, y = np.broadcast_arrays(line.x, line.y)
            drawn_x, drawn_y = np.broadcast_arrays(*line.drawn or (x, y))
            drawing.curves.append(DrawnLine(line.name, x, y, (drawn_x, drawn_y), colour, dashed))

    def _trace(self, x: NDArray[np.floating], y: NDArray[np.floating]) -> None:
        self.x_values, self.y_values = x, y
        self._path = pg.arrayToQPath(x, y, connect="finite")
        self.update()

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.strokePath(self._path, self.pen)


def stem_lines(
    x: ArrayLike, foot: float, tops: ArrayLike
) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """The values of a `Polyline` that draws an upright line at each x."""
    feet = np.full(np.shape(x), foot, float)
    return np.repeat(np.asarray(x, float), 3), np.column_stack([feet, tops, feet * np.nan]).ravel()


class Picture(Layer):
    """Indices into a table of colours, shaped [y, x], with the first row at the bottom."""

    def __init__(self, view: pg.ViewBox, colours: Sequence[int]) -> None:
        super().__init__(view, 0)
        self.shades = np.zeros((0, 0), np.uint8)
        self.place, self._power_db, self._levels_db = QRectF(), np.zeros((1, 1)), (0.0, 1.0)
        self._colours, self._image = list(colours), QImage()

    def add_to(self, drawing: Drawing) -> None:
        left, bottom, right, top = (
            self.place.left(),
            self.place.top(),
            self.place.right(),
            self.place.bottom(),
        )
        drawing.surface = Surface("Power (dBFS)", self._power_db, (left, right, bottom, top), self._levels_db)

    def show_shades(
        self, shades: NDArray[np.uint8], place: QRectF, power_db: np.ndarray, levels_db: tuple[float, float]
    ) -> None:
        """The shades stand for `power_db`, between those levels."""
        self.shades, self.place, self._power_db, self._levels_db = shades, place, power_db, levels_db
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
    user: str = ""  # whose it is and who found it, for a saved figure
    method: str = ""
    value: float | None = None  # what its height stands for, if not y; NaN for nothing


class Spots(Layer):
    """Marker shapes that keep their size at any zoom."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__(view, 10)
        self.spots: Sequence[Spot] = ()

    def show_spots(self, spots: Sequence[Spot]) -> None:
        self.spots = spots
        self.update()

    def add_to(self, drawing: Drawing) -> None:
        drawing.markers += [
            Marker(
                spot.user,
                spot.method and method_title(spot.method),
                spot.x,
                spot.y if spot.value is None else spot.value,
                spot.y,
                spot.below_pixels * _POINTS_A_PIXEL,
                printed(spot.shape),
                spot.colour,
                spot.size * _POINTS_A_PIXEL,
                spot.hollow,
            )
            for spot in self.spots
        ]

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
        for x, y, shape, colour, size, below_pixels, hollow, *_names in self.spots:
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


class Texts(Layer):
    """Plain text that keeps its size at any zoom, on a backing that keeps it readable over a curve."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__(view, 12)
        self.texts: Sequence[Text] = ()

    def show_texts(self, texts: Sequence[Text]) -> None:
        self.texts = texts
        self.update()

    def add_to(self, drawing: Drawing) -> None:
        for x, y, text, colour, right_pixels, below_pixels, _ in self.texts:
            right = x is None and right_pixels < 0
            offset = right_pixels * _POINTS_A_PIXEL, -below_pixels * _POINTS_A_PIXEL - 1
            drawing.captions.append(
                Caption(text, drawing.x_range[right] if x is None else x, y, offset, colour, right)
            )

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


class Bars(Layer):
    """Rectangles in the plot's own units. One that would be too narrow to see is drawn a little wider."""

    def __init__(self, view: pg.ViewBox) -> None:
        super().__init__(view, 4)
        self.bars: Sequence[Bar] = ()

    def show_bars(self, bars: Sequence[Bar]) -> None:
        if bars or self.bars:
            self.bars = bars
            self.update()

    def add_to(self, drawing: Drawing) -> None:
        drawing.bars += self.bars

    def paint(self, painter: QPainter, *_: object) -> None:
        least = _LEAST_BAR_PIXELS / (painter.transform().m11() or 1.0)
        for _name, left, right, bottom, top, colour, opacity in self.bars:
            box, ink = QRectF(left, bottom, max(right - left, least), top - bottom), QColor(colour)
            if opacity:
                ink.setAlphaF(opacity)
                painter.fillRect(box, ink)
            else:
                painter.setPen(pg.mkPen(ink))
                painter.drawRect(box)


def runs(flags: NDArray[np.bool_], edges: NDArray[np.floating]) -> list[list[float]]:
    """Where each run of true columns begins and ends. There is one more edge than there are columns."""
    return edges[np.flatnonzero(np.diff(flags, prepend=False, append=False))].reshape(-1, 2).tolist()
