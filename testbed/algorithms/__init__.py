"""The mathematics of compressive link acquisition in plain NumPy, one idea a file.

Equation numbers are those of X. Li, A. Rueetschi, A. Scaglione and Y. C. Eldar, "Compressive Link Acquisition
in Multiuser Communications", IEEE Transactions on Signal Processing 61(12), 2013 (arXiv 1209.3804).

    dictionaries.py   the dictionary Phi of all users, Dopplers and delays       (24), (26)
    samplers.py       the KL-optimal kernels, the random ones and a low-pass     (29), Theorem 3
    pursuit.py        orthogonal matching pursuit                                Algorithm 1, OMP.1 to OMP.6
    lasso.py          the l1 solvers                                             (44)
    likelihood.py     the likelihood ratio                                       (48), (49)
    thresholds.py     from a false-alarm rate to a threshold on that ratio
    sequential.py     the sequential rule                                        (50), (51)
    acquisition.py    the whole of C-SA, and the matched filter                  Algorithms 1 and 2
    refinement.py     delays and Dopplers off the grid, and their Cramér-Rao bound
    deciding.py       the level of the noise, and which paths are significant
    stream.py         the whole of C-SA in its stream form

The names in `__all__` are public. These functions are the definition: the receivers run compiled twins of
the slow ones, from `testbed.kernels`, which are tested against them.
"""

from testbed.algorithms.acquisition import csa, matched_filter
from testbed.algorithms.deciding import level, significant_paths
from testbed.algorithms.dictionaries import dictionary
from testbed.algorithms.lasso import homotopy, sparsa
from testbed.algorithms.likelihood import log_likelihood_ratio
from testbed.algorithms.pursuit import omp
from testbed.algorithms.refinement import cramer_rao_bound, refine
from testbed.algorithms.samplers import (
    bernoulli_kernels,
    dft_kernels,
    energy_kept,
    gaussian_kernels,
    kl_kernels,
    lowpass_kernels,
    whiten,
)
from testbed.algorithms.sequential import sequential_rule
from testbed.algorithms.stream import stream_csa
from testbed.algorithms.thresholds import threshold

__all__ = [
    "bernoulli_kernels",
    "cramer_rao_bound",
    "csa",
    "dft_kernels",
    "dictionary",
    "energy_kept",
    "gaussian_kernels",
    "homotopy",
    "kl_kernels",
    "level",
    "log_likelihood_ratio",
    "lowpass_kernels",
    "matched_filter",
    "omp",
    "refine",
    "sequential_rule",
    "significant_paths",
    "sparsa",
    "stream_csa",
    "threshold",
    "whiten",
]
