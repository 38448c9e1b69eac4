"""A plot as a figure for a paper: on white, with no controls in it, and with its data as CSV."""

import colorsys
import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from captures import InputError
from captures.support.disk import drafts_of
from captures.support.errors import writing_errors
from captures.support.text import csv_text

FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
_WIDTH_INCHES, _PNG_DPI = 7.0, 300  # across both columns of a journal's page
_MOST_IN_KEY, _KEY_LETTERS = 24, 100  # entries, and the width of a line of them
_STYLE: Any = {"font.size": 8, "pdf.fonttype": 42, "svg.fonttype": "none", "text.parse_math": False}

Values = NDArray[np.floating]
Ticks = Sequence[tuple[float, str]]


class DrawnLine(NamedTuple):
    """`drawn` is where it lies in the plot, which may stack it in a lane. One with no name holds no data."""

    name: str
    x: Values
    y: Values
    drawn: tuple[Values, Values]
    colour: str
    dashed: bool


class Marker(NamedTuple):
    user: str
    receiver: str
    x: float
    y: float  # NaN where its height means nothing
    drawn_y: float
    below_points: float
    symbol: str  # as matplotlib names it
    colour: str
    size_points: float
    hollow: bool


class Caption(NamedTuple):
    text: str
    x: float
    y: float
    offset_points: tuple[float, float]
    colour: str
    right: bool  # whether it ends at its place, rather than begins there


class Bar(NamedTuple):
    """A stretch of x, such as a gap or the time in which a user was heard."""

    name: str
    left: float
    right: float
    bottom: float
    top: float
    colour: str
    opacity: float = 1.0  # 0 draws only its outline


class Surface(NamedTuple):
    label: str
    values: Values  # [y, x], with the first row at the bottom
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    levels: tuple[float, float]


@dataclass
class Drawing:
    """One pair of axes. Its colours are those of the dark window."""

    title: str
    x_label: str
    y_label: str
    x_range: Sequence[float]
    y_range: Sequence[float]
    x_ticks: Ticks | None = None
    y_ticks: Ticks | None = None
    height_inches: float = 2.6
    square: bool = False
    curves: list[DrawnLine] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    bars: list[Bar] = field(default_factory=list)
    surface: Surface | None = None
    x_origin: float = 0.0  # what x = 0 stands for, in a plot that counts back from now
    markers_are_key: bool = False  # they only tell the curves apart
    x_column: str = ""  # in place of `x_label`, where the ticks write x in another unit


def save_figure(path: Path, drawings: Sequence[Drawing]) -> Path:
    """One below the other. Returns the path of the CSV file, which has the figure's name."""
    import matplotlib
    from matplotlib.figure import Figure

    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"A figure is a PDF, SVG or PNG file, so name it {path.with_suffix('.pdf').name}.")
    heights, data = [drawing.height_inches for drawing in drawings], path.with_suffix(".csv")
    with drafts_of(path, data) as drafts, writing_errors(path), matplotlib.rc_context(_STYLE):
        figure = Figure((_WIDTH_INCHES, sum(heights)), facecolor="white", layout="constrained")
        column = figure.subplots(len(drawings), squeeze=False, height_ratios=heights)[:, 0]
        for axes, drawing in zip(column, drawings, strict=True):
            _draw(axes, drawing)
            if drawing is drawings[0] or drawing.title != drawings[0].title:
                axes.set_title(drawing.title, loc="left", fontsize=8)
        figure.savefig(drafts[0], format=path.suffix[1:].lower(), dpi=_PNG_DPI)
        with drafts[1].open("w", newline="", encoding="utf-8") as file:
            _write_data(file, drawings)
    return data


def _draw(axes: Any, drawing: Drawing) -> None:
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import offset_copy

    if surface := drawing.surface:
        low, high = surface.levels
        shown = axes.imshow(
            surface.values, "Blues", aspect="auto", vmin=low, vmax=high, origin="lower", extent=surface.extent
        )
        axes.figure.colorbar(shown, ax=axes, label=surface.label, pad=0.015)
    for bar in drawing.bars:
        ink = _on_white(bar.colour)
        look = (
            {"color": ink, "alpha": bar.opacity} if bar.opacity else {"edgecolor": ink, "facecolor": "none"}
        )
        axes.fill_between([bar.left, bar.right], bar.bottom, bar.top, linewidth=0.5, **look)
    for curve in drawing.curves:
        axes.plot(*curve.drawn, "--" if curve.dashed else "-", color=_on_white(curve.colour), linewidth=0.7)
    alike: dict[tuple[Any, ...], list[Marker]] = {}
    for one in drawing.markers:
        alike.setdefault((one.symbol, one.colour, one.size_points, one.hollow, one.below_points), []).append(
            one
        )
    for (symbol, colour, size, hollow, below), markers in alike.items():
        axes.plot(
            [one.x for one in markers],
            [one.drawn_y for one in markers],
            transform=offset_copy(axes.transData, axes.figure, y=-below, units="points"),
            **_marker_look(symbol, _on_white(colour), size, hollow),
            path_effects=[withStroke(linewidth=2.2, foreground="white")] if surface and hollow else [],
        )
    for text, x, y, offset, colour, right in drawing.captions:
        place = {"textcoords": "offset points", "ha": "right" if right else "left", "va": "top"}
        axes.annotate(text, (x, y), offset, color=_on_white(colour), annotation_clip=False, **place)
    _label(axes, drawing)
    _add_key(axes, drawing)


def _marker_look(symbol: str, ink: str, size: float, hollow: bool) -> dict[str, Any]:
    face = "none" if hollow else ink
    return {"linestyle": "none", "marker": symbol, "color": ink, "markersize": size, "markerfacecolor": face}


def _label(axes: Any, drawing: Drawing) -> None:
    for axis, ticks in ((axes.xaxis, drawing.x_ticks), (axes.yaxis, drawing.y_ticks)):
        if ticks is None:
            axis.get_major_formatter().set_useOffset(False)
        else:
            axis.set_ticks([place for place, _ in ticks], [text for _, text in ticks])
    axes.set(xlim=drawing.x_range, ylim=drawing.y_range, xlabel=drawing.x_label, ylabel=drawing.y_label)
    if drawing.square:
        axes.set_aspect("equal")


def _add_key(axes: Any, drawing: Drawing) -> None:
    """A colour for each user and a shape for each receiver. Curves of one colour have labels of their own."""
    from matplotlib.lines import Line2D

    looks: dict[str, dict[str, Any]] = {}
    named = [curve for curve in drawing.curves if curve.name]
    for curve in named:
        if (
            len(named) > 1
            and not drawing.markers_are_key
            and sum(other.colour == curve.colour for other in named) == 1
        ):
            looks[curve.name] = {"color": _on_white(curve.colour), "linestyle": "--" if curve.dashed else "-"}
    for bar in drawing.bars:
        if 0 < bar.opacity < 1:  # a solid one lies in a lane, which the axis names
            looks[bar.name] = {"color": _on_white(bar.colour), "alpha": bar.opacity, "linewidth": 6}
    for one in drawing.markers:
        if one.receiver:
            looks[one.receiver] = _marker_look(one.symbol, "black", 5, one.hollow)
    users = {one.user: one.colour for one in drawing.markers if one.user and one.symbol != "+"}
    if len(users) > 1 and not any(name.startswith("user ") for name in looks):
        for user in sorted(users, key=lambda name: (len(name), name)):
            looks[f"user {user}"] = {"color": _on_white(users[user]), "linewidth": 4}
    if handles := [Line2D([], [], label=name, **look) for name, look in looks.items()][:_MOST_IN_KEY]:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.6, "frameon": False}
        axes.legend(
            handles=handles,
            ncols=max(2, _KEY_LETTERS // (max(map(len, looks)) + 5)),
            handlelength=1.2,
            columnspacing=1.2,
            **place,
        )


def _on_white(colour: str) -> str:
    """The same hue, dark enough to print. What is nearly white in the window is black on paper."""
    red, green, blue = (int(colour[k : k + 2], 16) / 255 for k in (1, 3, 5))
    _, lightness, saturation = colorsys.rgb_to_hls(red, green, blue)
    if saturation < 0.3 and not 0.3 < lightness < 0.8:
        return "black" if lightness > 0.5 else "lightgrey"
    scale = min(1.0, 0.55 / (0.3 * red + 0.59 * green + 0.11 * blue))
    return "#" + "".join(f"{round(255 * scale * part):02x}" for part in (red, green, blue))


def _write_data(file: Any, drawings: Sequence[Drawing]) -> None:
    """A row for each point in view, with a column for each axis of the figure."""
    labels = [
        [one.x_column or one.x_label, one.y_label, one.surface.label if one.surface else ""]
        for one in drawings
    ]
    columns = ["series", "user", "receiver", *dict.fromkeys(filter(None, (x for one in labels for x in one)))]
    writer = csv.DictWriter(file, columns, lineterminator="\n")
    writer.writeheader()
    for drawing, own in zip(drawings, labels, strict=True):
        for names, (x, *others) in _points(drawing):
            if drawing.x_range[0] <= x <= drawing.x_range[1]:
                numbers = zip(own, (x + drawing.x_origin, *others), strict=False)
                row = {label: f"{value:.12g}" for label, value in numbers if label and math.isfinite(value)}
                writer.writerow(dict(zip(columns, map(csv_text, names), strict=False)) | row)


def _points(drawing: Drawing) -> Iterator[tuple[tuple[str, ...], tuple[float, ...]]]:
    for curve in drawing.curves:
        if curve.name:
            yield from (((curve.name,), point) for point in zip(curve.x, curve.y, strict=True))
    for one in drawing.markers:
        if (one.user or one.receiver) and not drawing.markers_are_key:
            yield ("marks", one.user, one.receiver), (one.x, one.y)
    for bar in drawing.bars:
        left, right = np.clip([bar.left, bar.right], drawing.x_range[0], drawing.x_range[1])
        yield (f"{bar.name}: begins",), (left,)
        yield (f"{bar.name}: ends",), (right,)
    if surface := drawing.surface:
        (rows, columns), (left, right, bottom, top) = surface.values.shape, surface.extent
        xs = left + (np.arange(columns) + 0.5) * (right - left) / columns
        ys = bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows
        for x, values in zip(xs.tolist(), surface.values.T.tolist(), strict=True):
            yield from ((("surface",), (x, y, value)) for y, value in zip(ys.tolist(), values, strict=True))
