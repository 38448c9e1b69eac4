"""`testbed devices`."""

from typing import Annotated

from devices import list_devices
from testbed.cli.options import flag
from testbed.cli.text import note, table


def devices(
    network: Annotated[bool, flag("--network", None, None, "Search the local network too.")] = False,
) -> None:
    """List the radios that are plugged in, by the names that --rx and --tx take."""
    found = list_devices(network=network)
    print(table([("device", "description"), *((radio.spec, radio.description) for radio in found)], left=2))
    if all(radio.spec.startswith("sim:") for radio in found):
        note(
            f"No real radio was found{' on USB' * (not network)}. `testbed doctor` says what may be missing."
        )
