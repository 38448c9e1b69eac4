"""Estimates with their 95% confidence intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

_TAILS = (0.025, 0.975)
_Z = float(special.ndtri(_TAILS[1]))
_RESAMPLES = 400


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    trials: int | None = None

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.low * factor, self.high * factor, self.trials)


UNKNOWN = Estimate(math.nan, math.nan, math.nan, 0)


def exactly(value: float) -> Estimate:
    """Something computed, not measured."""
    return Estimate(value, value, value)


def proportion(successes: float, trials: int) -> Estimate:
    """Wilson's interval."""
    if not trials:
        return UNKNOWN
    value = successes / trials
    middle = (successes + _Z**2 / 2) / (trials + _Z**2)
    reach = _Z * math.sqrt(successes * (1 - value) + _Z**2 / 4) / (trials + _Z**2)
    return Estimate(value, min(max(middle - reach, 0.0), value), max(min(middle + reach, 1.0), value), trials)


def share(successes: np.ndarray, chances: np.ndarray) -> Estimate:
    """From the successes and the chances of each trial. Chances within one may succeed or fail together, so
    this is Wilson's interval for as many independent ones as would scatter as much (Kish's design effect)."""
    total = int(chances.sum())
    if not total:
        return UNKNOWN
    value = float(successes.sum() / total)
    variance = float(np.sum((successes - value * chances) ** 2)) / total**2
    # Where all or none succeed, nothing shows that the chances of one trial are independent.
    independent = value * (1 - value) / variance if variance else np.count_nonzero(chances)
    count = min(max(round(independent), 1), total)
    return proportion(value * count, count)._replace(value=value, trials=len(chances))


def rate(events: float, exposure: float) -> Estimate:
    """Events for each unit of `exposure`, with Garwood's interval for a Poisson count."""
    if not exposure:
        return UNKNOWN
    low = special.gammaincinv(events, _TAILS[0]) if events else 0.0
    high = special.gammaincinv(events + 1, _TAILS[1])
    return Estimate(events / exposure, float(low / exposure), float(high / exposure))


def geometric_mean(values: Sequence[float]) -> Estimate:
    """Student's interval on the logarithms, which suits run times."""
    logs, count = np.log(np.maximum(values, 1e-12)), len(values)
    reach = (
        special.stdtrit(count - 1, _TAILS[1]) * logs.std(ddof=1) / math.sqrt(count) if count > 1 else np.nan
    )
    value, low, high = np.exp(logs.mean() + np.array([0, -reach, reach])).tolist()
    return Estimate(value, low, high, count)


def median(values: np.ndarray, trials: int) -> Estimate:
    """The interval from order statistics. Only the `trials` behind the values count as independent."""
    if not trials:
        return UNKNOWN
    reach = min(_Z / (2 * math.sqrt(trials)), 0.5)
    value, low, high = np.quantile(values, [0.5, 0.5 - reach, 0.5 + reach]).tolist()
    return Estimate(value, low, high, trials)


def root_mean_square(squares: np.ndarray, counts: np.ndarray) -> Estimate:
    """From each trial's sum of squared errors and how many it holds. Whole trials are resampled, since the
    errors within one are not independent."""
    squares, counts = squares[counts > 0], counts[counts > 0]
    if not len(counts):
        return UNKNOWN
    generator = np.random.default_rng(0)
    picks = (generator.integers(len(counts), size=len(counts)) for _ in range(_RESAMPLES))
    again = [math.sqrt(squares[pick].sum() / counts[pick].sum()) for pick in picks]
    value, (low, high) = math.sqrt(squares.sum() / counts.sum()), np.quantile(again, _TAILS).tolist()
    return Estimate(value, min(low, value), max(high, value), len(counts))


def detection_curve(signal: np.ndarray, noise: np.ndarray, false_alarms: Sequence[float]) -> list[Estimate]:
    """The share of `signal` statistics above what each share of `noise` statistics exceeds.

    The threshold is an estimate too, so both are resampled. Where all trials or none succeed, resampling
    shows no doubt, so the interval is never narrower than Wilson's.
    """

    def detected(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return (signal[:, None] > np.quantile(noise, 1 - np.array(false_alarms))).sum(axis=0)

    generator, count = np.random.default_rng(0), len(signal)
    again = np.array(
        [
            detected(generator.choice(signal, count), generator.choice(noise, len(noise)))
            for _ in range(_RESAMPLES)
        ]
    )
    plain = [proportion(successes, count) for successes in detected(signal, noise).tolist()]
    return [
        Estimate(point.value, min(point.low, low), max(point.high, high), count)
        for point, low, high in zip(plain, *np.quantile(again / count, _TAILS, axis=0).tolist(), strict=True)
    ]
