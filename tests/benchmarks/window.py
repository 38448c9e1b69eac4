"""How the window keeps up: frames a second, lost samples, memory, and the time to open a large capture.

    xvfb-run -a -s "-screen 0 1366x768x24" python -m tests.benchmarks.window --minutes 5

It receives and records 2 MS/s with MF and C-SA, from the simulated scene or from --rx DEVICE. Both files,
0.5 GB a minute and --gigabytes, go to a temporary folder and are deleted.
"""

import argparse
import gc
import os
import tempfile
import threading
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil
from PyQt5.QtCore import QEvent, QEventLoop, QObject, QTimer

from captures import Block, CaptureWriter, open_capture
from gui import DEFAULT_METHODS
from gui.model.overview import COLUMNS
from gui.preferences import Preferences
from gui.theme import apply_theme
from gui.toolkit import start_qt
from gui.window import Window
from testbed.runtime import Request
from testbed.simulation import Scene, simulate


class Frames(QObject):
    """When the waterfall was painted with samples that it had not shown before."""

    def __init__(self, plot):
        super().__init__()
        self.times, self._plot, self._last = [], plot, None
        plot.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if (
            event.type() == QEvent.Paint
            and self._plot.picture.shades.size
            and self._plot.view.origin_s != self._last
        ):
            self._last = self._plot.view.origin_s
            self.times.append(time.monotonic())
        return False


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec_()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the window never got there"
        wait(0.01)


def resident_mb():
    """Of the window and of the receivers' processes."""
    pages = sum(
        int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        for pid in (os.getpid(), *(child.pid for child in psutil.Process().children()))
    )
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_s():
    """Of the threads that exist only for the window."""
    threads = [thread for thread in threading.enumerate() if thread.name in ("MainThread", "views")]
    return np.array([time.clock_gettime(time.pthread_getcpuclockid(thread.ident)) for thread in threads])


def live(window, minutes):
    window.source.start()
    wait_until(lambda: window.keys.record.isEnabled() and window.monitor.snapshot.health.samples)
    window.keys.record.trigger()
    frames, began, used, memory = Frames(window.views.waterfall), time.monotonic(), cpu_s(), []
    for _ in range(10):
        wait(6 * minutes)
        memory.append(resident_mb())
    elapsed, health = time.monotonic() - began, window.monitor.snapshot.health
    drawing, computing = (cpu_s() - used) / elapsed
    window.keys.record.trigger()
    wait_until(lambda: not window.monitor.snapshot.health.recording.active)
    with open_capture(health.recording.path) as capture:
        info = capture.info
    slowest = np.bincount((np.array(frames.times) - began).astype(int))[: int(elapsed)].min()
    print(f"{len(frames.times) / elapsed:.1f} frames a second for {elapsed:.0f} s; worst second: {slowest}")
    print(f"drawing took {drawing:.0%} of a core, and computing the views {computing:.0%}")
    print(f"lost {health.lost_samples} samples in {health.gaps} gaps; analysed {health.analysed_share:.1%}")
    print(f"recorded {info.samples / info.sample_rate_hz:.1f} s with {len(info.segments) - 1} gaps")
    print("resident MB after each tenth:", " ".join(f"{size:.0f}" for size in memory))
    health.recording.path.unlink()


def large_capture(path, gigabytes):
    """Written to the disk and then dropped from the page cache, so that it opens cold."""
    second = simulate(Scene(), 1.0)
    with CaptureWriter(path, sample_rate_hz=second.sample_rate_hz) as writer:
        while writer.size_bytes < gigabytes * 1e9:
            writer.write(Block(second.samples, writer.samples))
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def opening(window, path):
    window.monitor.clear()
    wait_until(lambda: window.monitor.viewer is None)
    wait(0.2)
    frames, began = Frames(window.views.waterfall), time.monotonic()
    window.source.open_file(path)
    wait_until(lambda: window.monitor.snapshot.path and window.monitor.snapshot.timeline and frames.times)
    first = time.monotonic() - began
    wait_until(lambda: window.transport.overview.plotItem.isVisible())
    rough = time.monotonic() - began
    wait_until(lambda: len(window.monitor.snapshot.strip.overview.level_db) == COLUMNS)
    whole = time.monotonic() - began
    print(f"{path.stat().st_size / 1e9:.1f} GB shows after {first:.2f} s")
    print(f"its overview shows after {rough:.2f} s, and in full detail after {whole:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0, help="0 skips receiving")
    parser.add_argument("--gigabytes", type=float, default=10.0, help="0 skips opening")
    parser.add_argument("--rx", default="sim:", help="such as a radio of `testbed emulate`")
    arguments = parser.parse_args()
    app = start_qt(needs_display=False)
    apply_theme(app)
    with tempfile.TemporaryDirectory() as folder:
        window = Window(Preferences(folder=folder), Request({"methods": DEFAULT_METHODS}, rx=arguments.rx))
        window.told.connect(lambda notice: notice.level == "info" or print(f"{notice.level}: {notice.text}"))
        if app.platformName() != "offscreen":
            window.resize(app.primaryScreen().size())
        window.show()
        gc.freeze()
        print(f"{window.width()} x {window.height()} on {app.platformName()}, load {os.getloadavg()[0]:.1f}")
        try:
            if arguments.minutes:
                live(window, arguments.minutes)
            if arguments.gigabytes:
                window.monitor.clear()
                large_capture(path := Path(folder) / "large.h5", arguments.gigabytes)
                opening(window, path)
        finally:
            window.close()
            window.finish()


if __name__ == "__main__":
    main()
