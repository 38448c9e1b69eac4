"""All that has been asked for and has not happened yet, each with the way to take it back."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from gui.control.source import SourceControl
from gui.model.monitor import Monitor
from gui.panels.banner import Waiting

_BUTTONS = {"stop": "Stop at once", "reconnect": "Stop"}  # where "Cancel" would not say what happens


def all_waiting(monitor: Monitor, source: SourceControl) -> Iterator[Waiting]:
    if monitor.starting:
        yield Waiting("The radio will start once the source before it has closed.", monitor.stop)
        if monitor.transmit_at_start:
            silence = partial(monitor.set_transmit, ())
            yield Waiting("Waiting to transmit once the radio starts.", silence, urgent=True)
    elif coming := monitor.coming:
        yield Waiting(f"Opening {Path(str(coming.rx)).name}…", monitor.cancel_opening)
    if session := monitor.session:
        for one in session.health().pending:
            if one.kind != "search":
                cancel, button = partial(session.cancel, one.kind), _BUTTONS.get(one.kind, "Cancel")
                yield Waiting(one.text, cancel, one.kind == "transmit", button)
            elif session.plan:  # the first search has the Source tile, and Stop
                yield Waiting(one.text, source.take_back)
