"""Leave the window watching emulated Plutos, with rotation, a log, overflows and three outages of 10 s.

    python -m tests.benchmarks.soak --minutes 30

It checks that memory is flat, that the log and the parts hold the same detections, that the log's UTC is
true, and that the loss shown is within 10% of the loss injected. Then it feeds a history a day of events.
The recording takes 150 MB a minute in a temporary folder, and is deleted. The exit status is 1 after a miss.
A busy computer adds losses of its own, so the loss shown is also compared with the beacon's missing bursts.
"""

import argparse
import csv
import gc
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
import psutil
from PyQt5.QtTest import QTest

from captures import open_capture
from captures.store.parts import Part, parts_of
from gui.preferences import Preferences
from gui.theme import apply_theme
from gui.toolkit import start_qt
from gui.window import Window
from testbed.results.detections import Detection, Findings
from testbed.results.detections import Path as Arrival
from testbed.results.history import History
from testbed.runtime import Request, stored_rows

OUTAGE_S, OVERFLOW_S, OVERFLOWS, PARTS = 10.0, 0.5, 8, 12
RATE_HZ, REPEAT_S = 625e3, 0.02
PROFILE = f"""
[signal]
sample_rate_hz = {RATE_HZ}
chip_rate_hz = {RATE_HZ / 2}
repeat_s = {REPEAT_S}
[users]
beacon = {{ polynomial = 0x11D }}
"""


@contextmanager
def emulated_plutos(seconds):
    """Scheduled apart from the window. The faults strike the receiver, one at a time."""
    step_s = (seconds - 3 * OUTAGE_S) / (OVERFLOWS + 4)
    faults, time_s = [], 0.0
    for number in range(1, OVERFLOWS + 4):
        kind, lasts_s = ("overflow", OVERFLOW_S) if number % 3 else ("unplug", OUTAGE_S)
        faults += ["--inject", f"{kind}@{time_s + step_s:.1f}+{lasts_s}"]
        time_s += step_s + lasts_s * (kind == "unplug")
    command = [
        sys.executable,
        "-m",
        "testbed",
        "emulate",
        "--port",
        "0",
        "--port",
        "0",
        "--ppm",
        "5",
        *faults,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, start_new_session=True
    ) as process:
        try:
            yield process.pid, [process.stdout.readline().strip() for _ in range(2)]
        finally:
            process.terminate()


def resident_mb(but):
    """Of the window and of the receivers' processes."""
    own = psutil.Process()
    workers = sum(one.memory_info().rss for one in own.children() if one.pid != but)
    return own.memory_info().rss / 1e6, workers / 1e6


def latest_utc(log):
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - 1000, 0))
        return datetime.fromisoformat(file.read().decode().splitlines()[-1].split(",")[-1])


def watch(folder, seconds):
    """The last health and history, the memory and the age of the log's last row over time, and the time."""
    (folder / "soak.toml").write_text(PROFILE)
    with emulated_plutos(seconds) as (emulator, (tx, rx)):
        request = Request.typed(
            rx=rx,
            tx=(tx,),
            user=("beacon",),
            frequency_hz=915e6,
            profile=str(folder / "soak.toml"),
            method="mf",
            record=folder / "night.h5",
            rotate=f"{seconds / PARTS:g}s",
            log=folder / "night.csv",
            reconnect=True,
        )
        window = Window(Preferences(folder=str(folder)), request)
        window.told.connect(lambda notice: notice.level == "info" or print(f"{notice.level}: {notice.text}"))
        window.show()
        try:
            window.start_as_flagged()
            deadline = time.monotonic() + 120
            while not ((log := window.monitor.snapshot.health.log) and log.rows):
                assert time.monotonic() < deadline, "nothing was logged"
                QTest.qWait(50)
            gc.freeze()
            memory, ages_s, began = [], [], time.monotonic()
            while time.monotonic() - began < seconds:
                QTest.qWait(1000)
                memory.append(resident_mb(but=emulator))
                ages_s.append(time.time() - latest_utc(folder / "night.csv").timestamp())
            shown, watched_s = window.monitor.snapshot, time.monotonic() - began + log.rows * REPEAT_S
        finally:
            window.close()
            window.finish()
    return shown.health, shown.history, np.array(memory), np.array(ages_s), watched_s


def in_parts(folder):
    """The time of each detection in the whole recording, and its time of day by its own part."""
    found = []
    for path in parts_of(folder / "night.h5"):
        with open_capture(path) as part:
            origin_s = Part.of(part.info.extras).origin / part.info.sample_rate_hz
            start_s = part.info.start_utc.timestamp()
            found += [
                (origin_s + row.time_s, start_s + row.time_s) for row in stored_rows(part, "detections")
            ]
    return np.array(found)


def soak(folder, seconds):
    health, history, memory, ages_s, watched_s = watch(folder, seconds)
    with (folder / "night.csv").open() as file:
        logged = np.array(
            [
                (float(row["time_s"]), datetime.fromisoformat(row["utc"]).timestamp())
                for row in csv.DictReader(file)
            ]
        )
    stored = in_parts(folder)
    with open_capture(folder / "night.h5") as whole:
        together = sum(1 for _ in whole.records("detections"))
    fifths = [np.median(part, axis=0) for part in np.array_split(memory, 5)]
    injected_s, shown_s = 3 * OUTAGE_S + OVERFLOWS * OVERFLOW_S, health.lost_samples / RATE_HZ
    first_s, last_s = (np.min(part) for part in np.array_split(ages_s, 5)[::4])
    same = len(logged) == len(stored) == together and np.allclose(
        logged[:, 0], stored[:, 0], atol=1e-6, rtol=0
    )
    print(
        "gaps:",
        ", ".join(f"{gap.duration_s:.2f} s at {gap.time_s:.0f}" for gap in history.events("samples lost")),
    )
    print(f"events: {dict(history.counts)}; analysed {health.analysed_share:.1%}")
    yield (
        fifths[-1].sum() < 1.05 * fifths[2].sum(),
        "resident MB in each fifth, window + workers: " + ", ".join(f"{a:.0f} + {b:.0f}" for a, b in fifths),
    )
    yield (
        same,
        f"{len(logged)} detections in the log, {len(stored)} in {len(parts_of(folder / 'night.h5'))} parts, "
        f"{together} in the parts opened together",
    )
    if same:
        print(
            f"their times of day differ by {1e3 * np.abs(logged[:, 1] - stored[:, 1]).max():.0f} ms at most"
        )
    yield (
        ages_s.min() > 0 and last_s < 0.5,
        f"by its UTC, the log's last row was at best {1e3 * first_s:.0f} ms old in the first fifth, and "
        f"{1e3 * last_s:.0f} ms in the last",
    )
    yield (
        abs(shown_s / injected_s - 1) <= 0.1 and health.outages == 3,
        f"loss shown {shown_s:.2f} s in {health.gaps} gaps with {health.outages} outages; "
        f"injected {injected_s:g} s",
    )
    unheard_s = watched_s - len(logged) * REPEAT_S
    yield abs(shown_s / unheard_s - 1) <= 0.1, f"the bursts that the log lacks span {unheard_s:.2f} s"


def day_of_events():
    """Ten users who come and go, a burst a second, and an overflow every ten seconds."""
    history, began = History(1.0), time.perf_counter()
    for second in range(86_400):
        user = str(second // 20 % 10)
        found = Detection(user, second, second, 0.0, 20.0, "mf", (Arrival(second, 0.0, 0.0, 0.0),))
        if second % 10:
            history.add(Findings([found], analysed=[range(second, second + 1)]))
        else:
            history.add_loss(second, second + 1)
    fed = time.perf_counter()
    kept, _ = history.events(), history.chronicle()
    read_s = time.perf_counter() - fed
    yield (
        read_s < 0.04,
        f"a day of {history.counts.total()} events took {fed - began:.1f} s to feed in; reading the "
        f"{len(kept)} that are kept, and the chronicle, took {1e3 * read_s:.1f} ms",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--minutes", type=float, default=30.0, help="at least 1.5; the buffers fill for about 3"
    )
    seconds = 60 * parser.parse_args().minutes
    if seconds < 90:
        parser.error("the faults need at least 1.5 minutes")
    app = start_qt(needs_display=False)
    apply_theme(app)
    print(f"{seconds / 60:g} minutes on {app.platformName()}, load {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        checks = [*soak(Path(folder), seconds), *day_of_events()]
    for passed, text in checks:
        print("ok  " if passed else "MISS", text)
    return int(not all(passed for passed, _ in checks))


if __name__ == "__main__":
    sys.exit(main())
