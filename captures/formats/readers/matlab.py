"""MATLAB's v5 container, which `save -v6` and `-v7` write. Version 7.3 is HDF5, and is read as such.

scipy.io.loadmat loads a variable whole and trusts the sizes in it, so the tags are walked here instead.
"""

import math
import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.capture import Reading
from captures.formats.arrays import Array, FlatArray, Index, SplitArray
from captures.formats.byte_source import ByteSource, FileBytes, Inflated, Pieces
from captures.formats.datasets import MAX_DATASETS, Dataset, dataset_capture
from captures.formats.members import File
from captures.reader import CaptureReader
from captures.support.errors import InputError

SUFFIXES = (".mat",)
MAX_DEPTH = 8
_MAX_HEADER_BYTES = 1 << 20
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT = 1, 2
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def recognises(path: File, head: bytes) -> bool:
    return head.startswith(b"MATLAB") and head[124:128] in _ORDERS and b"\x89HDF" not in head[512:516]


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    order = _ORDERS.get(source.read(124, 4)) if source.size >= 128 else None
    if order is None:
        raise InputError(f"{path} is damaged, or not a MATLAB v6, v7 or v7.3 file. Save it again with -v7.")
    datasets: dict[str, Dataset] = {}
    for element in islice(_elements(source, order, 128, source.size), MAX_DATASETS):
        matrix = element.unpacked()
        datasets.update(islice(_variables(matrix, None, 0), MAX_DATASETS - len(datasets)))
        if isinstance(matrix.source, Inflated):
            matrix.source.forget()
    return dataset_capture(path, "MATLAB v5", datasets, reading)[1]


@dataclass(frozen=True)
class _Element:
    source: ByteSource
    order: str
    type: int
    offset: int
    size: int

    def children(self) -> Iterator["_Element"]:
        return _elements(self.source, self.order, self.offset, self.offset + self.size)

    def unpacked(self) -> "_Element":
        if self.type != _COMPRESSED:
            return self
        inflated = Inflated(Pieces(self.source, [(self.offset, self.size)]))
        return next(_elements(inflated, self.order, 0, inflated.size))

    def data(self) -> bytes:
        if self.size > _MAX_HEADER_BYTES:
            raise ValueError("the header of a variable is too long")
        return self.source.read(self.offset, self.size)

    def integers(self) -> list[int]:
        return np.frombuffer(self.data(), self.order + "i4").tolist()


def _elements(source: ByteSource, order: str, offset: int, stop: int) -> Iterator[_Element]:
    while offset + 8 <= stop:
        type, size = struct.unpack(order + "II", source.read(offset, 8))
        if type >> 16:  # up to four bytes share the tag with their type and size
            yield _Element(source, order, type & 0xFFFF, offset + 4, min(type >> 16, 4))
            offset += 8
        elif not type or offset + 8 + size > stop:
            raise EOFError("a variable ends early")
        else:
            yield _Element(source, order, type, offset + 8, size)
            offset += 8 + size + (0 if type == _COMPRESSED else -size % 8)


def _variables(matrix: _Element, name: str | None, depth: int) -> Iterator[tuple[str, Dataset]]:
    """The numeric arrays of a variable. Those in structs and cells are named like "rx/iq" and "runs/0"."""
    if matrix.type != _MATRIX or not matrix.size or depth > MAX_DEPTH:
        return
    parts = matrix.children()
    flags = next(parts).integers()[0]
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, *_CLASSES) or flags & _LOGICAL_FLAG:
        return
    shape = tuple(next(parts).integers())
    own_name = next(parts).data().decode(errors="replace")
    name = name or own_name
    if len(shape) > 32:
        raise ValueError("a variable has too many dimensions")
    if not name:  # MATLAB's own workspace for objects
        return
    if kind in _CLASSES:
        is_complex = bool(flags & _COMPLEX_FLAG)
        yield name, Dataset(shape, is_complex, _loader(matrix, shape, np.dtype(_CLASSES[kind]), is_complex))
        return
    fields = _field_names(parts) if kind == _STRUCT else [""]
    for number, child in enumerate(islice(parts, MAX_DATASETS)):
        place, field = divmod(number, len(fields))
        steps = (name, str(place) if kind == _CELL or math.prod(shape) > 1 else "", fields[field])
        yield from _variables(child, "/".join(filter(None, steps)), depth + 1)


def _field_names(parts: Iterator[_Element]) -> list[str]:
    width, names = next(parts).integers()[0], next(parts).data()
    return [names[at : at + width].split(b"\0")[0].decode() for at in range(0, len(names), max(width, 1))]


def _loader(
    matrix: _Element, shape: tuple[int, ...], dtype: np.dtype[Any], is_complex: bool
) -> Callable[[], Array]:
    def load() -> Array:
        parts = [_Numbers(part, shape, dtype) for part in islice(matrix.children(), 3, 4 + is_complex)]
        return SplitArray(parts[0], parts[1], dtype) if is_complex else parts[0]

    return load


class _Numbers:
    """An array in its class's type. MATLAB stores whole numbers in the narrowest type that holds them."""

    def __init__(self, element: _Element, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        if element.type not in _STORED:
            raise ValueError("a variable has an unknown type")
        stored = np.dtype(element.order + _STORED[element.type])
        if math.prod(shape) * stored.itemsize != element.size:
            raise ValueError("a variable's size does not match its shape")
        self.shape, self.dtype = shape, dtype
        self._stored = FlatArray(element.source, element.offset, shape, stored, "F")

    def __getitem__(self, index: Index) -> NDArray[Any]:
        return self._stored[index].astype(self.dtype, copy=False)
