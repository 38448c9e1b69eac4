"""What receivers report."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Path:
    """One arrival: the preamble, with time zero at `sample`, times exp(+j 2 pi doppler_hz t)."""

    sample: float
    doppler_hz: float
    power_db: float  # mean power over the preamble, relative to full scale
    phase_rad: float  # at time zero


@dataclass(frozen=True)
class Detection:
    """One burst of one user, as one method saw it. The outer fields describe the strongest path."""

    user: str
    sample: float
    time_s: float
    doppler_hz: float
    snr_db: float  # the path's whole energy over N0
    method: str
    paths: tuple[Path, ...]  # strongest first

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "paths": [dict(vars(path)) for path in self.paths]}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        return cls(**{**fields, "paths": tuple(Path(**path) for path in fields["paths"])})


@dataclass(frozen=True, eq=False)
class Trace:
    """A method's statistic over time: `values[k]` is its peak over `step` samples from `start + k step`.

    The statistic is a log likelihood ratio, and a burst is reported where it exceeds `threshold`.
    """

    method: str
    start: int
    step: int
    values: NDArray[np.float32]
    threshold: float


@dataclass
class Findings:
    """What became final since the last call, in time order."""

    detections: list[Detection] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
