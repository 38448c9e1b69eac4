"""A capture of format version 3 must open whole in every release. Never make this file again.

It was made by: testbed run --rx sim:drop_probability=0.4,seed=7 --duration 0.06 --method csa --antennas 0,1
--radio-compression 4 --notes "Format version 3" --record version3.h5. The expected values were read with
h5py.
"""

import hashlib
import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import testbed
from captures import Segment, Tuning, open_capture

CAPTURE = Path(__file__).parents[1] / "data" / "version3.h5"
SHA256 = "dd936f9d3775fe95388287b69006397faeaa067c52b2cac82d7d39dc2b4e82a5"  # samples, kernels


def test_it_opens_whole():
    with open_capture(CAPTURE) as capture:
        info, numbers = capture.info, np.hstack([block.measurements for block in capture.blocks()])
        detections, truth = list(capture.records("detections")), list(capture.records("truth"))
    assert (info.container, info.sample_format, info.antennas) == ("testbed HDF5, version 3", "cs16", 2)
    assert (info.sample_rate_hz, info.sampler.hop, info.sampler.taps, info.folded) == (2e6, 4, 33, True)
    assert info.segments == (
        Segment(0, 40_000, Tuning(2.4e9, 40)),
        Segment(80_000, 40_000, Tuning(2.4e9, 40)),
    )
    assert info.start_utc == datetime.fromisoformat("2026-12-24T19:17:07.619160+00:00")
    assert (info.notes, info.warnings, len(detections), len(truth)) == ("Format version 3", (), 16, 24)
    assert (detections[0]["user"], detections[0]["sample"]) == ("2", 388.493)
    stored = (np.ascontiguousarray(numbers.T).view(np.float32) * 32768).astype("<i2")
    assert hashlib.sha256(stored.tobytes() + info.sampler.kernels.tobytes()).hexdigest() == SHA256


def test_it_is_searched_with_no_flags():
    found = testbed.acquire(CAPTURE)
    with testbed.open(CAPTURE) as capture:
        score = testbed.score(found, capture.truth)
        assert {one.method for one in found} == {"csa"} and score.found >= 15 and score.false <= 1
        assert (capture.antennas, capture.compression) == (2, 4)
        with pytest.raises(testbed.InputError, match="cannot be had back"):
            capture.read(0, 10)


def test_the_plain_h5py_in_the_manual_reads_it(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "capture-format.md").read_text()
    shutil.copy(CAPTURE, tmp_path / "folded.h5")
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[2], found)
    with open_capture(CAPTURE) as capture:
        (block,) = capture.blocks(80_000)
    assert np.array_equal(found["folded"], block.measurements)
    x = np.random.default_rng(1).standard_normal(400)
    filtered = np.convolve(found["taps"], x)[found["advance"] :: 4][:100]
    assert np.allclose(block.sampler.measure(x), filtered)
