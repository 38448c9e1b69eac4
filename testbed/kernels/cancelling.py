"""The two steps that the cancellation loop repeats: choosing peaks to try, and fitting them with the paths
so far. `algorithms.stream_csa` is their plain version.

The figures beside the constants come from `tests.benchmarks.ablation`, on the paper's scene.
"""

import math
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled, compiled_leaf, compiled_part
from testbed.kernels import levels, refinement, significance
from testbed.kernels.levels import LevelModel
from testbed.kernels.records import PATH, Paths, Peaks
from testbed.kernels.refinement import PathModel

MAX_PEAKS = 24  # of the strongest are looked at
_KNOWN_DOF = 1e4  # of a noise level that is taken to be exact


class Bounds(NamedTuple):
    """What is the same for every frame of a search. Times are in samples."""

    near: float  # paths this near are beside each other
    at_once: int  # the most peaks in one trial
    companion: float  # the least share of the strongest peak's power at which another is tried with it
    second_look: float  # the least share of its LLR at which a peak is judged again, on the pooled level
    tolerances: tuple[float, float]  # of a burst's first fit and of its later ones, as shares of the level
    exact_share: bool  # whether to allow for the share that the sampler keeps of each peak at its own delay
    echo_reach: float  # a preamble that repeats itself has no echoes further than this from a path
    user_floor: float  # a peak below this share of an overlapping path's energy is that path's residue
    durations: np.ndarray  # [user]
    energy_kept: np.ndarray  # [user]
    sure_llr: np.ndarray  # [user]: is enough where the level could not be pooled


class Needed(NamedTuple):
    """The LLRs that a path needs in one frame."""

    alone: float
    user: float  # beside another user's paths
    crowd: float  # beside those of two others
    path: float  # beside another of its own user's


@compiled_leaf
def _llr(explained: float, level: float, dof: float) -> float:
    return (dof - 1) * math.log1p(explained / (level * dof))


@compiled_leaf
def _user_llr(needed: Needed, paths: Paths, user: int) -> float:
    """What a further user needs, by how many there are among `paths` and `user`."""
    second = user
    for path in paths:
        if path["user"] != user and path["user"] != second:
            if second != user:
                return needed.crowd
            second = path["user"]
    return needed.user


@compiled_leaf
def _needed(bounds: Bounds, needed: Needed, duration: float, peak: np.void, known: Paths) -> float:
    """The LLR that a peak will need among the `known` paths. Negative if it can be no path at all."""
    user, least = peak["user"], needed.alone
    for path in known:
        apart, own = abs(path["position"] - peak["position"]), path["user"] == user
        if apart < duration and peak["power"] / bounds.energy_kept[user] < bounds.user_floor * path["energy"]:
            return -1.0
        if own and bounds.echo_reach < apart < 0.95 * bounds.durations[user]:
            return -1.0
        if apart <= bounds.near:
            least = min(least, needed.path if own else _user_llr(needed, known, user))
    return least


@compiled_leaf
def _sort(peaks: Peaks, count: int) -> None:
    """Bring that many of the strongest to the front, in order. The last record is spare."""
    for place in range(count):
        best = place
        for k in range(place + 1, len(peaks) - 1):
            best = k if peaks[k]["power"] > peaks[best]["power"] else best
        peaks[-1] = peaks[best]
        peaks[best] = peaks[place]
        peaks[place] = peaks[-1]


@compiled_part
def _strongest(model: PathModel, bounds: Bounds, peaks: Peaks) -> Peaks:
    ranked, count = np.empty(len(peaks) + 1, peaks.dtype), min(len(peaks), MAX_PEAKS)
    for k in range(len(peaks)):
        ranked[k] = peaks[k]
    _sort(ranked, count)
    if bounds.exact_share:
        kept = refinement.energy_kept(model, ranked[:count])
        for k in range(count):
            ranked[k]["power"] *= bounds.energy_kept[ranked[k]["user"]] / kept[k]
        _sort(ranked[: count + 1], count)
    return ranked[:count]


@compiled
def trials(
    model: PathModel,
    level_model: LevelModel,
    bounds: Bounds,
    needed: Needed,
    residual: Samples,
    peaks: Peaks,
    known: Paths,
    crowd: int,
    share: float,
    noise: float,
) -> Peaks:
    """The strongest peak that has `share` of the LLR that it needs, and other users' that arrive with it.

    `crowd` of the `known` paths overlap the peaks. With a `noise` level, peaks are judged against that.
    """
    peaks, chosen, antennas = _strongest(model, bounds, peaks), 0, len(residual)
    spans, measured = np.empty(2 * level_model.neighbours + 2), np.empty(1, peaks.dtype)
    measured[0]["user"], measured[0]["position"], measured[0]["frequency"] = 0, -1e9, 0.0
    for peak in peaks:
        user, power = peak["user"], peak["power"]
        if chosen == bounds.at_once or (chosen and power < bounds.companion * peaks[0]["power"]):
            break
        least = _needed(bounds, needed, model.duration, peak, known)
        for other in peaks[:chosen]:
            if other["user"] == user or abs(other["position"] - peak["position"]) > model.duration / 2:
                least = -1.0
        if least < 0:
            continue
        dof = level_model.dof[user]
        own = (1 - dof) * math.log1p(-min(power / peak["level"] / dof, 0.999))
        passes = (
            power > share * least * noise if noise else own > share * least + (1 - share) * (1 - 1 / antennas)
        )
        if not (passes or noise) and level_model.neighbours and own >= bounds.second_look * share * least:
            if not levels.shares_spans(level_model, peak, measured[0]):
                levels.measure_spans(level_model, residual, model.low, model.high, peak, spans)
                measured[0] = peak
            level, pooled = levels.pooled_level(level_model, spans, user, power, crowd * (1 + 1 / antennas))
            least = min(least, bounds.sure_llr[user]) if pooled <= 1.01 * dof else least
            passes = _llr(power, level, pooled) > share * least
        if passes:
            peaks[chosen] = peak
            chosen += 1
    return peaks[:chosen]


@compiled_part
def _add(model: PathModel, paths: Paths, sign: float, residual: Samples) -> None:
    gains = np.empty((1, len(paths), len(residual)), np.complex128)
    for k in range(len(paths)):
        for antenna in range(len(residual)):
            gains[0, k, antenna] = sign * paths[k]["gains"][antenna]
    if len(paths):
        refinement.add_paths(model, paths, np.zeros(1), gains, residual)


@compiled
def refit(
    model: PathModel,
    level_model: LevelModel,
    bounds: Bounds,
    needed: Needed,
    residual: Samples,
    old: Paths,
    trials: Peaks,
    position: float,
    level: float,
    noise: float,
) -> tuple[Paths, bool]:
    """Fit `trials` together with the `old` paths around `position`, and keep the significant ones.

    The residual follows. Returns the paths, and whether a trial is among them. With a `noise` level, no path
    is judged against a higher one.
    """
    count, antennas, once = len(old) + len(trials), len(residual), np.zeros(1)
    paths, overlapping = np.zeros(count, PATH), 0
    for k in range(len(old)):
        paths[k] = old[k]
    for k in range(len(trials)):
        path, trial = paths[len(old) + k], trials[k]
        path["user"], path["position"], path["frequency"] = (
            trial["user"],
            trial["position"],
            trial["frequency"],
        )
    tolerance = level * bounds.tolerances[1 if len(old) else 0]
    _add(model, old, 1.0, residual)
    gains, _, inverse = refinement.refine(model, paths, once, residual, tolerance)
    _add(model, paths, -1.0, residual)

    users, positions, alone = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for k in range(count):
        users[k], positions[k] = paths[k]["user"], paths[k]["position"]
        overlapping += abs(positions[k] - position) < model.duration / 2
    fitted = (1 + 1 / antennas) * max(overlapping - 1, 0) * (level_model.neighbours > 0)
    judged = levels.levels_at(level_model, residual, model.low, model.high, paths, np.zeros(count), fitted)
    standing, protected = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for k in range(count):
        if noise:
            judged[0, k], judged[1, k] = min(judged[0, k], noise), _KNOWN_DOF
        is_pooled = judged[1, k] > 1.01 * level_model.dof[users[k]]
        alone[k] = needed.alone if is_pooled else min(needed.alone, bounds.sure_llr[users[k]])
        standing[k], protected[k] = True, False
    significance.eliminate(
        inverse, gains[0], judged[0], judged[1], users, positions, protected, alone, bounds.near,
        _user_llr(needed, paths, users[0]), needed.path, standing,
    )  # fmt: skip

    kept = of_old = 0
    for k in range(count):
        kept, of_old = kept + standing[k], of_old + (standing[k] and k < len(old))
    if kept == count:
        return paths, kept > of_old
    _add(model, paths, 1.0, residual)
    if kept == of_old == len(old):  # nothing has changed
        paths = old
    else:
        kept = 0
        for k in range(count):
            if standing[k]:
                paths[kept] = paths[k]
                kept += 1
        paths = paths[:kept]
        if kept:
            refinement.refine(model, paths, once, residual, tolerance)
    _add(model, paths, -1.0, residual)
    return paths, kept > of_old
