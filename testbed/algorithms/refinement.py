"""Delays and Dopplers off the grid, and the bound on how well they can be known.

The paper stops at its grid, equation (52). This is the step that `joint` and the stream form of `csa` add,
from Newtonized OMP (Mamandipoor, Ramasamy and Madhow, arXiv 1509.01942). `testbed/kernels/refinement.py` is
its compiled twin.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Waveform = Callable[[np.ndarray], np.ndarray]  # a preamble's value at times given in samples


def refine(
    measurements: np.ndarray,
    waveforms: Sequence[Waveform],
    delays: ArrayLike,
    dopplers: ArrayLike,
    kernels: np.ndarray | None = None,
    rounds: int = 8,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.complex128]]:
    """The least-squares fit of the paths of equation (2), by Gauss-Newton from a guess within half a chip.

    measurements       [channel], or the samples themselves if there are no `kernels`
    waveforms          the preamble of each path
    delays, dopplers   [path]: the guess, in samples and in cycles a sample
    kernels            [sample, channel], orthonormal
    returns            the delays, the Dopplers and the gains, each [path]

    >>> pulse = lambda times: np.exp(-((times / 4) ** 2))
    >>> delays, dopplers, gains = refine(2 * pulse(np.arange(40) - 20.3), [pulse], [20], [0])
    >>> delays.round(3), gains.real.round(3)
    (array([20.3]), array([2.]))
    """
    delays, dopplers = np.array(delays, float), np.array(dopplers, float)
    count = len(measurements if kernels is None else kernels)
    for round_ in range(rounds + 1):
        paths = [_path(*path, count) for path in zip(waveforms, delays, dopplers, strict=True)]
        columns = np.stack(paths, axis=2)  # [atom or derivative, sample, path]
        atoms, by_delay, by_doppler = columns if kernels is None else kernels.conj().T @ columns
        gains = np.linalg.lstsq(atoms, measurements)[0]
        if round_ < rounds:
            # The gains follow any move, so only the part of a derivative outside the atoms' span counts.
            slopes = np.hstack([by_delay * gains, by_doppler * gains])
            slopes -= atoms @ np.linalg.lstsq(atoms, slopes)[0]
            left = measurements - atoms @ gains
            step = np.linalg.lstsq(np.vstack([slopes.real, slopes.imag]), np.append(left.real, left.imag))[0]
            delays, dopplers = delays + step[: len(gains)], dopplers + step[len(gains) :]
    return delays, dopplers, gains


def path_columns(
    waveforms: Sequence[Waveform], delays: np.ndarray, dopplers: np.ndarray, count: int
) -> np.ndarray:
    """[sample, path]: each path of equation (2) with a gain of 1, over `count` samples."""
    return np.column_stack([_path(*path, count)[0] for path in zip(waveforms, delays, dopplers, strict=True)])


def cramer_rao_bound(
    waveform: Waveform, delay: float, count: int, snr_db: float, kernels: np.ndarray | None = None
) -> tuple[float, float]:
    """The least RMS errors of a lone path's delay and Doppler, in samples and cycles a sample.

    The path lies at `delay` within `count` samples, and `snr_db` is its whole energy over N0 before the
    `kernels` [sample, channel]. The bound is the inverse of the Fisher information 2 Re(J^H J) / N0, where J
    holds the derivatives of the measurements by the delay, the Doppler and the two parts of the gain.

    >>> pulse = lambda times: np.exp(-((times / 4) ** 2))
    >>> round(cramer_rao_bound(pulse, 20, 40, snr_db=20)[0], 3)
    0.283
    """
    atom, by_delay, by_doppler = _path(waveform, delay, 0.0, count)
    slopes = np.column_stack([by_delay, by_doppler, atom, 1j * atom]) / np.linalg.norm(atom)
    slopes = slopes if kernels is None else kernels.conj().T @ slopes
    information = 2 * 10 ** (snr_db / 10) * (slopes.conj().T @ slopes).real
    variances = np.diag(np.linalg.inv(information))
    return float(np.sqrt(variances[0])), float(np.sqrt(variances[1]))


def _path(waveform: Waveform, delay: float, doppler: float, count: int) -> NDArray[np.complex128]:
    """[3, sample]: phi(t - delay) exp(j 2 pi doppler (t - delay)), and its derivatives by the two."""

    def at(times: np.ndarray) -> np.ndarray:
        return waveform(times) * np.exp(2j * np.pi * doppler * times)

    times, nudge = np.arange(count) - delay, 0.05
    by_delay = (at(times - nudge) - at(times + nudge)) / (2 * nudge)
    return np.array([at(times), by_delay, 2j * np.pi * times * at(times)])
