"""Running a sampler or a solver, built in or a researcher's own, and checking what it returns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from captures.block import Samples
from captures.support.cache import cache_key
from captures.support.errors import InputError
from testbed.algorithms import lasso
from testbed.algorithms.dsp import Indices
from testbed.algorithms.pursuit import Solver, largest, omp
from testbed.algorithms.samplers import SAMPLERS, KernelDesign, whiten
from testbed.kernels.lasso import shrink
from testbed.own_code import name_of, running
from testbed.search import Search

# Takes the unit columns as [column, channel], the measurements and the steps.
Support = Callable[[Samples, Samples, int], Indices]
_SOLVERS: dict[str, Solver] = {
    "omp": omp,
    "sparsa": partial(lasso.solved, partial(lasso.lower_by_sparsa, shrink=shrink)),
    "homotopy": lasso.homotopy,
}


def whitened_kernels(search: Search, dictionary: np.ndarray, channels: int) -> np.ndarray:
    """Orthonormal kernels [sample, channel] in single precision, from the search's sampler.

    A user's own is asked only once for each dictionary, since it may draw at random.
    """
    if isinstance(search.sampler, str):
        return whiten(SAMPLERS[search.sampler](dictionary, channels))
    question = search.sampler, cache_key([dictionary, channels])
    for asked, kernels in search.drawn:
        if asked == question:
            return kernels
    search.drawn.append((question, kernels := _own_kernels(search.sampler, dictionary, channels)))
    return kernels


def _own_kernels(sampler: KernelDesign, dictionary: np.ndarray, channels: int) -> np.ndarray:
    wanted = (len(dictionary), channels)
    kernels = _checked("sampler", sampler, wanted, "[window, channel]", dictionary.copy(), channels)
    rank = np.linalg.matrix_rank(kernels / (np.linalg.norm(kernels, axis=0) + 1e-300), rtol=1e-10)
    if rank < channels:
        raise InputError(
            f"The sampler {name_of(sampler)} gave only {rank} independent kernels of {channels}."
        )
    return whiten(kernels).astype(np.complex64 if np.iscomplexobj(kernels) else np.float32)


def support_by(solver: str | Solver) -> Support:
    """How to find a solver's paths: the `steps` largest entries of its beta, the largest first."""

    def support(columns: Samples, measured: Samples, steps: int) -> Indices:
        if callable(solver):
            given = (columns.T.copy(order="K"), measured.copy(), steps)
            beta = _checked("solver", solver, (len(columns),), "[column]", *given)
        else:
            beta = _SOLVERS[solver](columns.T, measured, steps)
        return largest(beta, steps)

    return support


def _checked(
    role: str, function: Callable[..., np.ndarray], shape: tuple[int, ...], axes: str, *arguments: object
) -> np.ndarray:
    who = f"The {role} {name_of(function)}"
    with running(role, function):
        result = np.asarray(function(*arguments))
    if result.dtype.kind not in "biufc" or result.shape != shape:
        got = f"one of shape {result.shape}" if result.dtype.kind in "biufc" else "something else"
        raise InputError(f"{who} must return an array of numbers of shape {shape}, {axes}, not {got}.")
    if not np.isfinite(result).all():
        raise InputError(f"{who} returned NaN or infinity.")
    return result.astype(complex if result.dtype.kind == "c" else float)
