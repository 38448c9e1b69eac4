"""The paper's two receivers from end to end, at their plainest and slowest.

`testbed/receivers/grid/sparse.py` and `matched.py` are the same steps made fast and fit for real air.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from testbed.algorithms.likelihood import log_likelihood_ratio
from testbed.algorithms.pursuit import Solver, omp
from testbed.algorithms.samplers import whiten
from testbed.algorithms.sequential import sequential_rule


def csa(
    samples: np.ndarray,
    dictionary: np.ndarray,
    kernels: np.ndarray,
    *,
    shift: int,
    steps: int,
    threshold: float,
    solver: Solver = omp,
) -> dict[int, np.ndarray]:
    """Algorithm 1: compressive sparsity-aware acquisition. With the identity for `kernels` it is D-SA.

    The paper labels its steps CMS.1 to CMS.4. Those within CMS.2, OMP.1 to OMP.6, are in `pursuit.py`.

    samples      [sample]
    dictionary   [sample of the window, column]
    kernels      [sample of the window, channel]
    shift        the samples from one window to the next: the paper's N, which is not that of --compression
    steps        the most paths in a window
    threshold    on the LLR, the logarithm of the paper's eta_0
    returns      for each burst, the first sample of its window and its beta [column]. A column gives a
                 path's user, Doppler and delay, equation (52)

    >>> from testbed.algorithms import dictionary, kl_kernels
    >>> phi = dictionary("paper")
    >>> samples = 0.01 * np.random.default_rng(0).standard_normal(700).astype(complex)
    >>> samples[60:622] += phi[:, 1000]
    >>> ((start, beta),) = csa(samples, phi, kl_kernels(phi, 80), shift=20, steps=2, threshold=60).items()
    >>> user, doppler, delay = np.unravel_index(np.abs(beta).argmax(), (10, 11, 28))
    >>> int(user), int(start + delay)
    (3, 80)
    """
    kernels = whiten(kernels)
    matrix = kernels.conj().T @ dictionary  # B M, equation (34)
    betas, llrs = [], []
    for window in sliding_window_view(samples, len(dictionary))[::shift]:
        measurements = kernels.conj().T @ window  # CMS.1, equation (22)
        betas.append(solver(matrix, measurements, steps))  # CMS.2, equation (44)
        llrs.append(log_likelihood_ratio(matrix, measurements, betas[-1]))  # CMS.3, equation (49)
    kept = sequential_rule(np.array(llrs), threshold, horizon=len(dictionary) // shift)  # (50), (51)
    return {index * shift: betas[index] for index in kept}  # CMS.4


def matched_filter(samples: np.ndarray, atoms: np.ndarray, dopplers: np.ndarray) -> NDArray[np.complex128]:
    """The filter bank of Algorithm 2, equation (17). `testbed/kernels/bank.py` is its compiled twin.

    samples    [sample]
    atoms      [user, sample of a preamble]
    dopplers   [Doppler], in cycles a sample
    returns    [user, Doppler, delay]: the correlation at each delay at which a preamble fits

    >>> outputs = matched_filter(np.array([0, 1, -1, 0]), np.array([[1, -1]]), np.zeros(1))
    >>> outputs.real
    array([[[-1.,  2., -1.]]])
    """
    turns = np.exp(2j * np.pi * np.outer(dopplers, np.arange(atoms.shape[1])))
    return np.array([[np.correlate(samples, atom * turn, "valid") for turn in turns] for atom in atoms])
