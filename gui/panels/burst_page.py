"""Inside one burst: four steps from the samples to the decision, left to right."""

from PyQt5.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt5.QtWidgets import QAction, QFrame, QHBoxLayout, QSlider, QVBoxLayout, QWidget

from gui import hints, theme, wording
from gui.legend import Legend
from gui.model.snapshot import Snapshot
from gui.plots.burst import ArrivalPlot, ConstellationPlot, CorrelationsPlot, MeasurementsPlot, StepsPlot
from gui.plots.folding import FoldingPlot
from gui.widgets import Pane, Readout, button, paragraph, plain_tip, text_button
from testbed.results.views.burst import BurstPicture
from testbed.results.views.palette import TRUTH
from testbed.search import method_name

_COMPRESSIONS = (None, 1, 2, 4, 8, 16, 32, 64)  # the first leaves C-SA as the list of receivers has it
_TIPS = {
    "arrived": "The samples of the burst in grey. The blue line is the sum of the paths that the receiver "
    "found, with their gains fitted by least squares. The wheel zooms.",
    "chips": "The chosen user's chips, after the pulse's matched filter, with its strongest path's "
    "frequency and phase undone. A clean BPSK signal makes two spots.",
    "filter": "The radio filters the band and keeps every Nth number, so zones as wide as its output rate "
    "fall on each other. A filter that lets the outer zones in keeps the fine delays.",
    "kept": "C-SA projects the samples on to a few kernels, and sees nothing but these numbers.",
    "made": "The matched filter (MF) decides from the grey curves, in which a strong user's side lobes can "
    "bury a weak one. C-SA and Joint fit all paths together, and so in effect see the coloured curves. The "
    "wheel zooms.",
    "decided": "Each receiver's paths, subtracted one by one as a greedy solver takes them. The colour says "
    "whose path it was. A fit that explains the whole burst ends at the noise level.",
}


class BurstPage(QWidget):
    keep_wanted = pyqtSignal(str)  # the text of the receiver that the slider has made

    def __init__(self, legend: Legend, disagreement: QAction) -> None:
        super().__init__()
        self._legend = legend
        self.picture: BurstPicture | None = None
        self.when, self.explanation = Readout("answer"), paragraph()
        self.arrival, self.chips = ArrivalPlot(), ConstellationPlot(legend)
        self.measurements, self.correlations, self.steps = (
            MeasurementsPlot(),
            CorrelationsPlot(legend),
            StepsPlot(legend),
        )
        self.folding = FoldingPlot()
        self.panels = {
            "arrived": Pane("1  What arrived", _TIPS["arrived"], self.arrival),
            "chips": Pane("Constellation", _TIPS["chips"], self.chips),
            "filter": Pane("The radio's filter", _TIPS["filter"], self.folding),
            "kept": Pane("2  What C-SA kept", _TIPS["kept"], self.measurements),
            "made": Pane("3  What each receiver made of it", _TIPS["made"], self.correlations),
            "decided": Pane("4  How it decided", _TIPS["decided"], self.steps),
        }
        self.notes = {name: paragraph("" if name == "kept" else "caption") for name in self.panels}
        for name, panel in self.panels.items():
            panel.add_footer(self.notes[name])
        self.slider, self.setting = QSlider(Qt.Orientation.Horizontal), Readout()
        self.slider.setRange(0, len(_COMPRESSIONS) - 1)
        self.slider.setPageStep(1)
        self.slider.setTickPosition(QSlider.TickPosition.TicksBelow)
        self.slider.setAccessibleName("Compression")
        self.slider.setToolTip(plain_tip("Search this one burst again, with one number for every N samples."))
        self.keeper = text_button("Add to the receivers", "Run C-SA at this N on the whole stream as well.")
        self.keeper.clicked.connect(self._keep)
        self.finder = button(disagreement)
        for widget in (self.setting, self.slider, self.keeper):
            self.panels["kept"].add_footer(widget)
        self._lay_out()

    @property
    def compression(self) -> float | None:
        return _COMPRESSIONS[self.slider.value()] if self.slider.isEnabled() else None

    def forget_trial(self) -> None:
        with QSignalBlocker(self.slider):
            self.slider.setValue(0)

    def draw(self, snapshot: Snapshot) -> None:
        view, picture = snapshot.burst, snapshot.burst.picture
        fixed = snapshot.compressed
        self.slider.setEnabled(not fixed)
        setting = f"a trial at {self.compression}:1" if self.compression else "slide to try one"
        self.setting.show_text(
            "The source fixes the compression" if fixed else f"Compression: {setting}", theme.TEXT
        )
        self.keeper.setEnabled(bool(self.compression and picture and picture.trial and not view.working))
        if picture is not self.picture:
            self.picture = picture
            if picture:
                self._draw_picture(picture, fixed)
        empty = "" if picture else wording.in_window_terms(view.refusal) or hints.no_picture(snapshot)
        if picture:
            state = (
                "working…"
                if view.working and snapshot.held
                else ""
                if snapshot.held
                else "follows the stream"
            )
            when = self._legend.clock.with_unit(picture.chosen.time_s, 4)
            self.when.show_text(f"The burst at {when}" + f" ({state})" * bool(state))
        else:
            self.when.show_text("Inside one burst")
            self.explanation.setText(empty)
        no_chips = (
            "Single chips cannot be had back from measurements." if fixed else "A template has no chips."
        )
        special = {
            "chips": no_chips if picture and not len(picture.chips) else "",
            "kept": "No receiver compresses. Move the slider to try C-SA."
            if picture and not picture.kept
            else "",
        }
        for name, panel in self.panels.items():
            panel.explain((empty if name == "made" else " " * bool(empty)) or special.get(name, ""))
            self.notes[name].setVisible(bool(picture) and not special.get(name))

    def _draw_picture(self, picture: BurstPicture, compressed: bool) -> None:
        for plot in (self.arrival, self.chips, self.correlations, self.steps):
            plot.draw(picture)
        self.panels["chips"].setVisible(picture.folding is None)
        self.panels["filter"].setVisible(picture.folding is not None)
        if picture.folding:
            self.folding.draw(picture.folding)
        self.explanation.setText(picture.explanation)
        legend, fitter, kept = self._legend, picture.title(picture.fitted_by), picture.kept
        shown = [*picture.methods, *[TRUTH] * any(TRUTH in row.named_by for row in picture.correlations)]
        received = "the part that the measurements keep" if compressed else "received"
        notes = {
            "arrived": f"Grey: {received}. Blue: fitted by {fitter}. The wheel zooms out.",
            "chips": f"User {picture.chosen.user}. Grey: {received}. Colour: with the other paths "
            "subtracted.",
            "filter": "Blue: the filter. Grey: the preamble. Over each zone: how far it folds in MHz, and "
            "its share of what is kept.",
            "made": f"Grey: {received}. Colour: without the other users that {fitter} found.\n"
            f"Paths:  {'   '.join(map(legend.title, shown))}",
            "decided": "   ".join(legend.title(one.method) for one in picture.steps)
            + "\nColour: whose path it was.",
        }
        keeper = "C-SA" if not kept or method_name(kept.method) == "csa" else "your receiver"
        self.panels["kept"].show_title(f"2  What {keeper} kept")
        if kept:
            self.measurements.draw(kept)
            ratio = wording.compression(kept.numbers_a_sample)
            overlap = "Its windows overlap, so over" if kept.numbers_a_sample > 1 else "Over"
            notes["kept"] = (
                f"{picture.title(kept.method)}: {kept.words}. {overlap} the stream, compression {ratio}."
            )
        for name, text in notes.items():
            self.notes[name].setText(text)

    def _keep(self) -> None:
        if self.picture and self.picture.trial:
            self.keep_wanted.emit(self.picture.trial)

    def _lay_out(self) -> None:
        head, top = QFrame(), QHBoxLayout()
        head.setObjectName("panel")
        top.addWidget(self.when, 1)
        top.addWidget(self.finder)
        lines = QVBoxLayout(head)
        lines.setContentsMargins(8, 4, 4, 4)
        lines.setSpacing(2)
        lines.addLayout(top)
        lines.addWidget(self.explanation)
        self.explanation.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.explanation.setAlignment(Qt.AlignmentFlag.AlignTop)
        first, steps = QVBoxLayout(), QHBoxLayout()
        first.addWidget(self.panels["arrived"], 4)
        first.addWidget(self.panels["chips"], 3)
        first.addWidget(self.panels["filter"], 4)
        self.panels["filter"].hide()
        steps.addLayout(first, 27)
        for name, stretch in (("kept", 20), ("made", 34), ("decided", 19)):
            steps.addWidget(self.panels[name], stretch)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addWidget(head)
        column.addLayout(steps, 1)
