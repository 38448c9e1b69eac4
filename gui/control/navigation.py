"""Moving through time, choosing a user or a detection, and selecting a span."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PyQt5.QtCore import QPointF
from PyQt5.QtWidgets import QAction

from gui.symbols import icon
from testbed.views.live import LiveWatch
from testbed.views.replay import FileWatch
from testbed.views.screen import Screen
from testbed.views.watch import Watch

if TYPE_CHECKING:
    from gui.window import Window


class Navigation:
    def __init__(self, window: "Window") -> None:
        self.selection: tuple[float, float] | None = None  # in seconds
        self._window, self._ask = window, window.monitor.ask
        self._screen = Screen()
        self._told: tuple[object, ...] = ()
        keys = window.keys
        requests: dict[QAction, Callable[[Watch], object]] = {
            keys.play: lambda watch: watch.hold(not watch.held),
            keys.next: lambda watch: watch.step(forward=True),
            keys.previous: lambda watch: watch.step(forward=False),
            keys.forward: lambda watch: watch.page(0.5),
            keys.back: lambda watch: watch.page(-0.5),
            keys.home: lambda watch: watch.go_to(0.0),
            keys.zoom_in: lambda watch: watch.zoom(0.5),
            keys.zoom_out: lambda watch: watch.zoom(2.0),
            keys.zoom_all: Watch.show_span,
            keys.max_hold: Watch.clear_max_hold,
        }
        for action, request in requests.items():
            action.triggered.connect(lambda _, request=request: self._ask(request))
        window.on(keys.analyse, partial(self._ask, FileWatch.analyse_again, FileWatch))
        window.on(keys.recount, partial(self._ask, LiveWatch.count_afresh, LiveWatch))
        window.on(keys.zoom_span, self._zoom_to_selection)
        window.on(keys.markers, self._toggle_markers)
        window.on(keys.find, self._find)
        keys.loop.toggled.connect(self._set_pace)
        window.transport.speed.activated.connect(self._set_pace)
        self._connect_views()

    def update(self, screen: Screen) -> None:
        before, self._screen = self._screen, screen
        window, keys = self._window, self._window.keys
        if self.selection and screen.moving and not before.moving:
            self._show_selection(None)
        self._tell_watch()
        is_file, shown = screen.path is not None, screen.timeline is not None
        text = ("Play" if screen.held else "Pause") if is_file else ("Go live" if screen.held else "Freeze")
        if keys.play.text() != text:
            keys.play.setText(text)
            keys.play.setIconText(text)
            keys.play.setIcon(icon("play" if screen.held else "pause"))
        keys.analyse.setIconText("Analyse again" if screen.progress is None else "Stop analysing")
        keys.play.setEnabled(shown and (is_file or window.source.running))
        for action in (keys.previous, keys.next, keys.back, keys.forward, keys.home, keys.zoom_all):
            action.setEnabled(shown)
        for action in (keys.analyse, keys.loop, keys.reread):
            action.setEnabled(is_file)
        for action in (keys.zoom_span, keys.save_span):
            action.setEnabled(self.selection is not None)
        keys.recount.setEnabled(window.source.running)
        keys.export_csv.setEnabled(bool(screen.tables.rows))

    def _connect_views(self) -> None:
        views, overview = self._window.views, self._window.transport.overview
        for plot in (views.waterfall, views.statistic):
            plot.view.zoomed.connect(
                lambda factor, time_s: self._ask(lambda watch: watch.zoom(factor, time_s))
            )
            plot.view.panned.connect(lambda seconds: self._ask(lambda watch: watch.pan(seconds)))
            plot.view.selected.connect(self._select)
            plot.picked.connect(self._pin)
        overview.view.zoomed.connect(lambda factor, _: self._ask(lambda watch: watch.zoom(factor)))
        overview.view.selected.connect(self._select)
        overview.view.dragged_to.connect(self._seek)
        overview.view.clicked.connect(self._seek_to_point)
        views.detections.chosen.connect(self._pin)
        views.users.chosen.connect(lambda row: self._ask(lambda watch: watch.choose(row.user)))

    def _tell_watch(self) -> None:
        """The filter and the width of the plots, whenever they or the source change."""
        views, watch = self._window.views, self._window.monitor.watch
        plot = views.waterfall if views.waterfall.isVisible() else views.statistic
        text, columns = views.detections.filter.text(), int(plot.view.width())
        if (id(watch), text, columns) != self._told:
            if self._told and id(watch) != self._told[0]:
                self._show_selection(None)
            self._told = id(watch), text, columns
            self._ask(lambda watch: watch.fit(text, columns), key="fit")

    def _pin(self, row: object) -> None:
        self._ask(lambda watch: watch.pin(row), key="pin")

    def _seek(self, time_s: float) -> None:
        self._ask(lambda watch: watch.go_to(time_s), key="seek")

    def _seek_to_point(self, point: QPointF) -> None:
        self._seek(point.x() + self._window.transport.overview.view.origin_s)

    def _set_pace(self) -> None:
        speed, loop = self._window.transport.speed.currentData(), self._window.keys.loop.isChecked()
        self._ask(lambda watch: watch.set_pace(speed, loop), FileWatch, "pace")

    def _select(self, start_s: float, stop_s: float) -> None:
        if not self._screen.held:
            self._ask(lambda watch: watch.hold(), key="hold")
        self._show_selection((start_s, stop_s))

    def _show_selection(self, span_s: tuple[float, float] | None) -> None:
        self.selection = span_s
        self._window.views.show_selection(span_s)
        self._window.transport.overview.show_selection(span_s)
        self._window.keys.markers.setChecked(
            span_s is not None or self._window.views.spectrum.markers.isVisible()
        )

    def _toggle_markers(self) -> None:
        shown, timeline = self._window.keys.markers.isChecked(), self._screen.timeline
        self._window.views.spectrum.show_markers(shown)
        if shown and timeline:
            quarter_s = (timeline.stop_s - timeline.start_s) / 4
            self._select(timeline.start_s + quarter_s, timeline.stop_s - quarter_s)
        else:
            self._show_selection(None)

    def _zoom_to_selection(self) -> None:
        if span_s := self.selection:
            self._ask(lambda watch: watch.show_span(*span_s))

    def _find(self) -> None:
        views = self._window.views
        views.tabs.setCurrentWidget(views.detections.panel)
        views.detections.filter.setFocus()
