"""The views, and drawing a snapshot on them. A view is drawn only if it is seen and has news."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QSplitter, QTabWidget, QWidget

from gui import hints, theme, wording
from gui.actions import Actions
from gui.legend import Legend
from gui.model.snapshot import Snapshot
from gui.panels.tables import DetectionsTable, UsersTable
from gui.plots.delay_doppler import DelayDopplerPlot
from gui.plots.link import DelayProfilePlot, TrendsView
from gui.plots.spectrum import SpectrumPlot
from gui.plots.statistic import StatisticPlot
from gui.plots.waterfall import WaterfallPlot
from gui.widgets import Panel, button

_SIZES = {"across": [594, 530], "left": [156, 172, 256], "right": [198, 210, 176]}  # at 1366 x 768


def _splitter(orientation: Qt.Orientation, *parts: QWidget) -> QSplitter:
    splitter = QSplitter(orientation)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(4)
    for part in parts:
        splitter.addWidget(part)
    return splitter


class Views:
    def __init__(self, actions: Actions, legend: Legend) -> None:
        self.spectrum = SpectrumPlot(actions.max_hold)
        self.waterfall, self.statistic = WaterfallPlot(legend), StatisticPlot(legend)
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
        self._span_buttons = [button(action, "small") for action in (actions.zoom_span, actions.save_span)]
        for tool in self._span_buttons:
            self.statistic.panel.header.addWidget(tool)
            tool.hide()
        timely = {
            "Spectrum": self.spectrum.panel,
            "Waterfall": self.waterfall.panel,
            "Statistic": self.statistic.panel,
        }
        self.panels = timely | {"Delay-Doppler map": self.map.panel, "Users": self.users.panel} | tabbed
        left = _splitter(Qt.Orientation.Vertical, *timely.values())
        right = _splitter(Qt.Orientation.Vertical, self.map.panel, self.users.panel, self.tabs)
        for place, stretch in enumerate((1, 0, 1)):
            right.setStretchFactor(place, stretch)
        self.widget = _splitter(Qt.Orientation.Horizontal, left, right)
        self.splitters = {"across": self.widget, "left": left, "right": right}
        self._legend = legend
        self._enlarged = False
        self._drawn: dict[Panel, object] = {}
        for panel in self.panels.values():
            panel.enlarged.connect(lambda panel=panel: self.enlarge(None if self._enlarged else panel))

    def arrange(self, sizes: dict[str, list[int]]) -> None:
        """Sizes that make no sense give way to the usual ones."""
        self.enlarge(None)
        for name, splitter in self.splitters.items():
            wanted = sizes.get(name, [])
            usable = len(wanted) == splitter.count() and all(0 < size < 1 << 14 for size in wanted)
            splitter.setSizes(wanted if usable else _SIZES[name])

    def enlarge(self, panel: Panel | None) -> None:
        """Give all the room to one view; with None, share it again. The waterfall keeps its time axis."""
        self._enlarged = panel is not None
        for splitter in self.splitters.values():
            for part in filter(None, map(splitter.widget, range(splitter.count()))):
                part.setVisible(panel is None or part is panel or part.isAncestorOf(panel))
        self.waterfall.showAxis("bottom", panel is self.waterfall.panel)

    def redraw(self) -> None:
        self._drawn.clear()

    def show_selection(self, span_s: tuple[float, float] | None) -> None:
        for plot in (self.waterfall, self.statistic):
            plot.show_selection(span_s)
        for tool in self._span_buttons:
            tool.setVisible(span_s is not None)
        text = ""
        if span_s:
            length = wording.prefixed(span_s[1] - span_s[0], "s", 5)
            text = f"A {self._legend.clock.with_unit(span_s[0], 6)}   B \N{MINUS SIGN} A {length}"
        self.statistic.panel.caption.show_text(text, theme.TEXT)

    def draw(self, snapshot: Snapshot) -> None:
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
            self.trends.draw(summary.user, tables.trends)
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
                self.spectrum.draw(timeline, snapshot.center_hz)
            for plot in (self.waterfall, self.statistic):
                if self._is_new(plot.panel, timeline):
                    plot.show_span(timeline.start_s, timeline.stop_s, snapshot.moving)
                    plot.show_pinned(snapshot.pinned and snapshot.pinned[0] / timeline.sample_rate_hz)
                    plot.draw(timeline)
        blank = hints.no_samples(snapshot) if timeline is None or timeline.blank else ""
        self.spectrum.panel.explain(blank if timeline is None else "")
        self.waterfall.panel.explain(blank, covering=timeline is None)
        seen = timeline and timeline.searched
        self.statistic.panel.explain("" if seen else blank or hints.no_statistic(snapshot), timeline is None)

    def _is_new(self, panel: Panel, content: object) -> bool:
        if not panel.isVisible() or (panel in self._drawn and self._drawn[panel] is content):
            return False
        self._drawn[panel] = content
        return True
