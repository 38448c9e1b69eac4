"""The inner loop of SpaRSA: the twin of `algorithms.lasso.shrink`."""

import numpy as np

from captures.support.jit import compiled
from testbed.algorithms.lasso import MAX_SHRINK_STEPS, TOLERANCE, Complexes


@compiled
def shrink(gram: Complexes, left: Complexes, gains: Complexes, penalty: float) -> None:
    count = len(gains)
    step, image = np.zeros(count, np.complex128), np.zeros(count, np.complex128)
    recent, objective, curvature = np.zeros(5), 0.0, 1.0
    for iteration in range(MAX_SHRINK_STEPS):
        change = length = bent = 0.0
        image[:] = 0
        for j in range(count):
            aim = gains[j] + left[j] / curvature
            size = np.sqrt(aim.real**2 + aim.imag**2)
            shrunk = max(size - penalty / curvature, 0.0)
            step[j] = (aim * (shrunk / size) if shrunk else 0j) - gains[j]
            if step[j] != 0:
                length += step[j].real ** 2 + step[j].imag ** 2
                change += penalty * (shrunk - np.sqrt(gains[j].real ** 2 + gains[j].imag ** 2))
                change -= (step[j].conjugate() * left[j]).real
                for k in range(count):
                    image[k] += gram[j, k].conjugate() * step[j]
        for j in range(count):
            bent += (step[j].conjugate() * image[j]).real
        change += bent / 2
        settled = curvature * np.sqrt(length) <= TOLERANCE * penalty
        if objective + change > recent.max() - 1e-5 * curvature * length and not settled:
            curvature *= 2
            continue
        gains += step
        left -= image
        if settled:
            return
        objective += change
        recent[iteration % len(recent)] = objective
        curvature = max(bent / length, 1e-6)
