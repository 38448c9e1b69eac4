"""`testbed batch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from captures import InputError
from testbed.cli.options import with_options
from testbed.cli.options.jobs import Out, WorkerOptions, print_written
from testbed.cli.text import count, note, say
from testbed.experiments.batch import run_batch
from testbed.runtime import Request
from testbed.runtime.building import self_contained

_LISTED = 20


@with_options
def batch(
    files: Annotated[list[Path], typer.Argument(metavar="FILES...", help="Recordings in any known format.")],
    out: Out,
    where: WorkerOptions,
    request: Annotated[Request, "reading preambles search"],
) -> None:
    """Acquire many recordings into one table, detections.csv, with a summary of each in summary.csv.

    A bad file is reported and the rest go on; the exit status is then 2. The same command resumes after an
    interruption, and searches only the files that are new, changed or failed.
    """
    if Path("-") in files:
        raise InputError(
            "A batch reads files, so that it can resume. `testbed acquire -` reads standard input."
        )
    request = self_contained(request)
    with where.open() as (workers, progress):
        done = run_batch(files, request, out, workers, progress)
    for file, message in list(done.failures.items())[:_LISTED]:
        note(f"Skipped {file}: {message}")
    for file, advice in list(done.advice.items())[:_LISTED]:
        note(f"{file}: {' '.join(advice)}")
    for description in done.descriptions[:_LISTED]:
        say(description)
    print(f"{count(done.detections, 'detection')} in {count(done.files - len(done.failures), 'file')}.")
    for method in dict.fromkeys(row["method"] for row in done.scores):
        say(_score(method, [row for row in done.scores if row["method"] == method]))
    print_written(done.written)
    if done.failures:
        raise InputError(f"{len(done.failures)} of {count(done.files, 'file')} failed. summary.csv says why.")


def _score(method: str, rows: list[dict[str, Any]]) -> str:
    found, sent, wrong = (sum(row[name] for row in rows) for name in ("found", "sent", "wrong_users"))
    return (
        f"In {count(len(rows), 'file')} with a record of what was sent, {method} found {found:,} of "
        f"{count(sent, 'burst')}, and named {count(wrong, 'wrong user')}."
    )
