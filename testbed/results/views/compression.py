"""What C-SA keeps of one burst, and what it finds there at another compression."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from captures import Block
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Detection
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search, method_settings

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser


@dataclass(frozen=True, eq=False)
class Kept:
    """All that one receiver saw of a burst."""

    method: str
    values: np.ndarray  # complex, in the units of the samples
    samples: int  # how many samples they stand for
    energy_share: float  # of a preamble, on average
    numbers_a_sample: float  # over the whole stream; the paper's form measures each sample many times

    @property
    def words(self) -> str:
        count, share = len(self.values), self.energy_share
        return f"{count:,} numbers for {self.samples:,} samples, {share:.0%} of the energy"


def kept_by(method: str, block: Block, search: Search, stream: StreamFormat, found: Detection) -> Kept | None:
    """None for a receiver that takes the samples as they are."""
    analyser = _analyser(search.for_method(method), stream)
    if (measured := analyser.measurements(method, block, found.sample)) is None:
        return None
    (span, values), (receiver,) = measured, analyser.plan.receivers
    return Kept(method, values, len(span), receiver.energy_kept, receiver.numbers_a_sample)


def with_compression(method: str | None, compression: float) -> str:
    """The text of a C-SA like `method`, with this N in place of its own or of the paper's form."""
    own = method_settings(method or "csa")
    others = "".join(f",{key}={own[key]}" for key in ("sampler", "solver", "rule") if key in own)
    return f"csa:compression={compression:g}{others}"


def try_compression(
    block: Block, search: Search, stream: StreamFormat, method: str | None, compression: float
) -> tuple[Search, list[Detection]]:
    """The search of that one receiver, and what it finds in `block`."""
    text = with_compression(method, compression)
    search = replace(search, methods=(text,)).for_method(text)
    return search, search_blocks(_analyser(search, stream), [block]).detections


def _analyser(search: Search, stream: StreamFormat) -> "FrameAnalyser":
    from testbed.runtime.analyser import FrameAnalyser  # loads numba, which the window's own process need not

    return FrameAnalyser(search, stream)
