"""Carrier lock: what is known of each user's offset, and the carriers that receivers should search."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from testbed.receivers.space import Space
from testbed.stream.finder import Sighting

_MEMORY_S = 10.0
_SMOOTHING = 0.2


@dataclass(frozen=True)
class Lock:
    frequency: float
    count: int
    seen_s: float


@dataclass(frozen=True)
class Locks:
    """The state after some frame. It follows from the samples alone, so a replay repeats a live run."""

    users: dict[int, Lock] = field(default_factory=dict)
    cursor: int = 0  # of the finder's sweep

    def updated(self, space: Space, sightings: Iterable[Sighting], time_s: float, cursor: int) -> "Locks":
        users = {user: lock for user, lock in self.users.items() if time_s - lock.seen_s < _MEMORY_S}
        jump = 2 * space.max_doppler + 0.5 / space.duration
        for _, user, frequency, _ in sorted(sightings):
            old = users.get(user)
            if old is None or abs(frequency - old.frequency) > jump:
                users[user] = Lock(frequency, 1, time_s)
            else:
                weight = max(_SMOOTHING, 1 / (old.count + 1))
                users[user] = Lock(
                    old.frequency + weight * (frequency - old.frequency), old.count + 1, time_s
                )
        return Locks(users, cursor)

    def carriers(self, space: Space) -> list[float]:
        """As few centres as keep every locked user well within the Doppler range of one."""
        width = max(1.6 * space.max_doppler, 0.25 / space.duration)
        groups: list[list[float]] = []
        for frequency in sorted(lock.frequency for lock in self.users.values()):
            if groups and frequency - groups[-1][0] <= width:
                groups[-1].append(frequency)
            else:
                groups.append([frequency])
        return [(group[0] + group[-1]) / 2 for group in groups] or [0.0]
