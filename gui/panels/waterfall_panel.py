"""The waterfall with its colour range. Zoomed in far, I and Q take its place."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QAction, QStackedWidget

from gui.legend import Legend
from gui.model.timeline import Timeline
from gui.panels.fields import Field
from gui.plots.base import ColourBar
from gui.plots.iq import IqPlot
from gui.plots.time_plot import GESTURES
from gui.plots.waterfall import WaterfallPlot
from gui.widgets import Pane, button, label

_TIP = (
    "The spectrum over time; zoomed in far, the samples themselves. The marks say who was found in each "
    f"burst, green boxes are a SigMF file's annotations, and gaps are black.\n{GESTURES}"
)


class WaterfallPanel(Pane):
    def __init__(self, legend: Legend, iq: QAction) -> None:
        super().__init__("Waterfall", _TIP, stack := QStackedWidget())
        self.waterfall, self.iq, self._stack, self._iq_action = (
            WaterfallPlot(legend),
            IqPlot(legend),
            stack,
            iq,
        )
        stack.addWidget(self.waterfall)
        stack.addWidget(self.iq)
        self.low, self.high = (
            Field(
                f"{end} colour",
                f"The power that gets the {end.lower()} colour. Empty follows the signal.",
                step=3,
            )
            for end in ("Darkest", "Brightest")
        )
        for field in (self.low, self.high):
            field.setObjectName("small")
            field.setFixedWidth(38)
            field.setAlignment(Qt.AlignmentFlag.AlignRight)
        self._colour_range = [self.low, ColourBar(), self.high, label("dBFS", "caption")]
        for widget in (*self._colour_range, button(iq, "small")):
            self.header.addWidget(widget)

    def levels_db(self) -> tuple[float | None, float | None]:
        low_db, high_db = self.low.number(), self.high.number()
        for field, level_db in ((self.low, low_db), (self.high, high_db)):
            if level_db is not None and not -400 <= level_db <= 400:
                raise field.refusal("it must be from -400 to 400 dBFS.")
        if low_db is not None and high_db is not None and high_db < low_db + 1:
            raise self.high.refusal("it must be at least 1 dB above the darkest.")
        return low_db, high_db

    def plot_for(self, timeline: Timeline) -> WaterfallPlot | IqPlot:
        """Brings the one that suits this span to the front."""
        plot = self.waterfall if timeline.samples is None else self.iq
        self._iq_action.setChecked(plot is self.iq)
        if plot is not self._stack.currentWidget():
            self._stack.setCurrentWidget(plot)
            self.show_title("I and Q" if plot is self.iq else "Waterfall")
            for widget in self._colour_range:
                widget.setVisible(plot is self.waterfall)
        for field, level_db in zip((self.low, self.high), timeline.levels_db, strict=True):
            field.show_default(round(level_db))
        return plot
