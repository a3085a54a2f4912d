"""The refined levels of one output time, read back for a plot."""

from typing import Any

import netCDF4
import numpy as np

from dycore.arrays import Fields, Floats
from dycore.geometry import sphere
from dycore.io.levels import level_files
from dycore.io.run_folder import RunFolder

# In widths of a square cell of the same area: no place in a cell of the cubed sphere is farther from its centre.
CELL_REACH = 0.95


def _read(folder: RunFolder, time: float, names: list[str]) -> list[dict[str, Any]]:
    levels = []
    for path in (path for at, _, path in level_files(folder) if at == time):
        with netCDF4.Dataset(path.absolute()) as data:
            data.set_auto_mask(False)
            levels.append({name: data[name][:] for name in names})
    return levels


def overlay(folder: RunFolder, time: float, surface: float, lon: Floats, lat: Floats, maps: Fields) -> None:
    """Put the finest cells' values into maps on a regular grid. `surface` is the whole sphere's area."""
    from scipy.spatial import KDTree

    for level in _read(folder, time, ["lon", "lat", "area", *maps]):
        tree = KDTree(sphere.position(np.radians(level["lon"]), np.radians(level["lat"])).T, balanced_tree=False)
        reach = CELL_REACH * np.sqrt(4 * np.pi * level["area"].max() / surface)
        pixels = np.moveaxis(sphere.position(*np.meshgrid(np.radians(lon), np.radians(lat))), 0, -1)
        distance, nearest = tree.query(pixels, distance_upper_bound=reach)
        inside = np.isfinite(distance)
        for name, values in maps.items():
            values[inside] = level[name].ravel()[nearest[inside]]


def outlines(folder: RunFolder, time: float) -> list[Floats]:
    """By level, the edges around its blocks, as [edge, end, longitude or latitude] in degrees."""
    found = []
    for level in _read(folder, time, ["vertex_lon", "vertex_lat", "corners"]):
        corners = level["corners"].astype(np.int64)
        ends = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2))
        # Blocks share no vertices, so an edge that only one cell has is on an outline.
        _, first, count = np.unique(ends[:, 0] * len(level["vertex_lon"]) + ends[:, 1], True, return_counts=True)
        edges = np.stack([level["vertex_lon"], level["vertex_lat"]], axis=-1)[ends[first[count == 1]]]
        on_map = (np.abs(edges[:, 0, 0] - edges[:, 1, 0]) < 180) & (np.abs(edges[..., 1]) < 90).all(axis=1)
        found.append(edges[on_map])
    return found
