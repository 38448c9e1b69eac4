"""Everything that the user can ask for, with its key, its tooltip and its place in the menus."""

import html

from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QAction, QMenu, QMenuBar, QWidget

from gui import theme
from gui.model.viewer import Page
from gui.symbols import icon
from gui.widgets import plain_tip

_MOUSE = {
    "Wheel": "Zoom at the pointer",
    "Drag": "Pan; in the overview, seek",
    "Shift-drag": "Select a span",
    "Click a mark": "Choose that burst",
    "Double-click a detection": "Look inside that burst",
    "Double-click a title": "Enlarge that view",
}


class Actions:
    def __init__(self, owner: QWidget) -> None:
        self._owner = owner
        self._keyed: list[QAction] = []
        add = self._add
        self.open = add(
            "Open…", "Ctrl+O", "Open a recording, in any known format. You can also drop one here."
        )
        self.reread = add("Read as…", "", "Open this file again with another sample type, rate or offset.")
        self.save_span = add("Save span…", "Ctrl+S", "Save the selected span as a new file.")
        self.export_csv = add(
            "Export CSV…", "Ctrl+E", "Save every detection of the run that passes the filter."
        )
        self.screenshot = add("Save screenshot…", "", "Save a picture of the whole window.")
        self.template = add(
            "Use selection as template", "T", "Search for other occurrences of the selected samples."
        )
        self.design = add("Design a profile…", "", "Make preambles from a family of sequences.")
        self.folder = add("Folder for recordings…", "", "Choose where recordings go.")
        self.quit = add("Quit", "Ctrl+Q", "Silence the transmitter, keep the recording, and close.")
        self.start = add(
            "Start or stop", "Ctrl+Return", "Start or stop the radio. Stopping silences the transmitter."
        )
        self.record = add("Record", "Ctrl+R", "Record to a new file, or stop recording.", False)
        self.transmit = add("Transmit", "Ctrl+T", "Switch the transmitter on or off.", False)
        self.silence = add("Silence the transmitter", "Esc", "Switch the transmitter off, or keep it so.")
        self.analyse = add("Analyse again", "F5", "Search the whole file from its start, or stop doing so.")
        self.recount = add("Count afresh", "Ctrl+L", "Set the table of users and the scorecard back to zero.")
        self.play = add(
            "Play, pause or freeze",
            "Space",
            "Play or pause a file. With a radio, freeze the picture; receiving goes on.",
        )
        self.previous = add("Previous detection", "P", "Go to the burst before.")
        self.next = add("Next detection", "N", "Go to the next burst.")
        self.disagreement = add(
            "Next disagreement", "D", "Go to the next burst in which the receivers named different users."
        )
        self.back = add("Back", "Left", "Move back by half the view.")
        self.forward = add("Forward", "Right", "Move on by half the view.")
        self.home = add("To the start", "Home", "Go to the first sample.")
        self.loop = add("Loop", "L", "Start again at the end of the file.", False)
        self.zoom_in = add("Zoom in", "+", "Show half as much time.")
        self.zoom_out = add("Zoom out", "-", "Show twice as much time.")
        self.zoom_all = add("Show all", "0", "Show the whole file, or all that is kept of a radio.")
        self.zoom_span = add("Zoom to span", "Z", "Fill the view with the selected span.")
        self.iq = add(
            "I/Q", "I", "Zoom in on the chosen burst, to see I, Q and magnitude sample by sample.", False
        )
        self.sidebar = add("Settings sidebar", "F9", "Hide it to give the views more room.", True)
        self.pages: dict[Page, QAction] = {
            "monitor": add("Monitor", "Ctrl+1", "The signal, who sends it, and every detection."),
            "burst": add("Inside one burst", "Ctrl+2", "See what each receiver does with the chosen burst."),
            "scorecard": add("Scorecard", "Ctrl+3", "Compare the receivers: found, missed, errors and cost."),
            "history": add("History", "Ctrl+4", "The whole run: who was present when, losses and events."),
        }
        self.markers = add(
            "Markers", "M", "Two markers in time and two in frequency, with their difference.", False
        )
        self.max_hold = add(
            "Max-hold", "H", "Keep the highest level of each bin. Off and on clears it.", True
        )
        self.utc = add(
            "Times in UTC", "U", "Clock time, where it is known, in place of seconds from the start.", False
        )
        self.find = add("Filter the log", "Ctrl+F", "Show only some of the detections.")
        self.reset = add("Reset layout and settings", "", "Go back to the simulated scene as it first was.")
        self.keys = add("Keys and mouse", "F1", "List the shortcuts.")
        self.zoom_in.setShortcuts([QKeySequence("+"), QKeySequence("=")])
        self.record.setIcon(icon("record", theme.DANGER))
        for action, shape in (
            (self.start, "play"),
            (self.play, "play"),
            (self.previous, "previous"),
            (self.next, "next"),
        ):
            action.setIcon(icon(shape))
        self.recent, self.figures = QMenu("Open recent", owner), QMenu("Save figure", owner)

    def fill(self, bar: QMenuBar) -> None:
        menus: dict[str, list[QAction | QMenu | None]] = {
            "&File": [
                self.open,
                self.recent,
                self.reread,
                None,
                self.save_span,
                self.export_csv,
                self.figures,
                self.screenshot,
                None,
                self.design,
                self.template,
                None,
                self.folder,
                self.quit,
            ],
            "&Radio": [self.start, self.record, None, self.transmit, self.silence, None, self.recount],
            "&Go": [
                self.play,
                self.loop,
                None,
                self.previous,
                self.next,
                self.disagreement,
                self.back,
                self.forward,
                self.home,
                None,
                self.analyse,
            ],
            "&View": [
                *self.pages.values(),
                self.sidebar,
                None,
                self.zoom_in,
                self.zoom_out,
                self.zoom_all,
                self.zoom_span,
                self.iq,
                None,
                self.markers,
                self.max_hold,
                self.utc,
                self.find,
                None,
                self.reset,
            ],
            "&Help": [self.keys],
        }
        for title, entries in menus.items():
            menu = QMenu(title, bar)
            bar.addMenu(menu)
            for entry in entries:
                if isinstance(entry, QMenu):
                    menu.addMenu(entry)
                elif entry:
                    menu.addAction(entry)
                else:
                    menu.addSeparator()

    def help(self) -> str:
        """A table of the keys and the mouse, in HTML."""
        rows = {action.shortcut().toString(): action.whatsThis() for action in self._keyed} | _MOUSE
        cells = (
            f"<tr><td><b>{html.escape(key)}</b>&nbsp;&nbsp;</td><td>{what}</td></tr>"
            for key, what in rows.items()
        )
        return f"<table>{''.join(cells)}</table>"

    def _add(self, text: str, key: str, tip: str, checked: bool | None = None) -> QAction:
        action = QAction(text, self._owner)
        action.setIconText(text)
        action.setWhatsThis(text.rstrip("…"))
        action.setToolTip(plain_tip(f"{tip} ({key})" if key else tip))
        action.setCheckable(checked is not None)
        action.setChecked(bool(checked))
        action.setIconVisibleInMenu(False)
        if key:
            action.setShortcut(key)
            action.setAutoRepeat(
                not key.startswith("Ctrl") and checked is None and key not in ("Space", "F5")
            )
            self._keyed.append(action)
        return action
