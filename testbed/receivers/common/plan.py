"""What is fixed for a whole stream: its format, and how a search is carried out on it.

Nothing here loads compiled code, so the process that reads a radio need not.
"""

import math
from dataclasses import dataclass, field

from captures.block import Block, Samples
from captures.sampler import IDENTITY, Sampler


@dataclass(frozen=True, eq=False)
class StreamFormat:
    """What the receivers need to know of their source."""

    sample_rate_hz: float
    offset_hz: float = 0.0  # where the signal sits in the samples
    is_complex: bool = True
    sampler: Sampler = IDENTITY  # the source's own, which took the measurements that its blocks carry
    antennas: int = 1
    calibration: tuple[complex, ...] | None = None  # each antenna's own gain, which is divided out of results


@dataclass(frozen=True)
class Framing:
    """How the stream is cut, in its own samples. Frames begin on a multiple of `step` from a gap."""

    core: float  # the part that a frame answers for
    margin: int  # what it also holds on either side
    step: int
    slack: float  # how far two frames may differ on the time of a burst that both see
    one_carrier_hz: float = math.inf  # a user's detections that are further apart are those of two senders


@dataclass(frozen=True, eq=False)
class Frame:
    """A stretch of the stream. All ranges are of the stream's own indices."""

    span: range
    valid: range  # beyond this lie zeros, in place of a gap or an end
    core: range  # the part that this frame answers for
    measurements: Samples  # [antenna, number], of all the span
    retuned: bool = False
    last: bool = False  # before a gap or the end

    def block(self, sampler: Sampler) -> Block:
        """The stream's sampler does not travel with each frame, since kernels can be large."""
        return Block(self.measurements, self.span.start, sampler=sampler, length=len(self.span))


@dataclass(frozen=True)
class ReceiverInfo:
    """What one of a search's receivers takes from the stream."""

    method: str  # as it was typed
    form: str = ""  # of `csa`: "paper" or "stream"
    numbers_a_sample: float = 1.0  # complex numbers, for each sample of the source
    energy_kept: float = 1.0  # the mean share of a preamble's energy
    description: str = ""  # the same in a sentence, for a summary; empty where there is nothing to say

    @classmethod
    def compressive(cls, method: str, form: str, numbers: float, kept: float, how: str) -> "ReceiverInfo":
        name = "the paper's" if form == "paper" else f"the {form}"
        ratio = f"1:{numbers:.3g}" if numbers > 0.99 else f"{1 / numbers:.3g}:1"  # samples to measurements
        text = f"{method} ran in {name} form: compression {ratio} ({how}), keeping {kept:.0%} of the energy."
        return cls(method, form, numbers, kept, text)


@dataclass(frozen=True)
class Plan:
    """All that the `Sequencer` and the front ends need to know of a `FrameAnalyser`."""

    framing: Framing
    sample_rate_hz: float
    description: str  # the search in a sentence
    receivers: tuple[ReceiverInfo, ...]
    max_doppler_hz: float
    max_offset_hz: float
    resolution_hz: float  # one over a preamble's duration
    refused: dict[str, str] = field(default_factory=dict)  # the methods left out, each with its reason
    warnings: tuple[str, ...] = ()  # to be shown once, before the search begins
