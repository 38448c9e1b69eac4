"""The views, and drawing a snapshot on them. A view is drawn only if it is seen and has news."""

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QScrollArea, QSplitter, QStackedWidget, QTabWidget, QWidget

from gui import hints, theme, wording
from gui.actions import Actions
from gui.legend import Legend
from gui.model.snapshot import Snapshot
from gui.model.viewer import Page
from gui.panels.burst_page import BurstPage
from gui.panels.history_page import HistoryPage
from gui.panels.scorecard_page import ScorecardPage
from gui.panels.tables import DetectionsTable, UsersTable
from gui.panels.waterfall_panel import WaterfallPanel
from gui.plots.base import Plot
from gui.plots.delay_doppler import DelayDopplerPlot
from gui.plots.link import DelayProfilePlot, TrendsView
from gui.plots.spectrum import SpectrumPlot
from gui.plots.statistic import StatisticPlot
from gui.widgets import Pane, Readout, button

_SIZES = {"across": [594, 530], "left": [156, 172, 256], "right": [198, 210, 176]}  # at 1366 x 768
_LEAST_SIZE = QSize(960, 500)  # in a smaller window the views scroll, since they could no longer be read


def _splitter(orientation: Qt.Orientation, *parts: QWidget) -> QSplitter:
    splitter = QSplitter(orientation)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(4)
    for part in parts:
        splitter.addWidget(part)
    return splitter


class _Scroller(QScrollArea):
    """Qt's own resizing would give text that wraps, and the plots beside it, their preferred height."""

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        if (inside := self.widget()) and (viewport := self.viewport()):
            inside.resize(viewport.size().expandedTo(_LEAST_SIZE))
        super().resizeEvent(event)


class Views:
    def __init__(self, actions: Actions, legend: Legend) -> None:
        self.spectrum = SpectrumPlot(actions.max_hold)
        self.waterfall_panel, self.statistic = WaterfallPanel(legend, actions.iq), StatisticPlot(legend)
        self.waterfall, self.iq = self.waterfall_panel.waterfall, self.waterfall_panel.iq
        self.time_plots = self.waterfall, self.iq, self.statistic
        self.burst, self.scorecard = BurstPage(legend, actions.disagreement), ScorecardPage(legend)
        self.history = HistoryPage(legend)
        self.map, self.users = DelayDopplerPlot(legend), UsersTable(legend)
        self.detections = DetectionsTable(legend, actions.export_csv)
        self.profile, self.trends = DelayProfilePlot(legend), TrendsView(legend)
        self.tabs = QTabWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tabbed = {
            "Detections": self.detections.panel,
            "Delay profile": self.profile.panel,
            "Trends": self.trends.panel,
        }
        for name, panel in tabbed.items():
            self.tabs.addTab(panel, name)
        self.span_buttons = [
            button(one, "small") for one in (actions.zoom_span, actions.save_span, actions.template)
        ]
        self.span_text = Readout("caption")
        self.statistic.panel.add_footer(self.span_text, *self.span_buttons)
        timely = {
            "Spectrum": self.spectrum.panel,
            "Waterfall": self.waterfall_panel,
            "Statistic": self.statistic.panel,
        }
        self.panels = timely | {"Delay-Doppler map": self.map.panel, "Users": self.users.panel} | tabbed
        self.figures: dict[str, QWidget] = {  # the views that hold plots
            **{name: panel for name, panel in self.panels.items() if panel.findChild(Plot)},
            **{f"Burst: {pane.title.lstrip('1234 ')}": pane for pane in self.burst.panels.values()},
            "Scorecard": self.scorecard.plot_panel,
            "History": self.history.panel,
        }
        left = _splitter(Qt.Orientation.Vertical, *timely.values())
        right = _splitter(Qt.Orientation.Vertical, self.map.panel, self.users.panel, self.tabs)
        for place, stretch in enumerate((1, 0, 1)):
            right.setStretchFactor(place, stretch)
        across = _splitter(Qt.Orientation.Horizontal, left, right)
        self.pages: dict[Page, QWidget] = {
            "monitor": across,
            "burst": self.burst,
            "scorecard": self.scorecard,
            "history": self.history,
        }
        self.stack, self.widget = QStackedWidget(), _Scroller()
        for page in self.pages.values():
            self.stack.addWidget(page)
        self.widget.setWidget(self.stack)
        self.splitters = {"across": across, "left": left, "right": right}
        self._legend = legend
        self._enlarged = False
        self._drawn: dict[Pane, object] = {}
        for panel in self.panels.values():
            panel.enlarged.connect(lambda panel=panel: self.enlarge(None if self._enlarged else panel))
        self.show_selection(None)

    @property
    def page(self) -> Page:
        return list(self.pages)[self.stack.currentIndex()]

    def arrange(self, sizes: dict[str, list[int]]) -> None:
        """Sizes that make no sense give way to the usual ones."""
        self.enlarge(None)
        for name, splitter in self.splitters.items():
            wanted = sizes.get(name, [])
            usable = len(wanted) == splitter.count() and all(0 < size < 1 << 14 for size in wanted)
            splitter.setSizes(wanted if usable else _SIZES[name])

    def enlarge(self, panel: Pane | None) -> None:
        """Give all the room to one view; with None, share it again. The waterfall keeps its time axis."""
        self._enlarged = panel is not None
        for splitter in self.splitters.values():
            for part in filter(None, map(splitter.widget, range(splitter.count()))):
                part.setVisible(panel is None or part is panel or part.isAncestorOf(panel))
        for plot in (self.waterfall, self.iq):
            plot.showAxis("bottom", panel is self.waterfall_panel)

    def redraw(self) -> None:
        self._drawn.clear()

    def show_selection(self, span_s: tuple[float, float] | None) -> None:
        for plot in self.time_plots:
            plot.show_selection(span_s)
        for tool in (self.span_text, *self.span_buttons):
            tool.setVisible(span_s is not None)
        text = ""
        if span_s:
            length = wording.prefixed(span_s[1] - span_s[0], "s", 5)
            text = f"A {self._legend.clock.with_unit(span_s[0], 6)}   B \N{MINUS SIGN} A {length}"
        self.span_text.show_text(text, theme.TEXT)

    def draw(self, snapshot: Snapshot) -> None:
        if self.page != "monitor":
            others: dict[Page, BurstPage | ScorecardPage | HistoryPage]
            others = {"burst": self.burst, "scorecard": self.scorecard, "history": self.history}
            others[self.page].draw(snapshot)
            return
        self._draw_timeline(snapshot)
        tables = snapshot.tables
        summary = next((one for one in tables.users if one.user == snapshot.user and one.links), None)
        if self._is_new(self.map.panel, snapshot.delay_doppler):
            self.map.draw(snapshot.delay_doppler)
        for table in (self.users, self.detections):
            if self._is_new(table.panel, tables):
                table.draw(snapshot)
        if self._is_new(self.profile.panel, tables) and summary:
            self.profile.draw(summary)
        if self._is_new(self.trends.panel, tables) and summary and tables.trends:
            self.trends.draw(summary.user, tables)
        nobody = hints.nobody(snapshot)
        self.users.panel.explain("" if tables.users else nobody)
        self.detections.panel.explain("" if tables.rows else hints.no_rows(snapshot))
        self.map.panel.explain("" if snapshot.delay_doppler else hints.no_burst(snapshot))
        for view in (self.profile, self.trends):
            view.panel.explain("" if summary else hints.no_link(snapshot))

    def _draw_timeline(self, snapshot: Snapshot) -> None:
        timeline = snapshot.timeline
        if timeline and snapshot.source:
            if self._is_new(self.spectrum.panel, timeline):
                self.spectrum.draw(timeline, snapshot.center_hz, snapshot.source)
            for panel in (self.waterfall_panel, self.statistic.panel):
                if self._is_new(panel, timeline):
                    plot = (
                        self.waterfall_panel.plot_for(timeline)
                        if panel is self.waterfall_panel
                        else self.statistic
                    )
                    plot.show_span(timeline.start_s, timeline.stop_s, snapshot.moving)
                    plot.show_pinned(snapshot.pinned and snapshot.pinned[0] / timeline.sample_rate_hz)
                    plot.draw(timeline)
                    plot.show_losses(timeline.losses_s)
        blank = hints.no_samples(snapshot) if timeline is None or timeline.blank else ""
        self.spectrum.panel.explain(blank if timeline is None else "")
        self.waterfall_panel.explain(blank, covering=timeline is None)
        seen = timeline and timeline.searched
        self.statistic.panel.explain("" if seen else blank or hints.no_statistic(snapshot), timeline is None)

    def _is_new(self, panel: Pane, content: object) -> bool:
        if not panel.isVisible() or (panel in self._drawn and self._drawn[panel] is content):
            return False
        self._drawn[panel] = content
        return True
