"""From the scores of single captures to the rows and curves of a sweep."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from testbed.experiments.figures import Curve, Panel, Quantity, rounded, variants
from testbed.experiments.intervals import UNKNOWN, Estimate, proportion, rate, root_mean_square
from testbed.experiments.rows import RECEIVER_COLUMNS
from testbed.experiments.sweep.bench import Point
from testbed.experiments.sweep.plan import PlannedReceiver
from testbed.experiments.sweep.scoring import COUNTS

QUANTITIES = (
    Quantity("detection_rate", "Detection rate", reach=1),
    Quantity("wrong_user_rate", "Wrong users a burst", reach=0.5),
    Quantity("delay_rmse_samples", "Delay RMSE (samples)", log=True),
    Quantity("doppler_rmse_hz", "Carrier RMSE (Hz)", log=True),
)
_ESTIMATES = (*(quantity.column for quantity in QUANTITIES), "false_alarms_per_s")
COLUMNS = (
    *(
        "frequency_hz",
        "users",
        "tx_gain_db",
        "receiver",
        "method",
        "snr_db",
        "snr_source",
        "reference",
        *COUNTS,
    ),
    *(name + end for name in _ESTIMATES for end in ("", "_low", "_high")),
    *RECEIVER_COLUMNS,
)

_LEAST_ERRORS = 5  # a schedule fitted to fewer passes through them, and shows no error
_TRUSTED_RATE = 0.9  # below it, the bursts that are found are the lucky ones, and overstate the SNR


@dataclass(frozen=True, eq=False)
class Step:
    """A point with its repeats pooled. The lists have an entry for each receiver."""

    point: Point
    reference: str | None
    cells: list[dict[str, Any]]  # the counts, and what the receiver took from the stream
    estimates: list[dict[str, Estimate]]
    snr_db: float
    snr_source: str | None


def pooled_steps(scores: Mapping[Point, dict[str, Any]]) -> list[Step]:
    repeats = defaultdict(list)
    for point, result in scores.items():
        repeats[replace(point, repeat=1)].append(result)
    steps = [_step(point, results) for point, results in repeats.items()]
    return [_with_snr(step, steps) for step in steps]


def _step(point: Point, results: list[dict[str, Any]]) -> Step:
    counts, estimates, snrs_db = [], [], []
    for scores in zip(*(result["receivers"] for result in results), strict=True):
        total = {name: sum(score[name] for score in scores) for name in COUNTS}
        errors = [
            np.concatenate([s[name] for s in scores])
            for name in ("delay_errors_samples", "doppler_errors_hz")
        ]
        values = (
            proportion(total["found"], total["sent"]),
            rate(total["wrong_users"], total["bursts"]),
            *(_rmse(each) for each in errors),
            rate(total["false_alarms"], sum(result["analysed_s"] for result in results)),
        )
        counts.append(total)
        estimates.append(dict(zip(_ESTIMATES, values, strict=True)))
        if values[0].value >= _TRUSTED_RATE:
            snrs_db.append(statistics.median(snr_db for score in scores for snr_db in score["snrs_db"]))
    # A receiver on a grid misses some of a path's energy, so the highest reading is the truest.
    snr_db = max(snrs_db, default=math.nan)
    cells = [total | intake for total, intake in zip(counts, results[0]["intakes"], strict=True)]
    return Step(point, results[0]["reference"], cells, estimates, snr_db, "measured" if snrs_db else None)


def _rmse(errors: np.ndarray) -> Estimate:
    return root_mean_square(errors**2, np.ones(len(errors))) if len(errors) >= _LEAST_ERRORS else UNKNOWN


def _with_snr(step: Step, steps: list[Step]) -> Step:
    """Where too few bursts are found, the SNR follows the gain from the nearest step that measured it."""
    point = step.point
    if step.snr_source or point.tx_gain_db is None:
        return step
    shifts = [
        (point.tx_gain_db - other.point.tx_gain_db, other.snr_db)
        for other in steps
        if other.snr_source and other.point.tx_gain_db is not None
        if replace(other.point, tx_gain_db=point.tx_gain_db) == point
    ]
    if not shifts:
        return step
    return replace(step, snr_db=sum(min(shifts, key=lambda shift: abs(shift[0]))), snr_source="from gain")


def point_cells(point: Point) -> dict[str, object]:
    return {**vars(point), "users": point.label or "off"}


def step_rows(steps: Sequence[Step], receivers: Sequence[PlannedReceiver]) -> list[dict[str, Any]]:
    rows = []
    for step in steps:
        shared = {"snr_db": round(step.snr_db, 2), "snr_source": step.snr_source, "reference": step.reference}
        for receiver, cells, estimates in zip(receivers, step.cells, step.estimates, strict=True):
            numbers = {
                name + end: rounded(value)
                for name, (*values, _) in estimates.items()
                for end, value in zip(("", "_low", "_high"), values, strict=True)
            }
            names = {"receiver": receiver.label, "method": receiver.method}
            rows.append(point_cells(step.point) | names | shared | cells | numbers)
    return rows


def sweep_figures(
    steps: Sequence[Step], receivers: Sequence[PlannedReceiver], stepped: str
) -> list[list[Panel]]:
    """The curves run along the field `stepped` of a point. Each setting of the others has a figure."""
    series = defaultdict(list)
    for step in (step for step in steps if step.point.users):
        series[_title(step.point, stepped)].append(step)
    figures = []
    for title, own in series.items():
        rows = [
            _along(own, stepped),
            (Quantity("snr_db", "Measured SNR of a burst (dB)"), [s.snr_db for s in own]),
        ]
        figures.append(
            [
                Panel(title, x, y, _curves(own, places, receivers, y.column))
                for x, places in rows
                for y in QUANTITIES
            ]
        )
    return figures


def _title(point: Point, stepped: str) -> str:
    words = {
        "frequency_hz": f"{point.frequency_hz / 1e6:.10g} MHz",
        "users": f"user{'s' * (len(point.senders) > 1)} {point.label}",
        "tx_gain_db": f"{point.tx_gain_db:g} dB",
    }
    return ", ".join(text for name, text in words.items() if name != stepped)


def _along(steps: Sequence[Step], stepped: str) -> tuple[Quantity, list[float]]:
    if stepped == "users":
        return Quantity("set", "Set of users, in the plan's order"), [float(n + 1) for n in range(len(steps))]
    if stepped == "frequency_hz":
        return Quantity("frequency_mhz", "Frequency (MHz)"), [step.point.frequency_hz / 1e6 for step in steps]
    return Quantity("tx_gain_db", "Transmit gain (dB)"), [step.point.tx_gain_db or 0.0 for step in steps]


def _curves(
    steps: Sequence[Step], x: list[float], receivers: Sequence[PlannedReceiver], name: str
) -> list[Curve]:
    order, curves = np.argsort(x).tolist(), []
    styles = variants([receiver.method for receiver in receivers])
    for place, receiver in enumerate(receivers):
        points = [steps[k].estimates[place][name] for k in order]
        curves.append(Curve(receiver.label, [x[k] for k in order], points, *styles[place]))
    return curves
