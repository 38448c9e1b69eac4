"""The testbed's own store, which keeps everything."""

from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path

from captures.block import Tuning
from captures.capture import TABLES
from captures.formats.export import Export
from captures.store.rows import RowLayout
from captures.store.writer import CaptureWriter
from captures.support.disk import require_new, require_room
from captures.support.errors import StorageError

SUFFIXES = (".h5", ".hdf5")


def write(export: Export, out: Path, executor: Executor | None = None) -> None:
    info, rate_hz = export.info, export.source.require_rate()
    require_new(out)
    compressed = info.sampler.is_blocks
    rows = RowLayout.oldest(export.format, info.sampler, info.antennas)
    require_room(out, round(info.samples * rows.sample_bytes))
    writer = CaptureWriter(
        out,
        sampler=info.sampler,
        antennas=info.antennas,
        executor=executor,
        sample_rate_hz=rate_hz,
        sample_format=export.format.name,
        tuning=Tuning(info.center_hz, info.gain_db),
        device=info.device,
        notes=info.notes,
        extras=info.extras,
        start_utc=info.start_utc,
        origin=export.start if compressed else 0,
        flush_by_signal=not compressed,
        lists_analysed=info.analysed is not None,
    )
    try:
        for block in (
            export.blocks_to_compress() if compressed else (b for b, _ in export.blocks(export.format))
        ):
            writer.write(block)
        for table in TABLES:
            writer.add_records(table, export.records(table))
        for span in info.analysed or ():
            writer.add_analysed(span)
        writer.close()
    except BaseException as error:
        try:
            with suppress(StorageError):
                writer.close()
        finally:
            out.unlink()  # after closing, as Windows deletes no open file
        if isinstance(error, StorageError) and error.__cause__:
            raise error.__cause__ from None  # without the writer's word that the samples so far are kept
        raise
