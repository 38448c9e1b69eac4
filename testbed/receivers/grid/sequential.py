"""The sequential rule, equations (50) and (51): a window moves on by one shift, and of those that cross
the threshold, the best of each horizon is kept. `mf`, `dsa` and the paper's form of `csa` share it."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from testbed.algorithms.dsp import Indices, mixed
from testbed.algorithms.sequential import best_in_horizon
from testbed.receivers.common.arrivals import Arrival, Baseband, Burst, Outcome
from testbed.receivers.common.space import SearchSpace

# Screening leaves the windows around peaks that are at least this strong against the horizon's best. The
# paper's scene needs only the best, but `mf` and `dsa` would then miss recorded packets.
_SEARCHED_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows that were searched in full, as parallel arrays."""

    start: Indices
    statistic: np.ndarray  # tested against the threshold
    rank: np.ndarray  # decides among those that cross it
    extract: Callable[[int], list[Burst]]  # who is in the window with this index


class SequentialReceiver(ABC):
    def __init__(self, space: SearchSpace, threshold: float) -> None:
        self.space = space
        self._threshold = threshold

    @abstractmethod
    def search(self, frame: Baseband, outcome: Outcome) -> Windows:
        """Screen `frame`, which is centred on a carrier, and search the windows that pass."""

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        outcome = Outcome.empty(frame, self._threshold + math.log(len(carriers)))
        ranked: list[tuple[float, Burst]] = []
        for carrier in carriers:
            windows = self.search(
                replace(frame, samples=mixed(frame.samples, carrier)) if carrier else frame, outcome
            )
            outcome.trace(windows.start, windows.statistic)
            crossing = np.flatnonzero(windows.statistic > outcome.threshold)  # (50)
            starts, ranks = windows.start[crossing], windows.rank[crossing]
            best = best_in_horizon(starts, ranks, self.space.horizon)  # (51)
            for kept in crossing[best].tolist():
                ranked += [
                    (windows.rank[kept], self._moved(burst, carrier)) for burst in windows.extract(kept)
                ]
        outcome.bursts = [burst for _, burst in ranked] if len(carriers) == 1 else self._once(ranked)
        return outcome

    def windows_around(self, positions: np.ndarray, strength: np.ndarray, total: int, width: int) -> Indices:
        """Starts of the windows of `width` samples whose delays cover the leading `positions`."""
        space = self.space
        if not space.search.exhaustive:
            positions = positions[
                best_in_horizon(positions, strength, space.horizon - space.delays, _SEARCHED_SHARE)
            ]
        positions = positions.astype(np.int64)
        starts = (
            positions[:, None] // space.shift - np.arange(space.delays // space.shift + 2)
        ) * space.shift
        covers = (positions[:, None] - starts < space.delays) & (starts >= 0) & (starts + width <= total)
        return np.array(sorted(set(starts[covers].tolist())), np.int64)

    def _moved(self, burst: Burst, carrier: float) -> Burst:
        """The burst as it was before `carrier` was mixed to zero."""

        def moved(path: Arrival) -> Arrival:
            turn = cmath.exp(2j * math.pi * carrier * (path.position + self.space.lead))
            return Arrival(
                path.position,
                path.frequency + carrier,
                tuple(gain * turn for gain in path.gains),
                path.energy,
            )

        return burst._replace(arrivals=tuple(map(moved, burst.arrivals))) if carrier else burst

    def _once(self, ranked: list[tuple[float, Burst]]) -> list[Burst]:
        """A sender near two carriers is seen from both: keep the better view."""
        kept: list[Burst] = []
        for _, burst in sorted(ranked, key=lambda view: -view[0]):
            near, own = (
                self.space.durations[burst.user] / 2,
                (old for old in kept if self.space.same_sender(old, burst)),
            )
            if not any(abs(old.position - burst.position) < near for old in own):
                kept.append(burst)
        return kept
