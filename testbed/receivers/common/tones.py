"""Taking DC and steady tones out of a frame: from its samples, or from its measurements alone."""

import math

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, fft, mixed, phasors, power, tone
from testbed.kernels.levels import SILENCE
from testbed.kernels.spectra import Spectra
from testbed.receivers.common.space import SearchSpace

_MAX_TONES = 8
_NEIGHBOURS = np.array([[-4], [-3], [3], [4], [-1], [1]])  # the floor on either side, then the next bins
_TONE_SHARE = 0.02  # of the power in the band; a weaker tone costs under 0.1 dB


def _memory(space: SearchSpace) -> int:
    """The samples over which a tone's amplitude is averaged: long enough to take little of a preamble."""
    return max(4096, 8 * space.length)


def _moving_sums(values: np.ndarray, half: int) -> np.ndarray:
    places, totals = (
        np.arange(len(values)),
        np.append(0, np.cumsum(values, dtype=np.result_type(values, float))),
    )
    return totals[np.minimum(places + half + 1, len(values))] - totals[np.maximum(places - half, 0)]


class ToneCanceller:
    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        # Bins wider than the lines of a preamble repeated back to back, so that those are not seen as tones.
        self._bins = max(32, 1 << int(math.log2(min(128 * space.chip, min(space.durations)))))
        self._spectra = Spectra(np.hanning(self._bins + 2)[1:-1].astype(np.float32))
        band = space.templates.band
        self._weights = np.abs(fft(band, self._bins * len(band)))[:: len(band)] ** 2 + 0.02
        self._memory = _memory(space)

    def cancel(self, signal: Samples) -> None:
        for frequency in self._tones(signal):
            self._cancel(signal, frequency)

    def _tones(self, signal: Samples) -> list[float]:
        """Rough frequencies of the narrow peaks that last throughout the frame, strongest first."""
        count = len(signal) // self._bins
        if count < 4 * max(4, self._space.length / self._bins):
            return []
        pieces = signal[: count * self._bins].reshape(count, -1)[:: max(1, count // 48)]
        spectra = np.sort(self._spectra.powers(pieces), axis=1).T
        # The quietest moments must show a tone too, or it is a line in the spectrum of some packets.
        both = spectra[[len(spectra) // 2, len(spectra) // 8]] + SILENCE
        around = both.take(np.arange(self._bins) + _NEIGHBOURS, axis=1, mode="wrap")
        prominent = 2 * both > 3 * np.maximum(around[:, 0] + around[:, 1], around[:, 2] + around[:, 3])
        spectrum = both[0]
        peaks = np.flatnonzero(prominent.all(axis=0) & (spectrum >= around[0, 4]) & (spectrum > around[0, 5]))
        if not len(peaks):
            return []
        if len(peaks) > _MAX_TONES:  # a comb is a periodic signal
            peaks = peaks[spectrum[peaks] > 10 * np.median(spectrum[peaks])]

        weighted = spectrum * self._weights
        left, tones = float(weighted.sum()), []
        for peak in peaks[np.argsort(-weighted[peaks])][:_MAX_TONES]:
            if weighted[peak] > _TONE_SHARE * left:
                left -= weighted.take(peak + np.arange(-1, 2), mode="wrap").sum()
                tones.append(float(peak / self._bins))
        return tones

    def _cancel(self, signal: Samples, rough: float) -> None:
        """Subtract the tone near `rough`, following its amplitude and phase as they wander."""
        step = self._bins // 4
        sums = self._sums(mixed(signal, rough), step)
        size = 1 << (4 * len(sums)).bit_length()
        offsets = np.fft.fftfreq(size, step)
        strength = power(fft(sums, size)) * (np.abs(offsets) <= 1 / self._bins)
        wave = tone(rough + float(offsets[strength.argmax()]), len(signal))

        sums = self._sums(signal * wave.conj(), step)
        half, sizes = self._memory // step // 2, np.minimum(step, len(signal) - step * np.arange(len(sums)))
        means = _moving_sums(sums, half) / _moving_sums(sizes, half)
        signal -= wave * np.repeat(means.astype(np.complex64), step)[: len(signal)]

    @staticmethod
    def _sums(signal: Samples, step: int) -> Samples:
        runs = excerpt(signal, 0, math.ceil(len(signal) / step) * step).reshape(-1, step)
        return runs @ np.ones(step, np.complex64)


def cancel_in_measurements(values: Samples, space: SearchSpace) -> None:
    """The same for [block, channel]. A tone gives the same measurements in every block, but for a turn.

    That turn gives its frequency up to a multiple of the block rate, and the measurements themselves settle
    which. Loud blocks count for less, so that bursts neither hide a tone nor pass for one.
    """
    (count, channels), hop, kernels = values.shape, space.sampler.hop, space.sampler.kernels
    half = _memory(space) // hop // 2
    if count < 2 * half:
        return
    blocks, passed = np.arange(count), np.ones(1 << (3 * count // 2).bit_length())
    for _ in range(_MAX_TONES):
        weights = 1 / (power(values).sum(axis=1) + np.float32(SILENCE))
        levelled = values * np.sqrt(weights)[:, None]
        some = levelled[:, :: max(1, channels // 16)]  # of the channels are enough to see that there is none
        least = (1 + 5 / math.sqrt(some.shape[1])) / count + _TONE_SHARE / 2
        spectrum = power(fft(some, len(passed), axis=0)).sum(axis=1) * passed
        whole = power(levelled.mean(axis=0)).sum() * passed[0]  # DC may lie in one channel alone
        if spectrum.max() <= least * count * power(some).sum() and whole < least:
            return
        peak = 0 if whole >= least else int(spectrum.argmax())
        turns = (peak + np.linspace(-1, 1, 17)) / len(passed)
        sums = phasors(-turns, blocks) @ levelled
        best = int(power(sums).sum(axis=1).argmax())
        aliases = (turns[best] + np.arange(hop)) / hop
        shapes = phasors(aliases, np.arange(len(kernels))) @ kernels.conj()  # [alias, channel]
        fits = power(shapes.conj() @ sums[best]) / (power(shapes).sum(axis=1) + 1e-6)
        shape, turning = shapes[fits.argmax()], phasors(turns[best], blocks)
        amplitudes = values @ shape.conj() * turning.conj() / power(shape).sum()
        means = _moving_sums(amplitudes * weights, half) / _moving_sums(weights, half)
        lasts = np.sort(power(means) * weights)[count // 8] * power(shape).sum() > _TONE_SHARE / 2
        if lasts and fits.max() > 0.3 * power(sums[best]).sum():
            values -= np.outer(means * turning, shape).astype(np.complex64)
        else:  # a periodic signal, or a line in the spectrum of some packets
            passed[np.arange(peak - 2, peak + 3) % len(passed)] = 0
