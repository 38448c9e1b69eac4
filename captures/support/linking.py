"""How compiled functions are joined, so that each is optimised and turned into machine code only once.

numba copies every function into each of its callers, and optimises and translates it there again. That suits
a small function, which is then inlined, and so needs no machine code of its own. A large one is never
inlined, so here its callers call the one copy by its symbol.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary

# A function of more lines of LLVM's code than this is large. LLVM inlines up to about 150 instructions.
_MOST_COPIED = 400
_ENTRIES = ("_ZN7cpython", "cfunc.")  # how the symbols begin through which Python and C call a function


class Library(JITCodeLibrary):
    """The code of one function."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.is_large = False
        self.origin: Any = None  # set by whoever can load this library again in another process
        self.callees: list[Library] = []  # called by their symbols, so they must be loaded before this one

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, Library) and library.is_large and library.origin:
            self.callees.append(library)
        else:
            self.callees += getattr(library, "callees", ())
            super().add_linking_library(library)

    def _optimize_functions(self, ll_module: Any) -> None:
        """numba's own would also set up the passes for each function that is only declared."""
        ll_module.data_layout = self._codegen._data_layout
        for function in _defined(ll_module):
            passes, builder = self._codegen._function_pass_manager()
            passes.run(function, builder)

    def _finalize_final_module(self) -> None:
        """The code has been optimised, and is about to be translated. One from the cache has none here."""
        functions = _defined(self._final_module)
        inner = [function for function in functions if not function.name.startswith(_ENTRIES)]
        self.is_large = sum(str(function).count("\n") for function in inner) > _MOST_COPIED
        if functions and len(inner) == len(functions) and not self.is_large:
            self._finalized = True
            self._get_module_for_linking()  # sets a copy aside for the callers
            for function in functions:
                function.linkage = binding.Linkage.available_externally  # which LLVM does not translate
        super()._finalize_final_module()


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


@contextmanager
def own_libraries(codegen: Any) -> Iterator[None]:
    """Within this, numba puts code into a `Library`. Hold its compiler's lock meanwhile."""
    before, codegen._library_class = codegen._library_class, Library
    try:
        yield
    finally:
        codegen._library_class = before
