"""The chosen user's link: its delay profile, and its SNR and carrier offset over time."""

from collections.abc import Sequence

import numpy as np
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QHBoxLayout, QWidget

from gui import theme, wording
from gui.legend import Legend
from gui.model.activity import UserSummary
from gui.plots.base import Plot
from gui.plots.layers import Polyline, Spot, Spots, stem_lines
from gui.plots.time_plot import TimeAxis
from gui.widgets import Pane
from testbed.results.trends import Trend

_PROFILE_TIP = (
    "The mean power of the paths that each method found, against their delay from the strongest one. "
    "The RMS delay spread says how far the channel smears a pulse."
)
_TRENDS_TIP = "The chosen user's SNR and carrier offset, averaged over short steps of time."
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
            Spot(delay_s * 1e6, power_db, self._legend.shape(method), colour, 8, hollow=number > 0)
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


class _TrendPlot(Plot):
    def __init__(self, y_label: str, least_range: float, legend: Legend) -> None:
        super().__init__("Time (s)", y_label, bottom=TimeAxis(legend.clock))
        self._least_range = least_range
        self.curve = Polyline(self.view, theme.FAINT)
        self.spots = Spots(self.view)

    def draw(self, lines: Sequence[tuple[str, np.ndarray, np.ndarray]], colour: str) -> None:
        self.curve.pen.setColor(QColor(colour).darker(150))
        self.curve.show_lines((times_s, values) for _, times_s, values in lines)
        self.spots.show_spots(
            [
                Spot(x, y, shape, colour, hollow=number > 0)
                for number, (shape, xs, ys) in enumerate(lines)
                for x, y in np.column_stack([xs, ys])[:: len(xs) // _SHAPES_A_TREND + 1].tolist()
            ]
        )
        self.show_range(_padded(self.curve.x_values, 0.1), _padded(self.curve.y_values, self._least_range))


class TrendsView(QWidget):
    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self.panel = Pane("Over time", _TRENDS_TIP, self)
        self._legend = legend
        self.snr, self.offset = _TrendPlot("SNR (dB)", 4, legend), _TrendPlot("Offset (kHz)", 0.2, legend)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        row.addWidget(self.snr, 1)
        row.addWidget(self.offset, 1)

    def draw(self, user: str, trends: Sequence[Trend]) -> None:
        colour, shape = self._legend.colour(user), self._legend.shape
        self.snr.draw([(shape(trend.method), trend.times_s, trend.snr_db) for trend in trends], colour)
        self.offset.draw(
            [(shape(trend.method), trend.times_s, trend.offset_hz / 1e3) for trend in trends], colour
        )
        for plot in (self.snr, self.offset):
            plot.name_axis("bottom", f"Time ({self._legend.clock.unit})")
        names = [self._legend.title(trend.method) for trend in trends]
        self.panel.caption.show_text(f"user {user}   {'  '.join(names)}", colour)


def _padded(values: np.ndarray, least: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max((high - low) * 0.08, (least - (high - low)) / 2)
    return low - margin, high + margin
