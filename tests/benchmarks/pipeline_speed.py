"""A live 2 MS/s stream with carrier lock and recording: the share analysed, latency and memory.

python -m tests.benchmarks.pipeline_speed [SECONDS [METHOD,METHOD ...]]
"""

import gc
import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil

from testbed.benchmark.scenes import SCENES
from testbed.runtime import Record, Session, Setup
from testbed.search import Search, method_texts


def memory_mb():
    program = psutil.Process()
    return sum(process.memory_info().rss for process in (program, *program.children(recursive=True))) / 1e6


def live(methods, name, duration_s, folder):
    """Latency runs from each burst's time zero on the simulated air to its arrival in the caller's hands."""
    scene = replace(SCENES[name], offset_hz=72e3)
    search = Search(scene.profile, methods, max_offset_hz=144e3)
    record = Record(Path(folder) / "live.h5")
    reported, origin, memory = [], np.inf, []
    with Session(
        Setup("sim:", search, scene=scene, duration_s=duration_s, live=True, record=record)
    ) as session:
        for update in session.follow(0.05):
            position, now = session.health().position, time.monotonic()
            if position and origin == np.inf:
                gc.freeze()  # as `testbed run` does
            origin = min(origin, now - position / 2e6) if position else origin
            reported += [now - detection.time_s for detection in update.detections]
            if len(memory) < min(position / 2e6, duration_s - 0.5):  # once a second
                memory.append(memory_mb())
    health, latency_ms = session.health(), 1e3 * (np.array(reported) - origin)
    median, most, worst = np.quantile(latency_ms, [0.5, 0.99, 1])
    print(
        f"{'+'.join(methods)}, {name}: analysed {health.analysed_samples} of {health.samples} samples; "
        f"reported after {median:.0f} ms, 99% within {most:.0f} ms, all within {worst:.0f} ms; "
        f"{np.mean(latency_ms > 100):.2%} later than 100 ms; "
        f"all processes held {memory[len(memory) // 5]:.0f} MB after a fifth of the run, "
        f"{memory[-1]:.0f} MB at its end and {max(memory):.0f} MB at most"
    )


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 10
    for methods in sys.argv[2:] or ("mf,csa:compression=8,joint",):
        for name in SCENES:
            with tempfile.TemporaryDirectory() as folder:
                live(method_texts(methods), name, seconds, folder)
