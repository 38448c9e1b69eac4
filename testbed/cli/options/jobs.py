"""The flags of commands that write a folder of results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from testbed.cli.options.flags import flag
from testbed.cli.progress import Progress
from testbed.cli.text import note, printable
from testbed.experiments.cluster import open_workers
from testbed.experiments.tasks import Progress as Shown
from testbed.experiments.tasks import Workers

Out = Annotated[Path, flag("--out", "DIR", None, "The folder for the results. It is made if need be.")]
WorkerCount = Annotated[int | None, flag("--workers", "N", None, "Local processes. Default: one a core.")]


@dataclass(frozen=True)
class WorkerOptions:
    workers: WorkerCount = None
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", None, "Work on a dask cluster: tcp://HOST:PORT.")
    ] = None

    @contextmanager
    def open(self) -> Iterator[tuple[Workers, Shown]]:
        """The workers, and a function that shows progress."""
        with open_workers(self.workers, self.scheduler) as workers, Progress() as progress:
            try:
                yield (
                    workers,
                    lambda stage, done, total: progress.show(lambda: f"{stage}: {done} of {total} done"),
                )
            except KeyboardInterrupt:
                note("What is finished is kept. Run the same command again to resume.")
                raise


def print_written(paths: Sequence[Path]) -> None:
    print(printable(f"Wrote {', '.join(path.name for path in paths)} in {paths[0].parent}."))
