"""A radio's filter over the signal's band, and which parts of the band fold on to which."""

import numpy as np
from PyQt5.QtCore import QPointF

from gui import theme, wording
from gui.plots.base import Plot
from gui.plots.layers import Bars, DataLine, Polyline, Text, Texts
from testbed.results.views.compression import FoldedBand, Zone
from testbed.results.views.figure import Bar

_FLOOR_DB, _TOP_DB = -45.0, 18.0
_MOST_NAMED_ZONES = 5


class FoldingPlot(Plot):
    def __init__(self) -> None:
        super().__init__("Frequency before folding (MHz)", "Gain (dB)")
        self.preamble, self.response = Polyline(self.view, theme.MUTED), Polyline(self.view, theme.ACCENT)
        self.zones, self._names = Bars(self.view), Texts(self.view)
        self._zones: tuple[Zone, ...] = ()
        self.show_ticks("left", [(level, str(level)) for level in (-40, -20, 0)])

    def draw(self, folding: FoldedBand) -> None:
        megahertz, self._zones = folding.frequencies_hz / 1e6, folding.zones
        curves = (
            (self.preamble, "preamble", folding.preamble_db),
            (self.response, "filter", folding.response_db),
        )
        for curve, name, level_db in curves:
            curve.show_lines(
                [DataLine(megahertz, level_db, name, (megahertz, np.maximum(level_db, _FLOOR_DB)))]
            )
        bars, texts, middle = [], [], [zone.shift_hz for zone in folding.zones].index(0)
        for place, zone in enumerate(folding.zones, -middle):
            low, high = zone.low_hz / 1e6, zone.high_hz / 1e6
            if place % 2:
                bars.append(Bar("zone that folds", low, high, _FLOOR_DB, _TOP_DB, theme.WARNING, 0.12))
            if zone.share >= 0.005 and abs(place) <= _MOST_NAMED_ZONES // 2:
                lands = f"{zone.shift_hz / 1e6:+.3g}" if place else "stays"
                texts.append(Text(low, _TOP_DB, f"{lands}\n{zone.share:.0%}", theme.TEXT, 2))
        self.zones.show_bars(bars)
        self._names.show_texts(texts)
        self.show_range((megahertz[0], -megahertz[0]), (_FLOOR_DB, _TOP_DB))

    def describe(self, point: QPointF) -> str:
        hertz = point.x() * 1e6
        zone = next((zone for zone in self._zones if zone.low_hz <= hertz <= zone.high_hz), None)
        lands = wording.prefixed(hertz + zone.shift_hz, "Hz", 3) if zone else ""
        return f"{wording.prefixed(hertz, 'Hz', 3)} lands at {lands}" if zone else ""
