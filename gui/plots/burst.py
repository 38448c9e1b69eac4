"""The plots of "Inside one burst". Each draws its part of a `BurstPicture`."""

import numpy as np
from PyQt5.QtCore import QPointF, Qt

from gui import theme
from gui.legend import Legend
from gui.plots.base import Plot
from gui.plots.iq import PART_COLOURS, parts_of
from gui.plots.layers import Polyline, Spot, Spots, Text, Texts, stem_lines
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
        super().__init__("Time (µs)", "Of full scale")
        self.received, self.fitted = Polyline(self.view, RECEIVED), Polyline(self.view, theme.ACCENT)
        self._names = Texts(self.view)

    def draw(self, picture: BurstPicture) -> None:
        times, top = picture.times_s[:_MOST_POINTS] * 1e6, float(np.abs(picture.samples).max()) or 1.0
        zeros = np.array([5.1, 2.7, 0.1]) * top
        for curve, signal in ((self.received, picture.samples), (self.fitted, picture.fitted)):
            rows = parts_of(signal[:_MOST_POINTS]) + zeros[:, np.newaxis]
            curve.show_values(np.tile(np.append(times, np.nan), 3), np.pad(rows, ((0, 0), (0, 1))).ravel())
        self._names.show_texts(
            [
                Text(None, zero + 1.35 * top, name, theme.TEXT, 3)
                for name, zero in zip(PART_COLOURS, zeros, strict=True)
            ]
        )
        step = float(f"{0.6 * top:.1g}")
        self.getAxis("left").setTicks(
            [[(zero + k * step, f"{k * step:g}") for zero in zeros for k in (0, 1)]]
        )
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
        layers = (picture.chips, RECEIVED), (picture.cleaned_chips, self._legend.colour(picture.chosen.user))
        self.spots.show_spots(
            [Spot(z.real, z.imag, "dot", colour, 4) for chips, colour in layers for z in chips]
        )
        sizes = np.abs(np.append(picture.cleaned_chips, 1.0))
        reach = 1.5 * float(np.percentile(sizes, 90))
        self.view.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)


class MeasurementsPlot(_ZoomPlot):
    def __init__(self) -> None:
        super().__init__("Measurement number", "Of full scale")
        self.stems = [Polyline(self.view, PART_COLOURS[name]) for name in "IQ"]
        self._names = Texts(self.view)

    def draw(self, kept: Kept) -> None:
        values = kept.values[:_MOST_POINTS]
        top = float(np.abs([values.real, values.imag]).max()) or 1.0
        zeros = 1.15 * top, -1.15 * top
        for curve, part, zero in zip(self.stems, (values.real, values.imag), zeros, strict=True):
            curve.show_values(*stem_lines(np.arange(len(values)) + 1.0, zero, zero + part))
        self._names.show_texts(
            [
                Text(None, zero + 1.15 * top, name, PART_COLOURS[name], -3)
                for name, zero in zip("IQ", zeros, strict=True)
            ]
        )
        step = float(f"{0.6 * top:.1g}")
        self.getAxis("left").setTicks(
            [[(zero + k * step, f"{k * step:g}") for zero in zeros for k in (-1, 0, 1)]]
        )
        self.show_limits(0, len(values) + 1)
        self.show_range(y=(-2.3 * top, 2.3 * top))


class CorrelationsPlot(_ZoomPlot):
    """A row for each user whom somebody named, and one that the absent users share."""

    def __init__(self, legend: Legend) -> None:
        super().__init__("Delay (µs)", "Matched filter's output (dBFS)")
        self._legend = legend
        self.received, self._floors = Polyline(self.view, RECEIVED), Polyline(self.view, theme.BORDER)
        self._cleaned: list[Polyline] = []
        self.spots, self.captions = Spots(self.view), Texts(self.view)
        self._tips: list[str] = []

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
        self.received.show_values(
            np.tile(np.append(delays, np.nan), len(rows)),
            np.concatenate([np.append(height(row.received_db, place), np.nan) for place, row in rows]),
        )
        self._floors.show_values(np.tile([delays[0], delays[-1], np.nan], count), np.repeat(floors, 3))
        self._cleaned += [Polyline(self.view, RECEIVED) for _ in range(len(present) - len(self._cleaned))]
        spots, texts, self._tips = [], [], []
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
            curve.show_values(
                np.concatenate([stems[0], delays]), np.concatenate([stems[1], height(row.cleaned_db, place)])
            )
            for method, delay_s, _, power_db in sorted(row.stems, key=lambda one: one.method == TRUTH):
                style = (
                    (theme.DANGER, 8, 0, True)
                    if method == TRUTH
                    else (colour, 9, 0, False)
                    if _draws_a_stem(method)
                    else (theme.TEXT, 13, 0, True)
                )
                spots.append(
                    Spot(delay_s * 1e6, float(height(power_db, place)), legend.shape(method), *style)
                )
                self._tips.append(
                    f"{method_title(method)}: a path of {power_db:.1f} dBFS at {delay_s * 1e6:+.3f} µs"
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
        self.getAxis("left").setTicks(
            [[(float(height(level, k)), str(level)) for k in range(count) for level in levels]]
        )
        self.show_limits(delays[0], delays[-1])
        self.show_range(y=(0, count * pitch))

    def describe(self, point: QPointF) -> str:
        index = self.spots.nearest(point)
        return f"{point.x():+.2f} µs" if index is None else self._tips[index]


def _draws_a_stem(method: str) -> bool:
    return method_name(method) not in ("mf", TRUTH)


def _verdict(row: UserCorrelation, picture: BurstPicture) -> tuple[str, str]:
    """Who missed this user, or named it wrongly, and the colour for that."""
    known = any(TRUTH in one.named_by for one in picture.correlations)
    if known and TRUTH not in row.named_by:
        return "was not sent", theme.DANGER
    if missed := [method_title(method) for method in picture.methods if method not in row.named_by]:
        return f"{'missed' if known else 'not named'} by {', '.join(missed)}", theme.WARNING
    return "found" if len(picture.methods) == 1 else "found by all", theme.MUTED


class StepsPlot(Plot):
    def __init__(self, legend: Legend) -> None:
        super().__init__("Paths subtracted", "Power that is left (dBFS)")
        self._legend = legend
        self.lines, self.noise = Polyline(self.view, RECEIVED), Polyline(self.view, theme.DANGER)
        self.noise.pen.setStyle(Qt.PenStyle.DashLine)
        self.spots, self._names = Spots(self.view), Texts(self.view)
        self._tips: list[str] = []

    def draw(self, picture: BurstPicture) -> None:
        legend, steps = self._legend, picture.steps
        most = max((len(one.users) for one in steps), default=1)
        lines = [np.append(one.residual_db, np.nan) for one in steps] or [np.zeros(0)]
        self.lines.show_values(
            np.concatenate([np.arange(len(line), dtype=float) for line in lines]), np.concatenate(lines)
        )
        self.noise.show_values(np.array([-1.0, most + 1]), np.full(2, picture.noise_db))
        taken = [
            (one.method, k + 1, user, one.residual_db[k + 1])
            for one in steps
            for k, user in enumerate(one.users)
        ]
        self.spots.show_spots(
            [
                Spot(
                    k,
                    level_db,
                    legend.shape(method),
                    legend.colour(user),
                    9 if _draws_a_stem(method) else 13,
                    0,
                    not _draws_a_stem(method),
                )
                for method, k, user, level_db in taken
            ]
        )
        self._tips = [
            f"{method_title(by)}: a path of user {user} leaves {left:.1f} dBFS" for by, _, user, left in taken
        ]
        self._names.show_texts([Text(None, picture.noise_db, "noise level", theme.DANGER, 3, 2)])
        levels_db = [picture.noise_db, *(level for one in steps for level in one.residual_db)]
        self.getAxis("bottom").setTicks([[(k, str(k)) for k in range(0, most + 1, most // 9 + 1)]])
        self.show_range((-0.3, most + 0.5), (min(levels_db) - 2, max(levels_db) + 1))

    def describe(self, point: QPointF) -> str:
        index = self.spots.nearest(point)
        return "" if index is None else self._tips[index]
