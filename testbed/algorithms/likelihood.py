"""The likelihood ratio of a fit against noise alone, when the level of the noise is not known."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray


def log_likelihood_ratio(matrix: np.ndarray, measurements: np.ndarray, beta: np.ndarray) -> float:
    """The logarithm of equations (48) and (49), the LLR: P ln(|c|^2 / |c - B M beta|^2).

    matrix         [channel, column], from whitened kernels
    measurements   [channel]
    beta           [column], from a solver

    >>> log_likelihood_ratio(np.eye(2), np.array([3.0, 1.0]), np.array([3.0, 0.0])) == 2 * math.log(10)
    True
    """
    residual = measurements - matrix @ beta
    whole, left = (float(np.vdot(vector, vector).real) for vector in (measurements, residual))
    return len(measurements) * math.log(whole / max(left, 1e-15 * whole)) if whole else 0.0


# The receivers use the same ratio in three other forms. A *level* is the power of the residual for each of
# its `dof` degrees of freedom, which stands for P. One of those goes to the fit. On noise, a column's share
# of the energy is then Beta(1, dof - 1), and its LLR is exponential with mean 1 under any gain or filter.


def llr(explained: ArrayLike, level: ArrayLike, dof: ArrayLike) -> NDArray[np.float64]:
    """The LLR of a fit that explains some energy and leaves a residual at `level`."""
    return np.subtract(dof, 1) * np.log1p(np.divide(explained, np.multiply(level, dof)))


def ratio_to_llr(ratio: ArrayLike, dof: ArrayLike) -> NDArray[np.float64]:
    """The LLR of a correlator's output, given over the level of an input that still holds the signal."""
    return np.subtract(1, dof) * np.log1p(-np.minimum(np.divide(ratio, dof), 0.999))


def llr_to_ratio(value: ArrayLike, dof: ArrayLike) -> NDArray[np.float64]:
    return -np.multiply(dof, np.expm1(np.divide(value, np.subtract(1, dof))))


def part_of(needed: ArrayLike, share: float, antennas: int) -> NDArray[np.float64]:
    """The mean LLR over the antennas that is left if only `share` of the signal's energy is caught.

    Each antenna after the first adds about 1 to their sum from noise alone, and that part stays.
    """
    return np.multiply(share, needed) + (1 - share) * (1 - 1 / antennas)
