"""`testbed transmit`."""

import math
import time

from captures import InputError
from testbed.cli.options import ProfileOptions, TransmitOptions, with_options
from testbed.cli.status import transmitting
from testbed.cli.text import note
from testbed.runtime import Transmitters, stop_on_signals
from testbed.runtime.troubles import underruns

_GLANCE_S, _CHECK_S = 0.05, 0.5


@with_options
def transmit(radio: TransmitOptions, preambles: ProfileOptions) -> None:
    """Send preambles until Ctrl-C, or for --duration.

    For example: testbed transmit --tx pluto:usb:1.4.5 --user 3 --frequency 2.4GHz
    """
    if not radio.tx:
        raise InputError("Name a transmitter and what it sends, as in --tx pluto:usb:1.4.5 --user 3.")
    if radio.duration is not None and not radio.duration > 0:
        raise InputError(f"--duration must be above 0 seconds, not {radio.duration:g}.")
    profile, signals = preambles.load(), list[int]()
    with stop_on_signals(signals.append), Transmitters() as transmitters:
        transmitters.apply(radio.transmitters(), profile, radio.tuning(profile))
        checked = time.monotonic()
        deadline = checked + (radio.duration or math.inf)
        for status in transmitters.status:
            note(transmitting(status) + " Ctrl-C stops." * (radio.duration is None))
        while not signals and (now := time.monotonic()) < deadline:
            time.sleep(min(_GLANCE_S, deadline - now))
            if now - checked >= _CHECK_S:
                transmitters.check()
                checked = now
    for warning in underruns(transmitters.status):
        note(f"Warning: {warning}")
    if not any(status.stop_unconfirmed for status in transmitters.status):  # or the driver has warned
        note("Stopped transmitting.")
