"""The table of users and the log of detections. Both are models, so a row costs nothing until it is seen."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QAbstractItemView, QAction, QHeaderView, QLineEdit, QTableView

from gui import theme, wording
from gui.legend import Legend
from gui.symbols import GLYPHS, symbol
from gui.widgets import Panel, button, plain_tip
from testbed.views.log import Row, path_count
from testbed.views.palette import method_name
from testbed.views.screen import Screen
from testbed.views.summary import UserSummary

_ROLE = Qt.ItemDataRole
_LEFT = int(Qt.AlignmentFlag.AlignLeft) | int(Qt.AlignmentFlag.AlignVCenter)
_RIGHT = int(Qt.AlignmentFlag.AlignRight) | int(Qt.AlignmentFlag.AlignVCenter)
_TOP = QModelIndex()
_SILENT_AFTER_S = 2.0


class Column(NamedTuple):
    title: str
    tip: str
    text: Callable[[Any], str]


class _Model(QAbstractTableModel):
    """`mark` gives the shape and the colour in a row's first cell, and `dim` whether the row is greyed."""

    def __init__(self, mark: Callable[[Any], tuple[str, str]], dim: Callable[[Any], bool]) -> None:
        super().__init__()
        self.rows: Sequence[Any] = ()
        self.columns: Sequence[Column] = ()
        self._mark, self._dim = mark, dim

    def show_rows(self, rows: Sequence[Any], columns: Sequence[Column]) -> None:
        """Keeps the scroll position and the selection, which a reset would lose."""
        if [column.title for column in columns] != [column.title for column in self.columns]:
            self.beginResetModel()
            self.rows, self.columns = rows, columns
            self.endResetModel()
            return
        before, self.columns = len(self.rows), columns
        if len(rows) > before:
            self.beginInsertRows(_TOP, before, len(rows) - 1)
        elif len(rows) < before:
            self.beginRemoveRows(_TOP, len(rows), before - 1)
        self.rows = rows
        if len(rows) != before:
            self.endInsertRows() if len(rows) > before else self.endRemoveRows()
        if rows:
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(columns) - 1))

    def rowCount(self, parent: QModelIndex = _TOP) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex = _TOP) -> int:
        return len(self.columns)

    def data(self, index: QModelIndex, role: int = _ROLE.DisplayRole) -> object:
        if role == _ROLE.DisplayRole:
            return self.columns[index.column()].text(self.rows[index.row()])
        if role == _ROLE.TextAlignmentRole:
            return _RIGHT if index.column() else _LEFT
        if role == _ROLE.DecorationRole and not index.column():
            return symbol(*self._mark(self.rows[index.row()]), 9)
        if role == _ROLE.ForegroundRole and self._dim(self.rows[index.row()]):
            return QColor(theme.FAINT)
        if role == _ROLE.ToolTipRole:
            return plain_tip(str(self.data(index)))
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> object:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        column = self.columns[section]
        answers: dict[int, object] = {
            _ROLE.DisplayRole: column.title,
            _ROLE.ToolTipRole: plain_tip(column.tip),
            _ROLE.TextAlignmentRole: _RIGHT if section else _LEFT,
        }
        return answers.get(role)


class _Table(QTableView):
    chosen = pyqtSignal(object)  # the row that the user went to, by mouse or by keys

    def __init__(self, content: _Model) -> None:
        super().__init__()
        self.content = content
        self.setModel(content)
        self.setFont(theme.font(11))
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setMinimumHeight(40)
        down, across = self.verticalHeader(), self.horizontalHeader()
        assert down is not None and across is not None
        down.hide()
        down.setMinimumSectionSize(15)
        down.setDefaultSectionSize(16)
        across.setHighlightSections(False)
        across.setMinimumSectionSize(46)
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.clicked.connect(self._choose)

    def fill(self, rows: Sequence[Any], columns: Sequence[Column], selected: int | None) -> None:
        self.content.show_rows(rows, columns)
        if selected is None:
            self.setCurrentIndex(_TOP)
        elif selected != self.currentIndex().row():
            self.setCurrentIndex(self.content.index(selected, 0))

    def keyPressEvent(self, event: Any) -> None:
        before = self.currentIndex().row()
        super().keyPressEvent(event)
        if self.currentIndex().row() != before:
            self._choose(self.currentIndex())

    def _choose(self, index: QModelIndex) -> None:
        if index.isValid():
            self.chosen.emit(self.content.rows[index.row()])


class UsersTable(_Table):
    def __init__(self, legend: Legend) -> None:
        super().__init__(_Model(lambda one: ("dsa", legend.colour(one.user)), self._is_silent))
        tip = "A row for each user. Choose one to see its delay-Doppler map, delay profile and trends."
        self.panel = Panel("Users", tip, self)
        self._legend = legend
        self._now_s: float | None = None

    def draw(self, screen: Screen) -> None:
        users, clock, locks = screen.tables.users, self._legend.clock, screen.health.locks
        self._now_s = None if screen.path else screen.position_s
        columns = [
            Column("User", "The name of its preamble in the profile.", lambda one: one.user),
            Column(
                f"Last seen\n{clock.unit}",
                "When a method last named it.",
                lambda one: (
                    wording.NOTHING
                    if one.last_s is None
                    else clock.text(one.last_s, 0 if clock.unit == "UTC" else 2)
                ),
            ),
            Column(
                "Offset\nkHz",
                "Its carrier against the receiver's: Doppler shift and oscillator error. * means locked.",
                lambda one: f"{'*' * (one.user in locks)}{one.best.offset_hz / 1e3:+.2f}" if one.best else "",
            ),
        ]
        if any(one.sent is not None for one in users):
            columns.append(Column("Truth\nbursts", "How many it really sent.", lambda one: str(one.sent)))
        for method in screen.tables.methods:
            columns += _method_columns(method)
        names = [one.user for one in users]
        self.fill(users, columns, names.index(screen.user) if screen.user in names else None)

    def _is_silent(self, one: UserSummary) -> bool:
        return one.last_s is None or (self._now_s is not None and self._now_s - one.last_s > _SILENT_AFTER_S)


def _method_columns(method: str) -> list[Column]:
    name = f"{GLYPHS[method]} {method_name(method)}"
    return [
        Column(
            f"{name}\nbursts",
            "How many bursts this method named it in.",
            lambda one: str(one.links[method].bursts) if method in one.links else "0",
        ),
        Column(
            f"{name}\nSNR dB",
            "The median energy of its strongest path, over the whole preamble, against the noise density.",
            lambda one: f"{one.links[method].snr_db:.1f}" if method in one.links else wording.NOTHING,
        ),
    ]


class DetectionsTable(_Table):
    def __init__(self, legend: Legend, export: QAction) -> None:
        super().__init__(_Model(lambda row: (row[2], legend.colour(row[1])), lambda row: False))
        self.panel = Panel("Log", "Every detection. Click one to go there and inspect it.", self)
        self._legend = legend
        self.filter = QLineEdit()
        self.filter.setPlaceholderText("Filter: 3 5 csa >30")
        self.filter.setToolTip(plain_tip("Users, methods, and the least SNR in dB. The export obeys it too."))
        self.filter.setClearButtonEnabled(True)
        self.filter.setFixedSize(150, 19)
        self.panel.header.addWidget(self.filter)
        self.panel.header.addWidget(button(export, "small"))

    def draw(self, screen: Screen) -> None:
        """A radio's newest detection comes first, and a file's earliest."""
        tables, clock = screen.tables, self._legend.clock
        rate_hz = screen.source.sample_rate_hz if screen.source else 1.0
        columns = [
            Column("User", "Who sent it.", lambda row: row[1]),
            Column("Method", "Who found it.", lambda row: method_name(row[2])),
            Column(
                f"Time {clock.unit}",
                "The start of its preamble.",
                lambda row: clock.text(row[0] / rate_hz, 3 if clock.unit == "UTC" else 6),
            ),
            Column("Offset kHz", "Doppler shift and oscillator error.", lambda row: f"{row[3] / 1e3:+.2f}"),
            Column("SNR dB", "Of its strongest path, over the whole preamble.", lambda row: f"{row[4]:.1f}"),
            Column("Paths", "How many arrivals were told apart.", lambda row: str(path_count(row))),
        ]
        rows: Sequence[Row] = tables.rows if screen.path else tables.rows[::-1]
        place = tables.pinned_place
        self.fill(rows, columns, place if screen.path or place is None else len(rows) - 1 - place)
        shown = f"{len(rows):,} of " if len(rows) != tables.logged else ""
        self.panel.caption.show_text(
            f"{shown}{'the last ' * bool(tables.forgotten)}{tables.logged:,}", theme.MUTED
        )
