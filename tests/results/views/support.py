import time

from testbed.results.detections import Detection, Path

CSA = "csa:compression=8"  # beside mf, as the window starts
OWN_CODE = """
import numpy as np

def detect(stretch):
    x = stretch.adjoint(stretch.measurements)
    for user, preamble in stretch.preambles.items():
        y = abs(np.correlate(x, preamble.samples, "valid"))
        if y.max() > 6 * np.median(y):
            yield user, y.argmax() + preamble.lead, 0.0

def strongest(matrix, measurements, steps):
    likeness = abs(matrix.conj().T @ measurements)
    return likeness == likeness.max()
"""


def found(sample, user="3", method="mf", snr_db=30.0, doppler_hz=0.0):
    paths = (Path(sample, doppler_hz, -30.0, 0.5), Path(sample + 3, 100.0, -36.0, -1.0))
    return Detection(user, sample, sample / 2e6, doppler_hz, snr_db, method, paths)


def refresh_until(monitor, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, monitor.notices()
        monitor.refresh()
        time.sleep(0.01)
