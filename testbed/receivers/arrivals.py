"""What a receiver is given and what it returns, and the rules for who is there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.algorithms.dsp import Floats, Indices
from testbed.search import Search

TRACE_STEP = 512
PAPER_SHARE = 0.3  # of the strongest amplitude


@dataclass(frozen=True, eq=False)
class Baseband:
    """A conditioned frame. Only `valid` holds signal, and `core` is the part that this frame answers for."""

    samples: Samples
    valid: range
    core: range


@dataclass(frozen=True)
class Arrival:
    """A path: `gain` times the unit-energy atom at `position`, turning at `frequency` from its time zero."""

    position: float
    frequency: float
    gain: complex


@dataclass(frozen=True)
class Burst:
    """One user's paths, strongest first, with the level that they leave behind and that of the noise."""

    user: int
    arrivals: tuple[Arrival, ...]
    level: float
    noise: float

    @property
    def position(self) -> float:
        return self.arrivals[0].position

    @property
    def energy(self) -> float:
        return abs(self.arrivals[0].gain) ** 2


@dataclass(eq=False)
class Outcome:
    """A receiver's answer for one frame. `statistic` has a value for each `TRACE_STEP` positions."""

    threshold: float
    statistic: Floats
    bursts: list[Burst] = field(default_factory=list)

    @classmethod
    def empty(cls, frame: Baseband, threshold: float) -> "Outcome":
        return cls(threshold, np.zeros(len(frame.samples) // TRACE_STEP + 1, np.float32))

    def trace(self, positions: Sequence[float], llrs: Sequence[float]) -> None:
        for position, value in zip(positions, llrs, strict=True):
            step = min(max(int(position) // TRACE_STEP, 0), len(self.statistic) - 1)
            self.statistic[step] = max(self.statistic[step], value)

    def trace_ratios(self, positions: Indices, ratios: Floats, dof: np.ndarray) -> None:
        """For a screen's many cells, as [row, cell] with a `dof` for each row."""
        _trace_ratios(positions, ratios, dof, self.statistic)


@compiled
def _trace_ratios(positions: Indices, ratios: Floats, dof: np.ndarray, statistic: Floats) -> None:
    for row in range(len(ratios)):
        tops = np.zeros(len(statistic), np.float32)
        for cell in range(ratios.shape[1]):
            step = min(positions[row, cell] // TRACE_STEP, len(tops) - 1)
            tops[step] = max(tops[step], ratios[row, cell])
        for step in range(len(tops)):
            value = (1 - dof[row]) * math.log1p(-min(tops[step] / dof[row], 0.999))
            statistic[step] = max(statistic[step], value)


class Receiver(Protocol):
    """A method. It keeps no state between frames, so that frames can run side by side."""

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        """Search around each of `carriers`."""


def strongest_first(arrivals: Sequence[Arrival]) -> tuple[Arrival, ...]:
    return tuple(sorted(arrivals, key=lambda arrival: -abs(arrival.gain)))


def active_users(amplitudes: np.ndarray, search: Search) -> list[int] | None:
    """Who is there, where each user's strongest amplitude settles it; None where significance has to."""
    ranked = np.argsort(-amplitudes, kind="stable").tolist()
    if search.active_count is not None:
        return ranked[: search.active_count]
    if search.rule == "paper":
        return [user for user in ranked if amplitudes[user] >= PAPER_SHARE * amplitudes.max()]
    return None
