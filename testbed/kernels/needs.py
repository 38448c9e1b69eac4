"""Which kernels each kind of search calls, in order, and with what types. `runtime.ahead` compiles by it.

The lists are in needs.toml, which `python -m tests.kernels.record_needs` writes. A type is written as
"float32", an array with its dimensions and layout as "float32[2C]", or "float32[2C!]" if it is read-only,
and a tuple as a list. Records and named tuples go by their names in this package.
"""

import functools
import importlib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba import types

from captures.support.jit import CompiledFunction, Types

FILE = Path(__file__).with_name("needs.toml")


class Need(NamedTuple):
    function: str  # such as "bank.scan"
    arguments: list[Any]

    def resolved(self) -> tuple[CompiledFunction, Types]:
        return _named(self.function), tuple(map(_type_of, self.arguments))


def of_jobs(jobs: Iterable[str]) -> list[Need]:
    """Each once, in the order of its first use. A job that is not listed needs nothing."""
    listed = (row for job in jobs for row in _stored()["jobs"].get(job, ()))
    return list({repr(row): Need(row[0], row[1:]) for row in listed}.values())


@functools.cache
def _stored() -> dict[str, Any]:
    return tomllib.loads(FILE.read_text())


def _named(name: str) -> Any:
    module, attribute = name.split(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), attribute)


def _type_of(text: str | list[Any]) -> Any:
    if isinstance(text, list):
        return types.BaseTuple.from_types([*map(_type_of, text)])
    if array := re.fullmatch(r"(.+)\[(\d)([CFA])(!?)]", text):
        layout: Any = array[3]
        return types.Array(_type_of(array[1]), int(array[2]), layout, readonly=bool(array[4]))
    if fields := _stored()["tuples"].get(text):  # a further variant of a named tuple ends in a prime
        return types.BaseTuple.from_types([*map(_type_of, fields)], _named(text.rstrip("'")))
    if "." in text:
        return numba.from_dtype(_named(text))
    return types.boolean if text == "bool" else getattr(types, text)
