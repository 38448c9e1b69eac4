"""What a receiver is given and what it returns, and the rules for who is there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats
from testbed.algorithms.thresholds import diversity_threshold
from testbed.kernels.bank import TRACE_STEP
from testbed.kernels.records import Paths, paths_at
from testbed.search import Search

if TYPE_CHECKING:
    from testbed.receivers.common.residual import Residual

PAPER_SHARE = 0.3  # of the strongest amplitude
_diversity_threshold = lru_cache(256)(diversity_threshold)


@dataclass(frozen=True, eq=False)
class Baseband:
    """A frame after the front end. Only `valid` holds signal, and `core` is the part that it answers for.

    `samples` [antenna, sample] are the back-projection of the `measurements`. With the identity they are the
    same array. Each antenna has been scaled to the same level of noise.
    """

    samples: Samples
    valid: range
    core: range
    start: int = 0  # the stream's index of the first sample
    scales: tuple[float, ...] = (1.0,)  # [antenna]: take amplitudes back to full scale
    measurements: Samples = field(default_factory=lambda: np.zeros((1, 0), np.complex64))
    noise_shares: tuple[float, ...] = (1.0,)  # of its independent parts: see `diversity_threshold`
    # What `Templates.levels` has given for these samples, by `Templates.band_of`.
    levels: dict[int, Floats] = field(default_factory=dict, init=False)

    @property
    def antennas(self) -> int:
        return len(self.samples)

    @property
    def length(self) -> int:
        return int(self.samples.shape[1])

    def between(self, start: int, stop: int) -> Samples:
        """The samples of that stretch, as far as the frame reaches."""
        return np.ascontiguousarray(self.samples[:, start:stop])

    def threshold(self, for_one_antenna: float, terms: int = 1) -> float:
        """The LLR, as a mean over this frame's antennas, that noise exceeds as rarely."""
        return _diversity_threshold(for_one_antenna, self.noise_shares, terms)


class Arrival(NamedTuple):
    """A path: on each antenna, its gain times the unit-energy atom at `position`, turning at `frequency` from
    its time zero."""

    position: float
    frequency: float
    gains: tuple[complex, ...]
    energy: float  # the mean of |gain|^2


class Projected(NamedTuple):
    """A burst as the paper's form of `csa` saw it, so that nothing that judges it needs the samples."""

    match: float
    # The back-projection of the windows in line with its own, less every burst there; and its own paths.
    # With `nearby=True` it is of the few windows around it only, and else of the whole frame.
    view: Callable[..., tuple["Residual", Paths]]


class Burst(NamedTuple):
    """One user's paths, strongest first, and the level of the noise around them."""

    user: int
    arrivals: tuple[Arrival, ...]
    noise: float
    projected: Projected | None = None

    @property
    def position(self) -> float:
        return self.arrivals[0].position

    @property
    def frequency(self) -> float:
        return self.arrivals[0].frequency

    @property
    def energy(self) -> float:
        return self.arrivals[0].energy


@dataclass(eq=False)
class Outcome:
    """A receiver's answer for one frame. `statistic` has a value for each `TRACE_STEP` positions."""

    threshold: float
    beam_threshold: float  # the same for one antenna, or for one beam of several
    statistic: Floats
    bursts: list[Burst] = field(default_factory=list)
    residual: Samples | None = None  # the frame less the bursts, from a receiver that has it anyway
    # Likewise its best user, position, frequency and LLR.
    highest: tuple[int, float, float, float] | None = None
    # `mf` does not, and so has an allowance of its own for what it does not know of stronger users.
    fits_users_together: bool = True

    @classmethod
    def empty(cls, frame: Baseband, threshold: float) -> "Outcome":
        """`threshold` is that for one antenna."""
        return cls(
            frame.threshold(threshold), threshold, np.zeros(frame.length // TRACE_STEP + 1, np.float32)
        )

    def trace(self, positions: np.ndarray, llrs: np.ndarray) -> None:
        steps = np.minimum(np.maximum(positions.astype(np.int64) // TRACE_STEP, 0), len(self.statistic) - 1)
        np.maximum.at(self.statistic, steps, llrs.astype(np.float32))

    def trace_all(self, llrs: Floats) -> None:
        np.maximum(self.statistic, llrs, out=self.statistic)


class Receiver(Protocol):
    """A method. It keeps no state between frames, so that frames can run side by side."""

    def detect(self, frame: Baseband, carriers: Sequence[float]) -> Outcome:
        """Search around each of `carriers`."""


def strongest_first(arrivals: Sequence[Arrival]) -> tuple[Arrival, ...]:
    return tuple(sorted(arrivals, key=lambda arrival: -arrival.energy))


def active_users(amplitudes: np.ndarray, search: Search) -> list[int] | None:
    """Who is there, where each user's strongest amplitude settles it; None where significance has to.

    These are the three cases of the paper's extraction map: a known set, a known size, and equation (47).
    """
    if search.active_count is None and search.rule != "paper":
        return None
    ranked = np.argsort(-amplitudes, kind="stable").tolist()
    if search.active_count is not None:
        return ranked[: search.active_count]
    return [user for user in ranked if amplitudes[user] >= PAPER_SHARE * amplitudes.max()]


def paths_of(bursts: Sequence[Burst]) -> Paths:
    rows = [(burst.user, *path) for burst in bursts for path in burst.arrivals]
    users, positions, frequencies, gains, _ = zip(*rows, strict=True)
    paths = paths_at(users, positions, frequencies)
    paths["gains"][:, : len(gains[0])] = gains
    return paths
