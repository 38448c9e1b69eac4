"""The figures of docs/receivers.md for a radio's filter and for several antennas. It takes a few minutes.

python -m tests.benchmarks.accuracy_front_ends
"""

import numpy as np
from scipy.signal import firwin

from tests.benchmarks.accuracy import row
from tests.receivers import reference
from tests.receivers.reference import add_path, by_scene, exact_rate, noise, run
from tests.receivers.test_antennas import from_angles
from tests.receivers.test_folded import FILTERS, folded

TAPS = {"twice as wide": FILTERS["symmetric"], "lopsided": FILTERS["lopsided"], "low-pass": firwin(128, 0.25)}
METHODS = ("mf", "joint", "csa:compression=8", "csa:compression=16")


def resolved(taps, count=300):
    """How often two equal paths a chip apart, at 5 dB together, are both placed within 0.2 chip."""
    generator = np.random.default_rng(1)
    samples = noise(generator, 4000 * count, 5)
    starts = 4000 * np.arange(count) + generator.uniform(1000, 1500, count)
    for start, user in zip(starts, generator.integers(10, size=count).tolist(), strict=True):
        for delay in (0, 2):
            gain = np.exp(2j * np.pi * generator.random()) / np.sqrt(2)
            add_path(samples, user, start + delay, generator.uniform(-2500, 2500), gain)
    places = [
        sorted(path.sample for one in found for path in one.paths)
        for found in by_scene(folded(samples, taps), count)
    ]
    return np.mean(
        [
            len(each) == 2 and np.allclose(each, [start, start + 2], atol=0.4, rtol=0)
            for each, start in zip(places, starts, strict=True)
        ]
    )


def filter_rows():
    row("", TAPS)
    for snr_db in (20, 8):
        samples, truth = reference.scenes(10, 1000, snr_db)
        found = [folded(samples, taps) for taps in TAPS.values()]
        row(f"exact set at {snr_db} dB", (f"{exact_rate(each, truth):.3f}" for each in found))
        errors = [np.median(reference.path_errors(each, truth), axis=0)[0] for each in found]
        row(f"median delay error at {snr_db} dB", (f"{chips:.3f}" for chips in errors))
    row("two paths resolved", (f"{resolved(taps):.2f}" for taps in TAPS.values()))
    samples = noise(np.random.default_rng(1), 10_000_000)
    row(
        "false alarms of 100",
        (str(len(folded(samples, taps, false_alarm_rate=20))) for taps in TAPS.values()),
    )


def antenna_rows():
    row("", METHODS)
    samples, truth = reference.faded_antennas(10, 1000, 8, 2)
    row("exact set at 8 dB, two antennas", (f"{exact_rate(run(samples, m), truth):.3f}" for m in METHODS))
    samples = noise(np.random.default_rng(1), 20_000_000).reshape(2, -1) * np.float32([[1], [2]])
    row("false alarms of 100", (str(len(run(samples, m, false_alarm_rate=20))) for m in METHODS))

    angles = np.random.default_rng(3).uniform(-60, 60, 400)
    samples, energy = from_angles(angles, antennas=4, snr_db=10), 255 * 10  # of a preamble, over N0
    bounds = np.degrees(np.sqrt(6 / (energy * 4 * (4**2 - 1))) / (np.pi * np.cos(np.radians(angles))))

    def over_the_bound(method):
        bursts = by_scene(run(samples, method, antenna_spacing=0.5), len(angles))
        found = [max(each, key=lambda one: one.snr_db).paths[0].angle_deg for each in bursts]
        return np.sqrt(np.mean(((found - angles) / bounds) ** 2))

    row("RMS error of the angle, over its bound", (f"{over_the_bound(m):.2f}" for m in METHODS))


if __name__ == "__main__":
    filter_rows()
    antenna_rows()
