"""How soon a live burst is reported, and how fast the pipeline records. Run it with python."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

from captures import ArrayCapture, Block
from testbed.acquisition import Search
from testbed.pipeline import Record, Session, Setup
from testbed.simulation import Scene


def latency_ms(methods, duration_s=4):
    """From each burst's time zero on the simulated air to its arrival in the caller's hands."""
    scene = Scene(users=("3",), snr_db=10)
    session = Session(
        Setup("sim:", Search(scene.profile, methods), scene=scene, duration_s=duration_s, live=True)
    )
    reported, origins = [], []
    with session:
        for news in session.follow(0.002):
            now = time.monotonic()
            origins.append(now - session.health().position / 2e6 if session.health().position else np.inf)
            reported += [now - detection.time_s for detection in news.detections]
    return 1e3 * np.quantile(np.array(reported) - min(origins), [0.5, 0.99])


class Firehose(ArrayCapture):
    """One block of 16-bit samples, over and over."""

    def __init__(self, rate_hz, blocks):
        super().__init__(
            np.random.default_rng(0).integers(-2000, 2000, (round(rate_hz / 50), 2), np.int16), rate_hz
        )
        self._blocks_wanted = blocks

    def blocks(self, start=0, stop=None, size=0):
        samples = next(super().blocks(size=self.info.stop)).samples
        starts = itertools.islice(itertools.count(0, len(samples)), self._blocks_wanted)
        return (Block(samples, start) for start in starts)


def recording_rate_hz():
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        with Session(Setup(Firehose(61.44e6, 200), record=Record(Path(folder) / "fast.h5"))) as session:
            list(session.follow())
        return session.health().samples / (time.monotonic() - began)


if __name__ == "__main__":
    for methods in (("mf", "csa"), ("joint",)):
        median, worst = latency_ms(methods)
        print(f"{'+'.join(methods)}: reported after {median:.0f} ms, and 99% within {worst:.0f} ms")
    print(f"recording: {recording_rate_hz() / 1e6:.0f} MS/s")
