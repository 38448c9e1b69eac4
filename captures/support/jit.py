"""Compiling per-sample loops with numba, with the machine code kept in the disk cache.

numba's own cache raises on a damaged file or when no folder is writable, it misses edits to what a function
calls in other files, and it lets two processes compile the same function. So this one takes its place. That
needs numba's private API, which is why pyproject.toml gives numba an upper bound.
"""

import gc
import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, event, serialize, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from captures.support import cache, linking, primitives

Function = TypeVar("Function", bound=Callable[..., Any])
Types = tuple[Any, ...]  # numba's, of a function's arguments

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: Function) -> Function:
    """Compile on first use, free of the GIL."""
    return cast(Function, CompiledFunction(function))


def compiled_part(function: Function) -> Function:
    """For a function that only compiled code calls. With no entry from Python, it compiles sooner."""
    return cast(Function, CompiledFunction(function, no_cpython_wrapper=True))


def compiled_leaf(function: Function) -> Function:
    """For a part that makes no array and returns none. It then needs no counting of references to the arrays
    that it is given, which makes it quicker both to run and to compile."""
    return cast(Function, CompiledFunction(function, no_cpython_wrapper=True, _nrt=False))


class _NotCached(Exception):
    pass


_may_compile = ContextVar("may_compile", default=True)


@contextmanager
def as_far_as_cached() -> Iterator[None]:
    """Leave the context at the first function that would have to be compiled."""
    before = _may_compile.set(False)
    try:
        with suppress(_NotCached):
            yield
    finally:
        _may_compile.reset(before)


class CompiledFunction(CPUDispatcher):
    """Has an entry in the cache for each set of argument types."""

    # numba's annotations leave out the private parts of these.
    targetctx: Any
    overloads: Any
    _cache_hits: Any

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options, pipeline_class=_Compiler)

    def key(self, types: Types) -> str:
        return _key(self.py_func, types, self.targetctx)

    def compile(self, sig: Any) -> Any:
        """numba calls this for new types. Waiting for another process counts as its event of compiling."""
        types, returned = sigutils.normalize_signature(sig)
        with global_compiler_lock, linking.own_libraries(self.targetctx.codegen()):
            if types not in self.overloads and not self._load(types):
                if not _may_compile.get():
                    raise _NotCached
                details = {"dispatcher": self, "args": types, "return_type": returned}
                with event.trigger_event("numba:compile", details), cache.claim(self.key(types)):
                    if not self._load(types):
                        with _no_garbage_collection():
                            super().compile(sig)
                        self._save(types)
            result, module, name = self.overloads[types], self.py_func.__module__, self.py_func.__qualname__
            if getattr(sys.modules[module], name, None) is self:  # so another process can find it
                result.library.origin = module, name, types
            return result.entry_point

    def _save(self, types: Types) -> None:
        result = self.overloads[types]
        callees = {library.origin: _symbol(*library.origin) for library in result.library.callees}
        parts = result._replace(type_annotation="")._reduce(), result.library.is_large, callees
        cache.save(self.key(types), {"code": np.frombuffer(serialize.dumps(parts), np.uint8)})

    def _load(self, types: Types) -> bool:
        if not (stored := cache.load(self.key(types))):
            return False
        rtsys.initialize(self.targetctx)  # enough for loading; the compiler takes half a second
        parts, is_large, callees = pickle.loads(stored["code"].tobytes())
        if any(_symbol(*origin) != symbol for origin, symbol in callees.items()):
            return False  # a callee has been compiled anew, under another symbol
        result = compiler.CompileResult._rebuild(self.targetctx, *parts)
        result.library.is_large = is_large
        result.library.callees = [_result(*origin).library for origin in callees]
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.add_overload(result)
        self._cache_hits[types] += 1
        return True


def _result(module: str, name: str, types: Types) -> Any:
    function = getattr(importlib.import_module(module), name)
    function.compile(types)
    return function.overloads[types]


def _symbol(module: str, name: str, types: Types) -> str:
    return _result(module, name, types).fndesc.mangled_name


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        """numba tells symbols apart by a count of its own, which code from another process may share."""
        state = self.state
        state.func_id.unique_id = int(_key(state.func_id.func, state.args, state.targetctx)[:12], 16)
        (pipeline,) = super().define_pipelines()
        primitives.add_to(pipeline)
        return [pipeline]


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes objects by the million, and each collection would walk them all."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _key(function: Callable[..., Any], types: Types, context: Any) -> str:
    versions = (numba.__version__, np.__version__, sys.version, context.codegen().magic_tuple())
    compiling = (
        cache.source_digest(Path(file)) for file in (__file__, linking.__file__, primitives.__file__)
    )
    code = _code_behind(sys.modules[function.__module__], set())
    return cache.cache_key(
        (function.__module__, function.__qualname__, str(types), *versions, *compiling, *code)
    )


def _code_behind(module: ModuleType, seen: set[str]) -> Iterator[object]:
    """All that numba may build into a module's functions: its source and constants, and the same of each
    module of its package that it takes compiled code from."""
    seen.add(module.__name__)
    yield cache.source_digest(Path(inspect.getfile(module)))
    for name, value in list(vars(module).items()):
        if isinstance(value, int | float | complex | np.dtype):
            yield name, value
        owner = value if inspect.ismodule(value) else inspect.getmodule(getattr(value, "py_func", len))
        if owner and owner.__name__ not in seen and owner.__package__ == (module.__package__ or "none"):
            yield from _code_behind(owner, seen)
