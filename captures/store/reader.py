"""Reading the store: finished, still being written, or left behind by a killed recorder."""

import json
import math
import threading
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from captures.block import Tuning
from captures.capture import CHANGES, MAX_ANTENNAS, TABLES, CaptureInfo, Reading, Segment, check_table
from captures.formats.channels import choose_channels
from captures.formats.named_values import as_number
from captures.formats.sample_format import SampleFormat, Values
from captures.reader import CaptureReader
from captures.sampler import IDENTITY, Sampler
from captures.store import layout
from captures.store.hdf5_file import FileState, as_text, attribute, local_dataset
from captures.store.rows import RowLayout, checked_filter
from captures.support.errors import InputError, damaged, reading_errors
from captures.support.text import MAX_TEXT_BYTES

_RECORD_READ_BYTES = 1 << 20
_SMALL_KERNEL_BYTES = 1 << 20
# HDF5 returns wrong samples after refreshing a dataset that the process has open twice, as it would with
# two captures of one growing file. So its datasets are open only while this lock is held.
_ONE_HANDLE = threading.RLock()


def is_store(file: h5py.File) -> bool:
    return "format_version" in file.attrs and as_text(attribute(file, "format")) == layout.FORMAT_NAME


class StoreReader(CaptureReader):
    """A capture in our own format, which may be compressed, and may still grow."""

    is_store = True

    def __init__(self, path: Path, file: h5py.File, state: FileState, reading: Reading) -> None:
        self._path, self._file, self._state = path, file, state
        self._may_grow = bool(file.id.get_intent() & h5py.h5f.ACC_SWMR_READ)
        self._open: dict[str, h5py.Dataset] = {}  # of a finished file, which is never refreshed
        self._layout = rows = _row_layout(path, file)
        chosen = choose_channels(path, rows.antennas, reading, are_antennas=True)
        self._info = replace(_description(file, rows), rows=chosen)
        self._signal, self._hop = rows.datasets, rows.sampler.hop  # a row stands for `hop` samples
        with _ONE_HANDLE:
            self._tables = [name for name in TABLES if name != CHANGES or file.id.links.exists(name.encode())]
            for name in ("segments", *self._signal, *self._tables):
                local_dataset(file, name).id.close()
        for name, (dtype, row_shape, *_) in self._signal.items():
            with self._dataset(name) as dataset:
                if dataset.dtype != dtype or dataset.shape[1:] != row_shape:
                    raise damaged(path, f"its {name} are not {self._info.sample_format}")
        super().__init__(self._latest(), rows.read_format, self._stored_rows)

    def refresh(self) -> None:
        with self._in_turn():
            self._adopt(self._latest())

    def _stored_rows(self, position: int, count: int) -> Values:
        columns = {}
        for name in self._signal:
            with self._dataset(name) as dataset:
                columns[name] = dataset[position : position + count]
        values = self._layout.decode(columns)
        return values if self._layout.antennas == 1 else values[:, self._info.rows]

    def _rows_of(self, start: Any, stop: Any) -> Any:
        return -(-stop // self._hop) - start // self._hop

    def _latest(self) -> CaptureInfo:
        analysed = self._analysed()
        known = self._info.segments[:-1]  # the last one may have grown
        # The index comes first: whatever it lists was flushed before it.
        with self._dataset("segments", fresh=True) as table:
            rows = self._rows(table, len(known))
        for name in self._signal:
            with self._dataset(name, fresh=True) as signal:
                if name == next(iter(self._signal)):
                    self._check(rows, known, len(signal))
                if self._state.truncated:
                    blocks = rows["start"] // self._hop + self._surviving_rows(signal) - rows["offset"]
                    rows["length"] = np.minimum(rows["length"], blocks * self._hop - rows["start"])
        rows = rows[rows["length"] > 0]
        segments = known + _segments(rows)
        tuning = segments[0].tuning if segments else Tuning(self._info.center_hz, self._info.gain_db)
        self._info = replace(
            self._info,
            segments=segments,
            center_hz=tuning.center_hz,
            gain_db=tuning.gain_db,
            analysed=analysed,
        )
        return self._info

    def _analysed(self) -> tuple[range, ...] | None:
        """A truncated file may have lost detections, so it vouches for none."""
        if "analysed" not in self._file:
            return None
        if self._state.truncated:
            return ()
        with _ONE_HANDLE:
            local_dataset(self._file, "analysed").id.close()
        with self._dataset("analysed", fresh=True) as table:
            if table.dtype != layout.SPAN or table.ndim != 1 or len(table) > layout.MAX_SEGMENTS:
                raise damaged(self._path, "its analysed spans are not a table of starts and stops")
            rows = table[:]
        return tuple(range(start, stop) for start, stop in rows[rows["stop"] > rows["start"]].tolist())

    def stored_records(self, table: str) -> Iterator[dict[str, Any]]:
        check_table(table)
        with reading_errors(self._path):
            yield from map(_json_object, self._lines(table) if table in self._tables else ())

    def _lines(self, table: str) -> Iterator[bytes]:
        """Whole lines up to the first zero byte: after a kill, the rest was never written."""
        with self._dataset(table, fresh=True) as dataset:
            size = min(len(dataset), self._surviving_rows(dataset)) if self._state.truncated else len(dataset)
        unfinished = b""
        for offset in range(0, size, _RECORD_READ_BYTES):
            with self._dataset(table) as dataset:
                text, zero, _ = (
                    dataset[offset : min(offset + _RECORD_READ_BYTES, size)].tobytes().partition(b"\0")
                )
            *lines, unfinished = (unfinished + text).split(b"\n")
            yield from lines
            if zero:
                return
            if len(unfinished) > layout.MAX_RECORD_BYTES:
                raise damaged(self._path, f"a line of its {table} never ends")

    @contextmanager
    def _dataset(self, name: str, fresh: bool = False) -> Iterator[h5py.Dataset]:
        with _ONE_HANDLE:
            if not self._may_grow:
                if name not in self._open:
                    self._open[name] = self._file[name]
                yield self._open[name]
                return
            dataset = h5py.Dataset(h5py.h5d.open(self._file.id, name.encode()))
            try:
                if fresh:
                    dataset.refresh()
                yield dataset
            finally:
                dataset.id.close()

    def _rows(self, table: h5py.Dataset, first: int) -> NDArray[Any]:
        """Rows up to the first of length zero, which a kill kept from being written."""
        if table.dtype != layout.SEGMENT or table.ndim != 1 or len(table) > layout.MAX_SEGMENTS:
            raise damaged(self._path, f"its segments are not a table of at most {layout.MAX_SEGMENTS:,} rows")
        size = min(len(table), self._surviving_rows(table)) if self._state.truncated else len(table)
        parts = [np.empty(0, layout.SEGMENT)]
        for row in range(first, size, 1 << 16):
            parts.append(table[row : min(row + (1 << 16), size)])
            if not parts[-1]["length"].all():
                parts[-1] = parts[-1][: np.argmin(parts[-1]["length"] != 0)]
                break
        return np.concatenate(parts)

    def _check(self, rows: NDArray[Any], known: tuple[Segment, ...], stored: int) -> None:
        counts = self._rows_of(rows["start"], rows["start"] + rows["length"])
        ends = sum(self._rows_of(segment.start, segment.stop) for segment in known) + np.cumsum(counts)
        earliest = np.append(known[-1].stop if known else 0, rows["start"] + rows["length"])[:-1]
        in_order = (rows["length"] > 0) & (rows["start"] >= earliest) & (rows["start"] < 1 << 62)
        present = (rows["offset"] == ends - counts) & (ends > 0) & (ends <= stored)
        if not (in_order & present).all():
            raise damaged(self._path, "its table of segments does not match its samples")

    def _surviving_rows(self, dataset: h5py.Dataset) -> int:
        """How many rows lie before the cut in a truncated file. HDF5 would read zeros from beyond it."""
        size_bytes, step = self._path.stat().st_size, dataset.chunks[0]

        def is_lost(row: int) -> bool:
            try:
                chunk = dataset.id.get_chunk_info_by_coord((row, 0, 0, 0)[: dataset.ndim])
            except (OSError, RuntimeError):
                return True
            return chunk.byte_offset is None or chunk.byte_offset + chunk.size > size_bytes

        return step * bisect_left(range(0, len(dataset), step), True, key=is_lost)


def _row_layout(path: Path, file: h5py.File) -> RowLayout:
    attributes, version = file.attrs, int(file.attrs["format_version"])
    if version not in layout.VERSIONS:
        raise InputError(
            f"{path} has format version {version}, and this release reads versions up to "
            f"{max(layout.VERSIONS)}. Upgrade sdr-link-testbed."
        )
    antennas = int(attributes["antennas"]) if version == layout.GENERAL_VERSION else 1
    if not 0 < antennas <= MAX_ANTENNAS:
        raise damaged(path, f"it claims {antennas:,} antennas")
    if version != layout.IQ_VERSION and "complex_input" in attributes:
        format = SampleFormat.parse("cs16" if attributes["complex_input"] else "rs16")
        return RowLayout(format, _block_kernels(_kernels(file)), antennas, version)
    sampler = IDENTITY
    if version != layout.IQ_VERSION and (attributes["hop"] != 1 or "kernels" in file):
        sampler = checked_filter(_kernels(file), int(attributes["hop"]), int(attributes["lead"]))
    return RowLayout(SampleFormat.parse(as_text(attributes["sample_format"])), sampler, antennas, version)


def _kernels(file: h5py.File) -> NDArray[Any]:
    dataset = local_dataset(file, "kernels")
    if dataset.ndim != 2 or dataset.dtype.kind not in "iufc" or not dataset.size:
        raise ValueError("its kernels are not a matrix of numbers")
    taps, channels = dataset.shape
    if not channels <= taps <= layout.MAX_KERNEL_TAPS or dataset.nbytes > layout.MAX_KERNEL_BYTES:
        raise ValueError(
            f"its kernels are {taps:,} x {channels:,}, where a block has at most "
            f"{layout.MAX_KERNEL_TAPS:,} samples, and no more channels than samples"
        )
    # We store them as they are. Another tool may deflate them, which gains little on true kernels.
    if dataset.nbytes > max(_SMALL_KERNEL_BYTES, 4 * dataset.id.get_storage_size()):
        raise ValueError("its kernels are far larger than the room that they take in the file")
    return np.asarray(dataset[()])


def _block_kernels(kernels: NDArray[Any]) -> Sampler:
    # Each has unit energy. No checksum covers them, and damage here would spoil every measurement.
    with np.errstate(all="ignore"):
        if not np.allclose(np.linalg.norm(kernels, axis=0), 1, atol=1e-3):
            raise ValueError("its kernels do not have unit energy")
    return Sampler.of_blocks(kernels)


def _description(file: h5py.File, rows: RowLayout) -> CaptureInfo:
    attributes = file.attrs
    start_utc = attributes.get("start_utc")
    return CaptureInfo(
        container=f"testbed HDF5, version {rows.version}",
        sample_format="cs16" if rows.sampler.is_blocks else rows.format.name,
        sample_rate_hz=float(attributes["sample_rate_hz"]),
        segments=(),
        is_complex=rows.format.is_complex,
        sampler=rows.sampler,
        center_hz=as_number(attributes.get("center_hz")),
        gain_db=as_number(attributes.get("gain_db")),
        device=as_text(attributes["device"]) if "device" in attributes else None,
        start_utc=datetime.fromisoformat(as_text(start_utc)) if start_utc else None,
        notes=_text(file, "notes"),
        extras=_json_object(_text(file, "extras")),
    )


def _text(file: h5py.File, name: str) -> str:
    dataset = local_dataset(file, name)
    if dataset.shape != () or dataset.nbytes > MAX_TEXT_BYTES:
        raise ValueError(f"its {name} are not one text of at most {MAX_TEXT_BYTES >> 20} MiB")
    return as_text(dataset[()])


def _json_object(text: str | bytes) -> dict[str, Any]:
    value = json.loads(text)
    if not isinstance(value, dict):
        raise ValueError("it holds JSON that is not an object")
    return value


def _segments(rows: NDArray[Any]) -> tuple[Segment, ...]:
    @cache
    def tuning(center_hz: float | None, gain_db: float | None) -> Tuning:
        return Tuning(center_hz, gain_db)

    def known(name: str) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in rows[name].tolist()]

    tunings = map(tuning, known("center_hz"), known("gain_db"))
    return tuple(map(Segment, rows["start"].tolist(), rows["length"].tolist(), tunings))
