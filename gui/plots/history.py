"""The plots of a whole run: who was present when, and how much was lost."""

from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QPointF

from gui import theme
from gui.legend import Legend
from gui.model.past import losses_s
from gui.plots.layers import Bars, DataLine, Polyline, Text, Texts, runs
from gui.plots.time_plot import TimePlot
from testbed.results.history import Chronicle
from testbed.results.views.figure import Bar

_LEAST_LANES = 4
_LABEL_PIXELS = 11


def edges_s(chronicle: Chronicle) -> np.ndarray:
    return np.append(chronicle.times_s, max(chronicle.stop_s, chronicle.times_s[-1] + 1e-6))


class PresencePlot(TimePlot):
    """A lane for each user, filled in the steps in which it was heard."""

    def __init__(self, legend: Legend) -> None:
        super().__init__("User", legend)
        self.lanes = Bars(self.view)
        self._chronicle: Chronicle | None = None

    def draw(self, chronicle: Chronicle, users: Sequence[str]) -> None:
        self._chronicle, edges, count = chronicle, edges_s(chronicle), max(_LEAST_LANES, len(users))
        self.show_span(edges[0], edges[-1], moving=False)
        self.show_range(y=(0, count))
        bars, ticks = [], []
        for place, user in enumerate(users):
            top, colour = count - place - 0.15, self.legend.colour(user)
            spans = runs(chronicle.users[user].bursts > 0, edges)
            bars += [Bar(f"user {user}", start, stop, top - 0.7, top, colour) for start, stop in spans]
            ticks.append((top - 0.35, user[:6]))
        # Nobody was listening there, which is not the same as nobody sending.
        searched = np.flatnonzero(chronicle.analysed)
        skipped = (chronicle.analysed + chronicle.lost < 0.5) & (
            np.arange(len(edges) - 1) < searched.max(initial=0)
        )
        bars += [
            Bar("not analysed", start, stop, 0, count, theme.MUTED, 0.43)
            for start, stop in runs(skipped, edges)
        ]
        self.lanes.show_bars(bars)
        self.show_ticks("left", ticks[:: int(count * _LABEL_PIXELS / max(self.view.height(), 100)) + 1])
        self.show_losses(losses_s(chronicle))

    def describe(self, point: QPointF) -> str:
        if (chronicle := self._chronicle) is None:
            return ""
        step = int(
            np.clip((point.x() - chronicle.times_s[0]) // chronicle.step_s, 0, len(chronicle.lost) - 1)
        )
        heard = [
            f"User {user}: {one.bursts[step]:,} bursts, SNR {one.snr_db[step]:.1f} dB"
            for user, one in chronicle.users.items()
            if one.bursts[step]
        ]
        return "\n".join([self.axis.clock.with_unit(point.x(), 0), *heard[:20], "Click to look there."])


class CoveragePlot(TimePlot):
    """The share of each step that the radio lost, and the share that the receivers searched."""

    figure_inches = 1.8

    def __init__(self, legend: Legend) -> None:
        super().__init__("Share (%)", legend)
        self.analysed, self.lost = Polyline(self.view, theme.GOOD), Polyline(self.view, theme.DANGER)
        self.show_range(y=(-6, 106))
        names = ("analysed", theme.GOOD, -50), ("lost", theme.DANGER, -4)
        Texts(self.view).show_texts([Text(None, 75, name, colour, right) for name, colour, right in names])
        self.show_ticks("left", [(level, str(level)) for level in (0, 50, 100)])

    def draw(self, chronicle: Chronicle, growing: bool) -> None:
        """While the run is `growing`, its last second is still on its way to the receivers."""
        edges = edges_s(chronicle)
        self.show_span(edges[0], edges[-1], moving=False)
        analysed = np.where(growing & (edges[1:] > edges[-1] - 1), np.nan, chronicle.analysed)
        for curve, name, shares in (
            (self.analysed, "analysed", analysed),
            (self.lost, "lost", chronicle.lost),
        ):
            stairs = edges.repeat(2)[1:-1], 100 * shares.repeat(2)
            curve.show_lines([DataLine(chronicle.times_s, 100 * shares, name, stairs)])
