"""Two solvers of the lasso, equation (44) with the l1 norm: min |c - A beta|^2 / 2 + lambda sum |beta_j|.

Both lower the penalty lambda in rungs from max |A^H c|, where beta is zero, so nothing depends on the gain.
They stop at the first rung whose solution has enough columns, which adapts to the noise level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from testbed.algorithms.dsp import Indices

Complexes = NDArray[np.complex128]
Reals = NDArray[np.float64]

_RUNGS = 0.8 ** np.arange(1, 22)  # down to 41 dB below the strongest correlation
COLUMNS_A_PATH = 4  # a path between the cells is spread over its neighbours in delay and Doppler
TOLERANCE = 1e-3  # on the optimality conditions, as a share of the penalty


@dataclass(frozen=True, eq=False)
class Lasso:
    """The solution at `penalty`: x is `gains` on `support` and zero elsewhere."""

    penalty: float
    support: Indices
    gains: Complexes


# Takes the columns, the measurements and a solution, and gives the solution at a lower penalty.
Lower = Callable[[Samples, Complexes, Lasso, float], Lasso]


def sparsa(matrix: np.ndarray, measurements: np.ndarray, steps: int) -> Complexes:
    """The lasso by SpaRSA (Wright, Nowak and Figueiredo, 2009). It takes and returns what `omp` does.

    A path between the cells of the grid spreads over its neighbours, so beta has about four columns a step.

    >>> int(np.abs(sparsa(np.eye(3), np.array([0.0, 2.0, 0.1]), 1)).argmax())
    1
    """
    return solved(lower_by_sparsa, matrix, measurements, steps)


def homotopy(matrix: np.ndarray, measurements: np.ndarray, steps: int) -> Complexes:
    """The same solution by following its path as lambda falls (Malioutov, Cetin and Willsky, 2005).

    >>> int(np.abs(homotopy(np.eye(3), np.array([0.0, 2.0, 0.1]), 1)).argmax())
    1
    """
    return solved(lower_by_homotopy, matrix, measurements, steps)


def solved(lower: Lower, matrix: np.ndarray, measurements: np.ndarray, steps: int) -> Complexes:
    lengths = np.linalg.norm(matrix, axis=0) + 1e-30
    solution = lasso(lower, (matrix / lengths).T.astype(np.complex64), measurements, COLUMNS_A_PATH * steps)
    beta = np.zeros(matrix.shape[1], complex)
    beta[solution.support] = solution.gains
    return beta / lengths


def lasso(lower: Lower, columns: Samples, measured: Samples, enough: int) -> Lasso:
    """The solution at the first rung that takes `enough` columns, or else at the last."""
    scale = float(np.abs(_correlations(columns, measured)).max())
    solution = Lasso(1.0, np.zeros(0, np.int64), np.zeros(0, complex))
    for penalty in _RUNGS if scale else ():
        solution = lower(columns, measured.astype(complex) / scale, solution, penalty)
        if len(solution.support) >= enough:
            break
    return Lasso(solution.penalty * scale, solution.support, solution.gains * scale)


def _correlations(columns: Samples, vector: np.ndarray) -> Samples:
    return (columns @ vector.conj().astype(np.complex64)).conj()


def _normal_equations(chosen: Samples, measured: Complexes) -> tuple[Complexes, Complexes]:
    exact = chosen.astype(complex)
    return exact.conj() @ exact.T, exact.conj() @ measured


# SpaRSA

_WORKING_SETS, _NEWCOMERS, MAX_SHRINK_STEPS = 30, 48, 50_000


def shrink(gram: Complexes, left: Complexes, gains: Complexes, penalty: float) -> None:
    """Soft thresholding with Barzilai-Borwein steps, each accepted if it beats the worst of the last five.

    `left` holds the residual's correlations. It and `gains` are updated in place.
    """
    recent, objective, curvature = np.zeros(5), 0.0, 1.0
    for iteration in range(MAX_SHRINK_STEPS):
        aim = gains + left / curvature
        step = np.exp(1j * np.angle(aim)) * np.maximum(np.abs(aim) - penalty / curvature, 0) - gains
        image = gram @ step
        length, bent = np.vdot(step, step).real, np.vdot(step, image).real
        change = penalty * np.sum(np.abs(gains + step) - np.abs(gains)) - np.vdot(step, left).real + bent / 2
        settled = curvature * np.sqrt(length) <= TOLERANCE * penalty
        if objective + change > recent.max() - 1e-5 * curvature * length and not settled:
            curvature *= 2
            continue
        gains += step
        left -= image
        if settled:
            return
        objective += change
        recent[iteration % len(recent)] = objective
        curvature = max(bent / length, 1e-6)


def lower_by_sparsa(
    columns: Samples,
    measured: Complexes,
    start: Lasso,
    penalty: float,
    shrink: Callable[[Complexes, Complexes, Complexes, float], None] = shrink,
) -> Lasso:
    """Neighbouring columns are so alike that thousands of steps are needed. So they are taken on a working
    set, which grows until no column outside it correlates more than the penalty."""
    support, gains = start.support, start.gains
    for _ in range(_WORKING_SETS):
        outside = np.abs(_correlations(columns, measured - gains @ columns[support]))
        outside[support] = 0
        wanting = np.flatnonzero(outside > penalty * (1 + TOLERANCE))
        if not len(wanting) and gains is not start.gains:
            break
        working = np.append(support, wanting[np.argsort(-outside[wanting])[:_NEWCOMERS]])
        gains = np.pad(gains, (0, len(working) - len(support)))
        gram, correlations = _normal_equations(columns[working], measured)
        shrink(gram, correlations - gram @ gains, gains, penalty)
        support, gains = working[gains != 0], gains[gains != 0]
    return Lasso(penalty, support, gains)


# Homotopy. With complex gains the path is curved between the points at
# which a column enters or leaves, so each step along its tangent is corrected by Newton's method.

_BREAKPOINTS, _EXCHANGES, _NEWTON_STEPS = 400, 8, 12


def lower_by_homotopy(columns: Samples, measured: Complexes, start: Lasso, penalty: float) -> Lasso:
    point, caution = start, 1.0
    for _ in range(_BREAKPOINTS):
        if point.penalty <= penalty or caution < 1e-4:
            break
        sizes, phases = np.abs(point.gains), np.angle(point.gains)
        growth, turn, reach = _tangent(columns, measured, point)
        target = max(penalty, point.penalty - caution * (reach + 4 * TOLERANCE * point.penalty))
        drop = point.penalty - target
        after = _settle(columns, measured, target, point.support, sizes + drop * growth, phases + drop * turn)
        point, caution = (point, caution / 4) if after is None else (after, 1.0)
    return point


def _tangent(columns: Samples, measured: Complexes, point: Lasso) -> tuple[Reals, Reals, float]:
    """How sizes and phases change as the penalty falls, and how far it falls to the next breakpoint."""
    chosen, sizes, penalty = columns[point.support], np.abs(point.gains), point.penalty
    units = np.exp(1j * np.angle(point.gains))
    gram, _ = _normal_equations(chosen, measured)
    ones = np.ones(len(sizes), complex)
    growth, turn = _newton_step(gram, sizes, units, np.full_like(ones, penalty), ones)
    left = _correlations(columns, measured - point.gains @ chosen)
    slope = _correlations(columns, ((growth + 1j * sizes * turn) * units) @ chosen)

    # A column enters after the least drop d with |left - d slope| = penalty - d.
    room = np.maximum(penalty**2 - np.abs(left) ** 2, 0)
    pull = penalty - (left.conj() * slope).real
    root = pull + np.sqrt(np.maximum(pull**2 + (np.abs(slope) ** 2 - 1) * room, 0))
    root[point.support] = 0
    enters, leaves = room[root > 0] / root[root > 0], -sizes[growth < 0] / growth[growth < 0]
    return growth, turn, float(min(enters.min(initial=penalty), leaves.min(initial=penalty)))


def _settle(
    columns: Samples, measured: Complexes, penalty: float, support: Indices, sizes: Reals, phases: Reals
) -> Lasso | None:
    """The solution near a guess, with columns dropped and added as needed. None if the guess is too far."""
    for _ in range(_EXCHANGES):
        corrected = _correct(*_normal_equations(columns[support], measured), penalty, sizes, phases)
        if corrected is None:
            return None
        sizes, phases = corrected
        if sizes.min(initial=1) <= 0:
            kept = np.arange(len(sizes)) != sizes.argmin()
            support, sizes, phases = support[kept], sizes[kept], phases[kept]
            continue
        gains = sizes * np.exp(1j * phases)
        left = _correlations(columns, measured - gains @ columns[support])
        left[support] = 0
        best = np.abs(left).argmax()
        if abs(left[best]) <= penalty * (1 + TOLERANCE):
            return Lasso(penalty, support, gains)
        support, sizes = np.append(support, best), np.append(sizes, 0)
        phases = np.append(phases, np.angle(left[best]))
    return None


def _correct(
    gram: Complexes, correlations: Complexes, penalty: float, sizes: Reals, phases: Reals
) -> tuple[Reals, Reals] | None:
    """Make each column's correlation with the residual equal to the penalty, at the phase of its gain.

    In sizes and phases these conditions stay smooth as a size passes through zero.
    """
    for _ in range(_NEWTON_STEPS):
        units = np.exp(1j * phases)
        aligned = units.conj() * (correlations - gram @ (sizes * units))
        if np.abs(aligned - penalty).max(initial=0) < 0.01 * TOLERANCE * penalty:
            return sizes, phases
        growth, turn = _newton_step(gram, sizes, units, aligned, aligned - penalty)
        sizes, phases = sizes + growth, phases + turn
    return None


def _newton_step(
    gram: Complexes, sizes: Reals, units: Complexes, aligned: Complexes, excess: Complexes
) -> tuple[Reals, Reals]:
    """The changes of sizes and phases that lower the `aligned` correlations by `excess`."""
    by_size = units.conj()[:, None] * gram * units + 1e-9 * np.eye(len(sizes))
    jacobian = np.hstack([by_size, 1j * (by_size * sizes + np.diag(aligned))])
    changes = np.linalg.solve(np.vstack([jacobian.real, jacobian.imag]), np.append(excess.real, excess.imag))
    return changes[: len(sizes)], changes[len(sizes) :]
