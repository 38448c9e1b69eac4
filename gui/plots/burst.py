"""The plots of "Inside one burst". Each draws its part of a `BurstPicture`."""

import numpy as np
from PyQt5.QtCore import QPointF, Qt

from gui import theme, wording
from gui.legend import Legend
from gui.plots.base import Plot
from gui.plots.iq import PART_COLOURS, parts_of
from gui.plots.layers import DataLine, Polyline, Spot, Spots, Text, Texts, stem_lines
from testbed.results.views.burst import BurstPicture, UserCorrelation
from testbed.results.views.compression import Kept
from testbed.results.views.palette import TRUTH, method_title
from testbed.search import method_name

RECEIVED = "#7f8b99"
_MOST_POINTS = 8000  # of a curve; a longer preamble shows its beginning
_ROW_SHARE = 0.8  # of a row's height that its curves take; the rest holds its caption


class _ZoomPlot(Plot):
    """The wheel zooms along x, and a drag pans."""

    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__(x_label, y_label)
        self.view.setMouseEnabled(True, False)
        self._limits = (0.0, 0.0)

    def show_limits(self, low: float, high: float, at_first: tuple[float, float] | None = None) -> None:
        if (low, high) != self._limits:
            self._limits = low, high
            self.view.setLimits(xMin=low, xMax=high)
            self.show_range(x=at_first or (low, high))


class ArrivalPlot(_ZoomPlot):
    """One row each for I, Q and magnitude."""

    def __init__(self) -> None:
        super().__init__("Time (µs)", wording.AMPLITUDE)
        self.received, self.fitted = Polyline(self.view, RECEIVED), Polyline(self.view, theme.ACCENT)
        self._names = Texts(self.view)

    def draw(self, picture: BurstPicture) -> None:
        times, top = picture.times_s[:_MOST_POINTS] * 1e6, float(np.abs(picture.samples).max()) or 1.0
        zeros = np.array([5.1, 2.7, 0.1]) * top
        signals = (self.received, picture.samples, "received"), (self.fitted, picture.fitted, "fitted")
        for curve, signal, name in signals:
            rows = zip(PART_COLOURS, parts_of(signal[:_MOST_POINTS]), zeros, strict=True)
            curve.show_lines(
                DataLine(times, row, f"{name} {part}", (times, row + zero)) for part, row, zero in rows
            )
        self._names.show_texts(
            [
                Text(None, zero + 1.35 * top, name, theme.TEXT, 3)
                for name, zero in zip(PART_COLOURS, zeros, strict=True)
            ]
        )
        step = float(f"{0.6 * top:.1g}")
        self.show_ticks("left", [(zero + k * step, f"{k * step:g}") for zero in zeros for k in (0, 1)])
        chip = picture.chip_s * 1e6  # at first, few enough chips to see that the fit follows them
        self.show_limits(times[0], times[-1], (-10 * chip, 50 * chip))
        self.show_range(y=(0, 6.5 * top))


class ConstellationPlot(Plot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("I", "Q")
        self._legend, self.spots = legend, Spots(self.view)
        self.view.setAspectLocked()
        self.showGrid(True, True, 0.25)

    def draw(self, picture: BurstPicture) -> None:
        user = picture.chosen.user
        layers = (
            (picture.chips, RECEIVED, f"{user}, as received"),
            (picture.cleaned_chips, self._legend.colour(user), f"{user}, other paths subtracted"),
        )
        self.spots.show_spots(
            [
                Spot(z.real, z.imag, "dot", colour, 4, user=name)
                for chips, colour, name in layers
                for z in chips
            ]
        )
        sizes = np.abs(np.append(picture.cleaned_chips, 1.0))
        reach = 1.5 * float(np.percentile(sizes, 90))
        self.view.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)


class MeasurementsPlot(_ZoomPlot):
    def __init__(self) -> None:
        super().__init__("Measurement number", wording.AMPLITUDE)
        self.stems = [Polyline(self.view, PART_COLOURS[name]) for name in "IQ"]
        self._names = Texts(self.view)

    def draw(self, kept: Kept) -> None:
        values = kept.values[:_MOST_POINTS]
        top = float(np.abs([values.real, values.imag]).max()) or 1.0
        zeros = 1.15 * top, -1.15 * top
        numbers = np.arange(len(values)) + 1.0
        for curve, name, part, zero in zip(self.stems, "IQ", (values.real, values.imag), zeros, strict=True):
            curve.show_lines([DataLine(numbers, part, name, stem_lines(numbers, zero, zero + part))])
        self._names.show_texts(
            [
                Text(None, zero + 1.15 * top, name, PART_COLOURS[name], -3)
                for name, zero in zip("IQ", zeros, strict=True)
            ]
        )
        step = float(f"{0.6 * top:.1g}")
        self.show_ticks("left", [(zero + k * step, f"{k * step:g}") for zero in zeros for k in (-1, 0, 1)])
        self.show_limits(0, len(values) + 1)
        self.show_range(y=(-2.3 * top, 2.3 * top))


class CorrelationsPlot(_ZoomPlot):
    """A row for each user whom somebody named, and one that the absent users share."""

    figure_inches = 5.5

    def __init__(self, legend: Legend) -> None:
        super().__init__("Delay (µs)", "Matched filter's output (dBFS)")
        self._legend = legend
        self.received, self._floors = Polyline(self.view, RECEIVED), Polyline(self.view, theme.BORDER)
        self._cleaned: list[Polyline] = []
        self.spots, self.captions = Spots(self.view), Texts(self.view)

    def draw(self, picture: BurstPicture) -> None:
        legend, delays = self._legend, picture.delays_s * 1e6
        present = [row for row in picture.correlations if row.stems]
        absent = [row for row in picture.correlations if not row.stems]
        top_db = 2 + max(float(row.received_db.max()) for row in picture.correlations)
        low_db = max(
            top_db - 60, min([top_db - 25, *(float(np.median(row.cleaned_db)) - 2 for row in present)])
        )
        pitch = (top_db - low_db) / _ROW_SHARE
        count = len(present) + bool(absent)
        floors = pitch * np.arange(count)[::-1]

        def height(level_db: np.ndarray | float, row: int) -> np.ndarray:
            return np.clip(level_db, low_db, top_db) - low_db + floors[row]

        rows = [*enumerate(present), *((count - 1, row) for row in absent)]
        self.received.show_lines(
            DataLine(
                delays,
                row.received_db,
                f"user {row.user}, received",
                (delays, height(row.received_db, place)),
            )
            for place, row in rows
        )
        self._floors.show_lines(DataLine(delays[[0, -1]], floor) for floor in floors)
        self._cleaned += [Polyline(self.view, RECEIVED) for _ in range(len(present) - len(self._cleaned))]
        spots, texts = [], []
        for place, curve in enumerate(self._cleaned):
            curve.setVisible(place < len(present))
        for place, row in enumerate(present):
            colour, sparse = legend.colour(row.user), [one for one in row.stems if _draws_a_stem(one.method)]
            stems = stem_lines(
                [one.delay_s * 1e6 for one in sparse],
                floors[place],
                height(np.array([one.power_db for one in sparse]), place),
            )
            curve = self._cleaned[place]
            curve.show_colour(colour)
            name, drawn = f"user {row.user}, others subtracted", (delays, height(row.cleaned_db, place))
            curve.show_lines([DataLine(*stems), DataLine(delays, row.cleaned_db, name, drawn)])
            for method, delay_s, _, power_db in sorted(row.stems, key=lambda one: one.method == TRUTH):
                tip = f"{method_title(method)}: a path of {power_db:.1f} dBFS at {delay_s * 1e6:+.3f} µs"
                point = delay_s * 1e6, float(height(power_db, place))
                ink = colour if _draws_a_stem(method) else theme.TEXT
                spots.append(
                    _path_spot(legend, method, point, ink, tip)._replace(user=row.user, value=power_db)
                )
            texts.append(Text(None, floors[place] + pitch, f"User {row.user}", colour, 3, 1, bold=True))
            texts.append(Text(None, floors[place] + pitch, *_verdict(row, picture), -3, 1))
        if absent:
            names = ", ".join(row.user for row in absent)
            texts.append(Text(None, pitch, f"Named by nobody: {names}", theme.MUTED, 3, 1))
        self.spots.show_spots(spots)
        self.captions.show_texts(texts)
        step = 10 if self.view.height() / (count * pitch) > 1.3 else 20
        levels = range(int(np.ceil((low_db + 1) / step)) * step, int(np.ceil(top_db)), step)
        self.show_ticks(
            "left", [(float(height(level, k)), str(level)) for k in range(count) for level in levels]
        )
        self.show_limits(delays[0], delays[-1])
        self.show_range(y=(0, count * pitch))

    def describe(self, point: QPointF) -> str:
        return self.spots.tip_at(point) or f"{point.x():+.2f} µs"


def _draws_a_stem(method: str) -> bool:
    return method_name(method) not in ("mf", TRUTH)


def _path_spot(legend: Legend, method: str, point: tuple[float, float], colour: str, tip: str) -> Spot:
    """The matched filter's ring is wide, so that the other receivers' marks fit inside it."""
    if method == TRUTH:
        return Spot(*point, legend.shape(method), theme.DANGER, 8, hollow=True, tip=tip, method=method)
    filled = _draws_a_stem(method)
    return Spot(
        *point, legend.shape(method), colour, 9 if filled else 13, hollow=not filled, tip=tip, method=method
    )


def _verdict(row: UserCorrelation, picture: BurstPicture) -> tuple[str, str]:
    """Who missed this user, or named it wrongly, and the colour for that."""
    known = any(TRUTH in one.named_by for one in picture.correlations)
    if known and TRUTH not in row.named_by:
        return "was not sent", theme.DANGER
    if far := [f"{picture.title(one)} is {s * 1e6:.3g} µs off" for one, s in row.misplaced_s.items()]:
        return ", ".join(far), theme.WARNING
    if missed := [picture.title(method) for method in picture.methods if method not in row.named_by]:
        return f"{'missed' if known else 'not named'} by {', '.join(missed)}", theme.WARNING
    return "found" if len(picture.methods) == 1 else "found by all", theme.MUTED


class StepsPlot(Plot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Paths subtracted", "Power that is left (dBFS)")
        self._legend = legend
        self.lines, self.noise = Polyline(self.view, RECEIVED), Polyline(self.view, theme.DANGER)
        self.noise.pen.setStyle(Qt.PenStyle.DashLine)
        self.spots, self._names = Spots(self.view), Texts(self.view)

    def draw(self, picture: BurstPicture) -> None:
        legend, steps = self._legend, picture.steps
        most = max((len(one.users) for one in steps), default=1)
        self.lines.show_lines(
            DataLine(np.arange(len(one.residual_db)), one.residual_db, picture.title(one.method))
            for one in steps
        )
        self.noise.show_lines([DataLine([0, most + 0.5], picture.noise_db, "noise level")])
        spots = []
        for one in steps:
            for step, (user, left_db) in enumerate(zip(one.users, one.residual_db[1:], strict=True), 1):
                tip = f"{method_title(one.method)}: a path of user {user} leaves {left_db:.1f} dBFS"
                spot = _path_spot(legend, one.method, (step, left_db), legend.colour(user), tip)
                spots.append(spot._replace(user=user))
        self.spots.show_spots(spots)
        self._names.show_texts([Text(None, picture.noise_db, "noise level", theme.DANGER, 3, 2)])
        levels_db = [picture.noise_db, *(level for one in steps for level in one.residual_db)]
        self.show_ticks("bottom", [(k, str(k)) for k in range(0, most + 1, most // 9 + 1)])
        self.show_range((-0.3, most + 0.5), (min(levels_db) - 2, max(levels_db) + 1))

    def describe(self, point: QPointF) -> str:
        return self.spots.tip_at(point)
