"""Five tiles that answer what one asks at a bench, in the order in which one asks it."""

from typing import NamedTuple

from PyQt5.QtWidgets import QBoxLayout, QFrame, QHBoxLayout, QVBoxLayout, QWidget

from gui import theme, wording
from gui.model.snapshot import Snapshot
from gui.symbols import glyph, shapes_of
from gui.widgets import Readout, label, plain_tip
from testbed.results.views.palette import method_title
from testbed.search import method_name

_WAITING = {"opening": "Opening…", "preparing": "Preparing…", "stopping": "Stopping…"}
_MAX_NAMES_LENGTH = 10
_MOST_SHARES = 3  # that fit on a tile; the scorecard has them all
_WEAK_SNR_DB = 16.0
_GOOD_AGREEMENT = 0.9
_STALE_S = 2.5  # receivers that merely lag skip ahead at 2 s, so beyond this they have delivered nothing
_MOSTLY_ANALYSED = 0.9
_SOME_LOST, _MUCH_LOST = 0.001, 0.02  # of the whole run, and of its last seconds


class TileText(NamedTuple):
    text: str = wording.NOTHING
    detail: str = ""
    colour: str = theme.FAINT


def _source(snapshot: Snapshot) -> TileText:
    name, health = snapshot.source.description if snapshot.source else "", snapshot.health
    state = health.state
    if snapshot.failed:
        return TileText("Not analysed" if snapshot.path else "Failed", name, theme.DANGER)
    if snapshot.analysing and snapshot.plan:
        return TileText(f"Analysing {wording.share(snapshot.analysed_share)}", name, theme.ACCENT)
    if snapshot.path and not snapshot.analysing:
        return (
            TileText("Paused", name, theme.TEXT) if snapshot.held else TileText("Playing", name, theme.GOOD)
        )
    if snapshot.health.compiling and not snapshot.plan:
        return TileText("Compiling…", name, theme.WARNING)
    if state in _WAITING:
        return TileText(_WAITING[state], name, theme.WARNING)
    if state == "ended":
        return TileText("Stopped", name, theme.MUTED)
    if health.outage_s is not None:
        return TileText(
            "Radio lost", f"for {health.outage_s:.0f} s; {wording.lost(health)} in all", theme.DANGER
        )
    if health.recent_loss >= _MUCH_LOST:
        return TileText("Losing samples", f"{wording.lost(health)} in all", theme.DANGER)
    if health.clipping:
        return TileText("Clipping", "lower the gain", theme.DANGER)
    if snapshot.held:
        return TileText("Frozen", "still receiving", theme.ACCENT)
    if (health.recent_loss or health.lost_share >= _SOME_LOST) and not snapshot.path:
        return TileText("Receiving", f"{wording.lost(health)} in all", theme.WARNING)
    return TileText("Preparing…" if snapshot.path else "Receiving", name, theme.GOOD)


def _is_stale(snapshot: Snapshot) -> bool:
    """Whether the newest results are too old to say anything about a radio's present."""
    is_late = snapshot.backlog_s > _STALE_S or snapshot.health.outage_s is not None
    return not snapshot.held and snapshot.health.state == "running" and is_late


def _signal(snapshot: Snapshot) -> TileText:
    activity, share = snapshot.tables.activity, snapshot.analysed_share
    if snapshot.health.outage_s is not None:
        return TileText(detail="no samples are coming")
    if _is_stale(snapshot):
        return TileText("Not analysed", f"no result for {snapshot.backlog_s:.0f} s", theme.WARNING)
    partly = f"only {wording.share(share)} analysed" if not snapshot.path and share < _MOSTLY_ANALYSED else ""
    if activity.users:
        rate = activity.bursts_per_s
        detail = f"{rate:.{int(rate < 10)}f} bursts a second" if rate else "one burst"
        return TileText("Present", partly or detail, theme.WARNING if partly else theme.GOOD)
    if activity.searched:
        here = "none here; see the overview" if snapshot.path and snapshot.tables.logged else ""
        return TileText("Not found", partly or here or "no preamble over the threshold", theme.WARNING)
    return TileText(detail="not analysed yet" if snapshot.timeline else "")


def _users(snapshot: Snapshot) -> TileText:
    users = snapshot.tables.activity.users
    if not (users and snapshot.search):
        return TileText()
    text = f"User{'s' * (len(users) > 1)} {', '.join(users)}"
    detail = f"of {len(snapshot.search.candidates)} searched for"
    if len(", ".join(users)) > _MAX_NAMES_LENGTH:
        text, detail = f"{len(users)} user{'s' * (len(users) > 1)}", " ".join(users)
    if unsent := [one.user for one in snapshot.tables.users if one.never_sent]:
        return TileText(text, f"never sent: {', '.join(unsent)}", theme.WARNING)
    return TileText(text, detail, theme.TEXT)


def _link(snapshot: Snapshot) -> TileText:
    """The chosen user's figures, as the table of users has them."""
    activity = snapshot.tables.activity
    link = next((one.best for one in snapshot.tables.users if one.user == snapshot.user), None)
    if link is None or not activity.users:
        return TileText()
    text = f"Burst SNR {link.snr_db:.1f} dB"
    if link.user not in activity.users:
        return TileText(text, f"user {link.user}, who is silent now")
    if activity.at_edge:
        return TileText(text, "at the edge: widen Max Doppler", theme.WARNING)
    ppm = "" if link.offset_ppm is None else f", {link.offset_ppm:+z.1f} ppm"
    detail = (
        f"{_glyphs(snapshot).get(link.method, '')} user {link.user}, {wording.offset(link.offset_hz)}{ppm}"
    )
    return TileText(text, detail, theme.GOOD if link.snr_db >= _WEAK_SNR_DB else theme.WARNING)


def _glyphs(snapshot: Snapshot) -> dict[str, str]:
    shapes = shapes_of(snapshot.search.methods if snapshot.search else ())
    return {method: glyph(shape) for method, shape in shapes.items()}


def _receivers(snapshot: Snapshot) -> TileText:
    """The scorecard's own figures."""
    card, glyphs = snapshot.scorecard, _glyphs(snapshot)
    if card is None or not card.named:
        return TileText()
    shares = {one.receiver.method: one.score.detection_rate for one in card.scores if one.score.sent}
    found = ""
    if card.reference not in snapshot.tables.methods and shares:
        found = "found: " + ", ".join(f"{glyphs.get(m, '')} {wording.percent(x)}%" for m, x in shares.items())
        if len(shares) > _MOST_SHARES:
            least, most = min(shares.values()), max(shares.values())
            found = f"found: {wording.percent(least)}% to {wording.percent(most)}%"
    if card.agreement is None:
        alone = f"{method_title(method_name(card.scores[0].receiver.method))} alone"
        return TileText(alone, found or "add another to compare", theme.MUTED)
    return TileText(
        f"Agree on {wording.share(card.agreement)}",
        found or f"differ on {card.disputed:,} of {card.named:,}",
        theme.GOOD if card.agreement >= _GOOD_AGREEMENT else theme.WARNING,
    )


_QUESTIONS = {
    "Source": ("Is the radio alive?", _source),
    "Signal": ("Is the signal there? It counts the bursts of the last second.", _signal),
    "Who": ("Who was heard in the last second?", _users),
    "Link": (
        "How good is the link? The chosen user's median SNR and offset, by the receiver that heard it most. "
        "A burst's SNR counts all the chips of its preamble, so it is higher than the scene's SNR of one "
        "chip: by 24 dB for 255.",
        _link,
    ),
    "Receivers": (
        "Do the receivers agree? Of the users that any method named in a burst, the share that all of them "
        "named. Where it is known what was sent, also the share of that which each one found. It counts as "
        "the scorecard does.",
        _receivers,
    ),
}


class Tiles(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.readouts: dict[str, tuple[Readout, Readout]] = {}
        self._narrow = False
        self._tops: list[QBoxLayout] = []
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(4)
        for title, (tip, _) in _QUESTIONS.items():
            answer, detail = self.readouts[title] = (
                Readout("answer", right=True),
                Readout("caption", right=True),
            )
            tile, top = QFrame(), QBoxLayout(QBoxLayout.Direction.LeftToRight)
            tile.setObjectName("tile")
            tile.setToolTip(plain_tip(tip))
            top.addWidget(label(title.upper(), "title"))
            top.addWidget(answer)
            self._tops.append(top)
            column = QVBoxLayout(tile)
            column.setContentsMargins(7, 3, 8, 4)
            column.setSpacing(0)
            column.addLayout(top)
            column.addWidget(detail)
            row.addWidget(tile, 6 if title in ("Link", "Receivers") else 5)

    def show_narrow(self, narrow: bool) -> None:
        """With little room, an answer goes below its title, in place of its detail."""
        self._narrow = narrow
        for top, (_, detail) in zip(self._tops, self.readouts.values(), strict=True):
            top.setDirection(QBoxLayout.Direction.TopToBottom if narrow else QBoxLayout.Direction.LeftToRight)
            detail.setVisible(not narrow)

    def draw(self, snapshot: Snapshot) -> None:
        for title, (_, answer_to) in _QUESTIONS.items():
            answer = answer_to(snapshot)
            if title != "Source" and snapshot.path is None and snapshot.health.state == "ended":
                answer = answer._replace(colour=theme.FAINT)  # it is about the past
            elif title not in ("Source", "Signal") and _is_stale(snapshot):
                answer = TileText()
            text = answer.text.removeprefix("Burst ") if self._narrow else answer.text
            self.readouts[title][0].show_text(text, answer.colour)
            self.readouts[title][1].show_text(answer.detail, theme.MUTED)
