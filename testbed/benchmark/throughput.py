"""The pipeline's own figures: a file in and detections out, and a fast source to disk."""

import itertools
import multiprocessing
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from captures import ArrayCapture, Block
from testbed.pipeline import Record, Session, Setup
from testbed.search import Search
from testbed.signals import load_profile

FASTEST_RADIO_HZ = 61.44e6


@dataclass(frozen=True)
class Throughput:
    rate_hz: float
    detections: int
    peak_bytes: int | None  # of the whole process; None where the system does not say


def acquisition(path: Path, method: str) -> Throughput:
    """In a process of its own, so that its memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        return pool.apply(_acquisition, (path, method))


def _acquisition(path: Path, method: str) -> Throughput:
    return _timed(Setup(path, Search(load_profile("paper"), (method,))))


def recording(path: Path, duration_s: float) -> Throughput:
    """Until the file is closed and on the disk."""
    return _timed(Setup(_Firehose(duration_s), record=Record(path)))


def _timed(setup: Setup) -> Throughput:
    with Session(setup) as session:
        while session.health().state not in ("running", "ended"):  # start-up
            time.sleep(0.001)
        began = time.perf_counter()
        detections = sum(len(news.detections) for news in session.follow())
        return Throughput(session.health().samples / (time.perf_counter() - began), detections, _peak_bytes())


def _peak_bytes() -> int | None:
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM:")), None)


class _Firehose(ArrayCapture):
    """One block of 16-bit noise, over and over, as fast as it is taken."""

    def __init__(self, duration_s: float) -> None:
        shape = (round(FASTEST_RADIO_HZ / 50), 2)
        super().__init__(np.random.default_rng(0).integers(-2000, 2000, shape, np.int16), FASTEST_RADIO_HZ)
        self._count = max(1, round(50 * duration_s))

    def blocks(self, start: int = 0, stop: int | None = None, size: int = 0) -> Iterator[Block]:
        samples = next(super().blocks(size=self.info.stop)).samples
        return (Block(samples, at) for at in itertools.islice(itertools.count(0, len(samples)), self._count))
