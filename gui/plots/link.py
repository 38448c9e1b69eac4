"""The chosen user's link: its delay profile, and its SNR, carrier offset and angle over time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QHBoxLayout, QWidget

from gui import theme, wording
from gui.legend import Legend
from gui.model.activity import UserSummary
from gui.model.snapshot import Tables
from gui.plots.base import Plot
from gui.plots.layers import DataLine, Polyline, Spot, Spots, stem_lines
from gui.plots.time_plot import TimePlot
from gui.widgets import Pane
from testbed.results.views.figure import Drawing
from testbed.results.views.palette import method_title

_PROFILE_TIP = (
    "The mean power of the paths that each method found, against their delay from the strongest one. "
    "The RMS delay spread says how far the channel smears a pulse."
)
_TRENDS_TIP = (
    "The chosen user's SNR and carrier offset, and with antennas every user's angle, as means over short "
    "steps of time. Red marks where samples were lost."
)
_PROFILE_FLOOR_DB = -40.0
_SHAPES_A_TREND = 12


class DelayProfilePlot(Plot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Delay from the strongest path (µs)", "Power (dB)")
        self.panel = Pane("Mean power by delay", _PROFILE_TIP, self)
        self._legend = legend
        self.stems = Polyline(self.view, theme.FAINT)
        self.spots = Spots(self.view)
        self.show_range(y=(_PROFILE_FLOOR_DB, 5))

    def draw(self, summary: UserSummary) -> None:
        colour = self._legend.colour(summary.user)
        spots = [
            Spot(
                delay_s * 1e6,
                power_db,
                self._legend.shape(method),
                colour,
                8,
                0,
                number > 0,
                "",
                summary.user,
                method,
            )
            for number, (method, link) in enumerate(summary.links.items())
            for delay_s, power_db in zip(link.delays_s, link.powers_db, strict=True)
            if power_db > _PROFILE_FLOOR_DB
        ]
        delays = [spot.x for spot in spots]
        self.stems.show_values(*stem_lines(delays, _PROFILE_FLOOR_DB, [spot.y for spot in spots]))
        self.spots.show_spots(spots)
        self.show_range(x=(np.floor(min(delays, default=0)) - 1, np.ceil(max(delays, default=0)) + 1))
        spreads = [
            f"{self._legend.glyph(method)} {wording.prefixed(link.delay_spread_s, 's', 2)}"
            for method, link in summary.links.items()
        ]
        self.panel.caption.show_text(f"user {summary.user}, RMS spread  {'  '.join(spreads)}", colour)


class UserTrend(NamedTuple):
    user: str
    method: str
    times_s: np.ndarray
    values: np.ndarray


class TrendPlot(TimePlot):
    """A line for each series in its user's colour, with a few marks in its receiver's shape."""

    figure_inches = 2.2

    def __init__(self, y_label: str, least_range: float, legend: Legend) -> None:
        super().__init__(y_label, legend)
        self._least_range = least_range
        self.curves: list[Polyline] = []

    def draw(
        self, series: Sequence[UserTrend], span_s: Sequence[float], losses_s: Iterable[Sequence[float]]
    ) -> None:
        legend, spots = self.legend, []
        self.curves += [Polyline(self.view, theme.FAINT) for _ in range(len(series) - len(self.curves))]
        for curve in self.curves[len(series) :]:
            curve.show_lines([])
        for number, (curve, (user, method, times_s, values)) in enumerate(
            zip(self.curves, series, strict=False)
        ):
            colour, hollow = legend.colour(user), number > 0 and user == series[0].user
            curve.show_colour(colour)
            curve.show_lines([DataLine(times_s, values, f"user {user}, {method_title(method)}")])
            # A line cannot show a point that has no neighbour, so each of those gets a mark too.
            known = np.pad(np.isfinite(values), 1)
            marked = known[1:-1] & ~known[:-2] & ~known[2:]
            marked[:: len(values) // _SHAPES_A_TREND + 1] = True
            spots += [
                Spot(x, y, legend.shape(method), colour, 6, hollow=hollow, user=user, method=method)
                for x, y in np.column_stack([times_s, values])[marked & known[1:-1]].tolist()
            ]
        self.spots.show_spots(spots)
        self.show_span(span_s[0], span_s[1], moving=False)
        if spots:
            self.show_range(y=_padded(np.concatenate([one.values for one in series]), self._least_range))
        self.show_losses(losses_s)

    def drawing(self, title: str) -> Drawing:
        """Its lines hold the data, and their marks are the key."""
        drawing = super().drawing(title)
        drawing.markers_are_key = True
        return drawing

    def describe(self, point: QPointF) -> str:
        index = self.spots.nearest(point)
        who = "" if index is None else f"User {self.spots.spots[index].user}\n"
        return f"{who}{self.axis.clock.with_unit(point.x(), 1)}: {point.y():.1f}"


def angle_series(tables: Tables) -> list[UserTrend]:
    return [UserTrend(user, trend.method, trend.times_s, trend.angle_deg) for user, trend in tables.angles]


class TrendsView(QWidget):
    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self.panel = Pane("Over time", _TRENDS_TIP, self)
        self._legend = legend
        self.snr, self.offset = TrendPlot("SNR (dB)", 4, legend), TrendPlot("Offset (kHz)", 0.2, legend)
        self.angle = TrendPlot("Angle (°)", 10, legend)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        for plot in (self.snr, self.offset, self.angle):
            row.addWidget(plot, 1)

    def draw(self, user: str, tables: Tables) -> None:
        trends, angles = tables.trends, angle_series(tables)
        over = _padded(np.concatenate([trend.times_s for trend in trends]), 0.1), tables.losses_s
        self.snr.draw([UserTrend(user, one.method, one.times_s, one.snr_db) for one in trends], *over)
        self.offset.draw(
            [UserTrend(user, one.method, one.times_s, one.offset_hz / 1e3) for one in trends], *over
        )
        self.angle.setVisible(bool(angles))
        self.angle.draw(angles, *over)
        names = [self._legend.title(trend.method) for trend in trends]
        self.panel.caption.show_text(f"user {user}   {'  '.join(names)}", self._legend.colour(user))


def _padded(values: np.ndarray, least: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max((high - low) * 0.08, (least - (high - low)) / 2)
    return low - margin, high + margin
