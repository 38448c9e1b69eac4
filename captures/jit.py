"""Compiling per-sample loops with numba, with the machine code kept in the disk cache.

numba's own cache raises on a damaged file or when no folder is writable, so this one takes its place.
"""

import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from captures import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# The cache calls private methods of numba. A release that changes them then only costs time.
_OTHER_NUMBA = (AttributeError, TypeError)


class _CodeCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        package = function.__module__.partition(".")[0]
        modules = [
            m for m in function.__globals__.values() if inspect.ismodule(m) and m.__name__.startswith(package)
        ]
        source = [
            Path(name).read_bytes() for name in (inspect.getfile(function), *map(inspect.getfile, modules))
        ]
        self._identity = (function.__qualname__, source, numba.__version__, np.__version__, sys.version)

    def _key(self, signature: Any, codegen: Any) -> str:
        return cache.cache_key((*self._identity, str(signature), codegen.magic_tuple()))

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
    """Compile on first use, free of the GIL. The cache follows its module, and those it imports whole."""
    dispatcher: Any = numba.njit(nogil=True, fastmath=True, error_model="numpy")(function)
    dispatcher._cache = _CodeCache(function)
    return cast(Function, dispatcher)
