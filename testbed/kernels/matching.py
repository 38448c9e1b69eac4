"""How well fitted paths match the samples: over a preamble's whole span, and in each part of it."""

import math

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled
from testbed.algorithms.dsp import Indices
from testbed.kernels import refinement
from testbed.kernels.records import Paths
from testbed.kernels.refinement import PathModel


@compiled
def subtract(model: PathModel, paths: Paths, samples: Samples) -> None:
    """Take `paths` out of `samples`, and then whatever each one's atom still matches of the rest.

    That stands in for a joint fit of gains that a receiver has not made, for far less work.
    """
    rows, signal = (
        np.empty((3, 2, model.table.shape[3]), np.float32),
        np.empty((2, model.table.shape[3]), np.float32),
    )
    for again in range(2):
        for path in paths:
            start = refinement.render(model, path["user"], path["position"], path["frequency"], rows)
            for antenna in range(len(samples)):
                gain = np.complex64(path["gains"][antenna])
                if again:
                    refinement.split(samples[antenna], start, signal)
                    gain = np.complex64(refinement.inner(rows[0], signal, np.intp(0)))
                refinement.add_wave(rows[0], -gain, start, samples[antenna])


@compiled
def matches(paths: Paths, spans: Indices, samples: Samples, residual: Samples) -> np.ndarray:
    """[path]: the share of the energy over spans[user], as (first, stop), that is not in the `residual`."""
    result = np.empty(len(paths))
    for k in range(len(paths)):
        first, stop = spans[paths[k]["user"]] + math.floor(paths[k]["position"] + 0.5)
        span, whole, left = slice(max(first, 0), max(stop, 0)), np.float32(0), np.float32(0)
        for antenna in range(len(samples)):
            before, after = samples[antenna, span], residual[antenna, span]
            for n in range(len(before)):
                whole += before[n].real * before[n].real + before[n].imag * before[n].imag
                left += after[n].real * after[n].real + after[n].imag * after[n].imag
        result[k] = max(0.0, float(1 - left / (whole + 1e-30)))
    return result


@compiled
def parts(model: PathModel, paths: Paths, edges: Indices, samples: Samples) -> np.ndarray:
    """[correlation or energy, path, part] for the parts of each atom between its edges[user], on one antenna.

    The energy is the correlation that the atom itself would give, after the sampler if there is one.
    """
    length, hop = model.table.shape[3], model.kernels.hop
    result = np.zeros((2, len(paths), edges.shape[1] - 1), np.complex128)
    rows, signals = np.empty((3, 2, length), np.float32), np.empty((2, 2, length), np.float32)
    for k in range(len(paths)):
        path = paths[k]
        start = refinement.render(model, path["user"], path["position"], path["frequency"], rows)
        refinement.split(samples, start, signals[0])
        if hop:  # a whole number of blocks earlier, so that a short array holds it
            back = start - start % hop
            moved = PathModel(
                model.table,
                model.lead,
                model.duration,
                model.chip,
                model.low - back,
                model.high - back,
                model.kernels,
            )
            own = np.zeros((1, hop + length), np.complex64)
            refinement.add_paths(
                moved, paths[k : k + 1], np.full(1, -float(back)), np.ones((1, 1, 1), np.complex128), own
            )
            refinement.split(own[0], start - back, signals[1])
        for which in range(2):
            signal = signals[which] if hop or not which else rows[0]
            for part in range(edges.shape[1] - 1):
                first, stop = edges[path["user"], part], edges[path["user"], part + 1]
                a, b, c, d = (
                    rows[0, 0, first:stop],
                    rows[0, 1, first:stop],
                    signal[0, first:stop],
                    signal[1, first:stop],
                )
                real = imaginary = np.float32(0)
                for n in range(len(a)):
                    real += a[n] * c[n] + b[n] * d[n]
                    imaginary += a[n] * d[n] - b[n] * c[n]
                result[which, k, part] = complex(real, imaginary)
    return result
