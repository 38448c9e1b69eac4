"""Recording a compressed capture: format version 2, which holds measurements in place of samples."""

import os
from collections import deque
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.block import Block
from captures.sampler import Measurements, measure
from captures.store import layout
from captures.store.layout import Contents, Growing
from captures.store.writer import BATCH_BYTES, CaptureWriter

_BLOCKS_UNDER_WAY = 8


class CompressedWriter(CaptureWriter):
    """Takes blocks as `CaptureWriter` does, and stores a row of measurements for each length of a kernel.

    Blocks from a compressed capture with the same kernels are copied exactly. Their `origin` must be a
    multiple of a kernel's length. With an `executor`, several blocks are measured at once.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        kernels: NDArray[Any],
        executor: Executor | None = None,
        **described: Any,
    ) -> None:
        self._kernels, self._executor = kernels, executor
        self._measuring: deque[Future[Measurements]] = deque()
        self._length, channels = kernels.shape
        self._row = np.dtype([("integers", "<i2", (channels, 2)), ("exponent", "i1")])
        self._stops: dict[int, int] = {}  # of the segments that may still change, by their first row
        self._taken = self._stop = 0
        self._rest = np.zeros(0, np.complex64)  # the last samples, which do not yet fill a kernel
        super().__init__(path, **described)

    @property
    def samples(self) -> int:
        return self._kept if self._closed.is_set() else self._taken

    def close(self) -> None:
        if not self._closed.is_set():
            with self._writing():
                self._measure_rest()
        super().close()

    def _contents(self) -> Contents:
        channels = self._kernels.shape[1]
        chunk_rows = max(layout.CHUNK_MEASUREMENT_BYTES // (4 * channels), 1)
        return Contents(
            {
                "format_version": layout.COMPRESSED_VERSION,
                "compression": self._length / channels,
                "complex_input": int(self._format.is_complex),
            },
            {"kernels": self._kernels},
            {
                "measurements": Growing(np.dtype("<i2"), (channels, 2), chunk_rows),
                "exponents": Growing(np.dtype("i1"), (), layout.CHUNK_EXPONENTS),
            },
            Growing(np.dtype("u1"), (), layout.CHUNK_RECORD_BYTES, deflated=True),
        )

    def _new_batch(self) -> NDArray[Any]:
        return np.empty(max(BATCH_BYTES // self._row.itemsize, 1), self._row)

    def _take(self, block: Block, early: int, index: int) -> None:
        if self._broken or index != self._stop:
            self._measure_rest()
        self._place(index, self._stop)
        start, offset, _ = self._segments[-1]
        samples = block.samples[early:]
        self._taken, self._stop = self._taken + len(samples), index + len(samples)
        self._stops[offset] = self._stop
        if block.measurements is not None:
            assert self.origin is not None and not self.origin % self._length
            first = (self.origin + start) // self._length + self._rows - offset
            self._append_rows(block.measurements.between(first, -(-block.stop // self._length)))
            return
        samples = np.concatenate([self._rest, samples]) if len(self._rest) else samples
        whole = max(len(samples) - self._stop % self._length, 0)
        self._rest = samples[whole:]
        arguments = self._kernels, samples[:whole], self._stop - len(samples)
        if whole and self._executor:
            self._measuring.append(self._executor.submit(measure, *arguments))
            self._wait_for_measurements(_BLOCKS_UNDER_WAY)
        elif whole:
            self._append_rows(measure(*arguments))

    def _wait_for_measurements(self, leave: int = 0) -> None:
        while len(self._measuring) > leave:
            self._append_rows(self._measuring.popleft().result())

    def _commit(self) -> None:
        self._wait_for_measurements()
        super()._commit()

    def _measure_rest(self) -> None:
        self._wait_for_measurements()
        rest, self._rest = self._rest, self._rest[:0]
        if len(rest):
            self._append_rows(measure(self._kernels, rest, self._stop - len(rest)))

    def _append_rows(self, measurements: Measurements) -> None:
        rows = np.empty(len(measurements), self._row)
        rows["integers"], rows["exponent"] = measurements.integers, measurements.exponents
        self._append(rows)

    def _encode(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows

    def _put_rows(self, rows: NDArray[Any]) -> None:
        self._file.put("measurements", self._stored, rows["integers"])
        self._file.put("exponents", self._stored, rows["exponent"])

    def _segment_length(self, start: int, offset: int, rows: int) -> int:
        return min((start // self._length + rows) * self._length, self._stops[offset]) - start

    def _store_index(self) -> None:
        super()._store_index()
        self._stops = {
            offset: self._stops[offset] for _, offset, _ in self._segments if offset in self._stops
        }
