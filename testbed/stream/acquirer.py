"""A search over a stream in the calling thread: the plainest use of `Sequencer` and `FrameAnalyser`."""

from typing import Self

from captures.block import Block
from testbed.results import Findings
from testbed.search import Search
from testbed.stream.analyser import FrameAnalyser
from testbed.stream.plan import StreamFormat
from testbed.stream.sequencer import Sequencer


class Acquirer:
    def __init__(
        self,
        search: Search,
        sample_rate_hz: float,
        *,
        offset_hz: float = 0.0,
        is_complex: bool = True,
        **_: object,
    ) -> None:
        self._analyser = FrameAnalyser(search, StreamFormat(sample_rate_hz, offset_hz, is_complex))
        self._analyser.warm_up()
        self.plan = self._analyser.plan
        self.reset()

    @property
    def locks(self) -> dict[str, float]:
        return self._sequencer.locks

    def describe(self) -> str:
        return self.plan.description

    def feed(self, block: Block) -> Findings:
        """Take a block, and return what is final so far."""
        self._sequencer.feed(block)
        return self.collect()

    def finish(self) -> Findings:
        """The stream has ended."""
        self._sequencer.finish()
        return self.collect()

    def collect(self) -> Findings:
        findings = Findings()
        while job := self._sequencer.next_job():
            findings.extend(self._sequencer.accept(self._analyser.analyse(job)))
        return findings

    def reset(self) -> None:
        """Forget the stream and the locks."""
        self._sequencer = Sequencer(self.plan)

    def close(self) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        pass
