"""Which paths of a least-squares fit are more than noise."""

import math
from typing import NamedTuple

import numpy as np

from captures.support.jit import compiled
from testbed.algorithms.dsp import Indices


class Rules(NamedTuple):
    """The LLR that a path needs. Beside paths that stand, noise has far fewer cells in which to peak."""

    user: Indices
    position: np.ndarray
    protected: np.ndarray  # the path's user is known to be there, and keeps at least one
    alone_llr: np.ndarray  # for each path
    near: float  # paths within this many samples are beside each other
    user_llr: float  # beside other users' paths
    path_llr: float  # beside another of its own user's


def significant(
    inverse: np.ndarray, gains: np.ndarray, levels: np.ndarray, dof: np.ndarray, rules: Rules
) -> tuple[Indices, np.ndarray, float]:
    """Drop paths, least significant first, until each has the LLR that it needs.

    `inverse` is that of the paths' Gram matrix, and `gains` are [path, antenna].
    A path's worth is the energy that the fit would lose
    without it, which goes back into the others' `levels` when it is dropped. Returns the indices kept,
    their gains, and the energy dropped.
    """
    standing, gains = np.ones(len(gains), np.bool_), gains.astype(complex, "C")
    dropped = eliminate(
        inverse.copy(), gains, levels, dof, np.ascontiguousarray(rules.user), *rules[1:], standing
    )
    return np.flatnonzero(standing), gains[standing], dropped


@compiled
def eliminate(
    inverse: np.ndarray,
    gains: np.ndarray,
    levels: np.ndarray,
    dof: np.ndarray,
    user: Indices,
    position: np.ndarray,
    protected: np.ndarray,
    alone_llr: np.ndarray,
    near: float,
    user_llr: float,
    path_llr: float,
    standing: np.ndarray,
) -> float:
    (count, antennas), dropped = gains.shape, 0.0
    worth, llrs = np.empty(count), np.empty(count)
    while True:
        for k in range(count):
            worth[k] = 0
            for gain in gains[k]:
                worth[k] += (gain.real**2 + gain.imag**2) / (antennas * max(inverse[k, k].real, 1e-30))
            llrs[k] = (dof[k] - 1) * math.log1p(worth[k] / (levels[k] * dof[k] + dropped))
        weakest = -1
        for k in range(count):
            together, beside, own = llrs[k], False, False
            for other in range(count):
                if other != k and standing[other] and abs(position[other] - position[k]) <= near:
                    together += max(llrs[other] - path_llr, 0.0)
                    beside, own = True, own or user[other] == user[k]
            needed = alone_llr[k]
            if beside and together > needed:
                needed = path_llr if own else 0.0 if protected[k] else user_llr
            if standing[k] and llrs[k] < needed and (weakest < 0 or llrs[k] < llrs[weakest]):
                weakest = k
        if weakest < 0:
            return dropped
        standing[weakest] = False
        dropped += worth[weakest]
        for k in range(count):
            if standing[k]:
                share = inverse[k, weakest] * (1 / inverse[weakest, weakest].real)
                for antenna in range(antennas):
                    gains[k, antenna] -= share * gains[weakest, antenna]
                for other in range(count):
                    inverse[k, other] -= share * inverse[weakest, other]
