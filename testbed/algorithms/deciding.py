"""Which of the fitted paths are more than noise: the level that they are judged against, and the test.

`testbed/kernels/levels.py` and `significance.py` are the compiled twins.
"""

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms.likelihood import llr


def level(
    residual: np.ndarray, band: np.ndarray, start: int, width: int, neighbours: int = 0
) -> tuple[float, float]:
    """The power that a correlator would put out on noise like the residual, and its degrees of freedom.

    residual       [sample]: what the fit leaves
    band           unit-energy taps with the preambles' spectrum. Noise outside it does no harm
    start, width   the samples that the preamble covers
    neighbours     a short span gives a poor estimate, so this many on each side are pooled with it, each only
                   if chance could have made it as different. In steady noise that is nearly all of them

    >>> level(np.repeat([9.0, 2.0, 2.0], 100), np.ones(1), start=100, width=100, neighbours=1)
    (4.0, 200.0)
    """
    powers = np.abs(np.convolve(residual, band, "same")) ** 2
    dof = width / np.sum(np.abs(np.correlate(band, band, "full")) ** 2)  # neighbouring samples are alike
    own, chance = powers[start : start + width].mean(), 1 + 4 / np.sqrt(dof)
    starts = [start + width * k for k in range(-neighbours, neighbours + 1)]
    spans = [powers[first : first + width].mean() for first in starts if 0 <= first <= len(powers) - width]
    alike = [other for other in spans if own / chance < other < own * chance]
    return float(np.mean(alike)), float(dof * len(alike))


def significant_paths(
    columns: np.ndarray,
    measurements: np.ndarray,
    users: ArrayLike,
    noise: tuple[float, float],
    thresholds: tuple[float, float, float],
) -> list[int]:
    """Drop the paths of one burst, the least significant first, until each has the LLR that it needs.

    A path is worth the energy that the fit would lose without it. Once the burst as a whole is beyond doubt,
    noise has far fewer cells in which to peak, so a further user needs less, and a further path still less.

    columns        [channel, path]: each path as the sampler sees it
    measurements   [channel]
    users          [path]
    noise          the `level` that the fit of all the paths leaves, and its degrees of freedom
    thresholds     the LLRs that a burst, a further user and a further path need
    returns        the indices of the paths that stay

    >>> significant_paths(np.eye(3), np.array([9.0, 1.0, 5.0]), [0, 1, 2], (1.0, 100), (23, 17, 11))
    [0, 2]
    """
    (burst_llr, user_llr, path_llr), (noise_level, dof), names = thresholds, noise, np.asarray(users)

    def explained(paths: list[int]) -> float:
        fit = columns[:, paths] @ np.linalg.lstsq(columns[:, paths], measurements)[0]
        return float(np.vdot(fit, fit).real)

    kept = list(range(columns.shape[1]))
    by_all = explained(kept)
    while kept:
        others = {path: [other for other in kept if other != path] for path in kept}
        left = noise_level + (by_all - explained(kept)) / dof  # what is dropped goes back into the level
        llrs = {path: float(llr(explained(kept) - explained(others[path]), left, dof)) for path in kept}
        failing = []
        for path, beside in others.items():
            needed = burst_llr
            if beside and llrs[path] + sum(max(llrs[other] - path_llr, 0) for other in beside) > burst_llr:
                needed = path_llr if names[path] in names[beside] else user_llr
            failing += [path] if llrs[path] < needed else []
        if not failing:
            break
        kept.remove(min(failing, key=llrs.__getitem__))
    return kept
