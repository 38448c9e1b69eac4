"""The local level of a correlator's output, against which its peaks are judged.

The level is the power that the correlator would put out on average over all delays: the input's power
weighted by the preambles' own spectrum, over the stretch that a preamble covers. So a ratio to it holds
its meaning under any gain, gain step, receive filter or burst of interference.
"""

import math
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled, compiled_leaf, compiled_part
from testbed.algorithms.dsp import Floats, Frequencies, Indices, phasors
from testbed.kernels import filters

# Frames are scaled to a peak near 1. Below this level there is only rounding error.
SILENCE = 1e-10

_SMOOTHING_CHIPS = 5
# Two spans are alike within this many standard deviations of one. The difference of two has 1.4 of them, so
# steady noise passes 99 times in 100. Fewer would lose sensitivity, and more would pool a faint interferer.
_ALIKE_DEVIATIONS = 4.0
_SAME_BAND = 0.1  # cycles over the band filter's taps: frequencies this near have one level


def band_filter(atoms: Samples, chip: float, dopplers: Frequencies) -> Samples:
    """Unit-energy taps whose power response is the smoothed mean spectrum of `atoms` at `dopplers`."""
    half = max(2, math.ceil(_SMOOTHING_CHIPS * chip))
    size = 1 << (2 * max(atoms.shape[1], 8 * half)).bit_length()
    lags = np.fft.fftfreq(size, 1 / size)
    near = np.abs(lags) <= 2 * half
    spectrum = sum(np.abs(np.fft.fft(atom, size)) ** 2 for atom in atoms)
    correlation = np.fft.ifft(spectrum) * near
    correlation[near] *= np.cos(np.pi * lags[near] / (4 * half + 2)) ** 2
    correlation[near] *= phasors(dopplers, lags[near]).mean(axis=0)
    response = np.sqrt(np.maximum(np.fft.fft(correlation).real, 0))
    taps = np.roll(np.fft.ifft(response), half)[: 2 * half + 1]
    return np.real_if_close(taps / np.linalg.norm(taps), 1e-7).astype(np.complex64)  # real ones filter faster


def independent_share(taps: Samples) -> float:
    """How many independent values a sample of white noise is worth after the filter `taps`."""
    return float(1 / np.sum(np.abs(np.correlate(taps, taps, "full")) ** 2))


@compiled_leaf
def _add_powers(samples: Samples, weight: np.float32, powers: Floats) -> None:
    for n in range(len(powers)):
        powers[n] += weight * (samples[n].real * samples[n].real + samples[n].imag * samples[n].imag)


@compiled
def mean_powers(samples: Samples, windows: Indices, skirt_weight: float, gain: float, result: Floats) -> None:
    """result[k, p] is `gain` times the mean power of samples[:, p + first :][:, :width], as in windows[k].

    The last window, which holds all the others, has `skirt_weight` in each.
    """
    (antennas, count), (skirt_first, skirt_width) = samples.shape, windows[-1]
    powers = np.zeros(count, np.float32)
    for antenna in range(antennas):
        _add_powers(samples[antenna], np.float32(1 / antennas), powers)
    sums, total = np.empty(count + skirt_width), 0.0  # of the samples before index + skirt_first
    for index in range(len(sums)):
        sums[index], at = total, index + skirt_first
        if 0 <= at < count:
            total += np.float64(powers[np.uint64(at)])
    for k in range(len(result)):
        first, width = windows[k]
        low, high, last, row = (
            sums[first - skirt_first :],
            sums[first - skirt_first + width :],
            sums[skirt_width:],
            result[k],
        )
        weight, skirt = gain * (1 - skirt_weight) / width, gain * skirt_weight / skirt_width
        for p in range(count):
            row[p] = SILENCE + max(0.0, (high[p] - low[p]) * weight + (last[p] - sums[p]) * skirt)


class LevelModel(NamedTuple):
    """How the level at one path is measured. `receivers.templates.Templates` makes it."""

    taps: Samples  # of the band filter
    centres: np.ndarray  # [user]: the frequency to which they are moved for it, beside the path's own
    weights: Floats  # [user, sample of the atom]: the user's own span, and a little of the skirts
    widths: Indices  # [user]: of that span
    dof: np.ndarray  # [user]: its degrees of freedom
    neighbour_dof: np.ndarray  # [user]: what each further span adds to them
    neighbours: int  # how many spans on each side may be pooled with it
    kept: np.ndarray  # the share of the band's noise that a sampler keeps, around the circle of frequencies
    envelope: np.ndarray  # how that noise lies within a step: its running sum from the start, at mean 1
    louder: float  # a louder span is pooled within this power of the factor that holds for a quieter one


@compiled_leaf
def kept_at(kept: np.ndarray, frequency: float) -> float:
    return kept[math.floor(frequency * len(kept) + 0.5) % len(kept)]


@compiled_part
def _band_powers(samples: Samples, taps: Samples, frequency: float, start: int, count: int) -> Floats:
    """|samples filtered by `taps` moved to `frequency`|^2 from `start` on, with zeros beyond the ends."""
    moved, angle = np.empty(len(taps), np.complex64), 2 * np.pi * frequency
    turn, step = 1 + 0j, complex(math.cos(angle), math.sin(angle))
    for lag in range(len(taps)):
        moved[lag] = taps[lag] * turn
        turn *= step
    powers = np.zeros(count, np.float32)
    for antenna in range(len(samples)):
        in_band = np.zeros(count, np.complex64)
        filters.convolve(samples[antenna], start - len(taps) // 2, moved, in_band)
        _add_powers(in_band, np.float32(1 / len(samples)), powers)
    return powers


@compiled_leaf
def _envelope(model: LevelModel, start: int, width: int) -> float:
    """The mean of the envelope over a span. Kernels are weaker at the edges of their block."""
    hop = len(model.envelope) - 1
    blocks = (start + width) // hop - start // hop
    return (blocks * hop + model.envelope[(start + width) % hop] - model.envelope[start % hop]) / width


@compiled_part
def measure_spans(
    model: LevelModel, samples: Samples, low: int, high: int, path: np.void, spans: np.ndarray
) -> None:
    """Fill `spans` with the power in the band over each span in a row, with the path's own in the middle.

    Only samples from `low` to `high` count: another span that is not all there gets -1, and the last entry
    is the share of the path's own that is.
    """
    user, start = path["user"], math.floor(path["position"] + 0.5)
    weights, width = model.weights[user], model.widths[user]
    reach, skirt = model.neighbours * width, (len(weights) - width) // 2
    # The band is far wider than this step. Without a carrier offset the taps then stay real, and are quicker.
    step = _SAME_BAND / len(model.taps)
    frequency = model.centres[user] + math.floor(path["frequency"] / step + 0.5) * step
    powers = _band_powers(samples, model.taps, frequency, start - reach, len(weights) + 2 * reach)
    kept = kept_at(model.kept, frequency)
    for span in range(2 * model.neighbours + 1):
        first, total, seen = skirt + span * width, np.float32(0), np.float32(0)
        if span == model.neighbours:
            for n in range(max(0, low - start), min(len(weights), high - start)):
                total += weights[np.uint64(n)] * powers[np.uint64(reach + n)]
                seen += weights[np.uint64(n)]
            spans[-1] = seen
        else:
            for n in range(first, first + width):
                total += powers[np.uint64(n)]
            total /= np.float32(width)
        is_there = span == model.neighbours or low <= start - reach + first <= high - width
        spans[span] = total / (kept * _envelope(model, start - reach + first, width)) if is_there else -1


@compiled_leaf
def shares_spans(model: LevelModel, path: np.void, other: np.void) -> bool:
    """A pooled level takes long to measure, and its spans are the same for paths that arrive together."""
    width = model.widths[other["user"]]
    together = abs(path["position"] - other["position"]) < width / 32 and model.widths[path["user"]] == width
    together = together and model.centres[path["user"]] == model.centres[other["user"]]
    return (
        model.neighbours > 0
        and together
        and abs(path["frequency"] - other["frequency"]) * len(model.taps) < _SAME_BAND
    )


@compiled_leaf
def pooled_level(
    model: LevelModel, spans: np.ndarray, user: int, explained: float, fitted: float
) -> tuple[float, float]:
    """The level at a path or a peak, and its degrees of freedom: the twin of `algorithms.level`.

    It is that of the preamble's own span, less the energy `explained` that the samples still hold, and
    allowing for `fitted` degrees of freedom that have been taken out of them. A short span gives a poor
    estimate, so it is pooled with each nearby one that chance could have made as different. In steady noise
    that is nearly all of them, and in a payload, or beside silence, nearly none.
    """
    whole, dof = spans[model.neighbours] * model.dof[user], max(model.dof[user] * spans[-1] - fitted, 2.0)
    total = max(whole - explained, 0.01 * whole)
    level, factor = total / dof, 1 + _ALIKE_DEVIATIONS / math.sqrt(dof)
    louder = factor**model.louder
    for span in range(2 * model.neighbours + 1):
        if span != model.neighbours and level / factor < spans[span] < level * louder:
            total += model.neighbour_dof[user] * spans[span]
            dof += model.neighbour_dof[user]
    return total / dof + SILENCE, dof


@compiled
def levels_at(
    model: LevelModel,
    samples: Samples,
    low: int,
    high: int,
    paths: np.ndarray,
    explained: np.ndarray,
    fitted: float,
) -> np.ndarray:
    """[level or dof, path]: the `pooled_level` of each."""
    result, spans, measured = np.empty((2, len(paths))), np.empty(2 * model.neighbours + 2), -1
    for k in range(len(paths)):
        if measured < 0 or not shares_spans(model, paths[k], paths[measured]):
            measure_spans(model, samples, low, high, paths[k], spans)
            measured = k
        result[0, k], result[1, k] = pooled_level(model, spans, paths[k]["user"], explained[k], fitted)
    return result


@compiled
def quiet_near(levels: Floats, index: int, length: int, low: int, high: int, dof: float) -> float:
    """The level of the quiet within 16 times `length` of `index`, or -1 if there is no room to measure it."""
    first, stop = max(index - 16 * length, low), min(index + 16 * length, high - length)
    nearby = levels[first : max(first, stop) : max(1, length // 4)]
    if not len(nearby):
        return -1.0
    lowest = np.empty(len(nearby) // 5 + 1, np.float32)  # the quietest fifth, in order
    for count in range(len(nearby)):
        place = min(count, len(lowest) - 1)
        if count < len(lowest) or nearby[count] < lowest[place]:
            while place and nearby[count] < lowest[place - 1]:
                lowest[place] = lowest[place - 1]
                place -= 1
            lowest[place] = nearby[count]
    return lowest[-1] / max(0.5, 1 - 0.84 / math.sqrt(dof))


def noise_near(levels: Floats, index: int, length: int, valid: range, local: float, dof: float) -> float:
    """The noise level at a burst of `length` at `index`, from the `local` level that its fit leaves.

    What a fit leaves of a strong burst is mostly the model's error, so the quiet around it is the better
    guide wherever it is clearly lower. But where the quiet is exactly zero, the noise is below the
    converter's step, and it is the burst that shows the noise of quantisation.
    """
    quiet = quiet_near(levels, index, length, valid.start, valid.stop, dof)
    return quiet if 100 * SILENCE < quiet < local / (1 + 4 / math.sqrt(dof)) else max(local, SILENCE)
