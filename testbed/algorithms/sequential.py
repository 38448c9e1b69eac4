"""The sequential rule: of the windows that cross the threshold, keep the one that fits each burst best."""

import math
from bisect import bisect_left, insort

import numpy as np

from testbed.algorithms.dsp import Indices


def sequential_rule(llrs: np.ndarray, threshold: float, horizon: int) -> list[int]:
    """Wait for the first window to cross the threshold, equation (50), and keep the best in its horizon (51).

    llrs        [window]: the statistic of each shift
    horizon     how many more windows to wait for a better one, the paper's N0
    returns     the index of each window kept, its l*. The rule starts again a horizon after each

    >>> sequential_rule(np.array([0, 5, 9, 6, 0, 0, 7, 0]), threshold=4, horizon=2)
    [2, 6]
    """
    kept: list[int] = []
    for first in np.flatnonzero(llrs >= threshold).tolist():  # (50)
        if not kept or first > kept[-1] + horizon:
            kept.append(first + int(np.argmax(llrs[first : first + horizon + 1])))  # (51)
    return kept


def best_in_horizon(positions: np.ndarray, scores: np.ndarray, horizon: float, share: float = 1.0) -> Indices:
    """The same rule as the receivers apply it: strongest first, and looking both ways.

    It keeps the same window of a burst that stands alone. But it needs no memory of where the stream began,
    so frames can be searched side by side, and a side lobe that crosses early cannot use up the horizon.

    Returns the indices, by position, of the items that no better one within `horizon` silences. Only an item
    that nothing better lies near can silence, so a train of equal peaks is thinned and not wiped out. With a
    `share` below 1, rivals that score at least that much of it are spared.
    """
    places, values = positions.tolist(), scores.tolist()
    leaders: list[tuple[float, float]] = []
    kept = []
    for k in np.argsort(-scores, kind="stable").tolist():
        low = bisect_left(leaders, (places[k] - horizon, -math.inf))
        near = [score for place, score in leaders[low : low + 3] if place <= places[k] + horizon]
        if not near:
            insort(leaders, (places[k], values[k]))
        if not near or (share < 1 and values[k] >= share * max(near)):
            kept.append(k)
    return np.array(sorted(kept, key=places.__getitem__), np.int64)
