"""Readers and writers are found by listing their folders, so adding one is adding a module."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType


@cache
def modules_in(package: str) -> tuple[ModuleType, ...]:
    """The public modules of a package. Each imports its heavy libraries only when it is used."""
    names = (module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__))
    return tuple(importlib.import_module(f"{package}.{name}") for name in names if not name.startswith("_"))
