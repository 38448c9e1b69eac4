"""What receivers report."""

from collections import Counter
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
    phase_rad: float  # at time zero, on the first antenna
    # With several antennas: its complex amplitude on each at time zero, at full scale 1. `power_db` is their
    # mean power. The angle is from broadside, and needs the antennas' spacing.
    gains: tuple[complex, ...] | None = None
    angle_deg: float | None = None

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if value is not None}
        return fields | ({"gains": [[gain.real, gain.imag] for gain in self.gains]} if self.gains else {})

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        if fields.get("gains"):
            fields = fields | {"gains": tuple(complex(*pair) for pair in fields["gains"])}
        return cls(**fields)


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
    match: float | None = None  # the share of the energy over the preamble's span that the fit explains

    def to_dict(self) -> dict[str, Any]:
        """Truth, and detections that an earlier release stored, have no `match`."""
        fields = {**vars(self), "paths": [path.to_dict() for path in self.paths]}
        return {key: value for key, value in fields.items() if value is not None}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        return cls(**{**fields, "paths": tuple(map(Path.from_dict, fields["paths"]))})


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


@dataclass(frozen=True)
class Candidate:
    """A peak of the correlation that was not reported, and the LLR that it would have needed."""

    user: str
    time_s: float
    doppler_hz: float
    llr: float
    threshold: float


@dataclass
class Findings:
    """What became final since the last call, in time order. The tables have an entry for each method."""

    detections: list[Detection] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    # Spans of sample indices whose detections have now all been given, here or earlier.
    analysed: list[range] = field(default_factory=list)
    processor_s: dict[str, float] = field(default_factory=dict)
    held_back: Counter[str] = field(default_factory=Counter)  # by `min_match` or the guard against payloads
    candidates: list[Candidate] = field(default_factory=list)  # from frames in which nothing was found

    def extend(self, later: "Findings") -> None:
        self.detections += later.detections
        self.traces += later.traces
        self.analysed += later.analysed
        self.held_back += later.held_back
        self.candidates += later.candidates
        for method, seconds in later.processor_s.items():
            self.processor_s[method] = self.processor_s.get(method, 0.0) + seconds
