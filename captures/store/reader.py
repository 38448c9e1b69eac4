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

from captures.block import Block, Tuning
from captures.capture import TABLES, CaptureInfo, Segment, check_table
from captures.formats.named_values import as_number
from captures.formats.sample_format import SampleFormat, Values
from captures.quantising import LARGEST_EXPONENT, from_integers
from captures.reader import CaptureReader
from captures.sampler import Sampler
from captures.store import layout
from captures.store.hdf5_file import FileState, as_text, attribute, local_dataset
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

    def __init__(self, path: Path, file: h5py.File, state: FileState) -> None:
        version = int(file.attrs["format_version"])
        if version not in (layout.IQ_VERSION, layout.COMPRESSED_VERSION):
            raise InputError(
                f"{path} has format version {version}, and this release reads versions {layout.IQ_VERSION} "
                f"and {layout.COMPRESSED_VERSION}. Upgrade sdr-link-testbed."
            )
        self._path, self._file, self._state = path, file, state
        self._may_grow = bool(file.id.get_intent() & h5py.h5f.ACC_SWMR_READ)
        self._open: dict[str, h5py.Dataset] = {}  # of a finished file, which is never refreshed
        compressed = version == layout.COMPRESSED_VERSION
        self.format = SampleFormat.parse("cs16" if compressed else as_text(file.attrs["sample_format"]))
        self._info = _description(file, self.format, version)
        self._signal = {"samples": (self.format.dtype, (2,) * self.format.is_complex)}
        self._offsets: list[int] = []  # of each segment's first row
        if compressed:
            sampler = Sampler.of_blocks(_kernels(file))
            self._info = replace(self._info, sampler=sampler, is_complex=bool(file.attrs["complex_input"]))
            self._signal = {
                "measurements": (self.format.dtype, (sampler.channels, 2)),
                "exponents": (np.dtype("i1"), ()),
            }
        self._hop = self._info.sampler.hop  # how many samples a row stands for
        with _ONE_HANDLE:
            for name in ("segments", *self._signal, *TABLES):
                local_dataset(file, name).id.close()
        for name, (dtype, row_shape) in self._signal.items():
            with self._dataset(name) as dataset:
                if dataset.dtype != dtype or dataset.shape[1:] != row_shape:
                    raise damaged(path, f"its {name} are not {self.format.name}")
        super().__init__(self._latest(), self.format, self._stored_samples)

    def refresh(self) -> None:
        with self._in_turn():
            self._adopt(self._latest())

    def _stored_samples(self, position: int, count: int) -> Values:
        with self._dataset("samples") as samples:
            return samples[position : position + count].reshape(-1, self.format.columns)

    def _parts(self, number: int, index: int, count: int, exact: bool) -> list[Block]:
        if "samples" in self._signal:
            return super()._parts(number, index, count, exact)
        steps = self._info.sampler.steps(index, index + count)
        row = self._offsets[number] + steps.start - self._info.segments[number].start // self._hop
        with self._in_turn(), self._dataset("measurements") as stored, self._dataset("exponents") as scales:
            integers, exponents = stored[row : row + len(steps)], scales[row : row + len(steps)]
        if not len(integers) == len(exponents) == len(steps) or exponents.max() > LARGEST_EXPONENT:
            raise damaged(self._path, f"its measurements from sample {index} on make no sense")
        return [
            Block(from_integers(integers, exponents).ravel(), index, sampler=self._info.sampler, length=count)
        ]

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
        segments, self._offsets = (
            known + _segments(rows),
            self._offsets[: len(known)] + rows["offset"].tolist(),
        )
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

    def records(self, table: str) -> Iterator[dict[str, Any]]:
        check_table(table)
        with reading_errors(self._path):
            yield from map(_json_object, self._lines(table))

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
                chunk = dataset.id.get_chunk_info_by_coord((row, 0, 0)[: dataset.ndim])
            except (OSError, RuntimeError):
                return True
            return chunk.byte_offset is None or chunk.byte_offset + chunk.size > size_bytes

        return step * bisect_left(range(0, len(dataset), step), True, key=is_lost)


def _kernels(file: h5py.File) -> NDArray[Any]:
    dataset = local_dataset(file, "kernels")
    if dataset.ndim != 2 or dataset.dtype.kind not in "fc" or not dataset.size:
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
    kernels: NDArray[Any] = dataset[()]
    # Each has unit energy. No checksum covers them, and damage here would spoil every measurement.
    with np.errstate(all="ignore"):
        if not np.allclose(np.linalg.norm(kernels, axis=0), 1, atol=1e-3):
            raise ValueError("its kernels do not have unit energy")
    return kernels


def _description(file: h5py.File, format: SampleFormat, version: int) -> CaptureInfo:
    attributes = file.attrs
    start_utc = attributes.get("start_utc")
    return CaptureInfo(
        container=f"testbed HDF5, version {version}",
        sample_format=format.name,
        sample_rate_hz=float(attributes["sample_rate_hz"]),
        segments=(),
        is_complex=format.is_complex,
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
