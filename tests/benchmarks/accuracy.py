"""The accuracy figures of docs/receivers.md, on the tests' independent signals. It takes a few minutes.

python -m tests.benchmarks.accuracy
"""

import numpy as np

from tests.receivers import reference
from tests.receivers.reference import exact_rate, noise, run

METHODS = ("mf", "dsa", "csa", "joint", *(f"csa:compression={n}" for n in (4, 8, 16)))
# About where each finds half of a lone path's bursts, in dB.
HALF_WAY = dict(zip(METHODS, (-10.1, -10.1, -8.1, -10.1, -7.6, -5.0, -2.3), strict=True))


def row(title, values):
    print(f"| {title} | {' | '.join(values)} |", flush=True)


def counts(found):
    return (str(sum(d.method == method for d in found)) for method in METHODS)


def half_way_db(method, exhaustive):
    """The SNR at which half of a lone user's bursts are found, between two runs on the same noise."""
    levels = (HALF_WAY[method] - 0.65, HALF_WAY[method] + 0.6)
    rates = []
    for snr_db in levels:
        samples, truth = reference.lone_bursts(
            11, 600, snr_db, period=2100 if method in METHODS[:4] else 4000
        )
        rates.append(len(run(samples, method, exhaustive=exhaustive)) / len(truth))
    return levels[0] + (0.5 - rates[0]) * (levels[1] - levels[0]) / (rates[1] - rates[0])


def scene_rows():
    for snr_db in (20, 8):
        samples, truth = reference.scenes(10, 1000, snr_db)
        row(
            f"exact set at {snr_db} dB, size known",
            (f"{exact_rate(run(samples, m, active=4), truth):.3f}" for m in METHODS),
        )
        found = [run(samples, method) for method in METHODS]
        row(f"exact set at {snr_db} dB, size unknown", (f"{exact_rate(each, truth):.3f}" for each in found))
        errors = [np.median(reference.path_errors(each, truth), axis=0) for each in found]
        row(f"median errors at {snr_db} dB", (f"{chips:.3f} chip, {hertz:.0f} Hz" for chips, hertz in errors))


def main():
    row("", METHODS)
    receivers = reference.findings(np.zeros(0, complex), METHODS)[1].receivers
    row("energy kept", (f"{receiver.energy_kept:.3f}" for receiver in receivers))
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
    for weaker_db in (20, 30):
        samples, truth = reference.near_and_far(13, 300, apart=500, weaker_db=weaker_db)
        row(
            f"both of two users {weaker_db} dB apart",
            (f"{exact_rate(run(samples, m), truth):.3f}" for m in METHODS),
        )
    for snr_db in (0, 10, 20):
        ratios = reference.over_the_bound(snr_db, 1000)
        print(f"joint over the bound at {snr_db} dB: {ratios[0]:.2f} in delay, {ratios[1]:.2f} in Doppler")


if __name__ == "__main__":
    main()
