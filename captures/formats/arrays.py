"""Finding the samples in an n-dimensional array: which axis is time, which is I/Q, which are rows."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures.capture import Reading
from captures.formats.byte_source import ByteSource
from captures.formats.channels import choose_channels, with_channels
from captures.formats.members import File
from captures.formats.sample_format import SampleFormat, Values
from captures.reader import CaptureReader
from captures.support.errors import InputError, MissingSettingError
from captures.support.spans import across

Index = tuple[slice, ...]
Layout = Literal["unknown", "rows", "frames", "columns"]

MIN_ROW_SAMPLES = 64  # a matrix narrower than this holds channels in columns, not captures in rows
_PART_NAMES = (("r", "i"), ("real", "imag"), ("re", "im"), ("i", "q"), ("real", "imaginary"))


class Array(Protocol):
    """A numpy array, an HDF5 dataset, or anything else that can be sliced along every axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: Index, /) -> NDArray[Any]: ...


class ArrayAxes(NamedTuple):
    """What each axis of an array means."""

    time: int
    iq: int | None
    rows: list[int]
    step: int = 1  # 2 where I and Q take turns along the axis of time


class FlatArray:
    """An array laid out in bytes, read a slice at a time."""

    _MAX_READ_BYTES = 4 << 20

    def __init__(
        self,
        source: ByteSource,
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        order: Literal["C", "F"] = "C",
    ) -> None:
        needed = math.prod(shape) * dtype.itemsize
        if min(shape, default=0) < 0 or offset + needed > source.size:
            raise EOFError(f"its array needs {needed} bytes, and {max(source.size - offset, 0)} are there")
        self.shape, self.dtype = shape, dtype
        self._source, self._offset = source, offset
        faster = [shape[axis + 1 :] if order == "C" else shape[:axis] for axis in range(len(shape))]
        self._strides = [dtype.itemsize * math.prod(sizes) for sizes in faster]

    def __getitem__(self, index: Index) -> NDArray[Any]:
        shape = [part.stop - part.start for part in index]
        spans = [(size - 1) * stride for size, stride in zip(shape, self._strides, strict=True)]
        if sum(spans) > self._MAX_READ_BYTES:
            axis = spans.index(max(spans))
            first, middle, last = index[axis].start, index[axis].start + shape[axis] // 2, index[axis].stop
            halves = (slice(first, middle), slice(middle, last))
            return np.concatenate([self[(*index[:axis], half, *index[axis + 1 :])] for half in halves], axis)
        skipped = sum(part.start * stride for part, stride in zip(index, self._strides, strict=True))
        data = self._source.read(self._offset + skipped, sum(spans) + self.dtype.itemsize)
        return np.ndarray(shape, self.dtype, data, strides=self._strides)


class SplitArray:
    """A complex array whose real and imaginary parts are stored apart."""

    def __init__(self, real: Array, imag: Array, part: np.dtype[Any]) -> None:
        self.shape, self.dtype = real.shape, np.dtype([("r", part), ("i", part)])
        self._real, self._imag = real, imag

    def __getitem__(self, index: Index) -> NDArray[Any]:
        real = self._real[index]
        pairs = np.empty(real.shape, self.dtype)
        pairs["r"], pairs["i"] = real, self._imag[index]
        return pairs


def part_names(names: tuple[str, ...]) -> tuple[str, str] | None:
    """Those of `names` that stand for a real and an imaginary part, in that order."""
    spelt = {name.lower(): name for name in names}
    return next(((spelt[a], spelt[b]) for a, b in _PART_NAMES if a in spelt and b in spelt), None)


def format_of(dtype: np.dtype[Any]) -> SampleFormat | None:
    """The format of an array's elements, or None if they are not numbers."""
    if dtype.kind in "iuf":
        return SampleFormat.holding(dtype, False)
    if dtype.kind == "c":
        return SampleFormat.holding(np.finfo(dtype).dtype, True)
    parts = part_names(dtype.names or ())
    if parts and dtype[parts[0]].kind in "iuf" and dtype[parts[0]] == dtype[parts[1]]:
        return SampleFormat.holding(dtype[parts[0]], True)
    return None


def array_capture(
    path: File, container: str, array: Array, reading: Reading, layout: Layout = "unknown"
) -> CaptureReader:
    """The samples of `array`.

    In the layouts "frames" and "columns", time runs down the first axis. Two real channels of frames are
    I and Q; columns are always separate channels. In "rows", time runs along the last axis.
    """
    element = format_of(array.dtype)
    if element is None:
        raise InputError(f"{path} holds {str(array.dtype)[:60]} values, not samples. Save a numeric array.")
    shape = array.shape
    if 0 in shape or not shape:
        raise InputError(f"{path} holds no samples. Check that the recording or export finished.")
    wants_complex = SampleFormat.parse(reading.format).is_complex if reading.format else None
    in_channels = layout in ("frames", "columns")
    axes = [axis for axis, size in enumerate(shape) if size > 1 or (axis == 0 and in_channels)]
    iq_axis = None
    if not element.is_complex and layout in ("unknown", "frames") and wants_complex is not False and axes[1:]:
        wants_rows = shape[axes[0]] == 2 if reading.row == "all" else reading.row is not None
        wants_rows = wants_rows or reading.antennas is not None
        iq_axis = _iq_axis(shape, axes, layout, wants_rows and not wants_complex)
    axes = [axis for axis in axes if axis != iq_axis]
    time_axis = 0 if in_channels else len(shape) - 1 if layout == "rows" else _time_axis(shape, axes)
    if layout == "unknown" and reading.antennas is not None and reading.row is None and axes:
        time_axis = max(reversed(axes), key=shape.__getitem__)
    row_axes = [axis for axis in axes if axis != time_axis]
    rows = _chosen_rows(path, [shape[axis] for axis in row_axes], reading, not in_channels)
    # Told that plain numbers are complex, take them as I and Q in turn.
    step = 2 if wants_complex and not element.is_complex and iq_axis is None and layout == "unknown" else 1
    format = SampleFormat(element.dtype, element.is_complex or step == 2 or iq_axis is not None)
    return rows_capture(container, array, format, ArrayAxes(time_axis, iq_axis, row_axes, step), rows)


def rows_capture(
    container: str, array: Array, format: SampleFormat, axes: ArrayAxes, rows: Sequence[Sequence[int]]
) -> CaptureReader:
    """The `rows` [buffer][antenna] of `array`. Buffers are joined end to end."""
    shape = array.shape
    row_samples = shape[axes.time] // axes.step
    starts = range(0, (len(rows) + 1) * row_samples, row_samples or 1)

    def from_rows(wanted: Sequence[int], position: int, count: int) -> Values:
        """One read takes the smallest box that holds them all."""
        index = [slice(0, shape[axis] if axis == axes.iq else 1) for axis in range(len(shape))]
        index[axes.time] = slice(position * axes.step, (position + count) * axes.step)
        places = np.unravel_index(wanted, [shape[axis] for axis in axes.rows]) if axes.rows else ()
        for axis, place in zip(axes.rows, places, strict=True):
            index[axis] = slice(int(place.min()), int(place.max()) + 1)
        box = np.moveaxis(array[tuple(index)], [*axes.rows, axes.time], range(len(axes.rows) + 1))
        if len(wanted) > 1:
            box = box[tuple(place - place.min() for place in places)]
        return _columns(box).reshape(len(wanted), count, format.columns).swapaxes(0, 1)

    def fetch(position: int, count: int) -> Values:
        parts = [from_rows(rows[number], at, size) for number, at, size in across(starts, position, count)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    capture = CaptureReader.unbroken(container, format, len(rows) * row_samples, fetch)
    return capture.described(rows=tuple(rows[0]))


def _iq_axis(shape: tuple[int, ...], axes: list[int], layout: Layout, wants_channel: bool) -> int | None:
    """The last axis of length two, unless it is the only one for `row` to choose from."""
    if wants_channel and len(axes) == 2:
        return None
    candidates = axes if layout == "unknown" else axes[1:]
    return next((axis for axis in reversed(candidates) if shape[axis] == 2), None)


def _chosen_rows(path: File, sizes: list[int], reading: Reading, may_be_buffers: bool) -> list[Sequence[int]]:
    """[buffer][antenna]. `sizes` are those of the axes that are neither time nor I/Q."""
    if reading.row != "all" or not may_be_buffers:
        count = math.prod(sizes)
        return [choose_channels(path, count, reading, may_be_buffers=may_be_buffers and len(sizes) == 1)]
    if len(sizes) > 1 + (reading.antennas is not None):
        raise InputError(
            f"{path} holds {' x '.join(map(str, sizes))} rows, so joining them would mix channels. Save the "
            "buffers of one channel, or give `antennas` too if its axes are buffer, antenna and sample."
        )
    buffers, count = (*sizes, 1, 1)[:2]
    chosen = choose_channels(path, count, reading)
    return [[buffer * count + antenna for antenna in chosen] for buffer in range(buffers)]


def _time_axis(shape: tuple[int, ...], axes: list[int]) -> int:
    long_enough = [axis for axis in axes if shape[axis] >= MIN_ROW_SAMPLES]
    return long_enough[-1] if long_enough else max(reversed(axes), key=lambda axis: shape[axis], default=0)


def _columns(cut: NDArray[Any]) -> NDArray[Any]:
    if cut.dtype.kind == "c":
        return np.ascontiguousarray(cut).view(cut.real.dtype)
    if parts := part_names(cut.dtype.names or ()):
        return np.stack([cut[name] for name in parts], axis=-1)
    return cut


class ArrayCapture(CaptureReader):
    """Real or complex samples in memory, read by the same rules as a .npy file. They are not copied."""

    def __init__(
        self, samples: ArrayLike, sample_rate_hz: float | None = None, reading: Reading | None = None
    ) -> None:
        path, reading = Path("the array"), reading or Reading()
        if sample_rate_hz is not None:
            reading = replace(reading, sample_rate_hz=sample_rate_hz)
        array = np.asarray(samples)
        try:
            capture = with_channels(path, reading, lambda asked: array_capture(path, "array", array, asked))
        except MissingSettingError:
            raise InputError(
                f"The array has shape {array.shape}. Pass one row of samples, or give `row`, or "
                "`antennas=all` if it has a row or a column for each antenna."
            ) from None
        super().__init__(capture.info, capture.format, capture.fetch)
        self.opened(path, reading, ExitStack())
