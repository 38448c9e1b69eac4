"""One module for each `--method`, named after it. Adding a module here adds a method. It has three names:

TITLE         what tables, plots and the window call it
SUMMARY       a sentence on how it works
build(space)  its `core.arrivals.Receiver` for a `core.space.Space`; InputError if it cannot do that search

Every command imports these modules, so they leave it to `build` to import what loads numba.
"""

import importlib
import pkgutil
from types import ModuleType

_FIRST = ("mf", "dsa", "csa", "joint")
METHODS = tuple(
    dict.fromkeys([*_FIRST, *(m.name for m in pkgutil.iter_modules(__path__) if m.name[0] != "_")])
)


def load(method: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{method}")
