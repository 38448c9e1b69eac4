"""Works the window as a person does: by clicks, keys, the wheel and drags."""

import csv

from PyQt5.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt5.QtGui import QDragEnterEvent, QDropEvent, QHelpEvent, QMouseEvent, QWheelEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QDialog, QLineEdit, QToolTip

TIMEOUT_MS = 90_000  # the first search of a run compiles its kernels


class Hands:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.notices = []
        window.told.connect(self.notices.append)

    @property
    def snapshot(self):
        return self.window.monitor.snapshot

    def until(self, condition):
        """Wait for something that is true, and return it."""
        seen = []

        def check():
            seen.append(condition())
            assert seen[-1], [notice.text for notice in self.notices]

        self.qtbot.waitUntil(check, timeout=TIMEOUT_MS)
        return seen[-1]

    def tile(self, title):
        return self.window.tiles.readouts[title][0].text

    def reading(self, name):
        return self.window.health.readouts[name].text

    def problem(self):
        return self.window.problem.message.text() if self.window.problem.isVisible() else ""

    def remark(self):
        return self.window.remark.message.text() if self.window.remark.isVisible() else ""

    def cells(self, table):
        model = table.model()
        titles = [" ".join(model.headerData(k, Qt.Horizontal).split()) for k in range(model.columnCount())]
        return [
            {title: model.index(row, k).data() for k, title in enumerate(titles)}
            for row in range(min(model.rowCount(), 500))
        ]

    def click(self, widget):
        self.until(lambda: widget.isVisible() and widget.isEnabled())
        QTest.mouseClick(widget, Qt.LeftButton, pos=QPoint(8, widget.height() // 2))

    def click_row(self, table, row):
        index = table.model().index(row, 0)
        table.scrollTo(index)
        QTest.mouseClick(table.viewport(), Qt.LeftButton, pos=table.visualRect(index).center())

    def type(self, field, text, enter=True):
        QApplication.setActiveWindow(field.window())
        field.setFocus()
        QTest.keyClick(field, Qt.Key_A, Qt.ControlModifier)
        QTest.keyClick(field, Qt.Key_Delete)
        QTest.keyClicks(field, text)
        if enter:
            QTest.keyClick(field, Qt.Key_Return)

    def choose(self, combo, text):
        self.click(combo)
        view = combo.view()
        view.setCurrentIndex(combo.model().index(combo.findText(text, Qt.MatchStartsWith), 0))
        QTest.keyClick(view, Qt.Key_Return)

    def press(self, action):
        """Its shortcut."""
        self.until(action.isEnabled)
        QApplication.setActiveWindow(self.window)
        self.window.centralWidget().setFocus()
        QTest.keySequence(self.window, action.shortcut())

    def dialog(self):
        return self.until(
            lambda: next((d for d in self.window.findChildren(QDialog)[::-1] if d.isVisible()), None)
        )

    def name_file(self, path):
        """It lies in the test's folder, where the dialog opens."""
        self.type(self.dialog().findChild(QLineEdit, "fileNameEdit"), path.name)

    def open(self, path):
        self.click(self.window.toolbar.opener)
        self.name_file(path)

    def analysed(self, path=None):
        """Drop a file on the window, or take the one that is open, and wait until all its results show."""
        if path:
            self.drop(path)
            self.until(lambda: self.snapshot.path == path)
        search = self.window.source.search
        self.until(lambda: self.snapshot.plan and self.snapshot.search.methods == search.methods)
        self.until(lambda: self.reading("analysed") == "analysed 100%" and self.tile("Source") == "Paused")
        self.until(lambda: self.window.snapshot.tables.analysed_share == 1)

    def setting(self, name):
        return self.window.sidebar.search.editors[name]

    def receiver(self, method):
        return self.window.sidebar.search.receiver_list.rows[method]

    def add_receiver(self, title, **texts):
        self.click(self.window.sidebar.search.receiver_list.adder)
        form = self.dialog()
        self.choose(form.method, title)
        for name, text in texts.items():
            editor = form.editors[name]
            self.type(editor, text, enter=False) if isinstance(editor, QLineEdit) else self.choose(
                editor, text
            )
            editor.clearFocus()
        self.click(form.buttons.buttons()[0])

    def show_page(self, title):
        tabs = self.window.toolbar.pages
        place = [tabs.tabText(k) for k in range(tabs.count())].index(title)
        QTest.mouseClick(tabs, Qt.LeftButton, pos=tabs.tabRect(place).center())

    def export(self, path):
        """The text of the log's CSV."""
        self.press(self.window.keys.export_csv)
        self.name_file(path)
        self.until(lambda: path.name in self.remark())
        return path.read_text()

    def waiting(self, words):
        """The banner of something that has been asked for and has not happened."""
        banners = self.window.banners.waiting
        return self.until(lambda: next((banners[text] for text in banners if words in text), None))

    def save_figure(self, name, path):
        """The rows of its CSV."""
        next(one for one in self.window.keys.figures.actions() if one.text() == f"{name}…").trigger()
        self.name_file(path)
        self.until(lambda: path.name in self.remark())
        return list(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))

    def point(self, plot, x, y=None):
        y = sum(plot.view.viewRange()[1]) / 2 if y is None else y
        return plot.mapFromScene(plot.view.mapViewToScene(QPointF(x, y)))

    def click_plot(self, plot, point):
        self._mouse(plot, QEvent.MouseMove, point, Qt.NoButton, Qt.NoButton)
        QTest.mouseClick(plot.viewport(), Qt.LeftButton, pos=point)

    def tooltip(self, plot, point):
        QApplication.sendEvent(plot.viewport(), QHelpEvent(QEvent.ToolTip, point, plot.mapToGlobal(point)))
        return QToolTip.text()

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path))])
        for kind in (QDragEnterEvent, QDropEvent):
            event = kind(self.window.rect().center(), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier)
            QApplication.sendEvent(self.window, event)

    def wheel(self, plot, point, notches):
        place = plot.viewport().mapToGlobal(point)
        turn = QPoint(0, 120 * notches)
        event = QWheelEvent(point, place, QPoint(), turn, Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase, False)
        QApplication.sendEvent(plot.viewport(), event)

    def drag(self, plot, start, stop, keys=Qt.NoModifier):
        self._mouse(plot, QEvent.MouseMove, start, Qt.NoButton, Qt.NoButton)
        self._mouse(plot, QEvent.MouseButtonPress, start, Qt.LeftButton, Qt.LeftButton, keys)
        for point in ((start + stop) / 2, stop):
            self.qtbot.wait(30)  # pyqtgraph drops moves that come faster than a screen refreshes
            self._mouse(plot, QEvent.MouseMove, point, Qt.NoButton, Qt.LeftButton, keys)
        self._mouse(plot, QEvent.MouseButtonRelease, stop, Qt.LeftButton, Qt.NoButton, keys)

    def _mouse(self, plot, kind, point, button, buttons, keys=Qt.NoModifier):
        place = plot.viewport().mapToGlobal(point)
        QApplication.sendEvent(plot.viewport(), QMouseEvent(kind, point, place, button, buttons, keys))
