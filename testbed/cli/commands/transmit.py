"""`testbed transmit`."""

import math
import time
from typing import Annotated

from captures import InputError
from testbed.cli.options import with_options
from testbed.cli.status import transmitting
from testbed.cli.text import note
from testbed.runtime import Request, Transmitters, stop_on_signals
from testbed.runtime.building import build_playbacks, build_profile, build_transmitters, build_tuning
from testbed.runtime.troubles import underruns

_GLANCE_S, _CHECK_S = 0.05, 0.5


@with_options
def transmit(request: Annotated[Request, "sending preambles playing"]) -> None:
    """Send preambles until Ctrl-C or for --duration, or send a recording.

    For example: testbed transmit --tx pluto:usb:1.4.5 --user 3 --frequency 2.4GHz
    """
    if not request.tx:
        raise InputError("Name a transmitter and what it sends, as in --tx pluto:usb:1.4.5 --user 3.")
    if not request.play and (unused := request.given("playing")):
        raise InputError(f"`{next(iter(unused))}` describes the file of --play.")
    playbacks, request = build_playbacks(request)
    profile, signals = build_profile(request), list[int]()
    wanted, tuning = build_transmitters(request, playbacks), build_tuning(request, profile)
    with stop_on_signals(signals.append), Transmitters() as transmitters:
        transmitters.apply(wanted, profile, tuning)
        checked = time.monotonic()
        deadline = checked + (request.duration_s or math.inf)
        for status in transmitters.status:
            note(transmitting(status) + " Ctrl-C stops." * (request.duration_s is None))
        while not (signals or transmitters.played_out) and (now := time.monotonic()) < deadline:
            time.sleep(min(_GLANCE_S, deadline - now))
            if now - checked >= _CHECK_S:
                transmitters.check()
                checked = now
    for warning in underruns(transmitters.status):
        note(f"Warning: {warning}")
    if not any(status.stop_unconfirmed for status in transmitters.status):  # or the driver has warned
        note("Stopped transmitting.")
