"""Orthogonal matching pursuit. `testbed/kernels/pursuit.py` is its compiled twin.

A solver is `f(matrix, measurements, steps) -> beta`, and so may one of your own be.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Solver = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


def omp(matrix: np.ndarray, measurements: np.ndarray, steps: int) -> NDArray[np.complex128]:
    """The few columns that best explain the measurements, equation (44), by steps OMP.1 to 6 of Algorithm 1.

    matrix         [channel, column]: the dictionary as the sampler sees it, the paper's B M
    measurements   [channel]: the paper's c[n]
    steps          the most paths to find, its |I| R
    returns        beta [column]: the gain of each column, which is zero off the support

    >>> matrix = np.array([[1.0, 0.0, 0.6], [0.0, 1.0, 0.8]])
    >>> omp(matrix, np.array([1.2, 1.6]), 1).real.round(6)
    array([0., 0., 2.])
    """
    lengths = np.linalg.norm(matrix, axis=0) + 1e-30  # a sampler keeps more of some columns than of others
    beta = np.zeros(matrix.shape[1], complex)
    support: list[int] = []
    residual = measurements
    for _ in range(min(steps, matrix.shape[1])):
        if np.linalg.norm(residual) <= 1e-6 * np.linalg.norm(measurements):  # OMP.6: nothing is left
            break
        projections = np.abs(residual.conj() @ matrix) / lengths  # OMP.2
        projections[support] = -1
        support.append(int(projections.argmax()))  # OMP.3
        chosen = matrix[:, support].astype(complex)  # OMP.4
        beta[support] = np.linalg.lstsq(chosen, measurements)[0]  # OMP.5
        residual = measurements - chosen @ beta[support]  # OMP.1
    return beta


def largest(beta: np.ndarray, steps: int) -> NDArray[np.int64]:
    """What any solver is taken to have answered: the columns of its `steps` largest gains, in that order.

    >>> largest(np.array([0.1, 0, -3, 2j]), 2).tolist()
    [2, 3]
    """
    return np.argsort(-np.abs(beta), kind="stable")[: min(steps, np.count_nonzero(beta))]
