"""The studies of Li, Rueetschi, Scaglione and Eldar (2013), and one of compression, on the real receivers.

Each is a module with `panels(design, measure)`, which gives what to draw, and `COLUMNS` of panels. Receivers
that the user chose take the place of its own. One with several figures names them in `FIGURES`.
"""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from captures.support.errors import InputError
from testbed.experiments.figures import panel_rows, write_figure
from testbed.experiments.folder import VERSION, Folder
from testbed.experiments.studies import compression, cost, identification, rmse, roc, samplers, solvers
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.paper import PaperCase, chosen_lines
from testbed.experiments.tasks import Measure, Progress, Workers
from testbed.experiments.trials import intakes

STUDIES = {
    "roc": roc,
    "identification": identification,
    "rmse": rmse,
    "samplers": samplers,
    "solvers": solvers,
    "cost": cost,
    "compression": compression,
}

_log = logging.getLogger("testbed")


def studies_named(name: str) -> list[str]:
    if name.lower() not in (*STUDIES, "all"):
        raise InputError(f"There is no experiment {name!r}. Choose from: {', '.join(STUDIES)}, all.")
    return [study for study in STUDIES if name.lower() in (study, "all")]


def run_studies(
    names: Sequence[str], design: Design, out: Path, workers: Workers, progress: Progress
) -> list[Path]:
    """Write NAME.csv, .png, .pdf and .json for each study, and return their paths."""
    if design.chips and "cost" not in names:
        _log.warning("`chips` has no effect on any study but cost.")
    if design.snrs_db and list(names) == ["cost"]:
        _log.warning("`snr_db` has no effect on cost.")
    with Folder(out) as folder:
        for name in names:
            settings = design.record() | {"methods": design.methods or None}
            figures = [name + figure for figure in getattr(STUDIES[name], "FIGURES", [""])]
            pictures = [f"{figure}.{end}" for figure in figures for end in ("png", "pdf")]
            folder.begin(name, settings, [f"{name}.csv", f"{name}.json", *pictures])
        _check_chosen(design, partial(workers.results, progress=partial(progress, "receivers")))
        for place, name in enumerate(names, 1):
            stage = f"{name} ({place} of {len(names)})" if len(names) > 1 else name
            _run(
                name,
                design,
                folder,
                partial(folder.results, workers=workers, progress=partial(progress, stage)),
            )
        return folder.written


def _check_chosen(design: Design, measure: Measure) -> None:
    """A receiver that cannot run is refused before any result is kept, so the command can still be mended."""
    lines = chosen_lines(design)
    _, warnings = intakes([PaperCase(line.receiver).case(design.seed) for line in lines], measure)
    warnings += [
        f"{line.receiver.method} decides by itself, so it is told neither the number of users nor a study's "
        "rule or threshold."
        for line in lines
        if line.receiver.is_own
    ]
    for warning in warnings:
        _log.warning(warning)


def _run(name: str, design: Design, folder: Folder, measure: Measure) -> None:
    study = STUDIES[name]
    panels = study.panels(design, measure)
    inputs = dict.fromkeys(panel.x.column for panel in panels)
    columns = ("panel", "curve", "method", *inputs, "quantity", "value", "low", "high", "trials", "seed")
    folder.write_table(f"{name}.csv", columns, (row | {"seed": design.seed} for row in panel_rows(panels)))
    method = " ".join(str(study.__doc__).split())
    settings = design.record() | ({"methods": design.methods} if design.methods else {})
    folder.write_settings(f"{name}.json", {"study": name, "profile": "paper", **settings, "method": method})
    caption = f"Bands are 95% confidence intervals. testbed {VERSION}: experiment {name} {design.flags()}"
    for figure in dict.fromkeys(panel.figure for panel in panels):
        own = [panel for panel in panels if panel.figure == figure]
        write_figure(folder, name + figure, own, min(study.COLUMNS, len(own)), caption)
