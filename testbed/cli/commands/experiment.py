"""`testbed experiment`."""

from dataclasses import replace
from typing import Annotated

import typer

from testbed.cli.options import flag, quantity, with_options
from testbed.cli.options.jobs import Out, WorkerOptions, print_written
from testbed.experiments.studies import STUDIES, run_studies, studies_named
from testbed.experiments.studies.design import DEFAULT_TRIALS, Design
from testbed.search import Search
from testbed.signals import load_profile


@with_options
def experiment(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"{', '.join(STUDIES)} or all.")],
    out: Out,
    where: WorkerOptions,
    trials: Annotated[
        int, flag("--trials", "N", None, f"Scenes for each point. Default: {DEFAULT_TRIALS}.")
    ] = DEFAULT_TRIALS,
    seed: Annotated[int, flag("--seed", "N", None, "The same seed gives the same numbers. Default: 0.")] = 0,
    snr: Annotated[
        list[float] | None,
        quantity("--snr", "dB", None, "An SNR a chip, in place of the paper's. Repeatable."),
    ] = None,
    chips: Annotated[
        list[int] | None, flag("--chips", "M", None, "A preamble length for cost, up to 2047. Repeatable.")
    ] = None,
    method: Annotated[
        list[str] | None,
        flag(
            "--method",
            "NAME",
            None,
            "A receiver in place of the study's own: mf, csa:compression=8, FILE.py:FUNCTION. Repeatable.",
        ),
    ] = None,
) -> None:
    """Run one of the paper's studies, and write its data as CSV and its figure as PNG and PDF.

    After an interruption, the same command resumes.
    """
    names = studies_named(name)
    design = Design(trials, seed, tuple(sorted(set(snr or ()))), tuple(sorted(set(chips or ()))))
    if method:
        search = Search.typed(load_profile("paper"), methods=method)
        design = replace(design, methods=search.methods, loaded=search.loaded)
    with where.open() as (workers, progress):
        written = run_studies(names, design, out, workers, progress)
    print_written(written)
