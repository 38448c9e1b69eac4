"""The scorecard: a row for each receiver, and what it finds against its compression."""

import math
from dataclasses import replace

from PyQt5.QtWidgets import QVBoxLayout, QWidget

from gui import hints, theme, wording
from gui.legend import Legend
from gui.model.snapshot import Snapshot
from gui.panels.receivers import COMPRESSION_TIP
from gui.panels.table import Column, Table
from gui.plots.base import Plot
from gui.plots.layers import Spot, Spots, Text, Texts
from gui.widgets import Pane, choice, label, paragraph
from testbed.results.scorecard import ReceiverScore, Scorecard
from testbed.results.sendings import SENT
from testbed.results.views.figure import Drawing
from testbed.results.views.palette import TRUTH, method_title

_TIP = (
    "Each receiver against the truth, which the simulator and its recordings know. On real air, against "
    "what the testbed's own transmitters sent, with the timing fitted to the detections. Otherwise one "
    "receiver stands in for the truth, and the table shows how far the others agree with that one."
)
_ROW_PIXELS = 22
_KNOWN = {TRUTH: "the truth", SENT: "what was sent"}


class _ScoreTable(Table):
    def mark(self, row: ReceiverScore) -> tuple[str, str]:
        return self._legend.shape(row.receiver.method), theme.TEXT


class _TradePlot(Plot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Compression", "Found (%)")
        self._legend, self.spots, self._names = legend, Spots(self.view), Texts(self.view)
        self.showGrid(True, True, 0.25)
        self.show_ticks("bottom", [(k, wording.compression(2.0**-k)) for k in range(-8, 8)])

    def draw(self, card: Scorecard) -> None:
        scores = sorted(
            (one for one in card.scores if one.score.sent), key=lambda one: -one.score.detection_rate
        )
        places = [
            (-math.log2(one.receiver.numbers_a_sample), 100 * one.score.detection_rate) for one in scores
        ]
        low = min([90, *(10 * math.floor(y / 10 - 0.5) for _, y in places)])
        spots, texts, stacked = [], [], 0
        for k, (one, (x, y)) in enumerate(zip(scores, places, strict=True)):
            crowded = any(abs(x - u) < 0.9 and v - y < (100 - low) / 20 for u, v in places[:k])
            stacked = stacked + 1 if crowded else 0
            spots.append(
                Spot(
                    x,
                    y,
                    self._legend.shape(one.receiver.method),
                    theme.ACCENT,
                    11,
                    0,
                    True,
                    method=one.receiver.method,
                )
            )
            texts.append(Text(x, y, method_title(one.receiver.method), theme.TEXT, 11, 13 * stacked - 6))
        self.spots.show_spots(spots)
        self._names.show_texts(texts)
        xs = [0, *(x for x, _ in places)]
        self.show_range((min(xs) - 0.5, max(3, *xs) + 1.2), (low, 100 + (100 - low) / 12))

    def drawing(self, title: str) -> Drawing:
        return replace(super().drawing(title), x_column="Compression (log2 of N)")


class ScorecardPage(QWidget):
    def __init__(self, legend: Legend) -> None:
        super().__init__()
        self._legend = legend
        self.card: Scorecard | None = None
        self.table, self.plot = _ScoreTable(legend, _ROW_PIXELS), _TradePlot(legend)
        self.panel = Pane("Scorecard", _TIP, self.table)
        self.references = choice("What the receivers are scored against.", "small")
        self.references.setSizeAdjustPolicy(self.references.SizeAdjustPolicy.AdjustToContents)
        self.panel.header.addWidget(label("against", "caption"))
        self.panel.header.addWidget(self.references)
        self.summary = paragraph()
        self.panel.add_footer(self.summary)
        self.plot_panel = Pane(
            "What compression costs", "Further right is fewer numbers to store and process.", self.plot
        )
        self.reference: str | None = None  # as the user chose it
        self.references.activated.connect(self._reference_chosen)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        column.addWidget(self.panel)
        column.addWidget(self.plot_panel, 1)

    def draw(self, snapshot: Snapshot) -> None:
        card, searched = snapshot.scorecard, snapshot.plan.description if snapshot.plan else ""
        lines = [searched, *snapshot.descriptions, *snapshot.advice]
        if unsent := [one.user for one in snapshot.tables.users if one.never_sent]:
            lines.insert(0, f"Named, but never sent: user {', '.join(unsent)}.")
        if card and card.agreement is not None:
            lines.insert(
                0,
                f"The receivers agree on {wording.share(card.agreement)} of the users named: they differ on "
                f"{card.disputed:,} of {card.named:,}.",
            )
        self.summary.setText(wording.in_window_terms("\n".join(lines)))
        self.panel.explain("" if card and card.scores else hints.no_scores(snapshot))
        self.plot_panel.explain(
            "" if card and any(one.score.sent for one in card.scores) else hints.nobody(snapshot)
        )
        if card is self.card or card is None:
            return
        if self.card is None or card.references != self.card.references:
            self.references.clear()
            for method in card.references:
                self.references.addItem(_KNOWN.get(method) or method_title(method), method)
        self.card, clock = card, self._legend.clock
        self.references.setCurrentIndex(self.references.findData(card.reference))
        self.table.fill(card.scores, _columns(card), None)
        self.table.fit_names(["Receiver", *(method_title(one.receiver.method) + "  " for one in card.scores)])
        self.table.setFixedHeight(40 + _ROW_PIXELS * max(2, len(card.scores)))
        self.panel.caption.show_text(
            f"from {clock.with_unit(card.start_s, 2)} to {clock.with_unit(card.stop_s, 2)}", theme.MUTED
        )
        self.plot.name_axis(
            "left",
            "Found (%)"
            if card.reference in _KNOWN
            else f"Found, of what {method_title(card.reference)} named (%)",
        )
        self.plot.draw(card)

    def _reference_chosen(self) -> None:
        self.reference = self.references.currentData()


def _columns(card: Scorecard) -> list[Column]:
    def number(value: float, style: str) -> str:
        return wording.NOTHING if math.isnan(value) else format(value, style)

    true, other = card.reference in _KNOWN, method_title(card.reference)
    who = "that were sent" if true else f"that {other} named"
    apart = "error" if card.reference == TRUTH else "apart"
    return [
        Column("Receiver", "As in the list of receivers.", lambda one: method_title(one.receiver.method)),
        Column(
            "Compression", COMPRESSION_TIP, lambda one: wording.compression(one.receiver.numbers_a_sample)
        ),
        Column(
            "Energy\nkept",
            "The share of a preamble that it sees.",
            lambda one: f"{one.receiver.energy_kept:.0%}",
        ),
        Column(
            "Found\n(%)",
            f"Of the users {who}.",
            lambda one: wording.percent(one.score.detection_rate),
        ),
        Column(
            "Found" if true else "Both\nnamed",
            f"Users {who}, summed over bursts.",
            lambda one: f"{one.score.found:,}",
        ),
        Column(
            "Missed" if true else "Did not\nname",
            f"Users {who}, and that it did not.",
            lambda one: f"{one.score.missed:,}",
        ),
        Column(
            "False" if true else "Also\nnamed",
            f"Detections of any but the users {who}.",
            lambda one: f"{one.score.false:,}",
        ),
        Column(
            f"Delay\n{apart} (ns)",
            "The median, over all paths.",
            lambda one: number(one.score.median_delay_error_samples / card.sample_rate_hz * 1e9, ",.0f"),
        ),
        Column(
            f"Doppler\n{apart} (Hz)",
            "The median, over all paths.",
            lambda one: number(one.score.median_doppler_error_hz, ",.0f"),
        ),
        Column(
            "Processor\n(% of a core)",
            "What it needs to keep up with the signal.",
            lambda one: number(100 * one.core_share, ",.0f"),
        ),
    ]
