"""The history of the whole run: who was present when, how well, what was lost, and the list of events."""

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from captures.support.units import format_duration
from gui import hints, theme, wording
from gui.legend import Legend
from gui.model.past import EVENT_LISTS, Past, losses_s
from gui.model.snapshot import Snapshot
from gui.panels.table import Column, Table
from gui.plots.history import CoveragePlot, PresencePlot, edges_s
from gui.plots.link import TrendPlot, UserTrend, angle_series
from gui.widgets import Pane, choice
from testbed.results.events import Event

_TIP = (
    "The whole run in at most 600 steps. Each user is shown as the receiver that heard it most saw it. Red "
    "marks where samples were lost, and grey what was not analysed. Click a plot to open the recording there."
)
_EVENTS_TIP = "The newest first. Click one to open the recording there, while the radio goes on."
_AXIS_PIXELS = 62  # room for an offset such as -72.05
_MOST_USERS = 40  # with the most bursts


class _EventTable(Table):
    def mark(self, event: Event) -> tuple[str, str]:
        if event.user:
            return "swatch", self._legend.colour(event.user)
        return "dot", theme.DANGER if event.kind.endswith(("lost", "failed", "began")) else theme.MUTED


class HistoryPage(QWidget):
    time_chosen = pyqtSignal(float)

    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self._legend, self._clock = legend, wording.Clock(wants_utc=True)  # nobody counts a night in seconds
        self.past: Past | None = None
        self.presence, self.coverage = PresencePlot(legend), CoveragePlot(legend)
        self.snr, self.offset = TrendPlot("SNR (dB)", 4, legend), TrendPlot("Offset (kHz)", 0.2, legend)
        self.angle = TrendPlot("Angle (°)", 10, legend)
        plots = QWidget()
        column = QVBoxLayout(plots)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        for plot, stretch in (
            (self.presence, 4),
            (self.snr, 3),
            (self.offset, 3),
            (self.angle, 3),
            (self.coverage, 3),
        ):
            plot.axis.clock = self._clock
            plot.getAxis("left").setWidth(_AXIS_PIXELS)
            plot.showAxis("bottom", plot is self.coverage)
            plot.view.clicked.connect(lambda point: self.time_chosen.emit(point.x()))
            column.addWidget(plot, stretch)
        self.panel = Pane("History", _TIP, plots)
        self.events = _EventTable(legend, 17)
        self.events.chosen.connect(lambda event: self.time_chosen.emit(event.time_s))
        self.events_panel = Pane("Events", _EVENTS_TIP, self.events)
        self.lists = choice("Which events to list.", "small")
        self.lists.addItems(EVENT_LISTS)
        self.events_panel.header.addWidget(self.lists)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        row.addWidget(self.panel, 3)
        row.addWidget(self.events_panel, 2)

    def draw(self, snapshot: Snapshot) -> None:
        past = snapshot.past
        self.panel.explain("" if past and snapshot.health.samples else hints.no_history(snapshot))
        self.events_panel.explain("" if past and past.events else "Nothing of this kind has happened yet.")
        if past and past is not self.past:
            self.past, self._clock.utc = past, snapshot.utc
            self._draw_plots(past, snapshot)
            self._draw_events(past)

    def _draw_plots(self, past: Past, snapshot: Snapshot) -> None:
        chronicle, edges = past.chronicle, edges_s(past.chronicle)
        most = sorted(chronicle.users, key=lambda user: -chronicle.users[user].bursts.sum())[:_MOST_USERS]
        users = {user: chronicle.users[user] for user in sorted(most, key=lambda user: (len(user), user))}
        middles, over = (edges[:-1] + edges[1:]) / 2, ((edges[0], edges[-1]), losses_s(chronicle))
        self.presence.draw(chronicle, list(users))
        self.snr.draw(
            [UserTrend(user, one.method, middles, one.snr_db) for user, one in users.items()], *over
        )
        offsets = [UserTrend(user, one.method, middles, one.offset_hz / 1e3) for user, one in users.items()]
        self.offset.draw(offsets, *over)
        self.angle.setVisible(bool(snapshot.tables.angles))
        self.angle.draw(angle_series(snapshot.tables), *over)
        self.coverage.draw(chronicle, growing=snapshot.health.state == "running")
        began = snapshot.utc(edges[0])
        facts = [
            format_duration(edges[-1] - edges[0]) + (f" from {began:%Y-%m-%d %H:%M} UTC" if began else ""),
            f"{len(users)} of {len(chronicle.users)} users" * (len(users) < len(chronicle.users)),
            wording.lost(snapshot.health) * bool(snapshot.health.gaps),
        ]
        self.panel.caption.show_text(", ".join(filter(None, facts)), theme.MUTED)

    def _draw_events(self, past: Past) -> None:
        clock, long = self._clock, past.chronicle.stop_s > 86400

        def when(event: Event) -> str:
            day = f"{event.utc:%m-%d} " if long and event.utc else ""
            return day + clock.text(event.time_s, 0 if event.utc else 3)

        columns = [
            Column(f"Time ({clock.unit})", "When it began.", when),
            Column("What happened", "Rest the pointer on one to read all of it.", _text, left=True),
        ]
        self.events.fill(past.events, columns, None)
        self.events.fit_names(["Time (UTC)", *map(when, past.events[:1])])
        kept = f"{len(past.events):,} of " * (len(past.events) < past.event_count)
        self.events_panel.caption.show_text(f"{kept}{past.event_count:,}", theme.MUTED)


def _text(event: Event) -> str:
    return wording.in_window_terms(event.text)
