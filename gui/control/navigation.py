"""Moving through time, choosing a user or a detection, and selecting a span."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QAction

from gui.control.source import SourceControl
from gui.layout import WindowLayout
from gui.model.file_viewer import FileViewer
from gui.model.radio_viewer import RadioViewer
from gui.model.snapshot import Snapshot
from gui.model.viewer import Display, Viewer
from gui.symbols import icon
from testbed.results.log import to_row


class Navigation:
    def __init__(self, window: WindowLayout, source: SourceControl) -> None:
        self.selection: tuple[float, float] | None = None  # in seconds
        self._window, self._ask = window, window.monitor.ask
        self._snapshot = Snapshot()
        self._source = source
        self._viewer: Viewer | None = None
        self._told: Display | None = None
        self._levels_db: tuple[float | None, float | None] = (None, None)
        keys = window.keys
        requests: dict[QAction, Callable[[Viewer], object]] = {
            keys.play: lambda viewer: viewer.hold(not viewer.held),
            keys.next: lambda viewer: viewer.step(forward=True),
            keys.previous: lambda viewer: viewer.step(forward=False),
            keys.disagreement: Viewer.go_to_disagreement,
            keys.iq: Viewer.toggle_iq,
            keys.forward: lambda viewer: viewer.page(0.5),
            keys.back: lambda viewer: viewer.page(-0.5),
            keys.home: lambda viewer: viewer.go_to(0.0),
            keys.zoom_in: lambda viewer: viewer.zoom(0.5),
            keys.zoom_out: lambda viewer: viewer.zoom(2.0),
            keys.zoom_all: Viewer.show_span,
            keys.max_hold: Viewer.clear_max_hold,
        }
        for action, request in requests.items():
            action.triggered.connect(lambda _, request=request: self._ask(request))
        window.on(keys.analyse, partial(self._ask, FileViewer.analyse_again, FileViewer))
        window.on(keys.recount, partial(self._ask, RadioViewer.count_afresh, RadioViewer))
        window.on(keys.zoom_span, self._zoom_to_selection)
        window.on(keys.markers, self._toggle_markers)
        window.on(keys.find, self._find)
        keys.loop.toggled.connect(self._set_pace)
        window.transport.speed.activated.connect(self._set_pace)
        self._connect_views()

    def update(self, snapshot: Snapshot) -> None:
        before, self._snapshot = self._snapshot, snapshot
        keys = self._window.keys
        if self.selection and snapshot.moving and not before.moving:
            self._show_selection(None)
        self._tell_viewer()
        is_file, shown = snapshot.path is not None, snapshot.timeline is not None
        text = (
            ("Play" if snapshot.held else "Pause") if is_file else ("Go live" if snapshot.held else "Freeze")
        )
        if keys.play.text() != text:
            keys.play.setText(text)
            keys.play.setIconText(text)
            keys.play.setIcon(icon("play" if snapshot.held else "pause"))
        keys.analyse.setIconText("Analyse again" if not snapshot.analysing else "Stop analysing")
        keys.play.setEnabled(shown and (is_file or self._source.running))
        for action in (
            keys.previous,
            keys.next,
            keys.disagreement,
            keys.back,
            keys.forward,
            keys.home,
            keys.zoom_all,
            keys.iq,
        ):
            action.setEnabled(shown)
        for action in (keys.analyse, keys.loop, keys.reread):
            action.setEnabled(is_file)
        for action in (keys.zoom_span, keys.save_span):
            action.setEnabled(self.selection is not None)
        keys.template.setEnabled(self.selection is not None and not snapshot.compressed)
        keys.recount.setEnabled(self._source.running)
        keys.export_csv.setEnabled(bool(snapshot.tables.rows))

    def _connect_views(self) -> None:
        views, overview = self._window.views, self._window.transport.overview
        for plot in views.time_plots:
            plot.view.zoomed.connect(
                lambda factor, time_s: self._ask(lambda viewer: viewer.zoom(factor, time_s))
            )
            plot.view.panned.connect(lambda seconds: self._ask(lambda viewer: viewer.pan(seconds)))
            plot.view.selected.connect(self._select)
            plot.picked.connect(self._pin)
        overview.view.zoomed.connect(lambda factor, _: self._ask(lambda viewer: viewer.zoom(factor)))
        overview.view.selected.connect(self._select)
        overview.view.dragged_to.connect(self._seek)
        overview.view.clicked.connect(self._seek_to_point)
        views.detections.chosen.connect(self._pin)
        views.detections.doubleClicked.connect(self._window.keys.pages["burst"].trigger)
        for field in (views.waterfall_panel.low, views.waterfall_panel.high):
            field.committed.connect(partial(self._window.attempt, self._read_levels))
        for changed in (
            views.stack.currentChanged,
            views.burst.slider.valueChanged,
            views.history.lists.activated,
        ):
            changed.connect(self._window.acted)
        views.burst.slider.valueChanged.connect(self._hold_this_burst)
        views.users.chosen.connect(lambda row: self._ask(lambda viewer: viewer.choose(row.user)))

    def _tell_viewer(self) -> None:
        """How the views are set, whenever that or the source changes."""
        views, viewer = self._window.views, self._window.monitor.viewer
        plot = views.statistic if views.statistic.isVisible() else views.waterfall
        display = Display(
            views.page,
            max(16, int(plot.view.width())),
            views.detections.filter.text(),
            views.spectrum.fft_size.currentData(),
            self._levels_db,
            views.burst.compression,
            views.scorecard.reference,
            views.history.lists.currentText(),
        )
        if viewer is not self._viewer:
            self._viewer, self._told = viewer, None
            views.burst.forget_trial()
            display = replace(display, compression=None)
            self._show_selection(None)
        if display != self._told:
            self._told = display
            self._ask(lambda viewer: viewer.set_display(display), key="display")

    def _read_levels(self) -> None:
        self._levels_db = self._window.views.waterfall_panel.levels_db()

    def _hold_this_burst(self) -> None:
        """Values of N are compared on one burst, so a moving stream stops at the one that is shown."""
        if (picture := self._window.views.burst.picture) and not self._snapshot.held:
            self._pin(to_row(picture.chosen))

    def _pin(self, row: object) -> None:
        self._ask(lambda viewer: viewer.pin(row), key="pin")

    def _seek(self, time_s: float) -> None:
        self._ask(lambda viewer: viewer.go_to(time_s), key="seek")

    def _seek_to_point(self, point: QPointF) -> None:
        self._seek(point.x() + self._window.transport.overview.view.origin_s)

    def _set_pace(self) -> None:
        speed, loop = self._window.transport.speed.currentData(), self._window.keys.loop.isChecked()
        self._ask(lambda viewer: viewer.set_pace(speed, loop), FileViewer, "pace")

    def _select(self, start_s: float, stop_s: float) -> None:
        if not self._snapshot.held:
            self._ask(lambda viewer: viewer.hold(), key="hold")
        self._show_selection((start_s, stop_s))

    def _show_selection(self, span_s: tuple[float, float] | None) -> None:
        self.selection = span_s
        self._window.views.show_selection(span_s)
        self._window.transport.overview.show_selection(span_s)
        self._window.keys.markers.setChecked(
            span_s is not None or self._window.views.spectrum.markers.isVisible()
        )

    def _toggle_markers(self) -> None:
        shown, timeline = self._window.keys.markers.isChecked(), self._snapshot.timeline
        self._window.views.spectrum.show_markers(shown)
        if shown and timeline:
            quarter_s = (timeline.stop_s - timeline.start_s) / 4
            self._select(timeline.start_s + quarter_s, timeline.stop_s - quarter_s)
        else:
            self._show_selection(None)

    def _zoom_to_selection(self) -> None:
        if span_s := self.selection:
            self._ask(lambda viewer: viewer.show_span(*span_s))

    def _find(self) -> None:
        views = self._window.views
        self._window.reveal(views.detections.panel)
        views.detections.filter.setFocus()
