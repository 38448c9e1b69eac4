"""The matched filter's surface around one burst, with each method's paths and the truth on it."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QPainter

from gui import theme, wording
from gui.legend import Legend
from gui.plots.base import COLOURS, ColourBar, Plot
from gui.plots.layers import Picture, Spot, Spots
from gui.widgets import Pane, Readout
from testbed.results.views.delay_doppler import DelayDopplerMap
from testbed.results.views.palette import TRUTH, method_title
from testbed.search import method_name

_TIP = (
    "What a matched filter for the chosen user puts out at each delay and Doppler shift, for one burst: "
    "while the stream moves, the strongest in view. "
    "The shapes are the paths that each method reported; a cross is a path that the simulator really sent. "
    "Choose the user in the table below. The wheel zooms."
)
_RANGE_DB = 20.0
_SIZES = {"mf": 24, "dsa": 18, "csa": 17, "joint": 12, TRUTH: 9}  # they nest where methods agree


class DelayDopplerPlot(Plot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Delay from the strongest path (µs)", "Doppler (kHz)")
        self.panel = Pane("Delay-Doppler", _TIP, self)
        self._legend = legend
        self._low, self._high = Readout("caption", 24, right=True), Readout("caption", 56)
        self.key = Readout("caption")
        self.panel.add_footer(self.key, self._low, ColourBar(), self._high)
        self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        self.view.setMouseEnabled(True, True)
        self.picture = Picture(self.view, COLOURS)
        self.spots = Spots(self.view)
        self.delay_doppler: DelayDopplerMap | None = None

    def draw(self, delay_doppler: DelayDopplerMap | None) -> None:
        before, self.delay_doppler = self.delay_doppler, delay_doppler
        if delay_doppler is None:
            for readout in (self.panel.caption, self.key, self._low, self._high):
                readout.show_text("")
            return
        found, peak_db = delay_doppler.detection, float(delay_doppler.power_db.max())
        x, y = _edges(delay_doppler.delays_s * 1e6), _edges(delay_doppler.doppler_hz / 1e3)
        power_db, levels_db = delay_doppler.power_db, (peak_db - _RANGE_DB, peak_db)
        shades = np.interp(power_db, levels_db, (0, 255)).astype(np.uint8)
        self.picture.show_shades(shades, QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]), power_db, levels_db)
        if before is None or before.detection != found:
            # Even about zero, so that the axis stands still from one burst to the next.
            reach = round(float(np.ptp(delay_doppler.delays_s)) * 1e6 / 2, 6)
            self.view.setLimits(xMin=-reach, xMax=reach, yMin=y[0], yMax=y[1])
            self.show_range((-reach, reach), y)
        self._low.show_text(f"{peak_db - _RANGE_DB:.0f}", theme.MUTED)
        self._high.show_text(f"{peak_db:.0f} dBFS", theme.MUTED)
        colour = self._legend.colour(found.user)
        self.spots.show_spots(
            [
                Spot(
                    path.delay_s * 1e6,
                    path.doppler_hz / 1e3,
                    self._legend.shape(path.method),
                    theme.DANGER if path.method == TRUTH else colour,
                    _SIZES.get(method_name(path.method), 12),
                    hollow=True,
                    tip=f"{method_title(path.method)}: a path of {path.power_db:.1f} dBFS\n"
                    f"{path.delay_s * 1e6:+.3f} µs, {wording.offset(path.doppler_hz)}",
                    user=found.user,
                    method=path.method,
                )
                for path in delay_doppler.paths
            ]
        )
        when = self._legend.clock.with_unit(found.time_s, 4)
        self.panel.caption.show_text(f"user {found.user}, the burst at {when}", colour)
        methods = sorted(
            {path.method for path in delay_doppler.paths}, key=lambda one: (one == TRUTH, one != "mf", one)
        )
        self.key.show_text("    ".join(map(self._legend.title, methods)))

    def describe(self, point: QPointF) -> str:
        if self.delay_doppler is None:
            return ""
        return self.spots.tip_at(point) or f"{point.x():+.2f} µs, {point.y():+.2f} kHz"


def _edges(middles: np.ndarray) -> tuple[float, float]:
    half = (middles[1] - middles[0]) / 2 if len(middles) > 1 else 0.5
    return float(middles[0] - half), float(middles[-1] + half)
