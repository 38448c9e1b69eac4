"""The block: what every source yields and every consumer takes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from captures.quantising import from_integers, to_integers
from captures.sampler import IDENTITY, Sampler, Samples

__all__ = ["Block", "Samples", "Tuning", "gather"]


@dataclass(frozen=True)
class Tuning:
    """Where a radio listens, and how loudly. None stands for unknown."""

    center_hz: float | None = None
    gain_db: float | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """What a `sampler` measured of `length` consecutive samples, in complex64 at full scale 1.0.

    With the identity, the measurements are the samples. Otherwise they are those of every step that stands
    for any of the samples, so two blocks may share a step. Consumers share them, so nobody writes to them.

    `start` is the index of the first sample; indices never go back. `gap` says that these samples do not
    continue the ones before: `start` jumps by the number lost where that is known, and simply carries
    on where it is not. `tuning` is set on the first block after a change of frequency or gain, and that
    block has `gap` set too.
    """

    measurements: Samples  # [antenna, number]. A single row may be given as [number]
    start: int
    gap: bool = False
    tuning: Tuning | None = None
    sampler: Sampler = IDENTITY
    length: int = -1  # by default, up to the end of the last step

    def __post_init__(self) -> None:
        if self.measurements.ndim == 1:
            object.__setattr__(self, "measurements", self.measurements[None])
        if self.length < 0:
            steps, hop = self.measurements.shape[1] // self.sampler.channels, self.sampler.hop
            object.__setattr__(self, "length", steps * hop - self.start % hop)

    @property
    def stop(self) -> int:
        return self.start + self.length

    @property
    def antennas(self) -> int:
        return len(self.measurements)

    @property
    def steps(self) -> range:
        return self.sampler.steps(self.start, self.stop)

    @cached_property
    def back_projection(self) -> Samples:
        """[antenna, sample]: the samples themselves with the identity, and else what the sampler kept."""
        first = self.start % self.sampler.hop
        return self.sampler.adjoint(self.measurements)[:, first : first + self.length]

    @property
    def samples(self) -> Samples:
        """The first antenna's `back_projection`."""
        return self.back_projection[0]

    @property
    def converted(self) -> Samples:
        """[antenna, number]: what a converter gave, which is what has a level and can clip.

        Block kernels come after the converter, so of their measurements it is the part that they kept.
        """
        return self.back_projection if self.sampler.is_blocks else self.measurements

    def between(self, start: int, stop: int) -> "Block":
        """The part of it with indices in [start, stop), which may be empty."""
        start = min(max(start, self.start), self.stop)
        stop = max(min(stop, self.stop), start)
        part = self.measurements[:, _numbers(self.sampler, self.sampler.steps(start, stop), self.steps)]
        gap = self.gap and start == self.start
        return replace(self, measurements=part, start=start, gap=gap, length=stop - start)

    def measured_by(self, sampler: Sampler) -> "Block":
        """What `sampler` takes of these samples, rounded as a capture would store it.

        Zeros stand for what the first and the last step lack, so a caller that has more of the stream should
        pass whole steps.
        """
        if sampler == self.sampler:
            return self
        assert self.sampler.is_identity, "only samples can be measured anew"
        exact = sampler.by_step(sampler.measure(self.measurements, self.start))
        rounded = from_integers(*to_integers(exact)).reshape(self.antennas, -1)
        return replace(self, measurements=rounded, sampler=sampler)


def gather(blocks: Iterable[Block], start: int, stop: int, like: Block | None = None) -> Block:
    """One block for the indices from `start` up to `stop`, with zeros wherever `blocks` have nothing.

    It has their sampler and antennas. If there are none, it has those of `like`, or else one row of samples.
    """
    parts = [block.between(start, stop) for block in blocks]
    model = parts[0] if parts else like or Block(np.zeros(0, np.complex64), 0)
    sampler, steps = model.sampler, model.sampler.steps(start, stop)
    measurements = np.zeros((model.antennas, len(steps) * sampler.channels), np.complex64)
    for part in parts:
        if part.length:
            measurements[:, _numbers(sampler, part.steps, steps)] = part.measurements
    return Block(measurements, start, sampler=sampler, length=stop - start)


def _numbers(sampler: Sampler, steps: range, within: range) -> slice:
    """Where the measurements of `steps` lie among those of the steps `within`."""
    return slice(
        (steps.start - within.start) * sampler.channels, (steps.stop - within.start) * sampler.channels
    )
