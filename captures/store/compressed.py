"""Recording a compressed capture: format version 2, which holds measurements in place of samples."""

import os
from collections import deque
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.block import Block, gather
from captures.quantising import to_integers
from captures.sampler import Sampler
from captures.store import layout
from captures.store.layout import Contents, Growing
from captures.store.writer import BATCH_BYTES, CaptureWriter

_BLOCKS_UNDER_WAY = 8


class CompressedWriter(CaptureWriter):
    """Takes blocks as `CaptureWriter` does, and stores a row of measurements for each step of `sampler`.

    Blocks that it has measured already are copied exactly. Their `origin` must be a multiple of its hop.
    With an `executor`, several blocks are measured at once.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        sampler: Sampler,
        executor: Executor | None = None,
        **described: Any,
    ) -> None:
        self._sampler, self._executor = sampler, executor
        self._measuring: deque[Future[NDArray[Any]]] = deque()
        self._row = np.dtype([("integers", "<i2", (sampler.channels, 2)), ("exponent", "i1")])
        self._stops: dict[int, int] = {}  # of the segments that may still change, by their first row
        self._taken = self._stop = 0
        self._rest: Block | None = None  # the last samples, which do not yet fill a step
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
        channels = self._sampler.channels
        chunk_rows = max(layout.CHUNK_MEASUREMENT_BYTES // (4 * channels), 1)
        return Contents(
            {
                "format_version": layout.COMPRESSED_VERSION,
                "compression": float(self._sampler.compression),
                "complex_input": int(self._format.is_complex),
            },
            {"kernels": self._sampler.kernels},
            {
                "measurements": Growing(np.dtype("<i2"), (channels, 2), chunk_rows),
                "exponents": Growing(np.dtype("i1"), (), layout.CHUNK_EXPONENTS),
            },
            Growing(np.dtype("u1"), (), layout.CHUNK_RECORD_BYTES, deflated=True),
        )

    def _new_batch(self) -> NDArray[Any]:
        return np.empty(max(BATCH_BYTES // self._row.itemsize, 1), self._row)

    def _take(self, block: Block) -> None:
        if self._broken or block.start != self._stop:
            self._measure_rest()
        self._place(block.start, self._stop)
        start, offset, _ = self._segments[-1]
        hop = self._sampler.hop
        self._taken, self._stop = self._taken + block.length, block.stop
        self._stops[offset] = self._stop
        if block.sampler == self._sampler:  # the block before may have brought its first step
            new = block.between((start // hop + self._rows - offset) * hop, block.stop)
            self._append(self._rows_of(new) if new.length else ())
            return
        block = gather([self._rest, block], self._rest.start, block.stop) if self._rest else block
        whole = block.between(block.start, block.stop // hop * hop)
        self._rest = block.between(whole.stop, block.stop) if whole.stop < block.stop else None
        if whole.length and self._executor:
            self._measuring.append(self._executor.submit(self._rows_of, whole))
            self._wait_for_measurements(_BLOCKS_UNDER_WAY)
        elif whole.length:
            self._append(self._rows_of(whole))

    def _wait_for_measurements(self, leave: int = 0) -> None:
        while len(self._measuring) > leave:
            self._append(self._measuring.popleft().result())

    def _commit(self) -> None:
        self._wait_for_measurements()
        super()._commit()

    def _measure_rest(self) -> None:
        self._wait_for_measurements()
        rest, self._rest = self._rest, None
        if rest:
            self._append(self._rows_of(rest))

    def _rows_of(self, block: Block) -> NDArray[Any]:
        (values,) = self._sampler.by_step(block.measured_by(self._sampler).measurements)
        rows = np.empty(len(values), self._row)
        rows["integers"], rows["exponent"] = to_integers(values)
        return rows

    def _encode(self, rows: NDArray[Any]) -> NDArray[Any]:
        return rows

    def _put_rows(self, rows: NDArray[Any]) -> None:
        self._file.put("measurements", self._stored, rows["integers"])
        self._file.put("exponents", self._stored, rows["exponent"])

    def _segment_length(self, start: int, offset: int, rows: int) -> int:
        return min((start // self._sampler.hop + rows) * self._sampler.hop, self._stops[offset]) - start

    def _store_index(self) -> None:
        super()._store_index()
        self._stops = {
            offset: self._stops[offset] for _, offset, _ in self._segments if offset in self._stops
        }
