"""A capture of format version 2 must open whole in every release. Never make this file again.

It was made by: testbed run --rx sim:drop_probability=0.4,seed=7 --duration 0.06 --method csa --compression 16
--notes "Format version 2" --record version2.h5 --store compressed. The expected values were read with h5py.
"""

import hashlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import testbed
from captures import Segment, Tuning, open_capture
from captures.quantising import to_integers

CAPTURE = Path(__file__).parents[1] / "data" / "version2.h5"
SHA256 = "ddf27f52ec35140994ecceba0af17b2e949b9a1097bae84cb797ad87aebfd4e3"  # integers, exponents, kernels


def test_it_opens_whole():
    with open_capture(CAPTURE) as capture:
        info, parts = capture.info, [block.measurements for block in capture.blocks()]
        detections, truth = list(capture.records("detections")), list(capture.records("truth"))
    assert (info.container, info.sampler.compression, info.sample_rate_hz) == (
        "testbed HDF5, version 2",
        16,
        2e6,
    )
    assert info.segments == (
        Segment(0, 40_000, Tuning(2.4e9, 40)),
        Segment(80_000, 40_000, Tuning(2.4e9, 40)),
    )
    assert info.analysed == (range(40_000), range(80_000, 120_000))
    assert (info.notes, info.warnings, len(detections), len(truth)) == ("Format version 2", (), 16, 24)
    assert (detections[0]["user"], detections[0]["sample"], detections[0]["match"]) == ("7", 389.9431, 0.994)
    stored = [*to_integers(info.sampler.by_step(np.hstack(parts))), info.sampler.kernels]
    assert hashlib.sha256(b"".join(array.tobytes() for array in stored)).hexdigest() == SHA256


def test_it_is_searched_with_no_flags():
    found = testbed.acquire(CAPTURE)
    with testbed.open(CAPTURE) as capture:
        score = testbed.score(found, capture.truth)
        assert {one.method for one in found} == {"csa"} and score.found >= 15 and score.false <= 1
        with pytest.raises(testbed.InputError, match="cannot be had back"):
            capture.read(0, 10)


def test_the_plain_h5py_in_the_manual_reads_it(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "capture-format.md").read_text()
    shutil.copy(CAPTURE, tmp_path / "small.h5")
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[1], found)
    with open_capture(CAPTURE) as capture:
        (block,) = capture.blocks(80_000)
    assert np.array_equal(found["measurements"].ravel(), block.measurements[0])
    assert np.allclose(found["kept"][80_000 % 1024 :][:40_000], block.samples, atol=1e-6)
