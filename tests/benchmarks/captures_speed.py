"""Write a large capture and time opening it: python -m tests.benchmarks.captures_speed [GIGABYTES]"""

import sys
import tempfile
import time
from pathlib import Path

from captures import Block, CaptureWriter, open_capture
from tests.captures.recorder import signal

BLOCK = 25_000


def measure(path, gigabytes):
    """Every block begins a segment and brings a detection, which is the hardest case for opening."""
    samples, blocks = signal(0, BLOCK), int(gigabytes * 1e9 / 4 / BLOCK)
    wall, processor = time.perf_counter(), time.process_time()
    with CaptureWriter(path, sample_rate_hz=61.44e6) as writer:
        for number in range(blocks):
            writer.write(Block(samples, 2 * number * BLOCK))
            writer.add_records("detections", [{"user": "3", "sample": 2 * number * BLOCK}])
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    millions = writer.samples / 1e6
    print(f"cs16 written at {millions / wall:.0f} MS/s, or {millions / processor:.0f} MS/s of processor time")
    began = time.perf_counter()
    with open_capture(path) as capture:
        capture.read(capture.info.stop - 1000, 1000)
        seconds, segments = time.perf_counter() - began, len(capture.info.segments)
    print(f"{writer.size_bytes / 1e9:.1f} GB in {segments:,} segments opened in {seconds:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder) / "x.h5", float(sys.argv[1]) if len(sys.argv) > 1 else 10)
