"""Checks the length of a classic NetCDF file against its header. The library reads a missing end as zeros."""

import math
from pathlib import Path
from typing import BinaryIO

from dycore.errors import InputError

# The widths of counts and of offsets in bytes, by the file's first four bytes.
WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}
TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def require_complete(path: Path) -> None:
    """Refuses a file that lacks any byte of any value. Files of other formats pass."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if not (widths := WIDTHS.get(file.read(4))):
            return
        try:
            needed = _Header(file, size, *widths).end_of_data()
        except EOFError:
            raise InputError(f"the file is cut short within its header, at {size} bytes; fetch it again") from None
        except LookupError:
            raise InputError("the file's header is damaged; fetch it again") from None
    if size < needed:
        raise InputError(f"the file is cut short: it has {size} of {needed} bytes; fetch it again")


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Follows the grammar in the NetCDF User's Guide, "File Format Specifications"."""

    def __init__(self, file: BinaryIO, size: int, count_bytes: int, offset_bytes: int) -> None:
        self._file, self._size, self._count_bytes, self._offset_bytes = file, size, count_bytes, offset_bytes

    def end_of_data(self) -> int:
        records = self._count()
        if records == 256**self._count_bytes - 1:  # a streamed file does not state its record count
            records = 0
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._list()]
        slabs = [size for _, size, has_records in variables if has_records]
        stride = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))
        ends = [
            begin + size + has_records * (records - 1) * stride
            for begin, size, has_records in variables
            if records or not has_records
        ]
        return max(ends, default=0)

    def _dimension(self) -> int:
        self._skip(self._count())
        return self._count()

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Returns its offset, its size in bytes (of one record), and whether it has records."""
        self._skip(self._count())
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        size = TYPE_BYTES[self._integer(4)] * math.prod(length or 1 for length in shape)
        self._count()  # the stated size, which overflows for large variables
        return self._integer(self._offset_bytes), size, 0 in shape

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(TYPE_BYTES[self._integer(4)] * self._count())

    def _list(self) -> range:
        self._integer(4)  # the tag
        return range(self._count())

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, width: int) -> int:
        if len(found := self._file.read(width)) < width:
            raise EOFError
        return int.from_bytes(found, "big")

    def _skip(self, size: int) -> None:
        self._file.seek(min(self._file.tell() + _padded(size), self._size))
