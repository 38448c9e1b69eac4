"""The slow and obvious way from rows of truth to samples."""

import numpy as np


def rendered(truth, profile, rate_hz, length, antenna=None):
    samples = np.zeros(length, complex)
    for row in truth:
        preamble = profile.preamble(row.user, rate_hz)
        for path in row.paths:
            first = int(path.sample) - preamble.lead
            index = np.arange(max(first, 0), min(first + preamble.length + 1, length))
            time = index - path.sample
            turn = np.exp(2j * np.pi * path.doppler_hz * time / rate_hz)
            gain = 10 ** (path.power_db / 20) * np.exp(1j * path.phase_rad)
            samples[index] += (gain if antenna is None else path.gains[antenna]) * preamble.at(time) * turn
    return samples


def energy_db(samples):
    return 10 * np.log10(np.sum(np.abs(samples) ** 2))


def unexplained_db(scene, antenna=None):
    """What the truth leaves of a scene's samples, during its bursts."""
    samples = scene.samples if antenna is None else scene.samples[antenna]
    explained = rendered(scene.truth, scene.profile, scene.sample_rate_hz, len(samples), antenna)
    return energy_db((samples - explained)[explained != 0]) - energy_db(samples)
