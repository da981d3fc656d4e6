"""Walk a binary MAT-file's headers, in the order in which SciPy will read them.

SciPy trusts what they say: it allocates any size, and an unknown type code crashes the interpreter.
It also counts a text's length in characters, where Octave and MATLAB count code units, so such
texts are restated for it. The layout is that of MathWorks' "MAT-File Format".
"""

from __future__ import annotations

import struct
import zlib
from math import prod

import numpy as np

from scenarios.readers.matpower.saved.allowance import (
    MAX_UNPACKED_BYTES,
    Allowance,
    damaged,
    too_large,
)

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_BYTES_BY_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_BYTES_BY_VERSION_4_TYPE = (8, 4, 4, 2, 2, 1)
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800
_MOST_DIMENSIONS = 32
_INT8, _UINT16, _INT32, _UTF8, _UTF16 = 1, 4, 5, 16, 17


class Layout:
    """Raises a Refusal, or an error of `struct` or `zlib`, unless the file is sound.

    `readable` is the file as SciPy should be given it.
    """

    def __init__(self, data: bytes, allowance: Allowance) -> None:
        self.names: list[str] = []
        self.has_complex = False
        self.readable = data
        self._edits: list[tuple[int, int, bytes]] = []  # in this variable: from, to, new bytes
        self._allowance = allowance
        self._data, self._at = memoryview(data), 0
        if 0 in data[:4]:
            self._order = "<" if 0 <= struct.unpack_from("<i", data)[0] <= 5000 else ">"
            self._version_4()
        elif data[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"):
            self._order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
            self._version_5(self._data)
        else:
            raise damaged()

    def _take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self._data) - self._at:
            raise damaged()
        self._at += size
        return self._data[self._at - size : self._at]

    def _integers(self, data: memoryview) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{len(data) // 4}i", data)

    def _version_4(self) -> None:
        while self._at < len(self._data):
            kind, height, width, is_complex, name_bytes = self._integers(self._take(20))
            self._allowance.count_value(0)
            self._allowance.count_cells(height, width)
            if not 0 <= kind < 2000 or kind // 10 % 100 >= len(_BYTES_BY_VERSION_4_TYPE):
                raise damaged()
            self.names.append(bytes(self._take(name_bytes)).strip(b"\0").decode("latin-1"))
            parts = 2 if is_complex == 1 and kind % 10 != 2 else 1
            self._take(height * width * parts * _BYTES_BY_VERSION_4_TYPE[kind // 10 % 100])

    def _version_5(self, file: memoryview) -> None:
        at, room = _HEADER_BYTES, MAX_UNPACKED_BYTES
        parts: list[bytes | memoryview] = [file[:at]]
        while at < len(file):
            kind, size = struct.unpack_from(f"{self._order}2I", file, at)
            if not 0 < size <= len(file) - at - 8:
                raise damaged()
            self._data, self._at = file[at : at + 8 + size], 0
            if kind == _COMPRESSED:
                self._data = memoryview(zlib.decompressobj().decompress(self._data[8:], room + 1))
                if (room := room - len(self._data)) < 0:
                    raise too_large(f"{MAX_UNPACKED_BYTES // 2**20} MB, once unpacked")
            self.names.append(self._matrix(0))
            parts.append(self._edited() if self._edits else file[at : at + 8 + size])
            at += 8 + size
        if any(isinstance(part, bytes) for part in parts):
            self.readable = b"".join(parts)

    def _edited(self) -> bytes:
        """This variable, unpacked. SciPy does not use the byte counts of the matrices inside it."""
        parts: list[bytes | memoryview] = []
        at = 8
        for start, end, replacement in self._edits:
            parts += [self._data[at:start], replacement]
            at = end
        self._edits = []
        return self._packed(_MATRIX, b"".join([*parts, self._data[at:]]))

    def _packed(self, kind: int, data: bytes) -> bytes:
        return struct.pack(f"{self._order}2I", kind, len(data)) + data + bytes(-len(data) % 8)

    def _element(self) -> tuple[memoryview, int]:
        """Its bytes, and its type."""
        tag = self._take(8)
        kind, size = struct.unpack(f"{self._order}2I", tag)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size = kind & 0xFFFF, kind >> 16
            data = tag[4 : 4 + size]
        else:
            data = self._take(size)
            self._at += -size % 8
        if kind not in _BYTES_BY_TYPE or len(data) != size:
            raise damaged()
        return data, kind

    def _matrix(self, depth: int) -> str:
        """Its name."""
        self._allowance.count_value(depth)
        kind, size = self._integers(self._take(8))
        if kind != _MATRIX or not (size or depth):
            raise damaged()
        if not size:
            return ""
        flags = self._integers(self._take(16))[2]
        kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        self.has_complex |= is_complex
        sizes_at = self._at
        sizes = memoryview(b"") if kind == _OPAQUE else self._element()[0]
        if len(sizes) > 4 * _MOST_DIMENSIONS:
            raise damaged()
        shape, name = self._integers(sizes), bytes(self._element()[0]).decode("latin-1")
        if kind != _OPAQUE and len(shape) < 2:
            raise damaged()
        if kind != _SPARSE:
            self._allowance.count_cells(*shape)
        if kind == _CHAR:
            self._text(shape, name, sizes_at)
            return name
        for _ in range(self._contents(kind, is_complex, prod(shape))):
            self._matrix(depth + 1)
        return name

    def _text(self, shape: tuple[int, ...], name: str, sizes_at: int) -> None:
        """Pass a matrix of text. If its shape counts code units, restate it in characters."""
        data, kind = self._element()
        unit_bytes = _BYTES_BY_TYPE[kind]
        if (count := len(data) // unit_bytes) > prod(shape):
            self._allowance.count_cells(count)
        is_in_units = len(shape) == 2 and len(data) == prod(shape) * unit_bytes
        if kind not in (_UINT16, _UTF8, _UTF16) or not is_in_units:
            return
        units = np.frombuffer(data, f"{self._order}u{unit_bytes}")
        if units.max(initial=0) < 128:
            return
        codec = "utf-8" if kind == _UTF8 else "utf-16-le" if self._order == "<" else "utf-16-be"
        rows = [row.tobytes().decode(codec, "replace") for row in units.reshape(shape, order="F")]
        width = max(map(len, rows))
        by_column = "".join(map("".join, zip(*(row.ljust(width) for row in rows), strict=True)))
        elements = (
            self._packed(_INT32, struct.pack(f"{self._order}2i", len(rows), width)),
            self._packed(_INT8, name.encode("latin-1")),
            self._packed(_UTF8, by_column.encode()),
        )
        self._edits.append((sizes_at, self._at, b"".join(elements)))

    def _contents(self, kind: int, is_complex: bool, size: int) -> int:
        """Pass a matrix's own data, and say how many matrices follow as its members."""
        for _ in range({_OBJECT: 1, _OPAQUE: 2}.get(kind, 0)):
            self._element()  # the names of its class
        if kind in (_FUNCTION, _OPAQUE):
            return 1
        if kind == _CELL:
            return size
        if kind in (_STRUCT, _OBJECT):
            length, names = self._element()[0], self._element()[0]
            if len(length) != 4 or (name_bytes := self._integers(length)[0]) <= 0:
                raise damaged()
            if bytes(names[name_bytes - 1 :: name_bytes]).strip(b"\0"):  # each must end in a zero
                raise damaged()
            # SciPy compares each field's name with all those before it.
            self._allowance.count_cells(fields := len(names) // name_bytes, fields)
            return size * fields
        if not _CHAR < kind < _FUNCTION:
            raise damaged()
        for _ in range(1 + is_complex + 2 * (kind == _SPARSE)):
            data, data_type = self._element()
            count = len(data) // _BYTES_BY_TYPE[data_type]
            if kind == _SPARSE or count > size:
                self._allowance.count_cells(count)
        return 0
