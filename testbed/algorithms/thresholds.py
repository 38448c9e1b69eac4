"""From a false-alarm rate to thresholds on the log likelihood ratio (LLR).

The paper finds its eta_0 by simulation. Here it is a formula: on noise, one column's LLR is exponential with
mean 1 (see `likelihood.py`), so the rate of false alarms is exp(-threshold) times the independent trials a
second. Neighbouring cells of a search are alike, so trials are counted as level crossings.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

# The chance, for each burst, of naming a user who is not there, and of giving a user a path too many.
GHOST_USER = 5e-5
GHOST_PATH = 2e-3


@dataclass(frozen=True)
class Axis:
    """One axis of a search, on which neighbouring cells are `coherence` alike (in amplitude)."""

    cells: float
    coherence: float

    def continuous(self, parts: int = 16) -> Self:
        """The same span, searched off the grid."""
        return type(self)(1 + (self.cells - 1) * parts, self.coherence ** (1 / parts**2))

    def new_share(self, threshold: float) -> float:
        """The chance that a cell's neighbour is below the threshold when the cell is above it.

        For a fine grid this becomes Rice's rate of level crossings, and for a coarse one it becomes 1.
        """
        return math.erf(math.sqrt(threshold * max(0.0, 1 - self.coherence) / (1 + self.coherence)))

    def trials(self, threshold: float) -> float:
        return 1 + (self.cells - 1) * self.new_share(threshold)


def threshold(false_alarms: float, cells: float, coherence: float = 0.0) -> float:
    """The LLR that noise exceeds `false_alarms` times among `cells` cells in a row: ln(eta_0) of (49).

    It holds for the fit of one column. `coherence` is the inner product of neighbouring cells' columns.

    >>> round(threshold(0.01, 2e6), 1)  # one a hundred seconds, at two million delays a second
    19.1
    """
    return llr_threshold(false_alarms, 1, Axis(cells, coherence))


def llr_threshold(chance: float, searches: float, *axes: Axis) -> float:
    """The LLR that noise exceeds `chance` times in `searches` searches over `axes`."""
    return _solve(lambda level: math.log(searches * math.prod(a.trials(level) for a in axes) / chance))


def sum_threshold(chance: float, searches: float, terms: int, *axes: Axis) -> float:
    """As `llr_threshold`, for the sum of `terms` independent ratios: Gamma(terms) on noise."""

    def improved(level: float) -> float:
        series = np.logaddexp.reduce([k * math.log(level) - math.lgamma(k + 1) for k in range(terms)])
        sharpness = max(1.0, (level - terms + 1) ** 2 / level)
        return math.log(searches * math.prod(a.trials(sharpness) for a in axes) / chance) + float(series)

    return _solve(improved, start=2.0 * terms + 20, rounds=200)


def persistent_threshold(threshold: float, terms: int, share: float) -> float:
    """What a `sum_threshold` becomes when `share` of the noise is the same in every term.

    The two are matched by their Chernoff bounds.
    """
    rarity = threshold - terms - terms * math.log(threshold / terms)
    common = 1 + (terms - 1) * share
    slopes = np.linspace(0.002, 0.998, 499) / common
    cumulant = -np.log1p(-common * slopes) - (terms - 1) * np.log1p(-(1 - share) * slopes)
    return max(threshold, float(np.min((rarity + cumulant) / slopes)))


def diversity_threshold(threshold: float, shares: Sequence[float], terms: int = 1) -> float:
    """What a threshold for one antenna becomes for the mean over several, at the same false-alarm rate.

    `shares` are the eigenvalues of the noise's covariance between the antennas, scaled to a sum of 1. On
    noise the mean is the sum of `terms` exponentials for each share, weighted by it. For K antennas with
    independent noise that is Gamma(K terms) / K. For one live antenna, or for noise that all of them share,
    it is as it was.

    >>> round(diversity_threshold(23, [0.5, 0.5]), 1), round(diversity_threshold(23, [1, 0]), 1)
    (13.2, 23.0)
    """

    def tail(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values, and minus the logarithm of the chance that each is exceeded, by the saddle point."""
        slopes = (1 - np.geomspace(0.9, 1e-3, 100)) / weights.max()
        tilted = weights / (1 - np.outer(slopes, weights))
        values, cumulant = (
            terms * tilted.sum(axis=1),
            -terms * np.log1p(-np.outer(slopes, weights)).sum(axis=1),
        )
        return values, slopes * values - cumulant + np.log(slopes * np.sqrt(terms * (tilted**2).sum(axis=1)))

    if len(shares) == 1 or not terms < threshold < 900 * terms:
        return threshold
    values, rarities = tail(np.array(shares, float))
    return float(np.interp(np.interp(threshold, *tail(np.ones(1))), rarities, values))


def _solve(improved: Callable[[float], float], start: float = 20.0, rounds: int = 6) -> float:
    level = start
    for _ in range(rounds):
        level, last = max(improved(level), 3.0), level
        if abs(level - last) < 1e-3:
            break
    return level
