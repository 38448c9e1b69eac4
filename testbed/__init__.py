"""An SDR testbed for link acquisition.

The names in `__all__` and the module `testbed.algorithms` are the public API. Other modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from testbed.siblings import require_own_packages

if TYPE_CHECKING:
    from testbed.api import (
        Capture,
        Comparison,
        Detection,
        InputError,
        Path,
        Preamble,
        Run,
        Score,
        Simulation,
        acquire,
        compare,
        open,
        preamble,
        run,
        score,
        simulate,
    )

__all__ = [
    "Capture",
    "Comparison",
    "Detection",
    "InputError",
    "Path",
    "Preamble",
    "Run",
    "Score",
    "Simulation",
    "acquire",
    "compare",
    "open",
    "preamble",
    "run",
    "score",
    "simulate",
]

require_own_packages()


def __getattr__(name: str) -> Any:
    """Load on first use, so that the command line starts without numpy."""
    if name in __all__:
        return getattr(import_module("testbed.api"), name)
    raise AttributeError(f"module 'testbed' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
