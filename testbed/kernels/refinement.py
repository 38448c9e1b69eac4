"""Least-squares delays, Dopplers and gains of overlapping paths: the twin of `algorithms.refine`.

Waveforms are held as [real or imaginary part, sample]. Under compression, `samples` are the back-projection
Psi c of the measurements. An atom's inner product with that equals the inner product of its own measurements
with c, so only the Gram matrix, and the signal that a path adds, need the kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled, compiled_leaf, compiled_part
from testbed.algorithms.dsp import Floats
from testbed.kernels import projection
from testbed.kernels.projection import Kernels
from testbed.kernels.records import PATH, Paths, Peaks

# A slight cost on gains keeps two paths from closing in on each other with huge opposite gains.
_RIDGE = 3e-4
_MAX_STEPS = 8


class PathModel(NamedTuple):
    """What a path looks like in one frame."""

    table: Floats  # [user, k, real or imaginary, sample]: the atom delayed by k steps, one sample in all
    lead: int
    duration: float
    chip: float
    low: int  # the first valid sample
    high: int  # one past the last
    kernels: Kernels


@compiled
def render(model: PathModel, user: int, position: float, frequency: float, rows: Floats) -> int:
    """Fill three rows: the atom, and its derivatives by delay and by cycles a preamble.

    They begin at the sample returned, and are zero outside the valid samples.
    """
    whole, steps, length = math.floor(position), model.table.shape[1] - 1, model.table.shape[3]
    phase = min(int((position - whole) * steps), steps - 1)
    share, scale = np.float32((position - whole) * steps - phase), np.float32(steps)
    speed, time = 2 * np.pi * frequency, whole - position - model.lead

    # exp(j speed t), in the last row for now: each pass doubles the part that is known.
    cosine, sine, known = rows[2, 0], rows[2, 1], 1
    cosine[0], sine[0] = math.cos(speed * time), math.sin(speed * time)
    turn = complex(math.cos(speed), math.sin(speed))
    while known < length:
        c, s, turn = np.float32(turn.real), np.float32(turn.imag), turn * turn
        later_cosine, later_sine = cosine[known : 2 * known], sine[known : 2 * known]
        for n in range(len(later_cosine)):
            later_cosine[n] = cosine[n] * c - sine[n] * s
        for n in range(len(later_sine)):
            later_sine[n] = cosine[n] * s + sine[n] * c
        known *= 2
    for n in range(min(length, model.low - whole)):
        cosine[n] = sine[n] = 0
    for n in range(max(0, model.high - whole), length):
        cosine[n] = sine[n] = 0

    early, late = model.table[user, phase], model.table[user, phase + 1]
    for kind in range(2):
        weight, slope = (np.float32(1), share) if kind == 0 else (np.float32(0), scale)
        real, imaginary = rows[kind, 0], rows[kind, 1]
        for n in range(length):
            a = weight * early[0, n] + slope * (late[0, n] - early[0, n])
            b = weight * early[1, n] + slope * (late[1, n] - early[1, n])
            real[n], imaginary[n] = a * cosine[n] - b * sine[n], a * sine[n] + b * cosine[n]
    ramp, middle = np.float32(2 * np.pi / model.duration), np.float32(time - model.duration / 2)
    real, imaginary = rows[0, 0], rows[0, 1]
    for n in range(length):
        angle = ramp * (middle + np.float32(np.int32(n)))
        cosine[n], sine[n] = -angle * imaginary[n], angle * real[n]
    return whole


@compiled
def add_paths(
    model: PathModel, paths: Paths, offsets: np.ndarray, gains: np.ndarray, samples: Samples
) -> None:
    """Add the signal of `paths` at each of `offsets`, with gains[offset, path, antenna], as the sampler
    leaves it."""
    length, kernels = model.table.shape[3], model.kernels
    rows, earliest, latest = np.empty((3, 2, length), np.float32), paths[0]["position"], paths[0]["position"]
    for path in paths:
        earliest, latest = min(earliest, path["position"]), max(latest, path["position"])
    for repetition in range(len(offsets)):
        origin = math.floor(earliest + offsets[repetition])
        width = int(latest - earliest) + length + 1
        # The sampler measures three waveforms at a time.
        total = np.zeros((-(-len(samples) // 3) * 3, 2, width if kernels.hop else 0), np.float32)
        for k in range(len(paths)):
            position = paths[k]["position"] + offsets[repetition]
            start = render(model, paths[k]["user"], position, paths[k]["frequency"], rows)
            for antenna in range(len(samples)):
                gain = np.complex64(gains[repetition, k, antenna])
                if kernels.hop:
                    real, imaginary = total[antenna, 0, start - origin :], total[antenna, 1, start - origin :]
                    for n in range(length):
                        real[n] += gain.real * rows[0, 0, n] - gain.imag * rows[0, 1, n]
                        imaginary[n] += gain.real * rows[0, 1, n] + gain.imag * rows[0, 0, n]
                else:
                    add_wave(rows[0], gain, start, samples[antenna])
        for first in range(0, len(samples) if kernels.hop else 0, 3):
            measured = np.empty((3, 2, projection.measured_length(kernels, width)), np.float32)
            index = projection.project(kernels, total[first : first + 3], origin, measured)
            for antenna in range(first, min(first + 3, len(samples))):
                projection.add_back(kernels, measured[antenna - first], index, samples[antenna])


@compiled_leaf
def add_wave(wave: Floats, gain: np.complex64, start: int, samples: Samples) -> None:
    """Add `gain` times a waveform that begins at `start` to one antenna's samples, as far as they reach."""
    real, imaginary, out = wave[0, max(0, -start) :], wave[1, max(0, -start) :], samples[max(0, start) :]
    for n in range(min(len(real), len(out))):
        out[n] += gain * np.complex64(complex(real[n], imaginary[n]))


@compiled_leaf
def split(samples: Samples, start: int, parts: Floats) -> None:
    """Fill `parts` with the samples from `start` on, and with zeros beyond their ends."""
    for n in range(parts.shape[1]):
        parts[0, n] = parts[1, n] = 0
    source, real, imaginary = samples[max(0, start) :], parts[0, max(0, -start) :], parts[1, max(0, -start) :]
    for n in range(min(len(source), len(real))):
        real[n], imaginary[n] = source[n].real, source[n].imag


@compiled_leaf
def inner(left: Floats, right: Floats, lag: int | np.intp) -> complex:
    """left^H right, where `right` begins `lag` samples after `left`."""
    a, b = left[0, max(lag, 0) :], left[1, max(lag, 0) :]
    c, d = right[0, max(-lag, 0) :], right[1, max(-lag, 0) :]
    real = imaginary = np.float32(0)
    for n in range(min(len(a), len(c))):
        real += a[n] * c[n] + b[n] * d[n]
        imaginary += a[n] * d[n] - b[n] * c[n]
    return complex(real, imaginary)


@compiled_leaf
def _inner_with_three(left: Floats, rights: Floats, lag: int | np.intp) -> tuple[complex, complex, complex]:
    """`inner` with an atom and its two derivatives in one pass, which takes half the time."""
    ahead, behind = np.uint64(max(lag, 0)), np.uint64(max(-lag, 0))
    a = b = c = d = e = f = np.float32(0)
    for n in range(min(left.shape[1] - max(lag, 0), rights.shape[2] - max(-lag, 0))):
        real, imaginary, m = (
            left[0, np.uint64(n) + ahead],
            left[1, np.uint64(n) + ahead],
            np.uint64(n) + behind,
        )
        a += real * rights[0, 0, m] + imaginary * rights[0, 1, m]
        b += real * rights[0, 1, m] - imaginary * rights[0, 0, m]
        c += real * rights[1, 0, m] + imaginary * rights[1, 1, m]
        d += real * rights[1, 1, m] - imaginary * rights[1, 0, m]
        e += real * rights[2, 0, m] + imaginary * rights[2, 1, m]
        f += real * rights[2, 1, m] - imaginary * rights[2, 0, m]
    return complex(a, b), complex(c, d), complex(e, f)


@compiled_leaf
def _fill(
    matrix: np.ndarray, row: int, path: int, count: int, products: tuple[complex, complex, complex]
) -> None:
    """Enter one row's products with a path's atom and its derivatives, and their mirror images."""
    for kind in range(3):
        matrix[row, kind * count + path] = products[kind]
        matrix[kind * count + path, row] = products[kind].conjugate()


@compiled_part
def energy_kept(model: PathModel, peaks: Peaks) -> np.ndarray:
    """[peak]: the share of its atom's energy that the sampler keeps, at its own place within a block."""
    length, result = model.table.shape[3], np.empty(len(peaks))
    rows = np.empty((3, 2, length), np.float32)
    seen = np.empty((3, 2, projection.measured_length(model.kernels, length)), np.float32)
    for k in range(len(peaks)):
        start = render(model, peaks[k]["user"], peaks[k]["position"], peaks[k]["frequency"], rows)
        projection.project(model.kernels, rows, start, seen)
        result[k] = inner(seen[0], seen[0], np.intp(0)).real + 1e-6
    return result


@compiled_leaf
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Of a matrix. Assigning to a slice would take a second to compile."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@compiled_leaf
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


class _Products(NamedTuple):
    """What a fit knows of its paths where they were last tried. Those that stay there cost nothing more."""

    seen: Floats  # [path, atom or derivative, real or imaginary, measurement]
    starts: np.ndarray  # [path]: the index of the first of those measurements
    # Among the atoms, their two kinds of derivative and each antenna's samples, in that order. The samples'
    # own products are left at zero.
    gram: np.ndarray
    rows: Floats  # room to render one path in
    signal: Floats  # and for the samples under it


@compiled_part
def _update(
    model: PathModel, paths: Paths, moved: np.ndarray, offset: float, samples: Samples, known: _Products
) -> None:
    count, kernels, (seen, starts, gram, spare, signal) = len(paths), model.kernels, known
    for k in range(count):
        if moved[k]:
            rows = spare if kernels.hop else seen[k]
            start = render(
                model, paths[k]["user"], paths[k]["position"] + offset, paths[k]["frequency"], rows
            )
            starts[k] = projection.project(kernels, rows, start, seen[k]) if kernels.hop else start
            for antenna in range(len(samples)):
                split(samples[antenna], start, signal)
                _fill(gram, 3 * count + antenna, k, count, _inner_with_three(signal, rows, np.intp(0)))
        for other in range(k + 1):
            for kind in range(3 if moved[k] or moved[other] else 0):
                products = _inner_with_three(seen[k, kind], seen[other], starts[other] - starts[k])
                _fill(gram, kind * count + k, other, count, products)


@compiled_leaf
def _add_equations(matrix: np.ndarray, count: int, system: np.ndarray) -> float:
    """Add to `system` the real equations for the steps in delay and frequency, from the Gram `matrix` once
    its gains are solved for. Returns the energy that those explain."""
    antennas, explained = len(matrix) - 3 * count, 0.0
    for own in range(3 * count, len(matrix)):
        explained -= matrix[own, own].real / antennas
        for i in range(2 * count):
            gain = matrix[i - count * (i >= count), own].conjugate() / antennas
            system[i, -1] += (gain * matrix[count + i, own]).real
            for j in range(count):
                both = gain * matrix[j, own]
                system[i, j] += (both * matrix[count + i, count + j]).real
                system[i, count + j] += (both * matrix[count + i, 2 * count + j]).real
    return explained


@compiled
def refine(
    model: PathModel, paths: Paths, offsets: np.ndarray, samples: Samples, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Move `paths`, which recur at `offsets`, until a step would explain less than `tolerance` more energy.

    This is Gauss-Newton with the gains projected out, which leaves a real system in delays and frequencies.
    A path has one delay and one frequency, and a gain of its own on each antenna and in each repetition.
    Returns the gains [offset, path, antenna], the share of each atom's energy that is seen [offset, path],
    and the inverse of the atoms' Gram matrix at the first offset.
    """
    count, antennas, length = len(paths), len(samples), model.table.shape[3]
    width = projection.measured_length(model.kernels, length) if model.kernels.hop else length
    size = 3 * count + antennas
    known = _Products(
        np.empty((count, 3, 2, width), np.float32),
        np.empty(count, np.int64),
        np.zeros((size, size), np.complex128),
        np.empty((3, 2, length), np.float32),
        np.empty((2, length), np.float32),
    )
    gains = np.zeros((2, len(offsets), count, antennas), np.complex128)  # the last tried, and the best
    inverse, coverage = np.zeros((count, count), np.complex128), np.empty((len(offsets), count))
    matrix, tried, moved = (
        np.empty((size, size), np.complex128),
        np.empty(count, PATH),
        np.empty(count, np.bool_),
    )
    step, best, promise = np.zeros((2, 2 * count)), -1.0, 0.0  # the steps, and the curvature along each
    for attempt in range(_MAX_STEPS):
        for k in range(count):
            position = paths[k]["position"] + min(max(step[0, k], -0.4 * model.chip), 0.4 * model.chip)
            frequency = paths[k]["frequency"] + min(max(step[0, count + k], -0.3), 0.3) / model.duration
            stays = attempt > 0 and position == tried[k]["position"] and frequency == tried[k]["frequency"]
            moved[k] = len(offsets) > 1 or not stays
            tried[k]["user"], tried[k]["position"], tried[k]["frequency"] = (
                paths[k]["user"],
                position,
                frequency,
            )
        system, explained = np.zeros((2 * count + 1, 2 * count + 1)), 0.0
        for repetition in range(len(offsets) - 1, -1, -1):
            _update(model, tried, moved, offsets[repetition], samples, known)
            _copy(known.gram, matrix)
            for k in range(count):
                matrix[k, k] += _RIDGE * max(matrix[k, k].real, 0.01)
                coverage[repetition, k] = matrix[k, k].real
            _pivot(matrix, count)
            explained += _add_equations(matrix, count, system)
            for k in range(count):
                for antenna in range(antennas):
                    gains[0, repetition, k, antenna] = matrix[k, 3 * count + antenna]

        if explained > best:
            for i in range(2 * count):
                system[i, i] = step[1, i] = 1.001 * abs(system[i, i]) + 1e-30
                system[-1, i] = system[i, -1]
            _pivot(system, 2 * count)
            best, promise = explained, -system[-1, -1]
            for repetition in range(len(offsets)):
                _copy(gains[0, repetition], gains[1, repetition])
            for k in range(count):
                paths[k]["position"], paths[k]["frequency"] = tried[k]["position"], tried[k]["frequency"]
                delay, turn = system[k, -1], system[count + k, -1]
                # A path whose own step would gain next to nothing stays, which saves measuring it again.
                moves = step[1, k] * delay**2 + step[1, count + k] * turn**2 > 0.5 * tolerance / count
                step[0, k], step[0, count + k] = delay * moves, turn * moves
                for j in range(count):
                    inverse[k, j] = matrix[k, j]
        else:
            promise /= 3
            for i in range(2 * count):
                step[0, i] /= 3
        if promise < max(tolerance, 1e-6 * best):
            break
    for k in range(count):
        energy = weight = 0.0
        for antenna in range(antennas):
            paths[k]["gains"][antenna] = gains[1, 0, k, antenna]
            for repetition in range(len(offsets)):
                energy += abs(gains[1, repetition, k, antenna]) ** 2 * coverage[repetition, k]
                weight += coverage[repetition, k]
        paths[k]["energy"] = energy / weight
    return gains[1], coverage, inverse
