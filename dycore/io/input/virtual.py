"""The part of netCDF4's interface that the readers use, for arrays that are not variables of a NetCDF file."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


class Group:
    def __init__(self, path: str = "/") -> None:
        self.path = path
        self.groups: dict[str, Group] = {}
        self.variables: dict[str, Variable] = {}

    def __getitem__(self, path: str) -> "Variable":
        return self.variables[path]


class Dimension:
    def __init__(self, group: Group, name: str, size: int) -> None:
        self._group, self.name, self.size = group, name, size

    def group(self) -> Group:
        return self._group


class Variable:
    """Adds itself to the group. `read` returns the values at a NumPy index, and is called only when they are needed."""

    dtype = datatype = np.dtype(np.float64)

    def __init__(
        self, group: Group, name: str, sizes: Mapping[str, int], read: Callable[[Any], Any], **attributes: Any
    ) -> None:
        self._attributes, self._group, self._read = attributes, group, read
        self.name, self.dimensions, self.shape = name, tuple(sizes), tuple(sizes.values())
        self.ndim, self.size = len(sizes), math.prod(self.shape)
        group.variables[name] = self

    def __getitem__(self, index: Any) -> Any:
        return self._read(index)

    def __getattr__(self, name: str) -> Any:
        if name not in self._attributes:
            raise AttributeError(name)
        return self._attributes[name]

    getncattr = __getattr__

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def group(self) -> Group:
        return self._group

    def get_dims(self) -> list[Dimension]:
        return [Dimension(self._group, name, size) for name, size in zip(self.dimensions, self.shape, strict=True)]

    def chunking(self) -> str:
        return "contiguous"
