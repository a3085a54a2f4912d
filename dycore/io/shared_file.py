"""A NetCDF file that all ranks write: collectively where netCDF4 can, else in pieces through rank 0.

Streamed files have the classic format. It needs no lock, and appending to it touches nothing older but the
record count, so readers and crashes do it no harm. Collective and compressed files must be HDF5.
"""

import ctypes
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from dycore.arrays import pieces
from dycore.errors import DycoreError, InputError
from dycore.io.files import writing
from dycore.parallel.reductions import offset
from dycore.parallel.world import World
from dycore.parameters import from_environment

PIECE_VALUES = 1 << 18
CLASSIC_VARIABLE_BYTES = 2**32 - 4  # beyond this, the less widely read CDF-5 is needed
HEADER_BYTES, FIELD_HEADER_BYTES = 1 << 13, 1 << 9
PADDING = "padding"
CHUNK_VALUES, COMPRESSED_CHUNK_VALUES = 1 << 22, 1 << 17
OUTER_DIMENSIONS = ("time", "layer", "interface", "plev")  # a chunk, or a copied slab, has one index along each
DEFLATE = {"zlib": True, "complevel": 1, "shuffle": True}  # higher levels gain little on floating-point numbers

Piece = tuple[int, NDArray[Any]]  # where it starts, and its values


def has_parallel_support() -> bool:
    return bool(netCDF4.__has_parallel4_support__)


def writes_collectively(world: World) -> bool:
    """DYCORE_IO=stream or collective overrides the choice."""
    mode = from_environment("DYCORE_IO", ("auto", "stream", "collective"))
    if mode == "collective" and not has_parallel_support():
        raise InputError("DYCORE_IO is collective, but this netCDF4 was built without parallel support")
    return world.size > 1 and mode != "stream" and has_parallel_support()


def add_variable(
    data: Any,
    name: str,
    kind: str,
    dimensions: tuple[str, ...],
    attributes: Mapping[str, Any],
    fill: int | None = None,
    compressed: bool = False,
) -> None:
    storage: dict[str, Any] = {}
    if data.data_model == "NETCDF4" and set(dimensions) - {"time"}:
        if compressed:
            storage = DEFLATE | {"chunksizes": _chunk(data, dimensions, COMPRESSED_CHUNK_VALUES)}
        elif dimensions[0] == "time":
            storage = {"chunksizes": _chunk(data, dimensions, CHUNK_VALUES)}
    data.createVariable(name, kind, dimensions, fill_value=fill, **storage).setncatts(attributes)
    if PADDING in data.ncattrs():  # the first variable has fixed where the data begin
        data.delncattr(PADDING)


def _chunk(data: Any, dimensions: tuple[str, ...], values: int) -> list[int]:
    """Whole rows of one record and layer."""
    leading = [1 for name in dimensions[:-1] if name in OUTER_DIMENSIONS]
    rows, *row = (len(data.dimensions[name]) for name in dimensions[len(leading) :])
    return [*leading, next(pieces(rows, math.prod(row), values)).stop, *row]


def _joined(stream: Iterator[Piece]) -> Iterator[Piece]:
    """Consecutive pieces, as few as stay within the limit on their size."""
    start, size, held = 0, 0, list[NDArray[Any]]()
    for first, values in stream:
        if held and size + values.size > PIECE_VALUES:
            yield start, np.concatenate(held)
            held = []
        if not held:
            start, size = first, 0
        held.append(values)
        size += values.size
    if held:
        yield start, np.concatenate(held)


def _forget(data: Any) -> None:
    """Leak a dataset, because netCDF4 would close it when it is deleted, even at the interpreter's exit."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(data))


class SharedFile:
    """Every method is MPI-collective."""

    def __init__(self, world: World, path: Path, collective: bool, mode: str, file_format: str = "NETCDF4") -> None:
        self.world, self.path, self._collective = world, path, collective
        self._data: Any = None
        parallel = {"parallel": True, "comm": world.comm} if collective else {}
        with self._access():
            if collective or world.is_root:
                # Absolute, so that the library cannot take the name for a URL.
                self._data = netCDF4.Dataset(path.absolute(), mode, format=file_format, **parallel)
                self._data.set_auto_maskandscale(False)
                self._data.set_fill_off()

    @classmethod
    def create(
        cls,
        world: World,
        path: Path,
        collective: bool,
        largest_bytes: int,
        define: Callable[[Any], None],
        fields: int = 0,
        compressed: bool = False,
    ) -> "SharedFile":
        """A new file, whose dimensions, attributes and variables `define` adds to the dataset."""
        classic = "NETCDF3_64BIT_OFFSET" if largest_bytes <= CLASSIC_VARIABLE_BYTES else "NETCDF3_64BIT_DATA"
        file = cls(world, path, collective, "w", "NETCDF4" if collective or compressed else classic)

        def define_with_room(data: Any) -> None:
            # Each definition that outgrows a classic header moves all the data behind it.
            data.setncattr(PADDING, " " * max(HEADER_BYTES, FIELD_HEADER_BYTES * fields))
            define(data)

        file.change(define_with_room)
        return file

    def change(self, action: Callable[[Any], None]) -> None:
        """Run an action on the dataset, on the ranks that have it open."""
        with self._access():
            if self._data is not None:
                action(self._data)

    def write(self, name: str, values: NDArray[Any], at: tuple[Any, ...] = (0,)) -> None:
        """Write each rank's range of values. `at` holds the leading indices, the last one where rank 0's start.

        A slice among them stands for the last axis of the values, such as the layers of [point, layer].
        """
        *record, first = at
        first += offset(self.world, len(values))[0]
        parts = pieces(len(values), math.prod(values.shape[1:]), PIECE_VALUES)
        own = [(first + part.start, values[part]) for part in parts]
        stream = iter(self._evened(own)) if self._collective else self.world.funnel(iter(own), _joined)
        with self._access():
            try:
                for start, piece in stream:
                    variable = self._data[name]
                    if self._collective:
                        variable.set_collective(True)
                    variable[(*record, slice(start, start + len(piece)))] = piece.T if slice(None) in record else piece
            finally:
                for _ in stream:  # after an error the other ranks are still sending
                    pass

    def write_on_root(self, name: str, index: Any, values: NDArray[Any]) -> None:
        """Write values that rank 0 has. In a collective file every rank must have them, and they must be few."""

        def assign(data: Any) -> None:
            if self._collective:
                data[name].set_collective(True)
            data[name][index] = values

        self.change(assign)

    def _evened(self, own: list[Piece]) -> list[Piece]:
        """Equally many pieces on each rank. Empty collective writes can hang, so idle ranks repeat a value."""
        (rounds,) = self.world.max(len(own))
        start, value = self.world.min((own[0][0], own[0][1][:1].tolist()) if own else (math.inf, []))
        return own + [(start, np.array(value))] * (int(rounds) - len(own))

    def close(self) -> None:
        self.change(lambda _: self._close())

    def abandon(self) -> None:
        """Close after an error, which matters more than any further one."""
        if self._collective:
            # Closing is collective, and the other ranks may not know of the error. Completed writes are synced.
            _forget(self._data)
            return
        with suppress(OSError, RuntimeError):
            self._close()

    def _close(self) -> None:
        data, self._data = self._data, None
        if data is not None:
            try:
                data.close()
            except (OSError, RuntimeError):
                _forget(data)  # the library has freed the file, and closing it again would crash
                raise

    @contextmanager
    def _access(self) -> Iterator[None]:
        # In a collective file the other ranks may be waiting inside the library, so an error ends the job instead.
        with nullcontext() if self._collective else self.world.together(), writing(self.path):
            yield


@contextmanager
def whole_or_removed(world: World, path: Path, *details: Any) -> Iterator[SharedFile]:
    """A new file, as from `SharedFile.create`, that is closed after the block, or removed if the block fails."""
    file = None
    try:
        file = SharedFile.create(world, path, *details)
        yield file
        file.change(lambda data: data.sync())  # in a collective file, that reaches the caches of every node
        file.close()
    except DycoreError:
        if file is not None:
            file.abandon()
        with suppress(OSError):
            path.unlink()
        raise
