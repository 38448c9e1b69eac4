"""Carrier lock: the carriers on which users have been seen, and the centres that receivers should search."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from testbed.receivers.common.plan import Plan

_MEMORY_S = 10.0
_SMOOTHING = 0.2  # the weight of a new sighting: more follows drift sooner, and less averages noise better


class Sighting(NamedTuple):
    """One burst of a user, seen at this carrier offset."""

    user: str
    offset_hz: float


@dataclass(frozen=True)
class Lock:
    user: str
    offset_hz: float
    count: int  # of its sightings
    seen_s: float


Locks = tuple[Lock, ...]  # a user may have several, one for each carrier


def updated(locks: Locks, sightings: Iterable[Sighting], time_s: float, plan: Plan) -> Locks:
    """The locks after a frame. They follow from the samples alone, so a replay repeats a live run."""
    alive = [lock for lock in locks if time_s - lock.seen_s < _MEMORY_S]
    reach_hz = 2 * plan.max_doppler_hz + 0.5 * plan.resolution_hz
    for user, offset_hz in sightings:
        own = [lock for lock in alive if lock.user == user and abs(lock.offset_hz - offset_hz) <= reach_hz]
        old = min(own, key=lambda lock: abs(lock.offset_hz - offset_hz), default=None)
        if old is None:
            alive.append(Lock(user, offset_hz, 1, time_s))
        else:
            moved = max(_SMOOTHING, 1 / (old.count + 1)) * (offset_hz - old.offset_hz)
            alive[alive.index(old)] = Lock(user, old.offset_hz + moved, old.count + 1, time_s)
    return tuple(alive)


def carriers_hz(
    locks: Locks, sightings: Sequence[Sighting], plan: Plan, recalled_hz: Iterable[float] = ()
) -> list[float]:
    """As few centres as keep every lock well within the Doppler range of one.

    A lock trails a carrier that drifts fast, so a frame's own `sightings` get a centre if they need one.
    So do the frequencies at which an earlier run found bursts in this frame.
    """
    width_hz = max(1.6 * plan.max_doppler_hz, 0.25 * plan.resolution_hz)
    groups: list[list[float]] = []
    for offset_hz in sorted(lock.offset_hz for lock in locks):
        if groups and offset_hz - groups[-1][0] <= width_hz:
            groups[-1].append(offset_hz)
        else:
            groups.append([offset_hz])
    centres_hz = [(group[0] + group[-1]) / 2 for group in groups]
    # A lone sighting may hide bursts that have drifted further. Several may just fill the range between them.
    doppler_hz = max(plan.max_doppler_hz, 0.1 * plan.resolution_hz)
    reach_hz = (0.8 if len(sightings) == 1 else 1.2) * doppler_hz
    for _, offset_hz in sightings:
        if all(abs(offset_hz - centre_hz) > reach_hz for centre_hz in centres_hz):
            centres_hz.append(offset_hz)
    for offset_hz in recalled_hz:
        if all(abs(offset_hz - centre_hz) > doppler_hz for centre_hz in centres_hz):
            centres_hz.append(offset_hz)
    return centres_hz or [0.0]
