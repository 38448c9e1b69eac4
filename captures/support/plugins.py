"""Plug-ins (file formats, radio drivers, methods) are found by listing a package: to add one, add a module.

Each module imports its heavy libraries only when it is used, so that loading all of them stays quick.
"""

import importlib
import pkgutil
from types import ModuleType


def names_in(package: str, packages: bool = True) -> list[str]:
    """The names of a package's plug-ins, sorted. Modules that begin with an underscore are helpers."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return sorted(one.name for one in modules if not one.name.startswith("_") and (packages or not one.ispkg))


def load_plugin(package: str, name: str) -> ModuleType:
    return importlib.import_module(f"{package}.{name}")


def modules_in(package: str) -> tuple[ModuleType, ...]:
    """All of a package's plug-ins, loaded."""
    return tuple(load_plugin(package, name) for name in names_in(package))
