"""The accuracy figures of docs/receivers.md, on the tests' independent signals. It takes a few minutes.

python -m tests.benchmarks.accuracy
"""

import numpy as np

from testbed.methods import METHODS
from tests.receivers import reference
from tests.receivers.reference import exact_rate, noise, run


def row(title, values):
    print(f"| {title} | {' | '.join(values)} |", flush=True)


def counts(found):
    return (str(sum(d.method == method for d in found)) for method in METHODS)


def half_way_db(method, exhaustive):
    """The SNR at which half of a lone user's bursts are found, between two runs on the same noise."""
    levels = (-8.75, -7.5) if method == "csa" else (-10.75, -9.5)
    rates = []
    for snr_db in levels:
        samples, truth = reference.lone_bursts(11, 600, snr_db, period=2100)
        rates.append(len(run(samples, method, exhaustive=exhaustive)) / len(truth))
    return levels[0] + (0.5 - rates[0]) * (levels[1] - levels[0]) / (rates[1] - rates[0])


def scene_rows():
    for snr_db in (20, 8):
        samples, truth = reference.scenes(10, 1000, snr_db)
        for title, settings in (("size known", {"active": 4}), ("size unknown", {})):
            rates = (exact_rate(run(samples, method, **settings), truth) for method in METHODS)
            row(f"exact set at {snr_db} dB, {title}", (f"{rate:.3f}" for rate in rates))
        errors = [np.median(reference.path_errors(run(samples, method), truth), axis=0) for method in METHODS]
        row(f"median errors at {snr_db} dB", (f"{chips:.3f} chip, {hertz:.0f} Hz" for chips, hertz in errors))


def main():
    row("", METHODS)
    scene_rows()
    for exhaustive in (False, True):
        row(f"half found, exhaustive={exhaustive}", (f"{half_way_db(m, exhaustive):.2f} dB" for m in METHODS))
    generator = np.random.default_rng(12)
    row(
        "false alarms in 10 s at 20 a second",
        counts(run(noise(generator, 20_000_000), METHODS, false_alarm_rate=20)),
    )
    row(
        "false alarms in 3 s of a spoiled band",
        counts(run(reference.spoiled(noise(generator, 6_000_000)), METHODS)),
    )
    row(
        "of 200 bursts at -87 and +42 kHz",
        counts(run(reference.two_transmitters(5, 0, 100), METHODS, max_offset_hz=125e3)),
    )
    samples, truth = reference.near_and_far(13, 300, apart=500)
    row("both of two users 30 dB apart", (f"{exact_rate(run(samples, m), truth):.3f}" for m in METHODS))
    for snr_db in (0, 10, 20):
        ratios = reference.over_the_bound(snr_db, 1000)
        print(f"joint over the bound at {snr_db} dB: {ratios[0]:.2f} in delay, {ratios[1]:.2f} in Doppler")


if __name__ == "__main__":
    main()
