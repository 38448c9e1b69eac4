"""Orthogonal matching pursuit for a batch of windows."""

from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.kernels import lanes
from testbed.kernels.dsp import Floats, Indices, filtered, power
from testbed.kernels.levels import SILENCE
from testbed.receivers.sparse.dictionary import Dictionary


@dataclass(frozen=True, eq=False)
class Pursuit:
    """Each array is [window, step]."""

    support: Indices  # the column chosen at each step
    explained: Floats  # the energy that the columns up to that step explain
    levels: Floats  # of the residual after that step


def pursue(
    dictionary: Dictionary, measurements: Samples, steps: int, allowed: Floats | None = None
) -> Pursuit:
    """`allowed[window, column]` is 1 for the columns that may be chosen, by default all, and else 0."""
    columns, (count, width) = dictionary.columns, measurements.shape
    skirt = len(dictionary.taps) // 2
    correlations = lanes.correlations(columns, measurements)
    support = np.zeros((count, steps), np.int64)
    explained = np.zeros((count, steps), np.float32)
    residuals = np.zeros((count, steps, width + skirt), np.complex64)
    everything = np.ones(len(columns), np.float32)
    for k in range(count):
        mask = everything if allowed is None else allowed[k]
        given = (columns, dictionary.gram, measurements[k], correlations[k], mask)
        _pursue(*given, support[k], explained[k], residuals[k])
    if skirt:  # the zeros between residuals keep them apart in the filter
        residuals = filtered(residuals.ravel(), dictionary.taps).reshape(residuals.shape)
    return Pursuit(support, explained, power(residuals[:, :, :width]) @ dictionary.weights + SILENCE)


@compiled
def _pursue(
    columns: Samples,
    gram: Samples,
    measured: Samples,
    correlations: Samples,
    allowed: Floats,
    support: Indices,
    explained: Floats,
    residuals: Samples,
) -> None:
    """Keeps an orthonormal basis of the chosen columns, and updates the correlations from it."""
    count, width = columns.shape
    basis = np.empty((len(support), width), np.complex64)
    images = np.empty((len(support), count), np.complex64)  # each basis vector's correlations
    scores = np.empty(count, np.float32)
    ranks = scores.view(np.int32)  # positive floats sort like their bits, and integer maxima vectorise
    previous, total = measured, np.float32(0)
    for step in range(len(support)):
        for j in range(count):
            value = correlations[j]
            scores[j] = (value.real * value.real + value.imag * value.imag) * allowed[j]
        for k in range(step):
            scores[support[k]] = 0
        top, chosen = np.int32(0), 0
        for j in range(count):
            top = max(top, ranks[j])
        while ranks[chosen] != top:
            chosen += 1
        support[step] = chosen

        vector, image = basis[step], images[step]
        for n in range(width):
            vector[n] = columns[chosen, n]
        for j in range(count):
            if len(gram):
                image[j] = gram[chosen, j]
            else:
                inner = np.complex64(0)
                for n in range(width):
                    inner += columns[j, n].conjugate() * vector[n]
                image[j] = inner
        for k in range(step):
            overlap = images[k, chosen].conjugate()
            for n in range(width):
                vector[n] -= overlap * basis[k, n]
            for j in range(count):
                image[j] -= overlap * images[k, j]

        left = image[chosen].real
        scale = np.float32(1 / np.sqrt(left) if left > 1e-4 and top else 0)
        gain = correlations[chosen] * scale
        for n in range(width):
            vector[n] *= scale
            residuals[step, n] = previous[n] - gain * vector[n]
        for j in range(count):
            image[j] *= scale
            correlations[j] -= gain * image[j]
        total += gain.real * gain.real + gain.imag * gain.imag
        previous, explained[step] = residuals[step], total
