"""The pipeline's own figures: a file in and detections out, compressing, and a fast source to disk."""

import itertools
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import captures
from captures import ArrayCapture, Block
from testbed.runtime import Record, Session, Setup, stream_format
from testbed.runtime.compressing import compression_for
from testbed.runtime.workers import WorkerPool, one_blas_thread
from testbed.search import Search

FASTEST_RADIO_HZ = 61.44e6
_REHEARSAL_S = 0.05  # of signal, so that whatever real bursts make it compile is not timed


@dataclass(frozen=True)
class Throughput:
    rate_hz: float
    detections: int
    peak_bytes: int | None  # of all its processes; None where the system does not say


def acquisition(path: Path, search: Search, cores: int | None = None) -> Throughput:
    """In a process of its own, so that its memory and its cores are its own."""
    with WorkerPool() as pool, pool.borrow() as worker:
        return worker.call(_acquisition, path, search, cores)


def _acquisition(path: Path, search: Search, cores: int | None) -> Throughput:
    if cores and sys.platform == "linux":  # so that reading gets no core of its own
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    with WorkerPool() as pool, ExitStack() as borrowed:
        setup = Setup(path, search, cores=cores, pool=pool, wait_for_workers=True)
        _timed(replace(setup, duration_s=_REHEARSAL_S))
        rate_hz, detections = _timed(setup)
        workers = [borrowed.enter_context(pool.borrow()) for _ in range(pool.idle)]
        peak_bytes = _peak_bytes() + sum(worker.call(_peak_bytes) for worker in workers)
    return Throughput(rate_hz, detections, peak_bytes or None)


def compressing_rate_hz(path: Path, out: Path, search: Search) -> float:
    """From a file of IQ until the compressed one is closed and on the disk."""
    with captures.open_capture(path) as capture, one_blas_thread():
        sampler = compression_for(search, stream_format(capture.info, capture.require_rate())).sampler
        began = time.perf_counter()
        captures.compress(capture, out, sampler, {})
        return capture.info.samples / (time.perf_counter() - began)


def recording_rate_hz(path: Path, duration_s: float) -> float:
    """Until the file is closed and on the disk."""
    return _timed(Setup(_Firehose(duration_s), record=Record(path)))[0]


def _timed(setup: Setup) -> tuple[float, int]:
    """Samples a second, and the number of detections."""
    with Session(setup) as session:
        while session.health().state in ("opening", "preparing"):
            time.sleep(0.001)
        began = time.perf_counter()
        detections = sum(len(update.detections) for update in session.follow())
        return session.health().samples / (time.perf_counter() - began), detections


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM:")), 0)


class _Firehose(ArrayCapture):
    """One block of 16-bit noise, over and over, as fast as it is taken."""

    def __init__(self, duration_s: float) -> None:
        shape = (round(FASTEST_RADIO_HZ / 50), 2)
        super().__init__(np.random.default_rng(0).integers(-2000, 2000, shape, np.int16), FASTEST_RADIO_HZ)
        self._count = max(1, round(50 * duration_s))

    def blocks(
        self, start: int = 0, stop: int | None = None, size: int = 0, exact: bool = False
    ) -> Iterator[Block]:
        samples = next(super().blocks(size=self.info.stop)).samples
        return (Block(samples, at) for at in itertools.islice(itertools.count(0, len(samples)), self._count))
