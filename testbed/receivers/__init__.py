"""The receivers: a module for each method, above `grid`, `offgrid`, `lock`, `guard` and `common`.

`own` runs a user's function as a method. Adding a module here adds a method. It has three names:

TITLE         what tables, plots and the window call it
SUMMARY       a sentence on how it works
build(space)  its `common.arrivals.Receiver` for a `common.space.SearchSpace`, or InputError

A method that compresses has two more:

sampler(space)             the `Sampler` that the stream is measured with. The receiver is then built on a
                           space with that sampler, and is given nothing but its measurements
describe(space, receiver)  its `plan.ReceiverInfo`

Every command imports these modules, so they leave it to `build` to import what loads numba.
"""

from importlib import import_module
from types import ModuleType

from captures.support.plugins import load_plugin, names_in

METHODS = tuple(dict.fromkeys(["mf", "dsa", "csa", "joint", *names_in(__name__, packages=False)]))


def load(method: str) -> ModuleType:
    """Any other name than those of `METHODS` is that of a user's own receiver."""
    return load_plugin(__name__, method) if method in METHODS else import_module(f"{__name__}.own")
