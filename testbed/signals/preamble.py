"""A preamble as a function of continuous time, to be sampled at any rate and any delay."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.floating]
Values = NDArray[np.inexact]
Pulse = Callable[[Times, float], Times]  # of time, and of one number that sets its form

_FINE = 1024  # entries of a pulse's table for each step
_SINC_SPAN = 12  # samples on each side; the error is below -60 dB over 80% of the band


@dataclass(frozen=True, eq=False)
class Preamble:
    """A user's waveform at one sample rate, with a mean power of about 1 over its `duration`.

    `samples` are all of it, and `lead` is the index of time zero among them. `at(times)` gives its value at
    any times. All times are in samples from time zero.
    """

    at: Callable[[Times], Values]
    duration: float  # the period when it is repeated back to back
    lead: int  # the pulse's skirts reach this far before time zero, and as far past `duration`
    chip: float  # samples a chip; for a template, one over its bandwidth
    carrier: float = 0.0  # the user's own, in cycles a sample. It is part of the waveform

    @property
    def length(self) -> int:
        return math.ceil(self.duration) + 2 * self.lead

    @cached_property
    def samples(self) -> Values:
        samples = self.delayed(0.0)
        samples.setflags(write=False)
        return samples

    def delayed(self, delay: float) -> Values:
        """`length` samples, with time zero at index `lead + delay`."""
        return self.at(np.arange(self.length) - self.lead - delay)

    def on_carrier(self, carrier: float) -> "Preamble":
        """Moved up by that many cycles a sample, with the carrier's phase at 0 at time zero."""

        def at(times: Times) -> Values:
            return self.at(times) * np.exp(2j * np.pi * carrier * times)

        return replace(self, at=at, carrier=self.carrier + carrier) if carrier else self


def root_raised_cosine(chips: Times, rolloff: float) -> Times:
    """The pulse of unit energy at times given in chips."""
    # Stepping off the removable singularities is exact to about 1e-7.
    singular = (np.abs(chips) < 1e-7) | (np.abs(np.abs(4 * rolloff * chips) - 1) < 1e-7)
    t = np.where(singular, chips + 1e-6, chips)
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


def _windowed_sinc(steps: Times, cutoff: float) -> Times:
    span = math.ceil(_SINC_SPAN / cutoff)
    window = np.i0(7 * np.sqrt(np.maximum(0, 1 - (steps / span) ** 2))) / np.i0(7)
    return cutoff * np.sinc(cutoff * steps) * window


@lru_cache(4)
def _table(pulse: Pulse, form: float, span: int) -> Times:
    """Tabulating the pulse once is much cheaper than evaluating it for every sample."""
    return np.append(pulse(np.arange(-span * _FINE, span * _FINE + 1) / _FINE, form), np.zeros(_FINE + 1))


def _pulse_train(
    weights: Values, spacing: float, pulse: Pulse, form: float, span: int
) -> Callable[[Times], Values]:
    """t -> sum over m of weights[m] pulse(t / spacing - m), for a pulse that ends `span` steps each side."""
    padded, table = np.concatenate([[0], weights, [0]]), _table(pulse, form, span)

    def at(times: Times) -> Values:
        steps = times / spacing + 1e-9
        whole = np.floor(steps).astype(np.int64)
        position = (steps - whole) * _FINE
        cell = position.astype(np.int64)
        share = position - cell
        total = np.zeros(times.shape, padded.dtype)
        for back in range(-span, span + 1):
            index = cell + (back + span) * _FINE
            shape = table[index] * (1 - share) + table[index + 1] * share
            if back == span:
                shape *= position < 1e-3
            total += padded.take(whole - back + 1, mode="clip") * shape
        return total

    return at


def rrc_preamble(chips: Values, samples_per_chip: float, rolloff: float, span_chips: int) -> Preamble:
    """Time zero is the peak of the first pulse."""
    at = _pulse_train(chips, samples_per_chip, root_raised_cosine, rolloff, span_chips)
    lead = math.ceil(span_chips * samples_per_chip - 1e-9)
    return Preamble(at, len(chips) * samples_per_chip, lead, samples_per_chip)


def rectangular_preamble(chips: Values, samples_per_chip: float) -> Preamble:
    """Time zero is the leading edge of the first chip.

    With a whole number of samples a chip, each chip is simply repeated. Otherwise a sample is the mean of
    the chips over its own interval, which keeps edges that fall between samples in their place.
    """
    duration = len(chips) * samples_per_chip
    if abs(samples_per_chip - round(samples_per_chip)) < 1e-9:
        repeated = template_preamble(np.repeat(chips, round(samples_per_chip)))
        return Preamble(repeated.at, duration, repeated.lead, samples_per_chip)

    edges = np.arange(len(chips) + 1) * samples_per_chip
    area = np.concatenate([[0], np.cumsum(chips)]) * samples_per_chip

    def at(times: Times) -> Values:
        return np.interp(times + 0.5, edges, area) - np.interp(times - 0.5, edges, area)

    return Preamble(at, duration, 2, samples_per_chip)


def template_preamble(iq: Values, stretch: float = 1.0) -> Preamble:
    """Time zero is the first sample. `stretch` is the wanted sample rate over the template's own."""
    iq = iq / np.sqrt(np.mean(np.abs(iq) ** 2))
    cutoff = min(1.0, stretch)
    span = math.ceil(_SINC_SPAN / cutoff)
    at = _pulse_train(iq, stretch, _windowed_sinc, cutoff, span)
    return Preamble(at, len(iq) * stretch, math.ceil(span * stretch), stretch / _occupied_share(iq))


def _occupied_share(iq: Values) -> float:
    """The width of the flat band that has the same RMS bandwidth, as a share of the sample rate."""
    neighbours = min(1.0, float(abs(np.vdot(iq[:-1], iq[1:])) / np.vdot(iq, iq).real))
    shares = np.linspace(1, 0, 1001)
    return max(float(np.interp(neighbours, np.sinc(shares), shares)), 4 / len(iq))
