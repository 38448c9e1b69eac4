"""I, Q and magnitude against time, for a span so short that each sample can be seen."""

import numpy as np
from PyQt5.QtCore import QPointF

from gui import theme, wording
from gui.legend import Legend
from gui.model.timeline import Timeline
from gui.plots.layers import Polyline, Spot, Spots, Text, Texts
from gui.plots.time_plot import TimePlot

PART_COLOURS = {"I": theme.ACCENT, "Q": theme.WARNING, "magnitude": theme.TEXT}
_DOT_PIXELS = 6  # samples get a dot each once they are this far apart


def parts_of(samples: np.ndarray) -> np.ndarray:
    return np.array([samples.real, samples.imag, np.abs(samples)])


class IqPlot(TimePlot):
    def __init__(self, legend: Legend) -> None:
        super().__init__(wording.AMPLITUDE, legend)
        self.hideAxis("bottom")  # the statistic, right below, has the same one
        self.plotItem.layout.setContentsMargins(2, 4, 12, 6)
        self.showGrid(False, True, 0.25)
        self.curves = {name: Polyline(self.view, colour, name) for name, colour in PART_COLOURS.items()}
        self.dots, self._key = Spots(self.view), Texts(self.view)
        self._folding = 1
        self._first, self._rate_hz, self._samples = 0, 1.0, np.zeros(0, np.complex64)

    def draw(self, timeline: Timeline) -> None:
        if (samples := timeline.samples) is None:
            return
        self._folding = timeline.folding
        self._samples, self._rate_hz = samples, timeline.band_hz
        self._first, origin_s = (
            round(timeline.start_s * timeline.sample_rate_hz) // timeline.folding,
            self.view.origin_s,
        )
        times_s = (self._first + np.arange(len(samples))) / self._rate_hz - origin_s
        # In steps of 3 dB, so that the axis seldom moves.
        top = float(2 ** (np.ceil(2 * np.log2(1.1 * np.abs(samples).max() + 1e-12)) / 2))
        self.show_range(y=(-top, self.with_band(-top, top)))
        dotted, dots = len(samples) * _DOT_PIXELS <= self.view.width(), []
        for (name, colour), values in zip(PART_COLOURS.items(), parts_of(samples), strict=True):
            self.curves[name].show_values(times_s, values)
            if dotted:
                dots += [Spot(x, y, "dot", colour, 5) for x, y in zip(times_s, values, strict=True)]
        self.dots.show_spots(dots)
        self._key.show_texts(
            [
                Text(None, -top, name, colour, 4 + 16 * k, -14)
                for k, (name, colour) in enumerate(PART_COLOURS.items())
            ]
        )
        self.show_marks(timeline.marks)

    def describe(self, point: QPointF) -> str:
        index = round((point.x() + self.view.origin_s) * self._rate_hz)
        if self.spots.nearest(point) is not None or not 0 <= index - self._first < len(self._samples):
            return super().describe(point)
        value = self._samples[index - self._first]
        sample = index * self._folding
        return f"Sample {sample:,}\nI {value.real:+.5g}, Q {value.imag:+.5g}, magnitude {abs(value):.5g}"
