"""A folder of results, with the journal that lets a job resume and keeps it from overwriting anything."""

import csv
import hashlib
import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from captures.support.cache import cache_key, source_digest
from captures.support.errors import InputError, writing_errors
from captures.support.text import csv_text
from testbed.experiments.tasks import Failure, Task, Workers

JOURNAL = "journal.jsonl"
VERSION = version("sdr-link-testbed")

_FIRST_LINE = b'{"key": "testbed journal", "value": 1}\n'


def code_digest() -> str:
    """Stands for all the source that a task's result can depend on."""
    root = Path(__file__).parents[2]
    return cache_key(source_digest(root / package) for package in ("captures", "devices", "testbed"))


class Folder:
    """The journal has a line for each finished task, each job's settings, and each file's checksum.

    A task's result counts only for the code that computed it. A file is replaced only if this journal shows
    that it is our own and that nobody has changed it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.written: list[Path] = []
        self._places: dict[str, int] = {}
        self._unsaved: list[tuple[object, Any]] = []
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._file = (path / JOURNAL).open("a+b", buffering=0)
        except OSError as error:
            cause = "it is a file" if path.is_file() else error.strerror
            raise InputError(f"Cannot use {path} as a folder: {cause}. Choose another `out`.") from None
        try:
            self._lock()
            self._index()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self._file.close()
        if not self._places:
            (self.path / JOURNAL).unlink(missing_ok=True)

    # The journal

    def __contains__(self, key: object) -> bool:
        return _digest(key) in self._places

    def __getitem__(self, key: object) -> Any:
        with (self.path / JOURNAL).open("rb") as file:
            file.seek(self._places[_digest(key)])
            return json.loads(file.readline())["value"]

    def get(self, key: object, default: Any) -> Any:
        return self[key] if _digest(key) in self._places else default

    def __setitem__(self, key: object, value: Any) -> None:
        entries, self._unsaved = [*self._unsaved, (key, value)], []
        for name, content in entries:
            line = json.dumps({"key": _digest(name), "value": content}).encode() + b"\n"
            self._places[_digest(name)] = self._append(line)

    def _append(self, line: bytes) -> int:
        with writing_errors(self.path / JOURNAL):
            place = self._file.seek(0, os.SEEK_END)
            while line:
                line = line[self._file.write(line) :]
        return place

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        with suppress(OSError):  # some network disks have no locks
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another run is using {self.path}. Wait, or choose another `out`."
                ) from None

    def _index(self) -> None:
        """A line that a crash cut short is passed over, so its task is done again."""
        with (self.path / JOURNAL).open("rb") as file:
            line = file.readline(len(_FIRST_LINE))
            if not line:
                self._append(_FIRST_LINE)
                return
            if line != _FIRST_LINE:
                raise InputError(f"{self.path / JOURNAL} is not a journal of testbed. Choose another `out`.")
            place = len(line)
            for line in file:
                with suppress(ValueError, KeyError, TypeError):
                    self._places[json.loads(line)["key"]] = place
                place += len(line)
        if not line.endswith(b"\n"):
            self._append(b"\n")

    # Jobs

    def begin(self, job: str, settings: Mapping[str, Any], outputs: Iterable[str]) -> None:
        """Refuse, before any work is done, to mix settings or to write over someone else's files."""
        settings, key = json.loads(json.dumps(settings)), ("settings", job)
        before = self.get(key, None) or settings
        for name in (name for name in settings if settings[name] != before.get(name)):
            change = f" ({before.get(name)}, now {settings[name]})"
            raise InputError(
                f"{self.path} holds {job} with another setting of {name}{change * (len(change) < 80)}. "
                "Give the same settings to resume, or choose another `out`."
            )
        for name in outputs:
            self._require_ours(name)
        self._unsaved.append((key, settings))  # until there is a result, a mistake can still be corrected

    def release(self, job: str) -> None:
        """The job came to nothing, so the next run may have other settings."""
        self["settings", job] = None

    def complete(
        self, tasks: Sequence[Task], workers: Workers, progress: Callable[[int, int], object]
    ) -> Iterator[tuple[Task, Exception]]:
        """Run the tasks that the journal lacks, and give each that fails. The others then have a `result`."""
        if self.get("code", code_digest()) != code_digest():
            logging.getLogger("testbed").warning(
                f"The testbed's code has changed, so the results in {self.path} are computed again."
            )
            self["code"] = code_digest()
        self._unsaved.append(("code", code_digest()))
        wanted = list({repr(task): task for task in tasks if (code_digest(), task) not in self}.values())
        for done, (index, result) in enumerate(workers.run(wanted), len(tasks) - len(wanted) + 1):
            if isinstance(result, Failure):
                yield wanted[index], result.error
            else:
                self[code_digest(), wanted[index]] = result
            progress(done, len(tasks))

    def results(
        self, tasks: Sequence[Task], workers: Workers, progress: Callable[[int, int], object]
    ) -> list[Any]:
        """As `complete`, but the first failure is raised."""
        for _, error in self.complete(tasks, workers, progress):
            raise error
        return list(map(self.result, tasks))

    def result(self, task: Task) -> Any:
        return self[code_digest(), task]

    # Files

    @contextmanager
    def draft(self, name: str) -> Iterator[Path]:
        """A hidden path to write to. The file gets its name once it is whole."""
        path, draft = self.path / name, self.path / f".{name}.partial"
        try:
            with writing_errors(path):
                yield draft
                self._require_ours(name)
                self["file", name, _checksum(draft)] = True
                draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        self.written.append(path)

    @contextmanager
    def table(self, name: str, columns: Sequence[str]) -> Iterator[Callable[[Iterable[object]], object]]:
        """A function that adds a row to a CSV file. Text stays text, and None and NaN leave a cell empty."""
        with (
            self.draft(name) as draft,
            draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
        ):
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            yield lambda row: writer.writerow(map(_cell, row))

    def write_table(self, name: str, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
        with self.table(name, columns) as add:
            for row in rows:
                add(row.get(column) for column in columns)

    def write_settings(self, name: str, settings: Mapping[str, Any]) -> None:
        with self.draft(name) as draft:
            draft.write_text(json.dumps({"version": VERSION, **settings}, indent=2) + "\n", encoding="utf-8")

    def _require_ours(self, name: str) -> None:
        path = self.path / name
        if os.path.lexists(path) and not (path.is_file() and ("file", name, _checksum(path)) in self):
            raise InputError(
                f"{path} exists, and this job did not leave it as it is. Move it, or choose another `out`."
            )


def _digest(key: object) -> str:
    return hashlib.sha256(ascii(key).encode()).hexdigest()[:32]


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if value != value else f"{value:.14g}"
    return csv_text(value) if isinstance(value, str) else value
