"""Conditioning a frame: scale it, mix it to baseband, decimate it, and take out DC and tones."""

import math

import numpy as np

from captures.block import Samples
from captures.errors import InputError
from testbed.algorithms.dsp import excerpt, fft, mixed, power, tone
from testbed.kernels.filters import decimated
from testbed.kernels.levels import SILENCE
from testbed.receivers.arrivals import Baseband
from testbed.receivers.space import Space
from testbed.stream.frames import Frame

_MAX_TONES = 8
_NEIGHBOURS = np.array([[-4], [-3], [3], [4], [-1], [1]])  # the floor on either side, then the next bins
_TONE_SHARE = 0.02  # of the power in the band; a weaker tone costs under 0.1 dB


class FrontEnd:
    def __init__(self, space: Space) -> None:
        self._space = space
        # Bins wider than the lines of a preamble repeated back to back, so that those are not seen as tones.
        self._bins = max(32, 1 << int(math.log2(min(128 * space.chip, min(space.durations)))))
        self._window = np.hanning(self._bins + 2)[1:-1].astype(np.float32)
        band = space.templates.band
        self._weights = np.abs(fft(band, self._bins * len(band)))[:: len(band)] ** 2 + 0.02
        self._memory = max(4096, 8 * space.length)

    def condition(self, frame: Frame) -> tuple[Baseband, float]:
        """The frame at baseband, and the factor that takes its amplitudes back to full scale."""
        space, parts = self._space, frame.samples.view(np.float32)
        peak = float(max(parts.max(), -parts.min()))
        if not math.isfinite(peak):
            first = frame.span.start + int(np.flatnonzero(~np.isfinite(frame.samples))[0])
            raise InputError(f"Sample {first} is NaN or infinite. Check the format, or repair the samples.")
        scale = 2.0 ** min(max(math.frexp(peak)[1], -120), 120)
        samples = frame.samples * np.float32(1 / scale)
        samples = mixed(samples, space.offset_hz / space.sample_rate_hz, frame.span.start)
        valid, core = (
            range(
                (span.start - frame.span.start) // space.decimation,
                math.ceil((span.stop - frame.span.start) / space.decimation),
            )
            for span in (frame.valid, frame.core)
        )
        if space.decimation > 1:
            samples = decimated(samples, space.decimation)
            samples[: valid.start] = samples[valid.stop :] = 0
        signal = samples[valid.start : valid.stop]
        for frequency in self._tones(signal):
            self._cancel(signal, frequency)
        return Baseband(samples, valid, core), scale

    def _tones(self, signal: Samples) -> list[float]:
        """Rough frequencies of the narrow peaks that last throughout the frame, strongest first."""
        count = len(signal) // self._bins
        if count < 4 * max(4, self._space.length / self._bins):
            return []
        pieces = signal[: count * self._bins].reshape(count, -1)[:: max(1, count // 48)]
        spectra = np.sort(power(fft(pieces * self._window)), axis=0)
        # The quietest moments must show a tone too, or it is a line in the spectrum of some packets.
        both = spectra[[len(spectra) // 2, len(spectra) // 8]] + SILENCE
        around = both.take(np.arange(self._bins) + _NEIGHBOURS, axis=1, mode="wrap")
        prominent = 2 * both > 3 * np.maximum(around[:, 0] + around[:, 1], around[:, 2] + around[:, 3])
        spectrum = both[0]
        peaks = np.flatnonzero(prominent.all(axis=0) & (spectrum >= around[0, 4]) & (spectrum > around[0, 5]))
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
        half, runs = self._memory // step // 2, np.arange(len(sums))
        low, high = np.maximum(runs - half, 0), np.minimum(runs + half + 1, len(sums))
        totals = np.append(0, np.cumsum(sums, dtype=complex))
        means = (totals[high] - totals[low]) / (np.minimum(high * step, len(signal)) - low * step)
        signal -= wave * np.repeat(means.astype(np.complex64), step)[: len(signal)]

    @staticmethod
    def _sums(signal: Samples, step: int) -> Samples:
        runs = excerpt(signal, 0, math.ceil(len(signal) / step) * step).reshape(-1, step)
        return runs @ np.ones(step, np.complex64)
