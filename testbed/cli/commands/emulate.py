"""`testbed emulate`."""

import time
from typing import Annotated

from devices.emulator import Emulator, Injection
from testbed.cli.options import flag, quantity
from testbed.cli.text import note
from testbed.interrupts import stop_on_signals

_DEFAULT_PORTS = [30431, 30432]


def emulate(
    port: Annotated[
        list[int] | None,
        flag("--port", "N", None, "One for each radio; 0 takes any free port. Default: 30431 and 30432."),
    ] = None,
    ppm: Annotated[float, quantity("--ppm", "ppm", None, "The clock error of the second radio.")] = 0.0,
    inject: Annotated[
        list[str] | None,
        flag(
            "--inject",
            "FAULT",
            None,
            "overflow@2, stall@1.5+0.5 or disconnect@3+1: what, how many seconds after a radio starts to "
            "receive, and for how long. Also mistune@0, overload@0 and dead@0 (the transmitter). Repeatable.",
        ),
    ] = None,
    seed: Annotated[int, flag("--seed", "N", None, "For the noise. Default: 0.")] = 0,
) -> None:
    """Run emulated Plutos that hear each other, on loopback only, until Ctrl-C. Prints their device names."""
    injections, signals = [Injection.parse(text) for text in inject or ()], list[int]()
    with (
        stop_on_signals(signals.append),
        Emulator(port or _DEFAULT_PORTS, ppm=ppm, seed=seed, injections=injections) as emulator,
    ):
        names = [f"pluto:{uri}" for uri in emulator.uris]
        print("\n".join(names), flush=True)
        note(
            "Listening until Ctrl-C. In another terminal, try:\n"
            f"  testbed run --tx {names[0]} --user 3 --rx {names[-1]} --frequency 2.4GHz"
        )
        while not signals:
            time.sleep(0.1)
