"""The table of users and the log of detections."""

from collections.abc import Sequence

from PyQt5.QtWidgets import (
    QAction,
)

from gui import theme, wording
from gui.legend import Legend
from gui.model.activity import UserSummary
from gui.model.snapshot import Snapshot
from gui.panels.table import Column, Table
from gui.widgets import LineEdit, Pane, button, plain_tip
from testbed.results.log import Row, path_count
from testbed.results.views.palette import method_title

_SILENT_AFTER_S = 3.0
_SNR_TIP = "The median energy of its strongest path, over the whole preamble, against the noise density."


class UsersTable(Table):
    def __init__(self, legend: Legend) -> None:
        super().__init__(legend)
        tip = "A row for each user. Choose one to see its delay-Doppler map, delay profile and trends."
        self.panel = Pane("Users", tip, self)
        self._now_s: float | None = None

    def draw(self, snapshot: Snapshot) -> None:
        users, clock = snapshot.tables.users, self._legend.clock
        self._now_s = None if snapshot.path else snapshot.position_s
        latest_s = max((one.last_s or 0.0 for one in users), default=0.0)
        decimals = 0 if clock.unit == "UTC" else 2 if latest_s >= 1 else 4 if latest_s >= 0.01 else 6
        columns = [
            Column("User", "The name of its preamble in the profile.", lambda one: one.user),
            Column(
                f"Seen at\n({clock.unit})",
                "When a method last named it.",
                lambda one: wording.NOTHING if one.last_s is None else clock.text(one.last_s, decimals),
            ),
            Column(
                "Offset\n(kHz)",
                "Its carrier against the receiver's: Doppler shift and oscillator error.",
                lambda one: f"{one.best.offset_hz / 1e3:+z.2f}" if one.best else "",
            ),
        ]
        if snapshot.tables.angles:
            columns.append(Column("Angle\n(°)", "The median of its strongest path, from broadside.", _angle))
        if any(one.sent is None and one.is_sender is not None for one in users):
            tip = "Whether the testbed's transmitter sent it. The scorecard counts its bursts."
            columns.append(Column("Sent", tip, lambda one: "yes" if one.is_sender else "never"))
        elif any(one.sent is not None for one in users):
            columns.append(
                Column("Sent\nbursts", "How many it really sent.", lambda one: str(one.sent or "never"))
            )
        for method in (methods := snapshot.tables.methods):
            columns += _method_columns(method, self._name(method, len(methods)))[
                : 1 if len(methods) > 2 else 2
            ]
        if len(methods) > 2:  # there is no room for each method's own
            columns.insert(
                3, Column("SNR\n(dB)", _SNR_TIP, lambda one: f"{one.best.snr_db:.1f}" if one.best else "")
            )
        names = [one.user for one in users]
        self.fill(users, columns, names.index(snapshot.user) if snapshot.user in names else None)
        self.fit_names(names)
        since_s = snapshot.tables.counted_from_s
        self.panel.caption.show_text(
            f"counted since {clock.with_unit(since_s, 1)}" * (since_s > 0.05), theme.MUTED
        )

    def _name(self, method: str, count: int) -> str:
        """As much of a receiver's title as its column has room for."""
        words = method_title(method).split()
        functions = [word.rpartition(":")[2] for word in words if ":" in word]
        short = (functions or words[1:] or words)[0][: 8 if count < 4 else 6] if count < 6 else ""
        return f"{self._legend.glyph(method)} {short}"

    def mark(self, one: UserSummary) -> tuple[str, str]:
        return "swatch", self._legend.colour(one.user)

    def ink(self, one: UserSummary) -> str:
        """A user who never sent stands out, and one who has fallen silent is dim."""
        silent = one.last_s is None or (
            self._now_s is not None and self._now_s - one.last_s > _SILENT_AFTER_S
        )
        return theme.WARNING if one.never_sent else theme.FAINT if silent else theme.TEXT


def _angle(one: UserSummary) -> str:
    return f"{one.best.angle_deg:+z.1f}" if one.best and one.best.angle_deg is not None else wording.NOTHING


def _method_columns(method: str, name: str) -> list[Column]:
    return [
        Column(
            f"{name}\nbursts",
            f"How many bursts {method_title(method)} named it in.",
            lambda one: str(one.links[method].bursts) if method in one.links else "0",
        ),
        Column(
            f"{name}\nSNR (dB)",
            _SNR_TIP,
            lambda one: f"{one.links[method].snr_db:.1f}" if method in one.links else wording.NOTHING,
        ),
    ]


class DetectionsTable(Table):
    def __init__(self, legend: Legend, export: QAction) -> None:
        super().__init__(legend)
        self.panel = Pane("Log", "The latest detections; the export has all. Click one to go there.", self)
        self.filter = LineEdit()
        self.filter.setPlaceholderText("Filter: 3 5 csa >30")
        self.filter.setToolTip(plain_tip("Users, methods, and the least SNR in dB. The export obeys it too."))
        self.filter.setClearButtonEnabled(True)
        self.filter.setFixedSize(150, 19)
        self.panel.header.addWidget(self.filter)
        self.panel.header.addWidget(button(export, "small"))

    def mark(self, row: Row) -> tuple[str, str]:
        return self._legend.shape(row[2]), self._legend.colour(row[1])

    def draw(self, snapshot: Snapshot) -> None:
        """A radio's newest detection comes first, and a file's earliest."""
        tables, clock = snapshot.tables, self._legend.clock
        rate_hz = snapshot.source.sample_rate_hz if snapshot.source else 1.0
        columns = [
            Column("User", "Who sent it.", lambda row: row[1]),
            Column("Receiver", "Who found it.", lambda row: method_title(row[2])),
            Column(
                f"Time ({clock.unit})",
                "The start of its preamble.",
                lambda row: clock.text(row[0] / rate_hz, 3 if clock.unit == "UTC" else 6),
            ),
            Column(
                "Offset (kHz)", "Doppler shift and oscillator error.", lambda row: f"{row[3] / 1e3:+z.2f}"
            ),
            Column(
                "SNR (dB)", "Of its strongest path, over the whole preamble.", lambda row: f"{row[4]:.1f}"
            ),
            Column(
                "Match",
                "The share of the energy over the preamble's span that the fit explains, from 0 to 1.",
                lambda row: wording.NOTHING if row[5] is None else f"{row[5]:.2f}",
            ),
            Column("Paths", "How many arrivals were told apart.", lambda row: str(path_count(row))),
        ]
        rows: Sequence[Row] = tables.rows if snapshot.path else tables.rows[::-1]
        place = tables.pinned_place
        self.fill(rows, columns, place if snapshot.path or place is None else len(rows) - 1 - place)
        self.fit_names(["User", *(one.user for one in tables.users)])
        self.fit_names(["Receiver", *map(method_title, tables.methods)], column=1, margin=12)
        for column in (4, 5, 6):
            self.fit_names([columns[column].title], column, margin=10 + max(0, self.width() - 530) // 8)
        total = tables.logged + tables.forgotten
        shown = f"{len(rows):,} of " if len(rows) != total else ""
        self.panel.caption.show_text(f"{shown}{total:,}", theme.MUTED)
