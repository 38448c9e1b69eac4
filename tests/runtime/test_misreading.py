"""The warning that a file was read at a fraction of its rate."""

import numpy as np
import pytest

from captures import open_capture
from testbed.results.detections import Detection, Findings
from testbed.runtime.misreading import MisreadingCheck
from testbed.search import Search
from tests.receivers.reference import PAPER, RATE, add_path, noise


@pytest.mark.parametrize(("true_rate", "lag", "warns"), [(2 * RATE, 0, True), (RATE, 1400, False)])
def test_only_a_stretched_burst_is_called_one(tmp_path, caplog, true_rate, lag, warns):
    """Half of a true burst matches after decimation too, so one beside a poor detection must not count."""
    samples = noise(np.random.default_rng(1), 12_000, 25, rate=true_rate)
    add_path(samples, 0, 4000 + lag, rate=true_rate)
    (samples / 4).astype(np.complex64).tofile(path := tmp_path / "air_433.92M_2000k.cf32")
    check, findings = MisreadingCheck(), Findings()
    findings.detections.append(Detection("0", 4000, 4000 / RATE, 0, 15, "mf", (), 0.1))
    check.add(findings)
    with open_capture(path) as capture:
        check.warn(capture, Search(PAPER), 0)
    assert ("2 times as long" in caplog.text) == warns
