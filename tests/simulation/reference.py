"""The slow and obvious way from rows of truth to samples."""

import numpy as np


def rendered(truth, profile, rate_hz, length):
    samples = np.zeros(length, complex)
    for row in truth:
        preamble = profile.preamble(row.user, rate_hz)
        for path in row.paths:
            first = int(path.sample) - preamble.lead
            index = np.arange(max(first, 0), min(first + preamble.length + 1, length))
            time = index - path.sample
            turn = np.exp(1j * path.phase_rad + 2j * np.pi * path.doppler_hz * time / rate_hz)
            samples[index] += 10 ** (path.power_db / 20) * preamble.at(time) * turn
    return samples


def energy_db(samples):
    return 10 * np.log10(np.sum(np.abs(samples) ** 2))
