"""A method's marker shape in a user's colour, and the icons of the buttons. All are drawn, not loaded."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import cycle

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPainterPath, QPen, QPixmap, QPolygonF

from gui import theme
from testbed.results.views.palette import TRUTH
from testbed.search import is_own, method_name

Corners = tuple[tuple[float, float], ...]

# Outlines within the square from -1 to 1. A shape with none is a circle.
_SHAPES: dict[str, tuple[Corners, ...]] = {
    "dsa": (((-0.85, -0.85), (0.85, -0.85), (0.85, 0.85), (-0.85, 0.85)),),
    "csa": (((0, -1), (1, 0.85), (-1, 0.85)),),
    "joint": (((0, -1), (1, 0), (0, 1), (-1, 0)),),
    TRUTH: (((-1, 0), (1, 0)), ((0, -1), (0, 1))),
    "down": (((0, 1), (1, -0.85), (-1, -0.85)),),
    "left": (((-1, 0), (0.85, 1), (0.85, -1)),),
    "right": (((1, 0), (-0.85, 1), (-0.85, -1)),),
    "star": (((0, -1.1), (0.3, -0.3), (1.1, 0), (0.3, 0.3), (0, 1.1), (-0.3, 0.3), (-1.1, 0), (-0.3, -0.3)),),
    "swatch": (((-0.45, -1), (0.45, -1), (0.45, 1), (-0.45, 1)),),
    "play": (((-0.6, -0.8), (0.9, 0), (-0.6, 0.8)),),
    "stop": (((-0.7, -0.7), (0.7, -0.7), (0.7, 0.7), (-0.7, 0.7)),),
    "pause": tuple(((x, -0.8), (x + 0.45, -0.8), (x + 0.45, 0.8), (x, 0.8)) for x in (-0.7, 0.25)),
    "next": (((-0.8, -0.8), (0.4, 0), (-0.8, 0.8)), ((0.5, -0.8), (0.8, -0.8), (0.8, 0.8), (0.5, 0.8))),
    "previous": (
        ((0.8, -0.8), (-0.4, 0), (0.8, 0.8)),
        ((-0.5, -0.8), (-0.8, -0.8), (-0.8, 0.8), (-0.5, 0.8)),
    ),
}
_SPARE_GLYPHS = {"down": "▼", "left": "◀", "right": "▶", "star": "✦"}
_GLYPHS = {"dsa": "■", "csa": "▲", "joint": "◆", TRUTH: "+"} | _SPARE_GLYPHS
_PRINTED = {
    "dsa": "s",
    "csa": "^",
    "joint": "D",
    TRUTH: "+",
    "down": "v",
    "left": "<",
    "right": ">",
    "star": "*",
}


def shapes_of(methods: Sequence[str]) -> dict[str, str]:
    """The first of each built-in method has its shape. Further ones, and one's own, take spare shapes."""
    shapes: dict[str, str] = {}
    spare = cycle(_SPARE_GLYPHS)
    for method in methods:
        name = method_name(method)
        shapes[method] = next(spare) if is_own(name) or name in shapes.values() else name
    return shapes


def glyph(shape: str) -> str:
    return _GLYPHS.get(shape, "●")


def printed(shape: str) -> str:
    """Its name in matplotlib."""
    return _PRINTED.get(shape, "o")


@lru_cache(maxsize=512)
def symbol(shape: str, colour: str, size: int, hollow: bool = False, pixel_ratio: float = 1.0) -> QPixmap:
    """A picture `size` + 4 pixels wide, with the shape in its middle."""
    side = size + 4
    pixmap = QPixmap(round(side * pixel_ratio), round(side * pixel_ratio))
    pixmap.setDevicePixelRatio(pixel_ratio)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.translate(side / 2, side / 2)
    path = _outline(shape, size / 2)
    if hollow or shape == TRUTH:
        painter.strokePath(path, QPen(QColor(theme.PLOT), 3.6))
        painter.strokePath(path, QPen(QColor(colour), 1.7))
    else:
        painter.strokePath(path, QPen(QColor(theme.PLOT), 1.2))
        painter.fillPath(path, QColor(colour))
    painter.end()
    return pixmap


def icon(shape: str, colour: str = theme.TEXT) -> QIcon:
    picture = QIcon(symbol(shape, colour, 12, pixel_ratio=2.0))
    picture.addPixmap(symbol(shape, theme.FAINT, 12, pixel_ratio=2.0), QIcon.Mode.Disabled)
    return picture


def _outline(shape: str, radius: float) -> QPainterPath:
    path = QPainterPath()
    if shape not in _SHAPES:
        path.addEllipse(QRectF(-radius, -radius, 2 * radius, 2 * radius))
    for corners in _SHAPES.get(shape, ()):
        path.addPolygon(QPolygonF([QPointF(x * radius, y * radius) for x, y in corners]))
        path.closeSubpath()
    return path
