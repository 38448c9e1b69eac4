"""Samplers: the kernels psi_p of equation (22), which give the measurements c = kernels^H x of a window x.

Each is `f(dictionary, channels) -> kernels`, and so may one of your own be:

    dictionary   [sample of the window, column]
    channels     how many measurements to take, the paper's P
    kernels      [sample of the window, channel]
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError
from testbed.algorithms.dsp import phasors, power

KernelDesign = Callable[[np.ndarray, int], np.ndarray]


def kl_kernels(dictionary: np.ndarray, channels: int) -> np.ndarray:
    """The kernels that maximise the mean Kullback-Leibler distance (55) between hypotheses: Theorem 3.

    The paper mixes the columns of Phi by the leading eigenvectors of M = Phi^H Phi, equation (59). That
    gives the leading eigenvectors of the much smaller Phi Phi^H, which is how they are found here.

    >>> from testbed.algorithms import dictionary
    >>> kl_kernels(dictionary("paper"), 80).shape
    (562, 80)
    """
    _check_channels(dictionary, channels)
    return leading_eigenvectors(dictionary @ dictionary.conj().T, channels)


def leading_eigenvectors(covariance: np.ndarray, count: int) -> np.ndarray:
    """[sample, eigenvector], the largest first. They are real where they can be, which halves their cost."""
    if np.abs(covariance.imag).max() <= 1e-5 * np.abs(covariance.real).max():
        covariance = covariance.real
    return np.ascontiguousarray(np.linalg.eigh(covariance)[1][:, : -count - 1 : -1])


def gaussian_kernels(dictionary: np.ndarray, channels: int) -> np.ndarray:
    """Equation (29), Phi B^H, with a Gaussian B. Like the other random samplers, it is the same on every
    call, as one built in hardware would be.

    >>> gaussian_kernels(np.eye(8), 3).shape
    (8, 3)
    """
    _check_channels(dictionary, channels)
    mixing = np.random.default_rng(0).standard_normal((channels, dictionary.shape[1]))
    return dictionary @ mixing.T.astype(np.float32)


def bernoulli_kernels(dictionary: np.ndarray, channels: int) -> np.ndarray:
    """Equation (29) with a B of random signs.

    >>> np.unique(bernoulli_kernels(np.eye(8), 3))
    array([-1.,  1.])
    """
    _check_channels(dictionary, channels)
    mixing = np.random.default_rng(0).choice([-1, 1], (channels, dictionary.shape[1]))
    return dictionary @ mixing.T.astype(np.float32)


def dft_kernels(dictionary: np.ndarray, channels: int) -> np.ndarray:
    """Equation (29) with random rows of the DFT matrix for B.

    >>> np.allclose(np.abs(dft_kernels(np.eye(8), 3)), 1)
    True
    """
    _check_channels(dictionary, channels)
    count = dictionary.shape[1]
    rows = np.random.default_rng(0).choice(count, channels, replace=channels > count)
    return dictionary @ phasors(rows / count, np.arange(count)).conj().T


def lowpass_kernels(dictionary: np.ndarray, channels: int) -> np.ndarray:
    """The baseline, which is not the paper's: the DFT bins nearest to the middle of the signal's band.

    That is a low-pass filter followed by decimation. It keeps nearly as much energy as `kl_kernels`, but
    less bandwidth, and so measures delay less finely.

    >>> kernels = lowpass_kernels(np.ones((8, 1)), 1)  # the bin at 0 Hz
    >>> np.allclose(kernels, 1 / np.sqrt(8))
    True
    """
    _check_channels(dictionary, channels)
    window = len(dictionary)
    middle = np.angle(np.vdot(dictionary[:-1], dictionary[1:])) / (2 * np.pi)
    frequencies = middle + (np.arange(channels) - (channels - 1) / 2) / window
    return phasors(frequencies, np.arange(window)).T / np.float32(np.sqrt(window))


SAMPLERS: dict[str, KernelDesign] = {
    "kl": kl_kernels,
    "gaussian": gaussian_kernels,
    "bernoulli": bernoulli_kernels,
    "dft": dft_kernels,
    "lowpass": lowpass_kernels,
}


def whiten(kernels: np.ndarray) -> np.ndarray:
    """Orthonormal kernels that span the same space, as [sample, channel].

    White noise then gives white measurements, so the weighting by R_psipsi of equations (33) and (42) is
    the identity and drops out of everything that follows.

    >>> kernels = whiten(np.array([[1.0, 1.0], [0.0, 2.0], [0.0, 0.0]]))
    >>> np.allclose(kernels.T @ kernels, np.eye(2))
    True
    """
    return np.linalg.qr(kernels)[0]


def energy_kept(kernels: np.ndarray, dictionary: np.ndarray) -> NDArray[np.floating]:
    """[column]: the share of each column's energy that the sampler keeps, which is its loss in sensitivity.

    The sum of these is the trace in equation (55). No sampler keeps more on average than `kl_kernels`.

    >>> from testbed.algorithms import dictionary
    >>> phi = dictionary("paper")
    >>> round(float(energy_kept(kl_kernels(phi, 80), phi).mean()), 2)
    0.67
    """
    return power(whiten(kernels).conj().T @ dictionary).sum(axis=0) / power(dictionary).sum(axis=0)


def _check_channels(dictionary: np.ndarray, channels: int) -> None:
    if not 1 <= channels <= len(dictionary):
        raise InputError(
            f"channels must be from 1 to {len(dictionary)}, the dictionary's window, not {channels}."
        )
