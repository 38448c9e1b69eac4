"""Orthogonal matching pursuit: the twin of `algorithms.omp`."""

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled
from testbed.algorithms.dsp import Floats, Indices


@compiled
def pursue(
    columns: Samples,
    gram: Samples,
    measured: Samples,
    correlations: Samples,
    allowed: Floats,
    support: Indices,
    explained: Floats,
    residuals: Samples,
) -> None:
    """Fill in, for each step, the column chosen, the energy explained so far and the residual.

    Only columns that are `allowed` are chosen, and -1 once there are no more. In place of OMP.5, this keeps
    an orthonormal basis of the chosen columns, and updates the correlations from it and the `gram` matrix.
    """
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
            if support[k] >= 0:
                scores[support[k]] = 0
        top, chosen = np.int32(0), 0
        for j in range(count):
            top = max(top, ranks[j])
        while ranks[chosen] != top:
            chosen += 1
        support[step] = chosen if top else -1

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
