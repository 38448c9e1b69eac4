"""GNU Radio's serialised polymorphic types (PMT), as far as its metadata headers need them."""

import struct
from typing import Any

from captures.formats.byte_source import ByteSource

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x05: ">2d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_MAX_ITEMS = 4096  # in one vector or dictionary


class PmtReader:
    def __init__(self, source: ByteSource, offset: int) -> None:
        self.offset = offset
        self._source = source

    def dictionary(self) -> dict[Any, Any]:
        """A chain of (key, value) pairs. Its links are tagged as pairs by older releases."""
        entries: dict[Any, Any] = {}
        while (tag := self._number(">B")) in (_PAIR, _DICT) and len(entries) < _MAX_ITEMS:
            key, value = self._value()
            entries[key] = value
        if tag != 0x06:
            raise ValueError(f"its GNU Radio header breaks off at byte {self.offset}")
        return entries

    def _value(self) -> Any:
        tag = self._number(">B")
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag in _NUMBERS:
            return self._number(_NUMBERS[tag])
        if tag == _SYMBOL:
            return self._take(self._number(">H")).decode(errors="replace")
        if tag in (_PAIR, _DICT):
            return self._value(), self._value()
        if tag in (_VECTOR, _TUPLE) and (count := self._number(">I")) <= _MAX_ITEMS:
            return tuple(self._value() for _ in range(count))
        if tag == _UNIFORM_VECTOR:
            kind, count, padding = struct.unpack(">BIB", self._take(6))
            self.offset += padding + count * _UNIFORM_ITEM_BYTES[kind & 0x7F]
            return None
        raise ValueError(f"its GNU Radio header breaks off at byte {self.offset}")

    def _number(self, layout: str) -> Any:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def _take(self, count: int) -> bytes:
        self.offset += count
        return self._source.read(self.offset - count, count)
