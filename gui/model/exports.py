"""Writing what is in view to new files. None of them ever replaces a file."""

import csv
import itertools
from collections.abc import Callable, Container, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from captures import CaptureWriter, InputError, Reading, Tuning, convert, open_capture, shift_record
from captures.support.disk import drafts_of
from captures.support.errors import writing_errors
from captures.support.spans import spans_within
from gui.model.recent import HeldSamples
from gui.model.snapshot import Notice
from testbed.results.log import DetectionLog, Row, to_detection
from testbed.results.store import DetectionStore
from testbed.results.views.csv_rows import csv_columns, csv_row
from testbed.runtime import SourceInfo
from testbed.runtime.log_file import utc_text
from testbed.runtime.stored import extras_for, stored_boxes


def save_csv(
    path: Path, rows: Iterable[Row], antennas: int = 1, utc: Callable[[float], datetime | None] | None = None
) -> int:
    """Returns how many there were. With `utc`, it has the columns of a log."""
    count = 0
    with (
        drafts_of(path) as (draft,),
        writing_errors(path),
        draft.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*csv_columns(antennas), *["utc"] * bool(utc)])
        for row in rows:
            found = to_detection(row)
            writer.writerow([*csv_row(found), utc_text(utc(found.time_s))] if utc else csv_row(found))
            count += 1
    return count


def log_exporter(
    path: Path,
    log: DetectionLog,
    chosen: Callable[[Iterable[Row]], Iterable[Row]],
    analysed_share: float,
    antennas: int,
    utc: Callable[[float], datetime | None] | None,
) -> Callable[[], Notice]:
    """A job that writes the `chosen` of all rows that the log has had until now, and says what they lack."""
    archive = log.archive
    assert archive, "the window's logs have one"
    rows = chosen(itertools.chain(archive.rows(), log.rows.copy()))
    lacks = [f"Only {int(100 * analysed_share)}% of the signal has been analysed."] * (analysed_share < 1)
    lacks += [f"The disk had no room to keep {archive.lost:,} more."] * bool(archive.lost)
    earlier = archive.count + archive.lost - log.forgotten
    notes = [f"The run includes {earlier:,} from before the search last changed."] * bool(earlier)

    def export() -> Notice:
        saved = f"Saved {save_csv(path, rows, antennas, utc):,} detections to {path}."
        return Notice("warning" if lacks else "info", " ".join([saved, *notes, *lacks]))

    return export


def unused_path(path: Path, taken: Container[Path] = ()) -> Path:
    """That one, or else the first of name-2, name-3 and so on that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    paths = (one.absolute() for one in itertools.chain([path], numbered))
    return next(one for one in paths if one not in taken and not one.exists())


def save_bytes(path: Path, data: bytes) -> None:
    with drafts_of(path) as (draft,), writing_errors(path):
        draft.write_bytes(data)


def save_span(path: Path, source: Path, reading: Reading, span: tuple[int, int]) -> list[str]:
    """A part of a file. It is opened anew, so that the display may go on to another meanwhile."""
    with open_capture(source, reading) as capture:
        return convert(capture, path, start=span[0], stop=span[1], boxes=stored_boxes(capture))


def save_held(
    path: Path,
    held: HeldSamples,
    span: tuple[int, int],
    store: DetectionStore,
    source: SourceInfo,
    utc: Callable[[float], datetime | None],
    circumstances: dict[str, Any],
) -> list[str]:
    """A part of a radio's last seconds, with its detections, as a recording. Each block has its tuning."""
    start, stop, rate_hz = max(span[0], held.start), min(span[1], held.stop), source.sample_rate_hz
    start -= start % source.sampler.hop  # stored steps count from it
    blocks = [block for block in held.kept if block.stop > start and block.start < stop]
    if start >= stop or not blocks:
        raise InputError("The span holds no samples. Select one that lies within the overview.")
    if path.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(
            f"A span from a radio is saved as a recording, so name it {path.with_suffix('.h5')}."
        )
    with CaptureWriter(
        path,
        sample_rate_hz=rate_hz,
        sample_format=source.sample_format,
        sampler=source.sampler,
        antennas=source.antennas,
        tuning=blocks[0].tuning or Tuning(),
        device=source.description,
        extras=extras_for(store.search.profile, store.search, source.real_radio) | circumstances,
        start_utc=utc(start / rate_hz),
        origin=start,
        lists_analysed=True,
    ) as writer:
        for block in blocks:
            writer.write(block.between(block.start, stop))
        for analysed in spans_within(store.analysed, start, stop):
            writer.add_analysed(range(analysed.start - start, analysed.stop - start))
        for table, log in (("detections", store.log), ("truth", store.truth)):
            rows = [to_detection(row).to_dict() for row in log.between(start, stop)]
            writer.add_records(table, [shift_record(row, start, rate_hz) for row in rows])
    return []
