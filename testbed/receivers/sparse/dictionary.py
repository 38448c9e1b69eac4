"""The dictionary Phi of `dsa` and `csa`, and the compressive sampler's kernels."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.cache import Arrays, cached
from captures.errors import InputError
from testbed.kernels.dsp import Floats, Frequencies, phasors, power
from testbed.kernels.levels import band_filter, independent_share
from testbed.receivers.space import Space
from testbed.receivers.templates import LEAST_LEVEL_CHIPS

MAX_ENTRIES = 24_000_000  # of the dense dictionary, at 8 bytes each
MAX_WINDOW = 4500  # samples; the sampler's design takes its cube in time
_MAX_GRAM_COLUMNS = 3500

# The default P keeps this much of the dictionary's energy, and of every column's.
_WHOLE_SHARE, _COLUMN_SHARE = 2 / 3, 0.4
_LEAST_CHANNELS = 64  # fewer leave too little to measure the noise with


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Columns in the order (user, Doppler, delay), as the sampler sees them.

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


def window_of(space: Space) -> int:
    return max(space.length + space.delays, math.ceil(LEAST_LEVEL_CHIPS * space.chip))


def columns_of(space: Space, dopplers: Frequencies, delays: range) -> Samples:
    """[column, sample]: each user's atom at each Doppler and delay, with zero phase at its time zero."""
    turned = space.templates.atoms[:, None] * phasors(dopplers, np.arange(space.length) - space.lead)
    columns = np.zeros((*turned.shape[:2], len(delays), window_of(space)), np.complex64)
    for index, delay in enumerate(delays):
        columns[:, :, index, delay : delay + space.length] = turned
    return columns.reshape(-1, columns.shape[-1])


def build_dictionary(space: Space, compress: bool) -> Dictionary:
    method = "csa" if compress else "dsa"
    if space.folds:
        cause = "sum --periods" if space.search.periods > 1 else "search every delay of a continuous code"
        raise InputError(f"{method} cannot {cause}. Use --method joint or --method mf.")
    window, dopplers = window_of(space), _affordable_dopplers(space, method)
    taps = band_filter(space.templates.atoms, space.chip, dopplers)
    channels = _channels(space, window) if compress else None

    def compute() -> Arrays:
        columns, arrays = columns_of(space, dopplers, range(space.delays)), {}
        if compress:
            arrays = _sampler(columns, taps, channels, str(space.search.sampler), _is_real(space))
            columns = columns @ arrays["kernels"].conj()
        kept = np.linalg.norm(columns, axis=1) + np.float32(1e-12)
        columns /= kept[:, None]
        some = columns[: len(columns) * (len(columns) <= _MAX_GRAM_COLUMNS)]
        return {**arrays, "columns": columns, "kept": kept, "gram": some @ some.conj().T}

    design = (channels, space.search.sampler) if compress else None
    stored = cached(
        compute, "dictionary 1", space.templates.atoms, dopplers, space.delays, space.lead, window, design
    )
    weights = stored.get("weights", np.full(window, 1 / window, np.float32))
    if compress:
        taps, dof = np.ones(1, np.complex64), float(1 / np.sum(weights**2))
    else:
        dof = window * independent_share(taps)
    parts = (stored["columns"], stored["kept"], stored["gram"], stored.get("kernels"))
    return Dictionary(dopplers, window, *parts, taps, weights, dof)


def _is_real(space: Space) -> bool:
    return not space.templates.atoms.imag.any()


def _affordable_dopplers(space: Space, method: str) -> Frequencies:
    """The profile's Doppler grid, thinned if that makes the dictionary fit, down to two cells a cycle."""
    dopplers, window = space.dopplers, window_of(space)
    per_doppler = len(space.users) * space.delays
    most = MAX_ENTRIES // (per_doppler * window)
    if len(dopplers) <= most and window <= MAX_WINDOW:
        return dopplers
    if window > MAX_WINDOW or most < max(2, 4 * space.max_doppler * space.duration):
        raise InputError(
            f"{method} cannot hold a dictionary of {len(dopplers) * per_doppler} columns of {window} "
            "samples. Use --method joint or mf, or narrow --users or --max-doppler."
        )
    dopplers = np.linspace(dopplers[0], dopplers[-1], most)
    step_hz = (dopplers[1] - dopplers[0]) * space.rate_hz
    logging.getLogger("testbed").warning(f"{method} uses Doppler steps of {step_hz:.0f} Hz to fit in memory.")
    return dopplers


def _channels(space: Space, window: int) -> int | None:
    """P, or None to choose it. The profile's P suits only the profile's own Doppler range."""
    search, grid = space.search, space.search.profile.search
    if search.channels is None:
        wider = (search.max_doppler_hz or 0) > grid.max_doppler_hz
        return None if wider or grid.channels is None else min(grid.channels, window)
    if not 4 <= search.channels <= window:
        raise InputError(f"--channels must be from 4 to {window}, the length of this search's window.")
    return search.channels


def _sampler(columns: Samples, taps: Samples, channels: int | None, kind: str, real: bool) -> Arrays:
    """Orthonormal kernels, turned among themselves so that the level is a weighted sum of their powers."""
    window = columns.shape[1]
    lags = np.subtract.outer(np.arange(window), np.arange(window)) + len(taps)
    in_band: np.ndarray = np.pad(np.correlate(taps, taps, "full"), 1).take(lags, mode="clip")
    in_band = in_band.real if real else in_band

    if kind == "kl" or channels is None:
        # The KL-optimal kernels are the leading eigenvectors of Phi Phi^H. The small second term puts any
        # that exceed its rank inside the signal's band, where they still measure the noise.
        covariance = columns.T @ columns.conj() / len(columns)
        covariance = (covariance.real if real else covariance) + 1e-3 / window * in_band
        kernels = np.linalg.eigh(covariance)[1][:, ::-1]
        channels = channels or _enough_channels(columns, kernels)
        kernels = kernels[:, :channels]
    if kind != "kl":
        kernels = np.linalg.qr(columns.T @ _random_rows(kind, channels, len(columns)).conj().T)[0]

    weights, turn = np.linalg.eigh(kernels.conj().T @ (in_band @ kernels))
    weights = np.maximum(weights, 0)
    return {"kernels": np.ascontiguousarray(kernels @ turn), "weights": weights / weights.sum()}


def _enough_channels(columns: Samples, kernels: np.ndarray) -> int:
    mean, least = np.zeros(kernels.shape[1]), np.ones(kernels.shape[1])
    kernels = np.ascontiguousarray(kernels.conj())
    for first in range(0, len(columns), 2048):
        kept = np.cumsum(power(columns[first : first + 2048] @ kernels), axis=1)
        mean, least = mean + kept.sum(axis=0) / len(columns), np.minimum(least, kept.min(axis=0))
    enough = int(np.argmax((mean >= _WHOLE_SHARE) & (least >= _COLUMN_SHARE))) + 1
    return min(max(enough, _LEAST_CHANNELS), len(mean))


def _random_rows(kind: str, channels: int, count: int) -> Samples:
    """The paper's B. It is the same on every run, as a sampler built in hardware would be."""
    generator = np.random.default_rng(0)
    if kind == "gaussian":
        return generator.standard_normal((channels, count)).astype(np.complex64)
    if kind == "bernoulli":
        return generator.choice([-1, 1], (channels, count)).astype(np.complex64)
    return phasors(generator.choice(count, channels, replace=channels > count) / count, np.arange(count))
