"""An unattended measurement: record each point of a plan, then try every receiver on the same captures."""

import math
from functools import partial
from pathlib import Path
from typing import Any

from captures.support.cache import cache_key
from testbed.experiments.figures import write_figure
from testbed.experiments.folder import VERSION, Folder
from testbed.experiments.sweep.bench import Bench, Point
from testbed.experiments.sweep.plan import SweepPlan
from testbed.experiments.sweep.results import (
    COLUMNS,
    QUANTITIES,
    point_cells,
    pooled_steps,
    step_rows,
    sweep_figures,
)
from testbed.experiments.sweep.scoring import Scoring
from testbed.experiments.tasks import Progress, Workers
from testbed.own_code import OwnFunction, sources
from testbed.signals import profile_to_dict

_STEPPED = ("tx_gain_db", "frequency_hz", "users")
_CAPTURE_COLUMNS = (
    *("file", "frequency_hz", "users", "tx_gain_db", "repeat"),
    *("analysed_s", "level_db", "gaps", "clipped_samples"),
)


def run_sweep(
    plan: SweepPlan, out: Path, workers: Workers, progress: Progress, loaded: tuple[OwnFunction, ...] = ()
) -> tuple[list[dict[str, Any]], list[Path]]:
    """Returns the rows of sweep.csv and the files written.

    A later run in the same folder may have more repeats or other receivers, and records only what is missing.
    """
    bench = Bench(plan, loaded)
    receivers = bench.receivers
    stepped = next((name for name in _STEPPED if len(getattr(plan, name)) > 1), _STEPPED[0])
    series = math.prod(len(getattr(plan, name)) for name in _STEPPED if name != stepped)
    figures = [f"sweep-{number + 1}" for number in range(series)] if series > 1 else ["sweep"]
    outputs = [
        "sweep.csv",
        "captures.csv",
        "sweep.json",
        *(n + end for n in figures for end in (".png", ".pdf")),
    ]
    settings = plan.model_copy(update={"receivers": receivers}).model_dump(mode="json")
    settings["flags"] = settings["flags"] or None  # as in a folder that was begun with none
    settings["profile"] = profile_to_dict(bench.profile)
    with Folder(out) as folder:
        fixed = {
            key: value for key, value in settings.items() if key not in ("receivers", "repeats", "notes")
        }
        folder.begin("a sweep", fixed, outputs)
        captures = bench.record(folder, progress)
        tasks = [_scoring(out / name, point, bench) for point, name in captures.items()]
        scores = dict(
            zip(captures, folder.results(tasks, workers, partial(progress, "searching")), strict=True)
        )

        steps = pooled_steps(scores)
        rows = step_rows(steps, receivers)
        folder.write_table("sweep.csv", COLUMNS, rows)
        listed = ({"file": name.as_posix(), **point_cells(p), **scores[p]} for p, name in captures.items())
        folder.write_table("captures.csv", _CAPTURE_COLUMNS, listed)
        folder.write_settings("sweep.json", settings)
        against = "the truth" if steps[-1].reference == "truth" else "a schedule fitted to the detections"
        caption = f"Bands are 95% confidence intervals. Errors are against {against}. testbed {VERSION}"
        for name, panels in zip(figures, sweep_figures(steps, receivers, stepped), strict=True):
            write_figure(folder, name, panels, len(QUANTITIES), caption)
        return rows, folder.written


def _scoring(path: Path, point: Point, bench: Bench) -> Scoring:
    capture, own_code = (path.resolve(), path.stat().st_mtime_ns), cache_key(sources(bench.loaded))
    return Scoring(*capture, point, bench.plan.settle_s, bench.receivers, own_code, bench.loaded)
