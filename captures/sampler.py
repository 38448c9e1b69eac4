"""The sampler: the linear front end that turns a stream of samples into measurements.

It has a few kernels psi_p, one for each channel, and moves on by `hop` samples at each step. That is the
paper's equation (22), with D for the hop:

    c[k, p] = sum over n of conj(psi_p[n]) x[k hop - lead + n]

    the identity        one kernel [1], and a hop of 1     the measurements are the samples
    block kernels       P kernels as long as the hop       the stream form of csa
    a radio's filter    one long kernel, and a hop of N    lfilter(taps, 1, x)[::N]

Measurements lie along the last axis, step after step. Any axes before it, such as antennas, are kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Sampler:
    """Step k stands for the samples from k `hop` up to (k + 1) `hop`. Its kernels begin `lead` earlier."""

    kernels: NDArray[Any]  # [tap, channel]
    hop: int
    lead: int = 0

    @classmethod
    def of_blocks(cls, kernels: NDArray[Any]) -> Self:
        """From kernels [sample of a block, channel], for blocks that do not overlap."""
        return cls(kernels, len(kernels))

    @classmethod
    def of_filter(cls, taps: ArrayLike, decimation: int) -> Self:
        """The one whose measurements are `scipy.signal.lfilter(taps, 1, x)[::decimation]`."""
        kernel = np.conj(taps)[::-1, None]
        return cls(kernel.copy(), decimation, len(kernel) - 1)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Sampler)
            and (self.hop, self.lead) == (other.hop, other.lead)
            and np.array_equal(self.kernels, other.kernels)
        )

    def __hash__(self) -> int:
        return hash((self.kernels.shape, self.hop, self.lead))

    @property
    def taps(self) -> int:
        return len(self.kernels)

    @property
    def channels(self) -> int:
        return int(self.kernels.shape[1])

    @property
    def compression(self) -> float:
        """N: how many samples there are for each measurement."""
        ratio = self.hop / self.channels
        return round(ratio) if ratio == round(ratio) else ratio

    @cached_property
    def is_identity(self) -> bool:
        return self.kernels.size == self.hop == 1 and self.lead == 0 and bool(self.kernels[0, 0] == 1)

    def stacked(self, steps: int) -> "Sampler":
        """The same measurements in the same order, with that many steps taken as one."""
        kernels = np.zeros((self.taps + (steps - 1) * self.hop, steps, self.channels), self.kernels.dtype)
        for step in range(steps):
            kernels[step * self.hop :, step][: self.taps] = self.kernels
        return Sampler(kernels.reshape(len(kernels), -1), steps * self.hop, self.lead)

    @property
    def is_blocks(self) -> bool:
        """Whether it has block kernels. Any other gives one number a step, as a converter does."""
        return self.taps == self.hop > 1 and self.lead == 0

    def steps(self, start: int, stop: int) -> range:
        """Those that stand for any of the samples from `start` up to `stop`."""
        return range(start // self.hop, -(-stop // self.hop))

    def covering(self, start: int, stop: int) -> range:
        """All the samples that those steps stand for."""
        steps = self.steps(start, stop)
        return range(steps.start * self.hop, steps.stop * self.hop)

    def by_step(self, measurements: NDArray[Any]) -> NDArray[Any]:
        """The same numbers as [..., step, channel]."""
        return measurements.reshape(*measurements.shape[:-1], -1, self.channels)

    def measure(self, samples: NDArray[Any], start: int = 0) -> NDArray[Any]:
        """c = Psi^H x, for the steps of `samples`, whose first index is `start`. Zeros lie around them.

        Sums are taken in double precision, so that their order cannot change what a capture stores.
        """
        if self.is_identity:
            return samples
        *others, count = samples.shape
        if self._wide is not self:
            steps, first = (
                self.steps(start, start + count),
                self._wide.covering(start, start + 1).start // self.hop,
            )
            numbers = self._wide.measure(samples, start)
            return numbers[..., (steps.start - first) * self.channels : (steps.stop - first) * self.channels]
        steps, before = self.steps(start, start + count), start % self.hop + self.lead
        width = max((len(steps) - 1) * self.hop + self.taps, before + count, self.taps)
        parts = np.empty((2, *others, width))  # real products are four times as quick as complex ones
        parts[..., :before] = parts[..., before + count :] = 0
        parts[0, ..., before : before + count], parts[1, ..., before : before + count] = (
            samples.real,
            samples.imag,
        )
        windows = sliding_window_view(parts, self.taps, axis=-1)[..., :: self.hop, :][..., : len(steps), :]
        rows, shape = windows.reshape(-1, self.taps), (2, *others, len(steps), self.channels)
        real, imaginary = (rows @ self._in_double[0]).reshape(shape)
        if np.iscomplexobj(self.kernels):
            of_real, of_imaginary = (rows @ self._in_double[1]).reshape(shape)
            real, imaginary = real + of_imaginary, imaginary - of_real
        measurements = np.empty(real.shape, complex)
        measurements.real, measurements.imag = real, imaginary
        return measurements.reshape(*others, -1)

    def adjoint(self, measurements: NDArray[Any]) -> Samples:
        """Psi c, over the samples that the steps stand for: the back-projection.

        Correlating a waveform with it is correlating the waveform's own measurements with c. For orthonormal
        kernels it is the part of the signal that they kept.
        """
        if self.is_identity:
            return measurements
        if self._wide is not self:
            *others, count = measurements.shape
            whole = np.pad(measurements, [(0, 0)] * len(others) + [(0, -count % self._wide.channels)])
            return self._wide.adjoint(whole)[..., : count // self.channels * self.hop]
        pieces = self._combined(self.by_step(measurements).astype(np.complex64, copy=False))
        *others, count, _ = pieces.shape
        if (self.taps, self.lead) == (self.hop, 0):
            return pieces.reshape(*others, -1)
        samples = np.zeros((*others, count, self.hop), np.complex64)
        for later in self.steps(-self.lead, self.taps - self.lead):  # add the overlap with that step
            first = later * self.hop + self.lead
            low, high = max(first, 0), min(first + self.hop, self.taps)
            if (shared := count - abs(later)) > 0:
                part = pieces[..., max(-later, 0) :, low:high][..., :shared, :]
                samples[..., max(later, 0) :, low - first : high - first][..., :shared, :] += part
        return samples.reshape(*others, -1)

    def kept(self, waveform: NDArray[Any]) -> NDArray[np.float64]:
        """|Psi^H w|^2, on average over the delays of w, for w moved to each of many frequencies.

        They go once around the circle, from zero on. For a w of unit energy it is the share that is kept.
        """
        lags = np.arange(1 - self.taps, self.taps)
        own = np.fft.ifft(
            np.abs(np.fft.fft(waveform, 1 << (len(waveform) + 2 * self.taps).bit_length())) ** 2
        )
        by_lag = np.zeros(max(1024, 8 * self.hop, 1 << (2 * self.taps).bit_length()), complex)
        by_lag[lags] = self._correlation[lags] * own[lags].conj()
        return np.maximum(np.fft.fft(by_lag).real, 0)

    @cached_property
    def _wide(self) -> "Sampler":
        """A long kernel with a short hop is several times quicker to apply when steps are stacked."""
        return self if self.taps <= 8 * self.hop else self.stacked(self.taps // (2 * self.hop))

    def _combined(self, weights: Samples) -> Samples:
        """[..., tap]: the sum of the kernels, each times its weight."""
        if np.iscomplexobj(self._rows):
            return weights @ self._rows
        sums = np.empty((*weights.shape[:-1], self.taps), np.complex64)
        sums.real, sums.imag = np.stack([weights.real, weights.imag]) @ self._rows
        return sums

    @cached_property
    def _rows(self) -> NDArray[Any]:
        return np.ascontiguousarray(
            self.kernels.T, np.complex64 if np.iscomplexobj(self.kernels) else np.float32
        )

    @cached_property
    def _in_double(self) -> NDArray[np.float64]:
        return np.array([self.kernels.real, self.kernels.imag], float)

    @cached_property
    def _correlation(self) -> NDArray[np.complex128]:
        """[lag]: the kernels' summed autocorrelation, for each sample of the stream."""
        spectra = np.fft.fft(self.kernels, 2 * self.taps, axis=0)
        return np.fft.ifft((np.abs(spectra) ** 2).sum(axis=1)) / self.hop

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent the fields, and not what has been computed from them."""
        return {"kernels": self.kernels, "hop": self.hop, "lead": self.lead}


IDENTITY = Sampler(np.ones((1, 1), np.float32), 1)
