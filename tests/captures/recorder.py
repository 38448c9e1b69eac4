"""A recorder to kill, and the check of what it leaves. Each sample and record follows from its index."""

import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from captures import IDENTITY, Block, CaptureWriter, Sampler, StorageError, open_capture

RATE_HZ = 2_000_000
BLOCK = 20_000
LOST_EVERY = 7  # every seventh block is dropped, so the table of segments grows too
EVERY_EIGHTH = np.eye(512, dtype=np.float32)[:, ::8]  # kernels that keep those samples exactly


def signal(start, count):
    index = np.arange(start, start + count)
    return ((index % 4093 - 2046) / 2048 + 1j * (index // 4093 % 4091 - 2045) / 2048).astype(np.complex64)


def record(path, paced, compressed=False):
    """Print the end of each block once it is written, until killed or out of space."""
    sampler = Sampler.of_blocks(EVERY_EIGHTH) if compressed else IDENTITY
    with CaptureWriter(path, sample_rate_hz=RATE_HZ, sampler=sampler) as writer:
        print(0, flush=True)
        began = time.monotonic()
        for number in itertools.count():
            if number % LOST_EVERY != LOST_EVERY - 1:
                writer.write(Block(signal(number * BLOCK, BLOCK), number * BLOCK))
                writer.add_records("detections", [{"sample": number * BLOCK, "padding": "x" * 300}])
                print((number + 1) * BLOCK, flush=True)
            if paced:
                time.sleep(max(began + number * BLOCK / RATE_HZ - time.monotonic(), 0))


def start(path, paced=False, compressed=False, **options):
    command = [sys.executable, "-m", "tests.captures.recorder", str(path), "paced" if paced else "free"]
    command += ["compressed"] * compressed
    return subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True, **options
    )


def kill_after(path, seconds, paced=False):
    """The index that the recorder had reached."""
    with start(path, paced) as process:
        process.stdout.readline()
        time.sleep(seconds)
        process.kill()
        return int([0, *process.stdout.read().split()][-1])


def check(path):
    """Every kept sample and record must be right. Returns the indices that the samples and records reach."""
    with open_capture(path) as capture:
        for block in capture.blocks():
            step = capture.info.sampler.compression
            assert np.array_equal(block.samples[::step], signal(block.start, len(block.samples))[::step])
        stop, marks = capture.info.stop, [row["sample"] for row in capture.records("detections")]
        written = (n * BLOCK for n in itertools.count() if n % LOST_EVERY != LOST_EVERY - 1)
        assert marks == list(itertools.islice(written, len(marks)))
        assert capture.info.samples == stop - stop // (LOST_EVERY * BLOCK) * BLOCK
    return stop, marks[-1] + BLOCK if marks else 0


if __name__ == "__main__":
    try:
        record(sys.argv[1], sys.argv[2] == "paced", "compressed" in sys.argv)
    except StorageError as error:
        sys.exit(str(error))
