"""Seeded damage to a file, and the only two outcomes that reading it may have."""

import tracemalloc

import numpy as np

from captures import InputError, open_capture

MAX_PEAK_BYTES = 32 << 20


def damaged_copy(data, rng):
    """Cut short, or with a few places overwritten: mostly where headers lie, mostly by extreme values."""
    if rng.random() < 0.25:
        return data[: rng.integers(len(data))]
    copy = bytearray(data)
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(min(len(data), rng.choice([64, 512, 4096, len(data)])))
        patch = [b"\xff\xff\xff\x7f", b"\xff" * 8, bytes(4), rng.bytes(1), rng.bytes(4), b"9"][
            rng.integers(6)
        ]
        copy[at : at + len(patch)] = patch
    return bytes(copy[: len(data)])


def is_refused(path):
    """Read everything. The file must give finite samples or a short error, in little memory."""
    tracemalloc.start()
    try:
        with open_capture(path) as capture:
            assert all(np.isfinite(block.samples).all() for block in capture.blocks())
            assert all(isinstance(record, dict) for record in capture.records("detections"))
        return False
    except InputError as error:
        assert str(path.parent) in str(error) and "\n" not in str(error), error
        assert not isinstance(error.__cause__, MemoryError)
        return True
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < MAX_PEAK_BYTES
