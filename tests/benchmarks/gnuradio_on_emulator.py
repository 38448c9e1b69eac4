"""GNU Radio and the testbed, on two emulated Plutos 30 ppm apart: each hears the other's bursts.

Needs GNU Radio in the system's Python (on Debian: apt install gnuradio). Exits with 1 on a failure.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import testbed
from devices.emulator import Emulator
from testbed.signals import load_profile, transmission

FLOWGRAPH = ["/usr/bin/python3", "-I", Path(__file__).with_name("gnuradio_flowgraph.py")]
TESTBED = [sys.executable, "-m", "testbed"]
OFFSET_HZ = 915e6 * 30e-6


@contextmanager
def running(command):
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.terminate()


def verdict(title, found, offset_hz):
    right = [d for d in found if d["user"] == "3" and abs(d["doppler_hz"] - offset_hz) < 500]
    snr_db = np.median([d["snr_db"] for d in right] or [np.nan])
    print(f"{title}: {len(right)} of 100 bursts at {snr_db:.1f} dB, and {len(found) - len(right)} others")
    return len(right) >= 95 and len(right) == len(found)


def gnuradio_receives(folder):
    with Emulator(ppm=30) as emulator:
        sending = ["--tx", f"pluto:{emulator.uris[0]}", "--user", "3", "--frequency", "915MHz"]
        with running([*TESTBED, "transmit", *sending]) as transmit:
            while not emulator.radios[0].transmitting and transmit.poll() is None:
                time.sleep(0.05)
            subprocess.run(
                [*FLOWGRAPH, "source", emulator.uris[1], folder / "rx.cf32"], check=True, timeout=60
            )
    found = testbed.acquire(np.fromfile(folder / "rx.cf32", np.complex64), 2e6, max_offset_hz=50e3)
    return verdict("testbed transmit to GNU Radio's source", [d.to_dict() for d in found], -OFFSET_HZ)


def gnuradio_sends(folder, role, receiver):
    cycle = transmission(load_profile("paper"), "3", 2e6).samples
    (0.7 * cycle / abs(cycle).max()).astype(np.complex64).tofile(folder / "tx.cf32")
    with (
        Emulator(ppm=30) as emulator,
        running([*FLOWGRAPH, role, emulator.uris[1], folder / "tx.cf32"]) as sink,
    ):
        sink.stdout.readline()
        path = folder / f"{role}{receiver}.h5"
        receiving = ["--rx", f"pluto:{emulator.uris[receiver]}", "--frequency", "915MHz", "--duration", "1"]
        subprocess.run([*TESTBED, "record", path, *receiving], check=True, capture_output=True, timeout=60)
    lines = subprocess.run([*TESTBED, "acquire", path, "--json"], check=True, capture_output=True).stdout
    title = f"GNU Radio's sink ({role}) to testbed record on {('the other', 'the same')[receiver]} radio"
    return verdict(title, [json.loads(line) for line in lines.splitlines()], OFFSET_HZ * (1 - receiver))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        results = [gnuradio_receives(Path(name))]
        results += [
            gnuradio_sends(Path(name), *case) for case in (("stream", 0), ("cyclic", 0), ("stream", 1))
        ]
    sys.exit(not all(results))
