"""A search over a stream in the calling thread: the plainest use of `Sequencer` and `FrameAnalyser`."""

from captures.block import Block
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Findings
from testbed.runtime.analyser import FrameAnalyser
from testbed.runtime.sequencer import Sequencer
from testbed.search import Search


class Acquirer:
    def __init__(self, search: Search, stream: StreamFormat) -> None:
        self._analyser = FrameAnalyser(search, stream)
        self.plan = self._analyser.plan
        self.reset()

    @property
    def locks(self) -> dict[str, float]:
        return self._sequencer.locks

    def feed(self, block: Block) -> Findings:
        """Take a block, and return what is final so far."""
        self._sequencer.feed(block)
        return self._work()

    def finish(self) -> Findings:
        """The stream has ended."""
        self._sequencer.finish()
        return self._work()

    def reset(self) -> None:
        """Forget the stream and the locks."""
        self._sequencer = Sequencer(self.plan)

    def _work(self) -> Findings:
        findings = Findings()
        while job := self._sequencer.next_job():
            findings.extend(self._sequencer.accept(self._analyser.analyse(job)))
        return findings
