"""Finding the samples in an n-dimensional array: which axis is time, which is I/Q, which are rows."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures.byte_source import ByteSource
from captures.capture import Reading
from captures.errors import InputError, MissingSettingError
from captures.recording import Recording, RecordingCapture
from captures.sample_format import SampleFormat, Values

Index = tuple[slice, ...]
Layout = Literal["unknown", "frames", "columns"]

MIN_ROW_SAMPLES = 64  # a matrix narrower than this holds channels in columns, not captures in rows
MAX_ROWS_LISTED = 256
_PART_NAMES = (("r", "i"), ("real", "imag"), ("re", "im"), ("i", "q"), ("real", "imaginary"))


class Array(Protocol):
    """A numpy array, an HDF5 dataset, or anything else that can be sliced along every axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: Index, /) -> NDArray[Any]: ...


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


def array_recording(
    path: Path, container: str, array: Array, reading: Reading, layout: Layout = "unknown"
) -> Recording:
    """The samples of `array`.

    In the layouts "frames" and "columns", time runs down the first axis. Two real channels of frames are
    I and Q; columns are always separate channels.
    """
    element = format_of(array.dtype)
    if element is None:
        raise InputError(f"{path} holds {str(array.dtype)[:60]} values, not samples. Save a numeric array.")
    shape = array.shape
    if 0 in shape or not shape:
        raise InputError(f"{path} holds no samples. Check that the recording or export finished.")
    wants_complex = SampleFormat.parse(reading.format).is_complex if reading.format else None
    axes = [axis for axis, size in enumerate(shape) if size > 1 or (axis == 0 and layout != "unknown")]
    iq_axis = None
    if not element.is_complex and layout != "columns" and wants_complex is not False and len(axes) > 1:
        iq_axis = _iq_axis(shape, axes, layout, reading.row is not None and not wants_complex)
    axes = [axis for axis in axes if axis != iq_axis]
    time_axis = _time_axis(shape, axes) if layout == "unknown" else 0
    index = _row_index(path, shape, [axis for axis in axes if axis != time_axis], reading.row)
    if iq_axis is not None:
        index[iq_axis] = slice(0, 2)
    # Told that plain numbers are complex, take them as I and Q in turn.
    step = 2 if wants_complex and not element.is_complex and iq_axis is None and layout == "unknown" else 1
    format = SampleFormat(element.dtype, element.is_complex or step == 2 or iq_axis is not None)

    def fetch(position: int, count: int) -> Values:
        span = slice(position * step, (position + count) * step)
        cut = array[(*index[:time_axis], span, *index[time_axis + 1 :])]
        return _columns(np.moveaxis(cut, time_axis, 0)).reshape(count, format.columns)

    return Recording.unbroken(container, format, shape[time_axis] // step, fetch)


def _iq_axis(shape: tuple[int, ...], axes: list[int], layout: Layout, wants_channel: bool) -> int | None:
    """The last axis of length two, unless it is the only one for --row to choose from."""
    if wants_channel and len(axes) == 2:
        return None
    candidates = axes if layout == "unknown" else axes[1:]
    return next((axis for axis in reversed(candidates) if shape[axis] == 2), None)


def _row_index(path: Path, shape: tuple[int, ...], row_axes: list[int], wanted: int | None) -> list[slice]:
    row = choose_row(path, math.prod(shape[axis] for axis in row_axes), wanted)
    index = [slice(0, 1)] * len(shape)
    for axis in reversed(row_axes):
        row, place = divmod(row, shape[axis])
        index[axis] = slice(place, place + 1)
    return index


def choose_row(path: Path, rows: int, row: int | None) -> int:
    if row is None and rows == 1:
        return 0
    if row is not None and 0 <= row < rows:
        return row
    held = f"{rows} channels or rows" if rows > 1 else "one channel"
    cure = f"Choose one with --row, from 0 to {rows - 1}." if rows > 1 else "Leave out --row."
    choices = [str(number) for number in range(min(rows, MAX_ROWS_LISTED))]
    raise MissingSettingError(f"{path} holds {held}. {cure}", "row", choices)


def _time_axis(shape: tuple[int, ...], axes: list[int]) -> int:
    long_enough = [axis for axis in axes if shape[axis] >= MIN_ROW_SAMPLES]
    return long_enough[-1] if long_enough else max(reversed(axes), key=lambda axis: shape[axis], default=0)


def _columns(cut: NDArray[Any]) -> NDArray[Any]:
    if cut.dtype.kind == "c":
        return np.ascontiguousarray(cut).view(cut.real.dtype)
    if parts := part_names(cut.dtype.names or ()):
        return np.stack([cut[name] for name in parts], axis=-1)
    return cut


class ArrayCapture(RecordingCapture):
    """Real or complex samples in memory, read by the same rules as a .npy file. They are not copied."""

    def __init__(self, samples: ArrayLike, sample_rate_hz: float | None = None) -> None:
        path, reading = Path("the array"), Reading(sample_rate_hz=sample_rate_hz)
        try:
            recording = array_recording(path, "array", np.asarray(samples), reading)
        except MissingSettingError:
            raise InputError(f"The array has shape {np.shape(samples)}. Pass one row of samples.") from None
        super().__init__(path, recording, reading, ExitStack())
