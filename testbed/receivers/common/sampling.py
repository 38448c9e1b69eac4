"""A sampler as a receiver sees it: at baseband and at its own rate, and what it does to signals and noise."""

import numpy as np
from numpy.typing import NDArray

from captures.block import Block, Samples
from captures.sampler import Sampler
from testbed.algorithms.dsp import mixed, phasors, power
from testbed.kernels.filters import DECIMATION_REACH, decimated

# Shares of energy are taken to be at least this, so that they can be divided by. It has to be below any true
# share, or the level would read too low where the sampler is blind, and noise would be reported there.
LEAST_KEPT = 1e-12


def at_baseband(sampler: Sampler, offset: float, decimation: int) -> Sampler:
    """A receiver works on the signal mixed down by `offset` cycles a sample, and decimated.

    Doing the same to the kernels gives those that would have taken the same measurements from that signal.
    The decimating filter makes them a little longer, so they overlap.
    """
    rows, skirt = mixed(sampler.kernels.T, offset, -sampler.lead), 0
    if decimation > 1:
        skirt = DECIMATION_REACH * decimation
        padded = np.pad(rows, ((0, 0), (skirt, skirt))).astype(np.complex64)
        rows = decimated(padded, decimation) * np.float32(decimation**0.5)
    kernels = rows.T if np.iscomplexobj(rows) and rows.imag.any() else rows.real.T
    return Sampler(kernels, sampler.hop // decimation, (sampler.lead + skirt) // decimation)


def measured_at_baseband(block: Block, offset: float, decimation: int) -> Samples:
    """[antenna, step, channel]: what `at_baseband` of its sampler would have measured."""
    turns = phasors(-offset * block.sampler.hop % 1, np.array(block.steps)) * np.float32(decimation**-0.5)
    return block.sampler.by_step(block.measurements) * turns[:, None]


def kept_within(sampler: Sampler, atoms: np.ndarray, reach: float) -> NDArray[np.float64]:
    """[user, frequency]: the share that is kept of each atom, at nine frequencies within +-`reach`."""
    kept = np.maximum([sampler.kept(atom) for atom in atoms], LEAST_KEPT)
    return kept[:, np.rint(np.linspace(-reach, reach, 9) * kept.shape[1]).astype(int)]


def shaped(sampler: Sampler, atoms: Samples) -> Samples:
    """Unit-energy waveforms with the spectra that are kept of `atoms`, on average over their delays."""
    size = 1 << (atoms.shape[1] + 2 * sampler.taps).bit_length()
    spectra = np.fft.fft(atoms, size) * np.sqrt(power(np.fft.fft(sampler.kernels.T, size)).sum(axis=0))
    waveforms = np.roll(np.fft.ifft(spectra), sampler.taps, axis=1)
    return (waveforms / np.linalg.norm(waveforms, axis=1, keepdims=True)).astype(np.complex64)


def noise_envelope(sampler: Sampler, taps: Samples) -> NDArray[np.float64]:
    """[sample of a step]: the power of back-projected noise after the filter `taps`, over its mean."""
    powers = power(_responses(sampler, taps)).sum(axis=0)
    places = (np.arange(len(powers)) - sampler.lead - len(taps) // 2) % sampler.hop
    return np.bincount(places, powers, sampler.hop) * sampler.hop / powers.sum()


def noise_dof(sampler: Sampler, taps: Samples, width: int) -> float:
    """The degrees of freedom in `width` samples of back-projected noise, after the filter `taps`.

    They are (tr Q)^2 / tr(Q^2), where Q is the Gram matrix of the kernels cut to those samples. That
    depends on where they begin within a step, and the harmonic mean suits a threshold.
    """
    hop, responses = sampler.hop, _responses(sampler, taps)
    if sampler.channels == 1 or sampler.taps > 2 * hop:  # a filter: Q is alike everywhere, and banded
        size = responses.shape[1]
        grams = [responses[:, lag:] @ responses[:, : size - lag].conj().T for lag in range(0, size, hop)]
        squares = 2 * sum(power(gram).sum() for gram in grams) - power(grams[0]).sum()
        return float(width / hop * np.trace(grams[0]).real ** 2 / squares)
    seen, inverses = min(width, 4 * hop), []
    for start in np.arange(4) * hop // 4 + sampler.lead + len(taps) // 2:
        parts = (responses[:, max(0, at) : at + seen] for at in range(start, -seen, -hop))
        grams = [part @ part.conj().T for part in parts]
        inverses.append(sum(power(gram).sum() for gram in grams) / sum(np.trace(g).real for g in grams) ** 2)
    return max(3.0, float(width / seen / np.mean(inverses)))


def _responses(sampler: Sampler, taps: Samples) -> np.ndarray:
    """[channel, sample]: each kernel after the filter `taps`."""
    size = sampler.taps + len(taps) - 1
    return np.fft.ifft(np.fft.fft(sampler.kernels.T, size) * np.fft.fft(taps, size))
