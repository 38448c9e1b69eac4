"""Acquisition over many files, into one table."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from captures import CaptureReader, InputError
from captures.support.cache import cache_key
from testbed import own_code
from testbed.experiments.folder import Folder
from testbed.experiments.reference import is_scorable, score_capture
from testbed.experiments.rows import (
    DETECTION_COLUMNS,
    LINK_COLUMNS,
    SCORE_COLUMNS,
    described,
    detection_row,
    link_meter,
    link_rows,
    score_cells,
    searched_stretches,
)
from testbed.experiments.tasks import Progress, Workers
from testbed.results.detections import Detection
from testbed.runtime import Request, Session, build_setup
from testbed.wording import as_flags

_JOB = "a batch"
_OUTPUTS = ("detections.csv", "summary.csv", "scores.csv", "batch.json")
_SUMMARY_COLUMNS = (
    *("file", "status", "duration_s", *(name for name in LINK_COLUMNS if name != "angle_deg")),
    *("message", "receivers", "advice", "angle_deg"),
)


@dataclass(frozen=True)
class Acquisition:
    """A task. Its worker opens the file by its absolute path."""

    path: Path
    stamp: tuple[int, int] | None  # size and time of change, so that a changed file is searched again
    settings: str  # a digest that stands for `request`, whose templates may be long, and for its own code
    request: Request = field(repr=False, compare=False)

    def __call__(self) -> dict[str, Any]:
        with self.request.open(self.path) as capture:
            setup, rows = replace(build_setup(self.request, capture), cores=1), []
            assert setup.search
            meter = link_meter(capture, setup.search)
            # A sum over periods reports no single burst, so it cannot be scored.
            scored = is_scorable(capture) and setup.search.periods == 1
            heard: dict[str, list[Detection]] = {method: [] for method in setup.search.methods if scored}
            with Session(setup) as session:
                for found in (found for update in session.follow() for found in update.detections):
                    meter.add(found)
                    rows.append(detection_row(found))
                    if scored:
                        heard[found.method].append(found)
            return {
                "detections": rows,
                "links": link_rows(meter.links()),
                "scores": self._scores(capture, heard, setup.search.candidates) if scored else [],
                "duration_s": session.health().samples / capture.require_rate(),
                "message": as_flags(" ".join(capture.info.warnings)),
                "receivers": session.descriptions(),
                "advice": session.advice(),
            }

    def _scores(
        self, capture: CaptureReader, heard: dict[str, list[Detection]], candidates: Sequence[str]
    ) -> list[dict[str, Any]]:
        stretches = searched_stretches(capture, self.request)
        scored = score_capture(capture, list(heard.values()), stretches, candidates)
        return [
            {"method": method, "reference": scored.reference, **score_cells(score)}
            for method, score in zip(heard, scored.scores, strict=True)
        ]


@dataclass
class Batch:
    """How a batch ended."""

    files: int
    detections: int = 0
    failures: dict[Path, str] = field(default_factory=dict)
    descriptions: list[str] = field(default_factory=list)  # of the receivers that compress, each once
    advice: dict[Path, list[str]] = field(default_factory=dict)
    scores: list[dict[str, Any]] = field(default_factory=list)  # the rows of scores.csv
    written: list[Path] = field(default_factory=list)


def run_batch(
    files: Sequence[Path], request: Request, out: Path, workers: Workers, progress: Progress
) -> Batch:
    """Files may be added from one run to the next, and those that failed are tried again."""
    settings = described(request)
    digest = cache_key([ascii(settings), *own_code.sources(request.search.get("loaded", ()))])
    names = {Path(os.path.abspath(file)): file for file in files}
    tasks = {file: Acquisition(path, _stamp(path), digest, request) for path, file in names.items()}
    with Folder(out) as folder:
        folder.begin(_JOB, settings, _OUTPUTS)
        for path in folder.get("tabled", ()):
            if Path(path) not in names:
                raise InputError(
                    f"The table in {out} also covers {path}. Name it too, or choose another `out`."
                )
        errors = dict(folder.complete(list(tasks.values()), workers, partial(progress, "files")))
        failures = {file: _message(errors[task]) for file, task in tasks.items() if task in errors}
        batch = Batch(len(tasks), failures=failures, written=folder.written)
        _write_tables(folder, tasks, batch)
        folder["tabled"] = [str(task.path) for task in tasks.values() if task not in errors]
        folder.write_settings("batch.json", {**settings, "files": list(map(str, tasks))})
        if len(failures) == len(tasks):
            folder.release(_JOB)
    return batch


def _write_tables(folder: Folder, tasks: dict[Path, Acquisition], batch: Batch) -> None:
    summary: list[dict[str, Any]] = []
    with folder.table("detections.csv", ("file", *DETECTION_COLUMNS)) as add:
        for file, task in tasks.items():
            if file in batch.failures:
                summary.append({"file": str(file), "status": "failed", "message": batch.failures[file]})
                continue
            result = folder.result(task)
            for row in result["detections"]:
                add([str(file), *row])
            batch.detections += len(result["detections"])
            batch.descriptions += [text for text in result["receivers"] if text not in batch.descriptions]
            batch.scores += [{"file": str(file), **row} for row in result["scores"]]
            if result["advice"]:
                batch.advice[file] = result["advice"]
            facts = {"file": str(file), "status": "ok"}
            facts |= {key: result[key] for key in ("duration_s", "message")}
            facts |= {key: " ".join(result[key]) for key in ("receivers", "advice")}
            summary += [facts | link for link in result["links"] or [{"bursts": 0}]]
    folder.write_table("summary.csv", _SUMMARY_COLUMNS, summary)
    folder.write_table("scores.csv", ("file", "method", "reference", *SCORE_COLUMNS), batch.scores)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:  # the worker will say what is wrong, or may see a disk that this machine does not
        return None
    return status.st_size, status.st_mtime_ns


def _message(error: Exception) -> str:
    return as_flags(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
