"""Several antennas: bringing their noise to one level, and a path's angle from its gains."""

import math

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import power
from testbed.kernels.filters import filtered
from testbed.kernels.levels import SILENCE

_SPANS = 32  # of a frame, of which the quieter half is taken for noise
_DEAD = 1e-6  # an antenna whose noise is below this share of the loudest one's is not raised any further


def noise_between(samples: Samples, band: Samples) -> tuple[np.ndarray, tuple[float, ...]]:
    """The weights that give each antenna the same noise in the `band`, and the shares of that noise's
    independent parts. The shares are equal unless an antenna is dead, or several hear the same noise."""
    antennas, width = len(samples), samples.shape[1] // _SPANS
    if antennas == 1 or not width:
        return np.ones(antennas, np.float32), (1 / antennas,) * antennas
    spans = filtered(samples[:, : _SPANS * width], band).reshape(antennas, _SPANS, width)
    loudness = np.log(power(spans).mean(axis=2) + SILENCE).sum(axis=0)
    quiet = spans[:, np.argsort(loudness, kind="stable")[: _SPANS // 2]].reshape(antennas, -1)
    covariance = (quiet @ quiet.conj().T).astype(complex) / quiet.shape[1] + SILENCE * np.eye(antennas)
    levels = covariance.diagonal().real
    weights = 1 / np.sqrt(np.maximum(levels / levels.max(), _DEAD))
    parts = np.maximum(np.linalg.eigvalsh(covariance * np.outer(weights, weights)), 0)
    return weights.astype(np.float32), tuple((parts / parts.sum()).round(3).tolist())


def angle_deg(gains: np.ndarray, weights: np.ndarray, spacing: float) -> float:
    """The most likely angle from broadside, where antenna k hears a path times exp(j 2 pi k spacing sin).

    That maximises |sum over k of weights[k] gains[k] exp(-j 2 pi k u)|, with one over each antenna's noise
    for its weight. Of the angles that fit equally well, it is the one nearest to broadside.
    """
    size = 4096  # so fine that a parabola through the highest three is exact to rounding
    beam = np.abs(np.fft.fft(gains * weights, size))
    before, peak, after = beam.take(beam.argmax() + np.arange(-1, 2), mode="wrap")
    cycles = (beam.argmax() + 0.5 * (before - after) / min(before - 2 * peak + after, -1e-300)) / size
    return math.degrees(math.asin(min(max((cycles - round(cycles)) / spacing, -1), 1)))
