"""One module for each scheme of DEVICE strings, named after it. Adding a module here adds a driver.

A driver defines `open_rx(address, settings, air)` and `open_tx(address, settings, air)`, where `address`
is what follows the colon. It may define `find(network)` and `diagnose()`, as `devices.survey` describes.
"""

import importlib
import pkgutil
from types import ModuleType


def schemes() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")


def load(scheme: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{scheme}")
