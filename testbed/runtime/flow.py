"""The way of a block, from its source to everything that wants it."""

from collections.abc import Callable
from queue import SimpleQueue

from testbed.results.detections import Findings
from testbed.runtime.analysis import Analysis
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.health import Meter
from testbed.runtime.recorder import Recorder
from testbed.runtime.sources import Source
from testbed.runtime.updates import Outbox


class Flow:
    def __init__(
        self,
        source: Source,
        recorder: Recorder,
        analysis: Analysis,
        taps: list[BlockQueue[None]],
        outbox: Outbox,
    ) -> None:
        self.source, self.recorder, self.analysis, self.taps = source, recorder, analysis, taps
        self.outbox, self.meter = outbox, Meter(source.info)
        # Changes to the receiver, which only the thread that reads it may touch.
        self.between_blocks: SimpleQueue[Callable[[], object]] = SimpleQueue()

    def run(self) -> None:
        """Read the source, on the calling thread, until it ends or is cancelled.

            source -+-> recorder
                    +-> frames -> workers -> merge in order -+-> recorder
                    |                                        +-> outbox -> terminal | window | script
                    +-> taps -> the window's spectrum

        Each `put` goes into a `BlockQueue`. When one is full, a file waits and a radio skips.
        The frames are cut, analysed and merged in search_run.py, and `Session.poll` empties the outbox.
        """

        def deliver(findings: Findings) -> None:
            self.recorder.add_findings(findings)
            self.outbox.post(findings)

        self.analysis.deliver = deliver
        while block := self.source.read():
            self.meter.add(block)
            self.recorder.put(block)
            self.analysis.put(block)
            for tap in self.taps:
                tap.put(block)
            if truth := self.source.sent(block.stop):
                self.recorder.add_truth(truth)
                self.outbox.post(truth=truth)
            while not self.between_blocks.empty():
                self.between_blocks.get()()
