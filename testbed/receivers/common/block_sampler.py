"""The stream form's sampler as a receiver sees it: at baseband, and at the receiver's own sample rate."""

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.sampler import Measurements
from testbed.algorithms.dsp import mixed, phasors, power
from testbed.kernels import projection
from testbed.kernels.filters import DECIMATION_REACH, decimated


class BlockSampler:
    """`kernels` [sample, channel] are those that the source's own samples were measured with.

    A receiver works on the signal mixed down by `offset` cycles a sample and decimated. Doing the same to
    the kernels gives those that would have taken the same measurements from that signal. The decimating
    filter makes them a little longer than a block, so they overlap.
    """

    def __init__(self, kernels: np.ndarray, offset: float, decimation: int) -> None:
        self._block_cycles, self._gain = offset * len(kernels), np.float32(decimation**-0.5)
        self.hop, self.channels = len(kernels) // decimation, kernels.shape[1]
        self.skirt = DECIMATION_REACH if decimation > 1 else 0
        rows = mixed(kernels.T, offset)
        if decimation > 1:
            padded = np.pad(rows, ((0, 0), (self.skirt * decimation,) * 2)).astype(np.complex64)
            rows = np.array([decimated(row, decimation) for row in padded]) / self._gain
        self.kernels = rows.T if np.iscomplexobj(rows) and rows.imag.any() else rows.real.T
        self._rows = np.ascontiguousarray(self.kernels.T, np.complex64)
        self.packed = projection.packed(self.kernels, self.hop)
        self._correlation = np.fft.ifft(power(np.fft.fft(rows, 2 * rows.shape[1])).sum(axis=0)) / self.hop

    def at_baseband(self, measurements: Measurements) -> Samples:
        """[block, channel]: what these kernels would have measured."""
        turns = phasors(-self._block_cycles % 1, measurements.first + np.arange(len(measurements)))
        return measurements.values * (self._gain * turns[:, None])

    def back_project(self, values: Samples) -> Samples:
        """Psi c for consecutive blocks. Correlating with it is correlating with the measurements."""
        pieces, hop, skirt = values @ self._rows, self.hop, self.skirt
        blocks = pieces[:, skirt : skirt + hop]
        if skirt:
            blocks[1:, :skirt] += pieces[:-1, skirt + hop :]
            blocks[:-1, -skirt:] += pieces[1:, :skirt]
        return blocks.ravel()

    def kept(self, waveform: np.ndarray) -> NDArray[np.float64]:
        """The share of a unit-energy waveform that is kept, on average over its delays, when it is moved to
        each of many frequencies around the circle, from zero on."""
        size = max(1024, 8 * self.hop)
        return np.maximum(np.fft.fft(self._by_lag(waveform, size)).real, 1e-3)

    def kept_within(self, atoms: np.ndarray, reach: float) -> NDArray[np.float64]:
        """[user, frequency]: the same for each atom, at nine frequencies within +-`reach`."""
        kept = np.array([self.kept(atom) for atom in atoms])
        return kept[:, np.rint(np.linspace(-reach, reach, 9) * kept.shape[1]).astype(int)]

    def shaped(self, atoms: Samples) -> Samples:
        """Unit-energy waveforms with the spectra that are kept of `atoms`, on average over their delays."""
        size = 1 << (atoms.shape[1] + 2 * len(self.kernels)).bit_length()
        spectra = np.fft.fft(atoms, size) * np.sqrt(power(np.fft.fft(self._rows, size)).sum(axis=0))
        waveforms = np.roll(np.fft.ifft(spectra), len(self.kernels), axis=1)
        return (waveforms / np.linalg.norm(waveforms, axis=1, keepdims=True)).astype(np.complex64)

    def _by_lag(self, waveform: np.ndarray, size: int) -> NDArray[np.complex128]:
        """The kernels' summed autocorrelation times the conjugate of the waveform's."""
        lags = np.arange(1 - len(self.kernels), len(self.kernels))
        own = np.fft.ifft(
            power(np.fft.fft(waveform, 1 << (len(waveform) + 2 * len(self.kernels)).bit_length()))
        )
        product = np.zeros(size, complex)
        product[lags] = self._correlation[lags] * own[lags].conj()
        return product

    def _responses(self, taps: Samples) -> np.ndarray:
        size = len(self.kernels) + len(taps) - 1
        return np.fft.ifft(np.fft.fft(self._rows, size) * np.fft.fft(taps, size))

    def envelope(self, taps: Samples) -> NDArray[np.float64]:
        """[sample of a block]: the power of back-projected noise after the filter `taps`, over its mean."""
        powers = power(self._responses(taps)).sum(axis=0)
        places = (np.arange(len(powers)) - (len(powers) - self.hop) // 2) % self.hop
        return np.bincount(places, powers) * self.hop / powers.sum()

    def dof(self, taps: Samples, width: int) -> float:
        """The degrees of freedom in `width` samples of back-projected noise, after the filter `taps`.

        They are (tr Q)^2 / tr(Q^2), where Q is the Gram matrix of the kernels cut to those samples. That
        depends on where they begin within a block, and the harmonic mean suits a threshold.
        """
        seen, responses = min(width, 4 * self.hop), self._responses(taps)
        inverses = []
        for start in np.arange(4) * self.hop // 4 + (responses.shape[1] - self.hop) // 2:
            parts = (responses[:, max(0, at) : at + seen] for at in range(start, -seen, -self.hop))
            grams = [part @ part.conj().T for part in parts]
            inverses.append(
                sum(power(gram).sum() for gram in grams) / sum(np.trace(g).real for g in grams) ** 2
            )
        return max(3.0, float(width / seen / np.mean(inverses)))
