"""One module for each scheme of DEVICE strings, named after it. Adding a module here adds a driver.

A driver defines `open_rx(address, settings, air)` and `open_tx(address, settings, air)`, where `address`
is what follows the colon. It may define `find(network)` and `diagnose()`, as `devices.discovery` describes.
"""

from types import ModuleType

from captures.support.plugins import load_plugin, names_in


def schemes() -> list[str]:
    return names_in(__name__)


def load(scheme: str) -> ModuleType:
    return load_plugin(__name__, scheme)
