"""A table over a list of rows, in which a row costs nothing until it is seen."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from PyQt5.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from gui import theme
from gui.legend import Legend
from gui.symbols import symbol
from gui.widgets import plain_tip

_ROLE = Qt.ItemDataRole
_LEFT = int(Qt.AlignmentFlag.AlignLeft) | int(Qt.AlignmentFlag.AlignVCenter)
_RIGHT = int(Qt.AlignmentFlag.AlignRight) | int(Qt.AlignmentFlag.AlignVCenter)
_TOP = QModelIndex()


class Column(NamedTuple):
    title: str
    tip: str
    text: Callable[[Any], str]
    left: bool = False  # as the first column always is


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: Sequence[Any] = ()
        self.columns: Sequence[Column] = ()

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
        return plain_tip(str(self.data(index))) if role == _ROLE.ToolTipRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _ROLE.DisplayRole) -> object:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        column = self.columns[section]
        values: dict[int, object] = {
            _ROLE.DisplayRole: column.title,
            _ROLE.ToolTipRole: plain_tip(column.tip),
            _ROLE.TextAlignmentRole: _RIGHT if section and not column.left else _LEFT,
        }
        return values.get(role)


class _Cells(QStyledItemDelegate):
    """Paints a cell in one call, where Qt's own delegate would ask the model about eight things."""

    def __init__(self, table: "Table") -> None:
        super().__init__(table)
        self._table = table

    def paint(self, painter: QPainter | None, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        assert painter
        table, column, cell = self._table, index.column(), option.rect
        row = table.content.rows[index.row()]
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(cell, QColor(theme.CHOSEN))
        if not column:
            painter.drawPixmap(cell.x() + 3, cell.center().y() - 6, symbol(*table.mark(row), 9, False, 2.0))
        cell = cell.adjusted(0 if column else 20, 0, -4, 0)
        text = " ".join(table.content.columns[column].text(row).splitlines())
        is_prose = table.content.columns[column].left
        cut = Qt.TextElideMode.ElideRight if is_prose else Qt.TextElideMode.ElideMiddle
        text = option.fontMetrics.elidedText(text, cut, cell.width())
        painter.setPen(QColor(table.ink(row)))
        painter.drawText(cell, _RIGHT if column and not is_prose else _LEFT, text)


class Table(QTableView):
    chosen = pyqtSignal(object)  # the row that the user went to, by mouse or by keys

    def __init__(self, legend: Legend, row_pixels: int = 15) -> None:
        super().__init__()
        self.content, self._legend = _Model(), legend
        self.setModel(self.content)
        self.setItemDelegate(_Cells(self))
        self.setFont(theme.font(11 if row_pixels < 20 else 12))
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setMinimumHeight(40)
        down, across = self.verticalHeader(), self.horizontalHeader()
        assert down is not None and across is not None
        self._across = across
        down.hide()
        down.setMinimumSectionSize(15)
        down.setDefaultSectionSize(row_pixels)
        across.setHighlightSections(False)
        across.setMinimumSectionSize(44)
        across.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.clicked.connect(self._choose)

    def mark(self, row: Any) -> tuple[str, str]:
        """The shape and the colour in a row's first cell."""
        raise NotImplementedError

    def ink(self, row: Any) -> str:
        return theme.TEXT

    def fill(self, rows: Sequence[Any], columns: Sequence[Column], selected: int | None) -> None:
        self.content.show_rows(rows, columns)
        if selected is None:
            self.setCurrentIndex(_TOP)
        elif selected != self.currentIndex().row():
            self.setCurrentIndex(self.content.index(selected, 0))

    def fit_names(self, names: Iterable[str], column: int = 0, margin: int = 26) -> None:
        """Make a column as wide as these need, within a third of the table."""
        needed = max(map(self.fontMetrics().horizontalAdvance, names), default=0) + margin
        self._across.setSectionResizeMode(column, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(column, min(needed, self.width() // 3))

    def keyPressEvent(self, event: Any) -> None:
        before = self.currentIndex().row()
        super().keyPressEvent(event)
        if self.currentIndex().row() != before:
            self._choose(self.currentIndex())

    def _choose(self, index: QModelIndex) -> None:
        if index.isValid():
            self.chosen.emit(self.content.rows[index.row()])
