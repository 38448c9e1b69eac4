"""Five tiles that answer what one asks at a bench, in the order in which one asks it."""

from typing import NamedTuple

from PyQt5.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout, QWidget

from gui import theme, wording
from gui.model.snapshot import Snapshot
from gui.symbols import GLYPHS
from gui.widgets import Readout, label, plain_tip
from testbed.views.palette import method_title

_WAITING = {"opening": "Opening…", "preparing": "Preparing…", "stopping": "Stopping…"}
_MAX_NAMES_LENGTH = 10
_WEAK_SNR_DB = 16.0
_GOOD_AGREEMENT = 0.9


class TileText(NamedTuple):
    text: str = wording.NOTHING
    detail: str = ""
    colour: str = theme.FAINT


def _source(snapshot: Snapshot) -> TileText:
    name, state = snapshot.source.description if snapshot.source else "", snapshot.health.state
    if snapshot.failed:
        return TileText("Not analysed" if snapshot.path else "Failed", name, theme.DANGER)
    if snapshot.progress is not None:
        return TileText(f"Analysing {snapshot.progress:.0%}", name, theme.ACCENT)
    if snapshot.path and snapshot.held:
        return TileText("Paused", name, theme.TEXT)
    if state in _WAITING:
        return TileText(_WAITING[state], name, theme.WARNING)
    if state == "ended":
        return TileText("Stopped", name, theme.MUTED)
    if snapshot.health.clipping:
        return TileText("Clipping", "lower the gain" if not snapshot.path else name, theme.DANGER)
    if snapshot.held:
        return TileText("Frozen", "still receiving", theme.ACCENT)
    return TileText("Playing" if snapshot.path else "Receiving", name, theme.GOOD)


def _signal(snapshot: Snapshot) -> TileText:
    activity, timeline = snapshot.tables.activity, snapshot.timeline
    if activity.users:
        rate = activity.bursts_per_s
        detail = f"{rate:.{int(rate < 10)}f} bursts a second" if rate else "one burst"
        return TileText("Present", detail, theme.GOOD)
    if timeline and timeline.analysed:
        return TileText("Not found", "no preamble over the threshold", theme.WARNING)
    return TileText(detail="not analysed yet" if timeline else "")


def _users(snapshot: Snapshot) -> TileText:
    users = snapshot.tables.activity.users
    if len(", ".join(users)) > _MAX_NAMES_LENGTH:
        return TileText(f"{len(users)} user{'s' * (len(users) > 1)}", " ".join(users), theme.TEXT)
    if users and snapshot.search:
        detail = f"of {len(snapshot.search.candidates)} searched for"
        return TileText(f"User{'s' * (len(users) > 1)} {', '.join(users)}", detail, theme.TEXT)
    return TileText()


def _link(snapshot: Snapshot) -> TileText:
    snr_db = snapshot.tables.activity.snr_db
    link = next((one.best for one in snapshot.tables.users if one.user == snapshot.user), None)
    if snr_db is None:
        return TileText()
    detail = ""
    if link:
        ppm = "" if link.offset_ppm is None else f", {link.offset_ppm:+z.1f} ppm"
        detail = f"{wording.offset(link.offset_hz)}{ppm}, user {link.user}"
    return TileText(f"SNR {snr_db:.0f} dB", detail, theme.GOOD if snr_db >= _WEAK_SNR_DB else theme.WARNING)


def _receivers(snapshot: Snapshot) -> TileText:
    activity = snapshot.tables.activity
    named = method_title if len(activity.found) < 3 else GLYPHS.get
    found = ", ".join(f"{named(method)} {share:.0%}" for method, share in activity.found)
    if activity.agreement is not None:
        colour = theme.GOOD if activity.agreement >= _GOOD_AGREEMENT else theme.WARNING
        return TileText(
            f"Agree on {activity.agreement:.0%}",
            (found and f"found: {found}") or "of the users named",
            colour,
        )
    if activity.users and snapshot.search:
        detail = f"found: {found}" if found else "tick another to compare"
        return TileText(f"{method_title(snapshot.search.methods[0])} alone", detail, theme.MUTED)
    return TileText()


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


class Tiles(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.readouts: dict[str, tuple[Readout, Readout]] = {}
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for title, (tip, _) in _QUESTIONS.items():
            answer, detail = self.readouts[title] = (
                Readout("answer", right=True),
                Readout("caption", right=True),
            )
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

    def draw(self, snapshot: Snapshot) -> None:
        for title, (_, answer_to) in _QUESTIONS.items():
            answer = answer_to(snapshot)
            if title != "Source" and snapshot.path is None and snapshot.health.state == "ended":
                answer = answer._replace(colour=theme.FAINT)  # it is about the past
            self.readouts[title][0].show_text(answer.text, answer.colour)
            self.readouts[title][1].show_text(answer.detail, theme.MUTED)
