"""The dictionary of `dsa`, and of the paper's form of `csa` as its sampler sees it."""

from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.support.cache import Arrays, cached
from testbed.algorithms.dsp import Floats, Frequencies, power
from testbed.algorithms.samplers import kl_kernels
from testbed.kernels.levels import band_filter, independent_share
from testbed.receivers.common.own_functions import whitened_kernels
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.grid.window_bank import WindowBank
from testbed.search import Search

MAX_ENTRIES = 24_000_000  # of the dense dictionary, at 8 bytes each
RESIDUE = 10 ** (-22 / 20)  # what the grid cannot fit of a strong path is no user, up to this amplitude
MAX_WINDOW = 4500  # samples; the sampler's design takes its cube in time
_MAX_GRAM_COLUMNS = 3500

# The default P keeps this much of the dictionary's energy, and of every column's.
_WHOLE_SHARE, _COLUMN_SHARE = 2 / 3, 0.4
_LEAST_CHANNELS = 64  # fewer leave too little to measure the noise with


@dataclass(frozen=True, eq=False)
class Dictionary:
    """The paper's B M, with its columns in the order (user, Doppler, delay).

    The level of a vector r of measurements is the sum of `weights` times |r filtered by `taps`|^2.
    """

    dopplers: Frequencies
    window: int  # the paper's W
    columns: Samples  # [column, measurement], each of unit energy
    kept: Floats  # the amplitude that the sampler leaves of each column
    gram: Samples  # gram[j, k] = columns[k]^H columns[j]; empty where it would be too large
    kernels: np.ndarray | None  # [sample, channel], orthonormal; None for direct sampling
    taps: Samples
    weights: Floats
    dof: float
    bank: WindowBank | None  # gives the correlations with all columns, for direct sampling


def affordable_dopplers(space: SearchSpace) -> Frequencies | None:
    """The search's Doppler grid, thinned if that makes the dictionary fit, down to two cells a cycle.

    None if the paper's form cannot do this search.
    """
    most = MAX_ENTRIES // (len(space.users) * space.delays * space.window)
    if space.folds or space.window > MAX_WINDOW:
        return None
    if len(space.dopplers) <= most:
        return space.dopplers
    if most < max(2, 4 * space.max_doppler * space.duration):
        return None
    return np.linspace(space.dopplers[0], space.dopplers[-1], most)


def build_dictionary(
    space: SearchSpace, dopplers: Frequencies, compress: bool = False, channels: int | None = None
) -> Dictionary:
    """As the search's sampler sees it, or else direct. Without `channels`, P is chosen to keep enough."""
    sampler = space.search.sampler if compress else None
    taps = band_filter(space.atoms, space.chip, dopplers)

    def compute() -> Arrays:
        columns, arrays = space.columns(dopplers, range(space.delays)), {}
        if sampler is not None:
            arrays = _design(columns.T, taps, space.search, channels)
            columns = columns @ arrays["kernels"].conj()
        kept = np.linalg.norm(columns, axis=1) + np.float32(1e-12)
        columns /= kept[:, None]
        some = columns[: len(columns) * (len(columns) <= _MAX_GRAM_COLUMNS)]
        return {**arrays, "columns": columns, "kept": kept, "gram": some @ some.conj().T}

    # What a researcher's own function returns may depend on anything, so it is never kept.
    inputs = (space.atoms, dopplers, space.delays, space.lead, space.window, space.chip, sampler, channels)
    stored = compute() if callable(sampler) else cached(compute, *inputs)
    if sampler is None:
        weights, dof = (
            np.full(space.window, 1 / space.window, np.float32),
            space.window * independent_share(taps),
        )
    else:
        weights, dof, taps = (
            stored["weights"],
            float(1 / np.sum(stored["weights"] ** 2)),
            np.ones(1, np.complex64),
        )
    parts = (stored["columns"], stored["kept"], stored["gram"], stored.get("kernels"))
    return Dictionary(
        dopplers, space.window, *parts, taps, weights, dof, None if sampler else WindowBank(space, dopplers)
    )


def _design(phi: Samples, taps: Samples, search: Search, channels: int | None) -> Arrays:
    """Orthonormal kernels, turned among themselves so that the level is a weighted sum of their powers."""
    window, count = phi.shape
    lags = np.subtract.outer(np.arange(window), np.arange(1 - len(taps), window)) + 1
    noise: np.ndarray = np.pad(taps, 1).take(lags, mode="clip")  # the band filter at each delay
    # Faint columns of in-band noise put kernels beyond the rank of Phi where they still measure the level.
    filled = np.hstack([phi, noise * np.float32(np.sqrt(1e-3 * count / window))])
    channels = channels or _enough_channels(phi, kl_kernels(filled, window))
    kernels = whitened_kernels(search, filled if search.sampler == "kl" else phi, channels)

    responses = kernels.conj().T @ noise
    in_band = responses @ responses.conj().T
    weights, turn = np.linalg.eigh(in_band if np.iscomplexobj(kernels) else in_band.real)
    weights = np.maximum(weights, 0)
    return {"kernels": np.ascontiguousarray(kernels @ turn), "weights": weights / weights.sum()}


def _enough_channels(phi: Samples, kernels: np.ndarray) -> int:
    mean, least = np.zeros(kernels.shape[1]), np.ones(kernels.shape[1])
    for first in range(0, phi.shape[1], 2048):
        kept = np.cumsum(power(phi[:, first : first + 2048].T @ kernels.conj()), axis=1)
        mean, least = mean + kept.sum(axis=0) / phi.shape[1], np.minimum(least, kept.min(axis=0))
    enough = int(np.argmax((mean >= _WHOLE_SHARE) & (least >= _COLUMN_SHARE))) + 1
    return min(max(enough, _LEAST_CHANNELS), len(mean))


def most_paths(space: SearchSpace, measurements: int, columns: int) -> int:
    """A solver's `steps`, the paper's |I| R."""
    grid = space.search.profile.search
    users = space.search.active_count or min(grid.max_active, len(space.users))
    return max(1, min(users * grid.paths_per_user, measurements // 3, columns))
