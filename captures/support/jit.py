"""Compiling per-sample loops with numba, with the machine code kept in the disk cache.

numba's own cache raises on a damaged file or when no folder is writable, and it misses edits to what a
function calls in other files. So this one takes its place. That needs numba's private API, which is why
pyproject.toml gives numba an upper bound.
"""

import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from captures.support import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# The cache calls private methods of numba. A release that changes them then only costs time.
_OTHER_NUMBA = (AttributeError, TypeError)
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _code_behind(module: ModuleType, seen: set[str]) -> Iterator[object]:
    """All that numba may build into a module's functions: its source and constants, and the same of each
    module of its package that it takes compiled code from."""
    seen.add(module.__name__)
    yield cache.source_digest(Path(inspect.getfile(module)))
    for name, value in list(vars(module).items()):
        if isinstance(value, int | float | complex):
            yield name, value
        owner = value if inspect.ismodule(value) else inspect.getmodule(getattr(value, "py_func", len))
        if owner and owner.__name__ not in seen and owner.__package__ == (module.__package__ or "none"):
            yield from _code_behind(owner, seen)


class _CodeCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _key(self, signature: Any, codegen: Any) -> str:
        versions = (numba.__version__, np.__version__, sys.version, codegen.magic_tuple())
        code = _code_behind(sys.modules[self._function.__module__], set())
        return cache.cache_key(
            (self._function.__module__, self._function.__qualname__, str(signature), *versions, *code)
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(*_OTHER_NUMBA):
            if stored := cache.load(self._key(sig, target_context.codegen())):
                rtsys.initialize(target_context)  # enough for loading; the compiler takes half a second
                parts = pickle.loads(stored["code"].tobytes())
                return compiler.CompileResult._rebuild(target_context, *parts)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with suppress(*_OTHER_NUMBA):
            code = np.frombuffer(serialize.dumps(cres._reduce()), np.uint8)
            cache.save(self._key(sig, cres.codegen), {"code": code})


def compiled(function: Function) -> Function:
    """Compile on first use, free of the GIL."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _CodeCache(function)
    return cast(Function, dispatcher)


def compiled_part(function: Function) -> Function:
    """For a function that only compiled code calls. With no entry from Python, it compiles sooner."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def compiled_leaf(function: Function) -> Function:
    """For a part that makes no array and returns none. It then needs no counting of references to the arrays
    that it is given, which makes it quicker both to run and to compile."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))
