"""The pursuit of a batch of windows, and the level that each of its steps leaves."""

from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, Indices, power
from testbed.kernels import lanes, pursuit
from testbed.kernels.filters import filtered
from testbed.kernels.levels import SILENCE
from testbed.receivers.grid.dictionary import Dictionary


@dataclass(frozen=True, eq=False)
class Pursuit:
    """Each array is [window, step]."""

    support: Indices  # the column chosen at each step, or -1 if none was left
    explained: Floats  # the energy that the columns up to that step explain
    levels: Floats  # of the residual after that step


def pursue(
    dictionary: Dictionary, measurements: Samples, steps: int, allowed: Floats | None = None
) -> Pursuit:
    """`allowed[window, column]` is 1 for the columns that may be chosen, by default all, and else 0."""
    columns, (count, width) = dictionary.columns, measurements.shape
    skirt = len(dictionary.taps) // 2
    if dictionary.bank is None:
        correlations = lanes.correlations(columns, measurements)
    else:  # the columns are a few filters at many delays, which is far less to read
        correlations = np.array([dictionary.bank.outputs(window).ravel() for window in measurements])
    support = np.zeros((count, steps), np.int64)
    explained = np.zeros((count, steps), np.float32)
    residuals = np.zeros((count, steps, width + skirt), np.complex64)
    everything = np.ones(len(columns), np.float32)
    for k in range(count):
        mask = everything if allowed is None else allowed[k]
        given = (columns, dictionary.gram, measurements[k], correlations[k], mask)
        pursuit.pursue(*given, support[k], explained[k], residuals[k])
    if skirt:  # the zeros between residuals keep them apart in the filter
        residuals = filtered(residuals.ravel(), dictionary.taps).reshape(residuals.shape)
    return Pursuit(support, explained, power(residuals[:, :, :width]) @ dictionary.weights + SILENCE)
