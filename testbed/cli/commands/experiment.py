"""`testbed experiment`."""

from typing import Annotated

import typer

from testbed.cli.options import flag, quantity, with_options
from testbed.cli.options.jobs import Out, WorkerOptions, print_written
from testbed.experiments.studies import STUDIES, run_studies, studies_named
from testbed.experiments.studies.design import DEFAULT_TRIALS, Design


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
) -> None:
    """Run one of the paper's studies, and write its data as CSV and its figure as PNG and PDF.

    After an interruption, the same command resumes.
    """
    names = studies_named(name)
    design = Design(trials, seed, tuple(sorted(set(snr or ()))), tuple(sorted(set(chips or ()))))
    with where.open() as (workers, progress):
        written = run_studies(names, design, out, workers, progress)
    print_written(written)
