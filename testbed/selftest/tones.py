"""Measuring a folding receiver's complex response with a comb of tones.

The tones span the signal's band, and no two fold onto each other, so each can be read at the output. The two
radios share neither a carrier, a clock nor a start. So the carrier offset is found from the comb's uneven
pattern, and a response is known only up to a delay and a complex gain, which every comparison fits anew.

Frequencies are in cycles for each sample of the signal's own rate.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures import Sampler, Samples
from devices.impulse import impulse_response

_TONES, _EDGE = 60, 0.42  # beyond that frequency a transmitter's own filters fall away
_OUTPUT_BINS = 256  # the comb repeats after this many outputs
_PIECE = 8 * _OUTPUT_BINS  # short enough that the clocks' drift within it does not matter
_MOST_PIECES = 64
_HEARD_RATIO, _LEAST_HEARD = 3.0, 6  # so many tones must stand so far above the noise's power
_FINE = 16  # the delay is sought in this fraction of a sample, and then interpolated
# The correction to the model is a filter of this many taps to each side: enough for droop and a short cable.
_CORRECTION_REACH, _CORRECTION_RIDGE = 4, 1e-4
_POINTS = 1024

Values = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Response:
    """What came out for each tone, divided by what was sent."""

    comb: "Comb"
    values: Values
    offset: float  # of the carrier
    noise_share: float  # of the power in `values`

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """As they arrived."""
        return self.comb.frequencies + self.offset

    def fitted(self, model: Values) -> Values:
        """`values`, with the delay and the gain that bring them nearest to the model's at the same tones."""
        values = self.comb.aligned(self.values, model)
        return values * np.vdot(model, model).real / np.vdot(model, values).real

    def misfit(self, model: Values) -> float:
        """The share of the measured power that the model does not explain."""
        values = self.fitted(model)
        return float(1 - abs(np.vdot(model, values)) ** 2 / (_power(model) * _power(values)))

    def corrected(self, modelled: NDArray[Any]) -> Values:
        """That impulse response, times the smooth correction that fits the tones best."""
        model = at_frequencies(modelled, self.frequencies)
        delays = np.arange(-_CORRECTION_REACH, _CORRECTION_REACH + 1)
        columns = model[:, None] * np.exp(-2j * np.pi * np.outer(self.frequencies, delays))
        ridge = (
            _CORRECTION_RIDGE * _power(model) * np.eye(len(delays))
        )  # keeps the model where no tone passed
        change = np.linalg.solve(
            columns.conj().T @ columns + ridge, columns.conj().T @ (self.fitted(model) - model)
        )
        return impulse_response(np.fft.fft(np.convolve(modelled, change + (delays == 0)), _POINTS))


class Comb:
    def __init__(self, compression: int) -> None:
        rng, self._compression = np.random.default_rng(0), compression
        self._period = _OUTPUT_BINS * compression
        bins: list[int] = []
        places = np.linspace(-_EDGE, _EDGE, _TONES + 1) * self._period
        for low, high in zip(places.astype(int), places[1:].astype(int), strict=False):
            taken = {0, *(each % _OUTPUT_BINS for each in bins)}  # the first holds the transmitter's leakage
            bins.append(int(rng.choice([k for k in range(low, high) if k % _OUTPUT_BINS not in taken])))
        self._bins, self._phases = np.array(bins), np.exp(2j * np.pi * rng.random(_TONES))
        self.frequencies = self._bins / self._period

    def cycle(self) -> Samples:
        """Several periods, so that any transmitter takes it."""
        spectrum = np.zeros(self._period, complex)
        spectrum[self._bins] = self._phases
        return np.tile(np.fft.ifft(spectrum), 16).astype(np.complex64)

    def measure(self, output: Samples) -> Response | None:
        """From the receiver's numbers, without a gap. None if the comb is not in them."""
        count = min(len(output) // _PIECE, _MOST_PIECES)
        if count < 2:
            return None
        output = output[: count * _PIECE]
        pieces = (output - output.mean()).reshape(count, _PIECE) * np.hanning(_PIECE)
        if (offset := self._carrier_offset(pieces)) is None:
            return None
        turns = np.outer(np.arange(_PIECE), (self.frequencies + offset) * self._compression)
        amplitudes = pieces @ np.exp(-2j * np.pi * turns) / self._phases  # [piece, tone]
        # From piece to piece the carrier turns and the clocks slip: a phase and a delay.
        amplitudes = np.array([self.aligned(piece, amplitudes[0]) for piece in amplitudes])
        values = amplitudes.mean(axis=0)
        noise = amplitudes.var(axis=0, ddof=1).sum() / count
        return Response(self, values, offset, float(noise / _power(values)))

    def aligned(self, values: Values, reference: Values) -> Values:
        """The tones' `values`, without the delay and the phase by which they differ from `reference`."""
        product = np.zeros(_FINE * self._period, complex)
        product[self._bins] = values * reference.conj()
        match = np.abs(np.fft.fft(product))
        best = int(match.argmax())
        before, peak, after = match.take([best - 1, best, best + 1], mode="wrap")
        advance = (best + (before - after) / (2 * (before - 2 * peak + after) or 1)) / _FINE
        values = values * np.exp(-2j * np.pi * self.frequencies * advance)
        return values * np.exp(-1j * np.angle(np.vdot(reference, values)))

    def _carrier_offset(self, pieces: NDArray[Any]) -> float | None:
        """The shift at which the comb's folded pattern best covers the spectrum."""
        size = 4 * _PIECE
        power = (np.abs(np.fft.fft(pieces, size)) ** 2).mean(axis=0) + 1e-30
        places = (self._bins * (size // _OUTPUT_BINS) + np.arange(size)[:, None]) % size  # [shift, tone]
        shift = int(np.log(power)[places].sum(axis=1).argmax())  # in decibels, so that no spur decides it
        if np.count_nonzero(power[places[shift]] > _HEARD_RATIO * np.quantile(power, 0.2)) < _LEAST_HEARD:
            return None
        return float(np.fft.fftfreq(size)[shift]) / self._compression


def impulse_of(sampler: Sampler) -> NDArray[Any]:
    return sampler.kernels[::-1, 0].conj()


def at_frequencies(impulse: Any, frequencies: NDArray[np.float64]) -> Values:
    return np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(impulse)))) @ np.asarray(impulse)


def _power(values: Values) -> float:
    return float(np.vdot(values, values).real)
