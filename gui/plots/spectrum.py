"""Power against frequency, with max-hold and two markers."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QAction

from gui import theme, wording
from gui.model.timeline import Timeline
from gui.plots.base import Plot, marker_pair, settled_range
from gui.plots.layers import Polyline
from gui.widgets import Pane, button, choice
from testbed.results.views.spectra import FFT_SIZES
from testbed.runtime import SourceInfo

_TIP = (
    "The mean power in each frequency bin, in dB below the converter's full scale (dBFS). "
    "Turn the wheel to zoom, and drag to pan."
)


class SpectrumPlot(Plot):
    def __init__(self, max_hold: QAction) -> None:
        super().__init__("Frequency (MHz)", "Power (dBFS)")
        self.panel = Pane("Spectrum", _TIP, self)
        self.fft_size = choice("The length of the FFTs of the spectrum and the waterfall.", "small")
        self.fft_size.addItem("FFT auto")
        for size in FFT_SIZES:
            self.fft_size.addItem(f"FFT {size}", size)
        self.panel.header.addWidget(self.fft_size)
        self.panel.header.addWidget(button(max_hold, "small"))
        self.view.setMouseEnabled(True, False)
        self.showGrid(True, True, 0.25)
        self.held_curve = Polyline(self.view, "#a87f32", "max-hold")
        self.curve = Polyline(self.view, theme.ACCENT, "mean")
        self.markers = marker_pair(self.view)
        self.markers.sigRegionChanged.connect(self._caption)
        self._max_hold = max_hold
        max_hold.toggled.connect(self.held_curve.setVisible)
        self.held_curve.setVisible(max_hold.isChecked())
        self._band_mhz = (0.0, 0.0)
        self._bin_hz, self._notes = 0.0, ""

    def draw(self, timeline: Timeline, center_hz: float | None, source: SourceInfo) -> None:
        center_hz = None if timeline.folding > 1 else center_hz  # a folded bin is no one frequency on the air
        notes = [
            f"folded {timeline.folding}:1" * (timeline.folding > 1),
            "what the measurements kept" * source.sampler.is_blocks,
            "first antenna" * (source.antennas > 1),
        ]
        self._notes = "".join(f"{note}, " for note in notes if note)
        megahertz = (timeline.frequencies_hz + (center_hz or 0.0)) / 1e6
        self.curve.show_values(megahertz, timeline.spectrum_db)
        self._bin_hz = timeline.band_hz / len(megahertz)
        if (band_mhz := (megahertz[0], megahertz[0] + timeline.band_hz / 1e6)) != self._band_mhz:
            self._band_mhz = band_mhz
            self.view.setLimits(xMin=band_mhz[0], xMax=band_mhz[1], minXRange=8 * self._bin_hz / 1e6)
            self.show_range(x=band_mhz)
            self.show_markers(self.markers.isVisible())
        name = "Frequency (MHz)" if center_hz else "Frequency from the centre (MHz)"
        if timeline.folding > 1:
            name = (
                f"Folded frequency (MHz): each holds those {wording.prefixed(timeline.band_hz, 'Hz')} apart"
            )
        self.name_axis("bottom", name)
        self.held_curve.show_values(megahertz, timeline.max_hold_db)
        known = np.sort(timeline.spectrum_db[np.isfinite(timeline.spectrum_db)])
        if len(known):
            top_db = np.fmax.reduce(timeline.max_hold_db) if self._max_hold.isChecked() else known[-1]
            low_db = max(known[len(known) // 50], top_db - 120)
            self.show_range(y=settled_range(self.view.viewRange()[1], float(low_db), float(top_db), 10))
        self._caption()

    def show_markers(self, shown: bool) -> None:
        low, high = self.view.viewRange()[0]
        self.markers.setVisible(shown)
        self.markers.setRegion((low + (high - low) / 4, high - (high - low) / 4))
        self._caption()

    def describe(self, point: QPointF) -> str:
        return f"{point.x():.4f} MHz\n{self._power_db(point.x()):.1f} dBFS" if self._bin_hz else ""

    def _power_db(self, megahertz: float) -> float:
        return float(np.interp(megahertz, self.curve.x_values, self.curve.y_values))

    def _caption(self, _: pg.LinearRegionItem | None = None) -> None:
        if self._bin_hz and self.markers.isVisible():
            a, b = self.markers.getRegion()
            rise_db = self._power_db(b) - self._power_db(a)
            apart = wording.prefixed((b - a) * 1e6, "Hz")
            text = f"A {a:.4f} MHz   B \N{MINUS SIGN} A {apart}, {rise_db:+.1f} dB"
            self.panel.caption.show_text(text, theme.TEXT)
        elif self._bin_hz:
            self.panel.caption.show_text(
                f"{self._notes}bins of {wording.prefixed(self._bin_hz, 'Hz', 2)}", theme.MUTED
            )
