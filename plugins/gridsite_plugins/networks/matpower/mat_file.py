"""The numeric matrices of a level 5 MAT-file, which MATLAB writes for `-v6` and `-v7`.

scipy's reader inflates and allocates whatever a file declares, so a small file could take all the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from gridsite import InputError
from gridsite.tables.text import MAX_FILE_BYTES
from gridsite_plugins.networks.matpower.matrices import MAX_CELLS, Variables

MAX_VARIABLES = 10_000

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def read_mat_variables(content: bytes, path: Path) -> Variables:
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(content[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(
            f"{path}: not a MAT-file of version 5 to 7; save it with save('case.mat', 'mpc', '-v7')"
        )
    reader = _Reader(order, path)
    try:
        for kind, body in reader.elements(memoryview(content)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                kind, body = next(reader.elements(reader.inflate(body)))
            if kind == _MATRIX:
                reader.read(body)
    except (struct.error, zlib.error, ValueError, KeyError, StopIteration):
        raise InputError(f"{path}: the MAT-file is damaged or cut short") from None
    return reader.variables


class _Reader:
    def __init__(self, order: str, path: Path) -> None:
        self.variables: Variables = {}
        self._order, self._path = order, path
        self._bytes_left, self._cells_left, self._elements_left = MAX_FILE_BYTES, MAX_CELLS, 5 * MAX_VARIABLES

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """The type and the bytes of each element in turn."""
        at = 0
        while at < len(data):
            self._elements_left -= 1
            if self._elements_left < 0:
                raise InputError(
                    f"{self._path}: the limit is {MAX_VARIABLES:,} variables; save the case alone"
                )
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # up to four bytes, packed into the tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            elif at + 8 + size > len(data):
                raise ValueError("cut short")
            else:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def inflate(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(body, self._bytes_left + 1)
        self._bytes_left -= len(data)
        if self._bytes_left < 0:
            raise InputError(f"{self._path}: unpacked, it passes the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB")
        if not stream.eof:
            raise ValueError("cut short")
        return memoryview(data)

    def read(self, body: memoryview, field: str | None = None) -> None:
        """Note a variable, or the `field` of a struct, which has no name of its own."""
        if not body:
            return
        parts = self.elements(body)
        (_, flags), (_, dimensions), (_, own_name) = islice(parts, 3)
        (flag,) = struct.unpack_from(f"{self._order}I", flags)
        name = field or bytes(own_name[:64]).decode("latin-1")
        self.variables[name] = None
        if len(dimensions) != 8:
            return
        shape = struct.unpack(f"{self._order}II", dimensions)
        if flag & 0xFF in _NUMERIC_CLASSES:
            self._cells_left -= math.prod(shape)
            if self._cells_left < 0:
                raise InputError(f"{self._path}: the limit is {MAX_CELLS:,} numbers; save the case alone")
            real = self._numbers(*next(parts)).reshape(shape, order="F")
            if not (flag & _COMPLEX_FLAG and self._numbers(*next(parts)).any()):
                with np.errstate(invalid="ignore"):
                    self.variables[name] = real.astype(float)
        elif flag & 0xFF == _STRUCT_CLASS and shape == (1, 1) and field is None:
            (_, width_bytes), (_, names) = islice(parts, 2)
            (width,) = struct.unpack(f"{self._order}I", width_bytes)
            for start, (_, value) in zip(range(0, len(names), width), parts, strict=True):
                key = bytes(names[start : start + min(width, 64)]).partition(b"\0")[0].decode("latin-1")
                self.read(value, f"{name}.{key}")

    def _numbers(self, kind: int, data: memoryview) -> np.ndarray:
        return np.frombuffer(data, self._order + _NUMBER_TYPES[kind])
