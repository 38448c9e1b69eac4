"""The way of a block, from its source to everything that wants it."""

import threading
from collections.abc import Callable
from queue import SimpleQueue

from captures import Block, Tuning
from testbed.pipeline.analyser import Analyser
from testbed.pipeline.health import Meter
from testbed.pipeline.lane import Job
from testbed.pipeline.news import Mailbox
from testbed.pipeline.recorder import Recorder
from testbed.pipeline.sources import Source
from testbed.pipeline.taps import BlockTap


class Stream(threading.Thread):
    """Reads the source until it ends or is cancelled, and then calls `ended` with the error, if any."""

    def __init__(
        self,
        source: Source,
        recorder: Recorder,
        analyser: Analyser,
        taps: list[BlockTap],
        mailbox: Mailbox,
        ended: Callable[[Exception | None], None],
    ) -> None:
        super().__init__(name="source", daemon=True)
        self.source, self.recorder, self.analyser = source, recorder, analyser
        self.meter = Meter(source.info)
        self._taps, self._mailbox, self._ended = taps, mailbox, ended
        self._jobs: SimpleQueue[Job] = SimpleQueue()

    def between_blocks(self, job: Job) -> None:
        """Run `job` on this thread, the only one that may touch the receiver."""
        self._jobs.put(job)

    def run(self) -> None:
        try:
            self._play()
            while self.source.again():
                self._play()
        except Exception as error:
            self._ended(error)
        else:
            self._ended(None)

    def _play(self) -> None:
        tuning = Tuning(self.source.info.settings.center_hz, self.source.info.settings.gain_db)
        try:
            while block := self.source.read():
                tuning = block.tuning or tuning
                self._hand_out(block, tuning)
                while not self._jobs.empty():
                    self._jobs.get()()
        finally:
            self.analyser.end_pass()

    def _hand_out(self, block: Block, tuning: Tuning) -> None:
        """The tuning goes with every block, since a consumer may miss the one that announced it."""
        self.recorder.put(block, tuning)
        self.analyser.put(block, tuning)
        for tap in self._taps:
            tap.put(block)
        self.meter.add(block)
        if truth := self.source.sent(block.stop):
            self.recorder.add_truth(truth)
            self._mailbox.post(truth=truth)
