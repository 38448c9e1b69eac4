import time

from testbed.results.detections import Detection, Path


def found(sample, user="3", method="mf", snr_db=30.0, doppler_hz=0.0):
    paths = (Path(sample, doppler_hz, -30.0, 0.5), Path(sample + 3, 100.0, -36.0, -1.0))
    return Detection(user, sample, sample / 2e6, doppler_hz, snr_db, method, paths)


def refresh_until(monitor, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, monitor.notices()
        monitor.refresh()
        time.sleep(0.01)
