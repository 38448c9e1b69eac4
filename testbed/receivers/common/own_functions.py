"""Running a sampler or a solver, built in or a researcher's own, and checking what it returns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from testbed.algorithms import lasso
from testbed.algorithms.dsp import Indices
from testbed.algorithms.pursuit import Solver
from testbed.algorithms.samplers import SAMPLERS, KernelDesign, whiten
from testbed.kernels.lasso import shrink
from testbed.own_code import name_of

# Takes the unit columns as [column, channel], one window's measurements and the steps.
Support = Callable[[Samples, Samples, int], Indices]


def whitened_kernels(sampler: str | KernelDesign, dictionary: np.ndarray, channels: int) -> np.ndarray:
    """Orthonormal kernels [sample, channel] in single precision, from a sampler or its name."""
    if isinstance(sampler, str):
        return whiten(SAMPLERS[sampler](dictionary, channels))
    wanted = (len(dictionary), channels)
    kernels = _checked("sampler", sampler, wanted, "[window, channel]", dictionary.copy(), channels)
    rank = np.linalg.matrix_rank(kernels / (np.linalg.norm(kernels, axis=0) + 1e-300), rtol=1e-10)
    if rank < channels:
        raise InputError(
            f"The sampler {name_of(sampler)} gave only {rank} independent kernels of {channels}."
        )
    return whiten(kernels).astype(np.complex64 if np.iscomplexobj(kernels) else np.float32)


def support_by(solver: str | Solver | None) -> Support | None:
    """How to find the columns that a solver chooses. None for OMP, which has a compiled twin."""
    if callable(solver):
        return partial(_own_support, solver)
    if solver == "sparsa":
        return partial(lasso.l1_support, partial(lasso.lower_by_sparsa, shrink=shrink))
    return partial(lasso.l1_support, lasso.lower_by_homotopy) if solver == "homotopy" else None


def _own_support(solver: Solver, columns: Samples, measured: Samples, steps: int) -> Indices:
    """Where beta is dense, as an iterative solver may leave it, its largest entries are its support."""
    given = (columns.T.copy(order="K"), measured.copy(), steps)
    sizes = np.abs(_checked("solver", solver, (len(columns),), "[column]", *given))
    support = np.flatnonzero(sizes)
    return support[np.argsort(-sizes[support], kind="stable")[: lasso.COLUMNS_A_PATH * steps]]


def _checked(
    role: str, function: Callable[..., np.ndarray], shape: tuple[int, ...], axes: str, *arguments: object
) -> np.ndarray:
    who = f"The {role} {name_of(function)}"
    try:
        result = np.asarray(function(*arguments))
    except Exception as error:
        raise InputError(f"{who} raised {type(error).__name__}: {error}") from error
    if result.dtype.kind not in "biufc" or result.shape != shape:
        got = f"one of shape {result.shape}" if result.dtype.kind in "biufc" else "something else"
        raise InputError(f"{who} must return an array of numbers of shape {shape}, {axes}, not {got}.")
    if not np.isfinite(result).all():
        raise InputError(f"{who} returned NaN or infinity.")
    return result.astype(complex if result.dtype.kind == "c" else float)
