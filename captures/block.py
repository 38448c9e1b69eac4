"""The block of samples that every source yields and every consumer takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.sampler import Measurements

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Tuning:
    """Where a radio listens, and how loudly. None stands for unknown."""

    center_hz: float | None = None
    gain_db: float | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive complex64 samples at full scale 1.0. Consumers share them, so nobody writes to them.

    `start` is the index of the first one; indices never go back. `gap` says that these samples do not
    continue the ones before: `start` jumps by the number lost where that is known, and simply carries
    on where it is not. `tuning` is set on the first block after a change of frequency or gain, and that
    block has `gap` set too.

    A compressed capture has no samples. Its blocks carry the `measurements` of every sampler block that they
    reach into, for the receivers, and hold the back-projection of those in `samples`, for display alone.
    """

    samples: Samples
    start: int
    gap: bool = False
    tuning: Tuning | None = None
    measurements: Measurements | None = None

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)
