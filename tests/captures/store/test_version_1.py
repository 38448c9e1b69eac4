"""A capture of format version 1 must open whole in every release. Never make this file again.

It was made by: testbed run --rx sim:drop_probability=0.4,seed=7 --duration 0.06 --method mf
--notes "Format version 1" --record version1.h5. The expected values were read from it with h5py.
"""

import hashlib
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from captures import Segment, Tuning, open_capture

CAPTURE = Path(__file__).parents[1] / "data" / "version1.h5"
SAMPLES_SHA256 = "42d5a83682c8192e75171e63de91e7af8b0a86ae639154b33f3aa82207ea31a8"


def test_it_opens_whole():
    with open_capture(CAPTURE) as capture:
        info, samples = capture.info, np.concatenate([block.samples for block in capture.blocks()])
        detections, truth = list(capture.records("detections")), list(capture.records("truth"))
    assert (info.container, info.sample_format, info.sample_rate_hz) == (
        "testbed HDF5, version 1",
        "cs16",
        2e6,
    )
    assert info.segments == (
        Segment(0, 40_000, Tuning(2.4e9, 40)),
        Segment(80_000, 40_000, Tuning(2.4e9, 40)),
    )
    assert (info.device, info.notes, info.warnings) == ("simulated receiver", "Format version 1", ())
    assert info.start_utc == datetime(2026, 12, 21, 6, 41, 6, 817469, UTC)
    assert (info.extras["profile"]["name"], len(info.extras["profile"]["users"])) == ("paper", 10)
    assert (len(detections), len(truth)) == (15, 24)
    assert (detections[0]["user"], detections[0]["sample"]) == ("2", 391.0)
    stored = (samples.view(np.float32) * 32768).astype("<i2")
    assert hashlib.sha256(stored.tobytes()).hexdigest() == SAMPLES_SHA256


def test_the_plain_h5py_in_the_manual_reads_it(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "capture-format.md").read_text()
    shutil.copy(CAPTURE, tmp_path / "scene.h5")
    monkeypatch.chdir(tmp_path)
    found = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], found)
    with open_capture(CAPTURE) as capture:
        assert np.array_equal(found["iq"], capture.read(80_000, 40_000))
        assert found["detections"] == list(capture.records("detections"))
        assert found["profile"] == capture.info.extras["profile"]
