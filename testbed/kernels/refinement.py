"""The compiled loops of `fit.Fitter`. Waveforms are held as [real or imaginary part, sample].

`shape` is (Space.fractional_atoms, lead, duration, first valid sample, one past the last).
"""

import math

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.algorithms.dsp import Floats, Frequencies, Indices

Shape = tuple[Floats, int, float, int, int]

# A slight cost on gains keeps two paths from closing in on each other with huge opposite gains.
_RIDGE = 3e-4
_MAX_STEPS = 8


@compiled
def _render(shape: Shape, user: int, position: float, frequency: float, rows: Floats) -> int:
    """Fill three rows: the atom, and its derivatives by delay and by cycles a preamble.

    They begin at the sample returned, and are zero outside the valid samples.
    """
    table, lead, duration, low, high = shape
    whole, steps, length = math.floor(position), table.shape[1] - 1, table.shape[3]
    phase = min(int((position - whole) * steps), steps - 1)
    share, scale = np.float32((position - whole) * steps - phase), np.float32(steps)
    speed, time = 2 * np.pi * frequency, whole - position - lead
    turn, step = (
        complex(math.cos(speed * time), math.sin(speed * time)),
        complex(math.cos(speed), math.sin(speed)),
    )
    ramp, middle = np.float32(2 * np.pi / duration), np.float32(time - duration / 2)
    for n in range(length):
        early = np.complex64(complex(table[user, phase, 0, n], table[user, phase, 1, n]))
        change = np.complex64(complex(table[user, phase + 1, 0, n], table[user, phase + 1, 1, n])) - early
        turned = np.complex64(turn if low <= whole + n < high else 0j)
        atom, slope, angle = (
            (early + share * change) * turned,
            change * turned,
            ramp * (middle + np.float32(n)),
        )
        rows[0, 0, n], rows[0, 1, n] = atom.real, atom.imag
        rows[1, 0, n], rows[1, 1, n] = scale * slope.real, scale * slope.imag
        rows[2, 0, n], rows[2, 1, n] = -angle * atom.imag, angle * atom.real
        turn *= step
    return whole


@compiled
def add_paths(
    shape: Shape,
    offsets: np.ndarray,
    users: Indices,
    positions: np.ndarray,
    frequencies: Frequencies,
    gains: np.ndarray,
    samples: Samples,
) -> None:
    length = shape[0].shape[3]
    rows = np.empty((3, 2, length), np.float32)
    for repetition in range(len(offsets)):
        for k in range(len(users)):
            start = _render(shape, users[k], positions[k] + offsets[repetition], frequencies[k], rows)
            gain = np.complex64(gains[repetition, k])
            for n in range(max(0, -start), min(length, len(samples) - start)):
                samples[start + n] += gain * np.complex64(complex(rows[0, 0, n], rows[0, 1, n]))


@compiled
def _inner(left: Floats, right: Floats, lag: int | np.intp) -> complex:
    """left^H right, where `right` begins `lag` samples after `left`."""
    a, b = left[0, max(lag, 0) :], left[1, max(lag, 0) :]
    c, d = right[0, max(-lag, 0) :], right[1, max(-lag, 0) :]
    real = imaginary = np.float32(0)
    for n in range(min(len(a), len(c))):
        real += a[n] * c[n] + b[n] * d[n]
        imaginary += a[n] * d[n] - b[n] * c[n]
    return complex(real, imaginary)


@compiled
def _pivot(matrix: np.ndarray, count: int) -> None:
    """Gauss-Jordan on the first `count` pivots: [[A, B], [C, D]] becomes [[A', A'B], [-CA', D - CA'B]].

    A' is the inverse of A.
    """
    for k in range(count):
        scale = 1 / matrix[k, k].real
        matrix[k, k] = 1
        for column in range(len(matrix)):
            matrix[k, column] *= scale
        for row in range(len(matrix)):
            if row != k:
                share, matrix[row, k] = matrix[row, k], 0
                for column in range(len(matrix)):
                    matrix[row, column] -= share * matrix[k, column]


@compiled
def _normal_equations(
    shape: Shape,
    users: Indices,
    positions: np.ndarray,
    frequencies: Frequencies,
    offset: float,
    samples: Samples,
) -> np.ndarray:
    """The Gram matrix of the atoms, their two kinds of derivative and the samples, in that order.

    The samples' own energy is left at zero.
    """
    count, length = len(users), shape[0].shape[3]
    rows, starts = np.empty((count, 3, 2, length), np.float32), np.empty(count, np.int64)
    signal = np.empty((2, length), np.float32)
    matrix = np.zeros((3 * count + 1, 3 * count + 1), np.complex128)
    for k in range(count):
        starts[k] = _render(shape, users[k], positions[k] + offset, frequencies[k], rows[k])
        for n in range(length):
            value = samples[min(max(starts[k] + n, 0), len(samples) - 1)]
            signal[0, n], signal[1, n] = value.real, value.imag
        for kind in range(3):
            i = kind * count + k
            matrix[i, -1] = _inner(rows[k, kind], signal, np.intp(0))
            matrix[-1, i] = matrix[i, -1].conjugate()
            for other in range(k + 1):
                for other_kind in range(3 if other < k else kind + 1):
                    j = other_kind * count + other
                    matrix[i, j] = _inner(rows[k, kind], rows[other, other_kind], starts[other] - starts[k])
                    matrix[j, i] = matrix[i, j].conjugate()
        matrix[k, k] += _RIDGE
    return matrix


@compiled
def refine(
    shape: Shape,
    offsets: np.ndarray,
    users: Indices,
    positions: np.ndarray,
    frequencies: Frequencies,
    gains: np.ndarray,
    coverage: np.ndarray,
    samples: Samples,
    tolerance: float,
    chip: float,
    inverse: np.ndarray,
) -> None:
    """Gauss-Newton with the gains projected out, which leaves a real system in delays and frequencies."""
    count, best, promise = len(users), -1.0, 0.0
    places, turns, step = np.empty(count), np.empty(count), np.zeros(2 * count)
    tried_gains, tried_inverse = np.empty_like(gains), np.empty_like(inverse)
    for _ in range(_MAX_STEPS):
        for k in range(count):
            places[k] = positions[k] + min(max(step[k], -0.4 * chip), 0.4 * chip)
            turns[k] = frequencies[k] + min(max(step[count + k], -0.3), 0.3) / shape[2]
        system, explained = np.zeros((2 * count + 1, 2 * count + 1), np.complex128), 0.0
        for repetition in range(len(offsets) - 1, -1, -1):
            matrix = _normal_equations(shape, users, places, turns, offsets[repetition], samples)
            for k in range(count):
                coverage[repetition, k] = matrix[k, k].real
            _pivot(matrix, count)
            explained -= matrix[-1, -1].real
            for i in range(2 * count):
                gain = matrix[i % count, -1]
                tried_gains[repetition, i % count] = gain
                system[i, -1] += (gain.conjugate() * matrix[count + i, -1]).real
                for j in range(2 * count):
                    system[i, j] += (
                        gain.conjugate() * matrix[count + i, count + j] * matrix[j % count, -1]
                    ).real
                    tried_inverse[i % count, j % count] = matrix[i % count, j % count]

        if explained > best:
            for i in range(2 * count):
                system[i, i] = 1.001 * abs(system[i, i].real) + 1e-30
                system[-1, i] = system[i, -1]
            _pivot(system, 2 * count)
            best, promise = explained, -system[-1, -1].real
            for k in range(count):
                positions[k], frequencies[k] = places[k], turns[k]
                step[k], step[count + k] = system[k, -1].real, system[count + k, -1].real
                for repetition in range(len(offsets)):
                    gains[repetition, k] = tried_gains[repetition, k]
                for j in range(count):
                    inverse[k, j] = tried_inverse[k, j]
        else:
            promise /= 3
            for i in range(2 * count):
                step[i] /= 3
        if promise < max(tolerance, 1e-6 * best):
            break
