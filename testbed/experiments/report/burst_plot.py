"""The figure "Inside one burst": what arrived, what C-SA kept, and what each receiver made of it."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.experiments.figures import line_styles, new_figure, plain
from testbed.experiments.report.plots import WIDTH_INCHES, png
from testbed.results.views.burst import BurstPicture, UserCorrelation
from testbed.results.views.palette import TRUTH, method_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_USERS, _USERS_A_ROW = 10, 5
_MOST_POINTS = 4000  # of a waveform; a longer one is thinned
_GREY, _INK = "#B0B0B0", "#222222"
_TRUE_PATH = {"marker": "o", "markersize": 8, "color": _INK, "fillstyle": "none", "markeredgewidth": 0.7}

Styles = dict[str, dict[str, Any]]


def burst_png(burst: BurstPicture) -> bytes:
    styles = line_styles(burst.methods)
    named = sorted(burst.correlations, key=lambda row: not row.stems)[:_MOST_USERS]
    users = [row for row in burst.correlations if row in named]
    columns = min(len(users), _USERS_A_ROW)
    rows = math.ceil(len(users) / columns)
    with new_figure(WIDTH_INCHES, 3.3 + 1.6 * rows) as figure:
        layout = figure.add_gridspec(2, 1, height_ratios=(2.4, 0.9 + 1.6 * rows))
        above, below = figure.add_subfigure(layout[0]), figure.add_subfigure(layout[1])
        panels = above.subplots(1, 3 if burst.kept else 2)
        _arrived(panels[0], burst, styles)
        _kept(panels[1], burst, styles)
        _steps(panels[-1], burst, styles)

        grid = below.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        lines: dict[str, Any] = {}
        for axes, row in zip(grid, users, strict=False):
            lines |= _correlation(axes, burst, row, styles)
        for axes in grid[len(users) :]:
            axes.set_visible(False)
        top_db = max(max([row.received_db.max(), *(stem.power_db for stem in row.stems)]) for row in users)
        grid[0].set_ylim(min(np.median(row.cleaned_db) for row in users) - 8, top_db + 5)
        below.suptitle("Each user's matched filter, and the paths that each receiver named", fontsize=9)
        below.supxlabel("Delay from the strongest path (µs)", fontsize="medium")
        below.supylabel("Power (dBFS)", fontsize="medium")
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 4))
        return png(figure)


def _arrived(axes: "Axes", burst: BurstPicture, styles: Styles) -> None:
    shown = slice(None, None, math.ceil(len(burst.times_s) / _MOST_POINTS))
    times_us, left = 1e6 * burst.times_s[shown], burst.samples - burst.fitted
    title = plain(method_title(burst.fitted_by), 24)
    axes.plot(times_us, np.abs(burst.samples[shown]), color=_GREY, linewidth=0.6, label="arrived")
    colour = styles[burst.fitted_by]["color"]
    axes.plot(times_us, np.abs(left[shown]), color=colour, linewidth=0.6, label=f"left by {title}")
    axes.set(title="What arrived", xlabel="Time (µs)", ylabel="Magnitude (of full scale)")
    axes.set_ylim(0, 1.3 * axes.dataLim.y1 or 1)
    axes.legend(loc="upper center", ncols=2, fontsize="small", handlelength=1, columnspacing=1)


def _kept(axes: "Axes", burst: BurstPicture, styles: Styles) -> None:
    if kept := burst.kept:
        places = np.arange(len(kept.values))[:: math.ceil(len(kept.values) / _MOST_POINTS)]
        axes.vlines(places, 0, np.abs(kept.values[places]), color=styles[kept.method]["color"], linewidth=0.7)
        title = f"All that {plain(method_title(kept.method), 24)} saw"
        axes.set(title=title, xlabel=kept.words.replace(", ", ",\n"), ylabel="Magnitude", ylim=(0, None))


def _steps(axes: "Axes", burst: BurstPicture, styles: Styles) -> None:
    for steps in burst.steps:
        axes.plot(steps.residual_db, **styles[steps.method])
    axes.axhline(burst.noise_db, color=_INK, linewidth=0.7, linestyle=":")
    axes.annotate("noise", (0, burst.noise_db), (2, 2), textcoords="offset points", fontsize="small")
    axes.set(title="What each path explains", xlabel="Paths subtracted", ylabel="Power left (dBFS)")
    axes.locator_params(axis="x", integer=True)


def _correlation(axes: "Axes", burst: BurstPicture, row: UserCorrelation, styles: Styles) -> dict[str, Any]:
    """Returns each line by its label."""
    delays_us, lines = 1e6 * burst.delays_s, {}
    (lines["As received"],) = axes.plot(delays_us, row.received_db, color=_GREY, linewidth=0.8)
    (lines["With the other users subtracted"],) = axes.plot(
        delays_us, row.cleaned_db, color=_INK, linewidth=0.6
    )
    for stem in row.stems:
        style = (_TRUE_PATH if stem.method == TRUTH else styles[stem.method]) | {"linestyle": "none"}
        (lines[plain(method_title(stem.method), 32)],) = axes.plot(1e6 * stem.delay_s, stem.power_db, **style)
    axes.set_title(f"User {plain(row.user, 16)}", color=_INK if row.stems else "#888888")
    return lines
