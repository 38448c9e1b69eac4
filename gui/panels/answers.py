"""Five tiles that answer what one asks at a bench, in the order in which one asks it."""

from typing import NamedTuple

from PyQt5.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout, QWidget

from gui import theme, wording
from gui.symbols import GLYPHS
from gui.widgets import Readout, label, plain_tip
from testbed.views.palette import method_name
from testbed.views.screen import Screen

_WAITING = {"opening": "Opening…", "preparing": "Preparing…", "stopping": "Stopping…"}
_MAX_NAMES_LENGTH = 10
_WEAK_SNR_DB = 16.0
_GOOD_AGREEMENT = 0.9


class Answer(NamedTuple):
    text: str = wording.NOTHING
    detail: str = ""
    colour: str = theme.FAINT


def _source(screen: Screen) -> Answer:
    name, state = screen.source.description if screen.source else "", screen.health.state
    if screen.failed:
        return Answer("Not analysed" if screen.path else "Failed", name, theme.DANGER)
    if screen.progress is not None:
        return Answer(f"Analysing {screen.progress:.0%}", name, theme.ACCENT)
    if screen.path and screen.held:
        return Answer("Paused", name, theme.TEXT)
    if state in _WAITING:
        return Answer(_WAITING[state], name, theme.WARNING)
    if state == "ended":
        return Answer("Stopped", name, theme.MUTED)
    if screen.health.clipping:
        return Answer("Clipping", "lower the gain" if not screen.path else name, theme.DANGER)
    if screen.held:
        return Answer("Frozen", "still receiving", theme.ACCENT)
    return Answer("Playing" if screen.path else "Receiving", name, theme.GOOD)


def _signal(screen: Screen) -> Answer:
    verdict, timeline = screen.tables.verdict, screen.timeline
    if verdict.users:
        rate = verdict.bursts_per_s
        detail = f"{rate:.{int(rate < 10)}f} bursts a second" if rate else "one burst"
        return Answer("Present", detail, theme.GOOD)
    if timeline and timeline.analysed:
        return Answer("Not found", "no preamble over the threshold", theme.WARNING)
    return Answer(detail="not analysed yet" if timeline else "")


def _users(screen: Screen) -> Answer:
    users = screen.tables.verdict.users
    if len(", ".join(users)) > _MAX_NAMES_LENGTH:
        return Answer(f"{len(users)} user{'s' * (len(users) > 1)}", " ".join(users), theme.TEXT)
    if users and screen.search:
        detail = f"of {len(screen.search.candidates)} searched for"
        return Answer(f"User{'s' * (len(users) > 1)} {', '.join(users)}", detail, theme.TEXT)
    return Answer()


def _link(screen: Screen) -> Answer:
    snr_db = screen.tables.verdict.snr_db
    link = next((one.best for one in screen.tables.users if one.user == screen.user), None)
    if snr_db is None:
        return Answer()
    detail = ""
    if link:
        ppm = "" if link.offset_ppm is None else f", {link.offset_ppm:+z.1f} ppm"
        detail = f"{wording.offset(link.offset_hz)}{ppm}, user {link.user}"
    return Answer(f"SNR {snr_db:.0f} dB", detail, theme.GOOD if snr_db >= _WEAK_SNR_DB else theme.WARNING)


def _receivers(screen: Screen) -> Answer:
    verdict = screen.tables.verdict
    named = method_name if len(verdict.found) < 3 else GLYPHS.get
    found = ", ".join(f"{named(method)} {share:.0%}" for method, share in verdict.found)
    if verdict.agreement is not None:
        colour = theme.GOOD if verdict.agreement >= _GOOD_AGREEMENT else theme.WARNING
        return Answer(
            f"Agree on {verdict.agreement:.0%}", (found and f"found: {found}") or "of the users named", colour
        )
    if verdict.users and screen.search:
        detail = f"found: {found}" if found else "tick another to compare"
        return Answer(f"{method_name(screen.search.methods[0])} alone", detail, theme.MUTED)
    return Answer()


_QUESTIONS = {
    "Source": ("Is the radio alive?", _source),
    "Signal": ("Is the signal there? It counts the bursts of the last second.", _signal),
    "Who": ("Who was heard in the last second?", _users),
    "Link": ("How good is the link? The median SNR of the last second, and the chosen user's offset.", _link),
    "Receivers": (
        "Do the receivers agree? Of the users that any method named in a burst, the share that all of them "
        "named. Where the truth is known, also the share of it that each one found.",
        _receivers,
    ),
}


class Answers(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.tiles: dict[str, tuple[Readout, Readout]] = {}
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for title, (tip, _) in _QUESTIONS.items():
            answer, detail = self.tiles[title] = Readout("answer", right=True), Readout("caption", right=True)
            tile, top = QFrame(), QHBoxLayout()
            tile.setObjectName("tile")
            tile.setToolTip(plain_tip(tip))
            top.addWidget(label(title.upper(), "title"))
            top.addWidget(answer)
            column = QVBoxLayout(tile)
            column.setContentsMargins(7, 3, 8, 4)
            column.setSpacing(0)
            column.addLayout(top)
            column.addWidget(detail)
            row.addWidget(tile, 6 if title == "Receivers" else 5)

    def draw(self, screen: Screen) -> None:
        for title, (_, answer_to) in _QUESTIONS.items():
            answer = answer_to(screen)
            if title != "Source" and screen.path is None and screen.health.state == "ended":
                answer = answer._replace(colour=theme.FAINT)  # it is about the past
            self.tiles[title][0].show_text(answer.text, answer.colour)
            self.tiles[title][1].show_text(answer.detail, theme.MUTED)
