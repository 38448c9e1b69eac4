"""Curves with confidence bands, as figures fit to print and as the rows of a table."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.experiments.folder import Folder
from testbed.experiments.intervals import Estimate
from testbed.search import method_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANEL_INCHES = (3.5, 2.8)  # the width of one column of a journal

# Each method has a colour of Okabe and Ito's. Its variants also differ in marker and dashes, for grey print.
_SHADES = {
    "mf": ("#0072B2", "#56B4E9", "#003A5C"),
    "dsa": ("#D55E00", "#E69F00", "#7A3600"),
    "csa": ("#009E73", "#8DB600", "#004D38", "#8C6BB1", "#777777", "#A6761D"),
    "joint": ("#CC79A7", "#882255", "#E8B4D0"),
}
_MARKERS = {"mf": "sPX", "dsa": "DdH", "csa": "ov^<>P", "joint": "*ph"}
# For the user's own receivers, and any other method that is not listed here.
_OTHER_SHADES, _OTHER_MARKERS = ("#222222", "#B2182B", "#999933", "#6A3D9A", "#888888"), "x+1234"
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Quantity:
    column: str  # its name in a table
    label: str  # on an axis
    log: bool = False
    reach: float | None = None  # the axis runs from zero to at least this
    fractions: bool = False  # write 1/8 and not 0.125

    def tick(self, value: float) -> str:
        if self.fractions and value < 1:
            return f"1/{1 / value:.3g}"
        return f"{value:g}".replace("-", "\N{MINUS SIGN}")


SNR = Quantity("snr_db", "SNR per chip (dB)")


@dataclass(frozen=True)
class Curve:
    """With no `method`, it is a bound or a guide. `variant` tells curves of one method apart."""

    label: str
    x: Sequence[float]
    y: Sequence[Estimate]
    method: str | None = None
    variant: int = 0


@dataclass(frozen=True)
class Panel:
    title: str
    x: Quantity
    y: Quantity
    curves: Sequence[Curve]
    figure: str = ""  # of a study that has several: what follows the study's name in that of the file


def variants(methods: Sequence[str]) -> list[tuple[str, int]]:
    """The `method` and `variant` of a curve for each of these receivers, such as "csa:channels=60"."""
    names = list(map(method_name, methods))
    families = [name if name in _SHADES else None for name in names]
    return [(name, families[:place].count(families[place])) for place, name in enumerate(names)]


def line_styles(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    return {text: _line_style(*variant) for text, variant in zip(methods, variants(methods), strict=True)}


@contextmanager
def new_figure(width_inches: float, height_inches: float) -> Iterator["Figure"]:
    """A figure in the house style. Draw on it before leaving the block."""
    from testbed.experiments.style import PrintFigure, house_style

    with house_style():
        yield PrintFigure((width_inches, height_inches))


def plain(text: str, longest: int = 60) -> str:
    """A name from a file, such that matplotlib prints it and does not take it for a formula."""
    text = "".join(c if c.isprintable() else "?" for c in text)
    text = text if len(text) <= longest else f"{text[: longest // 3]}…{text[-2 * longest // 3 :]}"
    return text.replace("$", r"\$")


def draw_panels(panels: Sequence[Panel], columns: int, caption: str = "") -> "Figure":
    """With one legend for all panels, and `caption` in small print."""
    rows = math.ceil(len(panels) / columns)
    labels = {plain(curve.label) for panel in panels for curve in panel.curves}
    # As many entries side by side as fit, if each is as wide as the longest: a panel has room for 56 letters.
    legend_rows = math.ceil(len(labels) / max(1, 56 * columns // (max(map(len, labels)) + 9)))
    margins_inches = 0.2 * legend_rows + 0.2 * bool(caption)
    with new_figure(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + margins_inches) as figure:
        lines: dict[str, Any] = {}
        for place, panel in enumerate(panels):
            lines = lines | _draw(figure.add_subplot(rows, columns, place + 1), panel)
        per_row = math.ceil(len(lines) / legend_rows)
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=per_row, handlelength=2.8)
        if caption:
            figure.supxlabel(textwrap.fill(caption, 68 * columns), fontsize=7, color="#555555")
    return figure


def write_figure(folder: Folder, name: str, panels: Sequence[Panel], columns: int, caption: str) -> None:
    """NAME.png and NAME.pdf."""
    figure = draw_panels(panels, columns, caption)
    with folder.draft(f"{name}.png") as draft:
        figure.savefig(draft, format="png")
    figure.set_layout_engine("none")  # laying out is most of the time, and once is enough
    with folder.draft(f"{name}.pdf") as draft:
        figure.savefig(draft, format="pdf", metadata={"CreationDate": None})


def _draw(axes: "Axes", panel: Panel) -> dict[str, Any]:
    """Returns each curve's line by its label."""
    lines, drawn = {}, False
    for curve in panel.curves:
        points = np.array([point[:3] for point in curve.y], float)
        value, low, high = np.where((points > 0) | (not panel.y.log), points, np.nan).T
        style, drawn = _line_style(curve.method, curve.variant), drawn or np.isfinite(value + curve.x).any()
        (lines[plain(curve.label)],) = axes.plot(curve.x, value, **style)
        if len(curve.x) > 1:
            axes.fill_between(curve.x, low, high, color=style["color"], alpha=0.12, linewidth=0)
        else:
            axes.vlines(curve.x, low, high, color=style["color"], alpha=0.4)
    axes.set(title=plain(panel.title, 48), xlabel=panel.x.label, ylabel=panel.y.label)
    if drawn:
        _scale(axes, panel)
    else:
        axes.text(0.5, 0.5, "too few detections", transform=axes.transAxes, ha="center", color="#555555")
        axes.set(xticks=[], yticks=[])
    return lines


def _scale(axes: "Axes", panel: Panel) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    places = sorted({x for curve in panel.curves for x in curve.x if math.isfinite(x)})
    axes.update_datalim([(x, 1.0) for x in places], updatey=False)
    axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
    axes.autoscale_view()
    if panel.x.log or (len(places) <= 9 and all(x == round(x) for x in places)):
        axes.set_xticks(places, [panel.x.tick(x) for x in places])
        axes.set_xticks([], minor=True)
    bottom, top = axes.get_ylim()
    if panel.y.log:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 500 * bottom else (1,)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif panel.y.reach:
        top = max(panel.y.reach, axes.dataLim.y1)
        axes.set_ylim(-0.02 * top, 1.02 * top)


def _line_style(method: str | None, variant: int) -> dict[str, Any]:
    dashes = _DASHES[variant % len(_DASHES)]
    if method is None:
        return {"color": "black", "linestyle": dashes, "linewidth": 0.9, "zorder": 3}
    name = method_name(method)
    shades, markers = _SHADES.get(name, _OTHER_SHADES), _MARKERS.get(name, _OTHER_MARKERS)
    marker = markers[variant % len(markers)]
    style = {"color": shades[variant % len(shades)], "linestyle": dashes, "marker": marker}
    return style | {"markersize": 5.5} if marker == "*" else style


def panel_rows(panels: Sequence[Panel]) -> Iterator[dict[str, object]]:
    """One row for each point that is drawn."""
    for panel in panels:
        for curve in panel.curves:
            for x, point in zip(curve.x, curve.y, strict=True):
                names = {"panel": panel.title, "curve": curve.label, "method": curve.method}
                numbers = {name: rounded(getattr(point, name)) for name in ("value", "low", "high")}
                yield names | {
                    panel.x.column: x,
                    "quantity": panel.y.column,
                    **numbers,
                    "trials": point.trials,
                }


def rounded(value: float) -> float:
    """To as many digits as an estimate deserves."""
    return (
        math.nan if math.isnan(value) else float(f"{value:.5g}")
    )  # one NaN, so that equal rows compare equal
