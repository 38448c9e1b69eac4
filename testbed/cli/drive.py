"""Running a session from a terminal."""

import gc
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

from captures import StorageError
from testbed.cli import status
from testbed.cli.history_text import history_text
from testbed.cli.options import OutputOptions
from testbed.cli.printers import CsvPrinter, JsonPrinter, Printer, TablePrinter
from testbed.cli.progress import Progress
from testbed.cli.runner import Interrupted
from testbed.cli.text import note
from testbed.runtime import Session, Setup, stop_on_signals, troubles


def printer_for(output: OutputOptions) -> Printer:
    return JsonPrinter() if output.json else CsvPrinter() if output.csv else TablePrinter()


def drive(setup: Setup, printer: Printer, *, open_ended: bool, hints: Callable[[], list[str]] = list) -> None:
    """Run a session to its end, and report on it.

    Ctrl-C is the ordinary end of an `open_ended` job, which then finishes what it has read. It interrupts
    any other. What is not analysed soon after is left out, as it is at once after a second Ctrl-C. A
    third stops waiting for stdout. If nothing is found, `hints` is asked for the first things to try.
    """
    run = _Terminal(Session(setup), printer, open_ended, hints)
    with stop_on_signals(run.interrupt):
        try:
            with run.session:
                run.watch()
        finally:
            run.report()
    if run.signals and not (open_ended and run.begun):
        raise Interrupted(run.signals[0])
    if run.disk_failures:
        raise run.disk_failures[0]


@dataclass
class _Terminal:
    session: Session
    printer: Printer
    open_ended: bool
    hints: Callable[[], list[str]]
    begun: bool = False
    complete: bool = False
    detections: int = 0
    signals: list[int] = field(default_factory=list)
    disk_failures: list[Exception] = field(default_factory=list)  # that the watching outlasted

    def interrupt(self, number: int) -> None:
        self.signals.append(number)
        self.session.stop(abandon=len(self.signals) > 1 or not self.open_ended)
        if len(self.signals) == 3:
            raise Interrupted(number)

    def watch(self) -> None:
        with Progress(in_place=not (self.printer.streams and sys.stdout.isatty())) as progress:
            for update in self.session.follow():
                if not self.begun and (update.detections or self.session.health().samples):
                    self._begin()
                if update.detections:
                    self.detections += len(update.detections)
                    self.printer.add(update.detections)
                for error in update.errors:
                    if error is not self.session.error:
                        note(f"Warning: {error} The watching goes on.")
                        self.disk_failures += [error] * isinstance(error, StorageError)
                progress.show(self._progress)
        self.complete = self.open_ended or not self.signals

    def report(self) -> None:
        session, health = self.session, self.session.health()
        if not (self.begun and session.source):
            return
        advice = session.advice()
        search, plan = session.search, session.plan
        if self.complete and search and plan and not self.detections and health.analysed_samples:
            note(
                status.nothing_found(health, session.source, search, plan.description, self.hints() + advice)
            )
            advice = []
        for trouble in troubles(health, session.source):
            note(f"Warning: {trouble}")
        if health.recording:
            note(status.recorded(health.recording))
        if health.log:
            note(status.logged(health.log))
        self.printer.end()
        if session.history and (session.setup.unattended or status.is_long(health, session.source)):
            self.printer.remark(history_text(session.history))
        for line in (*session.descriptions(), *advice):
            self.printer.remark(line)

    def _begin(self) -> None:
        source = self.session.source
        assert source, "samples have come from it"
        self.begun = True
        if source.live:
            gc.freeze()  # a full collection would walk every library, and hold up the radio's thread
        if self.open_ended and not source.capture:
            for transmitter in self.session.health().transmitters:
                note(status.transmitting(transmitter))
            note(status.receiving(source) + " Ctrl-C stops." * (source.span[1] is None))
        self.printer.begin(source, self.session.search)

    def _progress(self) -> str:
        if self.signals and self.open_ended and self.session.search:
            return self.printer.so_far() + "Analysing the last samples..."
        detections = self.detections if self.session.search else None
        return self.printer.so_far() + status.progress_line(
            self.session.health(), self.session.source, detections
        )
