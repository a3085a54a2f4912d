"""Run under mpirun by parallel/test_launch.py."""

import math
import time

import numpy as np
import pytest

from dycore.grids import sphere
from dycore.grids.cubed_sphere import edges, panels
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.numerics.runge_kutta import METHODS
from dycore.parallel.halo import Halo, Halos, item_copy
from dycore.parallel.reductions import ExactSum, global_hash
from dycore.parallel.world import World, connect
from dycore.schemes.dg.shallow_water.operator import PROGNOSTIC, PackedOperator

pytestmark = pytest.mark.mpi


def smooth_fields(points):
    """A scalar and the covariant components of a vector, without any symmetry of the cube."""
    x, y, z = points.on_cube / points.rho
    vector = np.array([np.sin(2 * y + z), np.exp(x - z), x * y + 0.3])
    return np.array([np.cos(x + 2 * y + 3 * z), *(sphere.dot(vector, a) for a in points.covariant_basis())])


@pytest.mark.parametrize(("resolution", "degree"), [(2, 1), (5, 3), (16, 4)])
def test_a_smooth_vector_field_arrives_over_all_edges_and_corners(resolution, degree):
    world = connect()
    halos = Halos(world)
    grid = CubedSphereGrid(CubeDomain(resolution, world.rank, world.size), degree, radius=1.0)
    operator = PackedOperator.of(grid, METHODS["lsrk4"], halos, forcing=None, single=False)
    points = panels.cell_points(resolution, *grid.domain.blocks, grid.nodes)
    own = smooth_fields(points)
    for name, values in zip(PROGNOSTIC, own, strict=True):
        operator.put(name, values)
    ghosts = operator.ghosts
    ghosts.begin(0)
    ghosts.end()
    halos.close()

    # Both sides of a face share their nodes, so a ghost must equal the element's own value there.
    received = ghosts.values.reshape(-1, 3, degree + 1, operator.packs.lanes)
    on_side = [np.s_[..., :, 0], np.s_[..., :, -1], np.s_[..., 0, :], np.s_[..., -1, :]]
    worst, seams, corners = 0.0, set(), set()
    for pack, side in zip(*np.nonzero(ghosts.links < 0), strict=True):
        for lane, element in enumerate(operator.packs.element[pack]):
            ghost = received[-1 - ghosts.links[pack, side], ..., lane]
            worst = max(worst, np.abs(ghost - own[:, element][on_side[side]]).max())
            locations = points.on_cube[:, element][on_side[side]].T
            panel = grid.domain.blocks.panel[element]
            if (np.abs(locations) == 1).all(axis=0).sum() == 2:
                seams.add((panel, edges.NEXT_PANEL[panel, side]))
                corners |= {(*location, panel, side) for location in locations if (np.abs(location) == 1).all()}
    assert world.max(worst)[0] < 1e-14
    assert len(set(world.sum(list(seams)))) == 2 * 12
    assert len(set(world.sum(list(corners)))) == 8 * 3 * 2


@pytest.mark.parametrize("route", ["auto", "petsc"])
def test_any_items_of_any_rank_can_be_fetched_while_ranks_lag(route, monkeypatch):
    monkeypatch.setenv("DYCORE_HALO", route)
    world, owned = connect(), 11
    random = np.random.default_rng(world.rank)
    count = 0 if world.rank == 1 else 30  # it needs nothing, and must still not overrun its readers
    owner, index = random.integers(world.size, size=count), random.integers(owned, size=count)
    halo = Halo(Halos(world), owner, index, owned, fields=3)
    assert len(halo.received) == len({*zip(owner, index, strict=True)} - {(world.rank, k) for k in range(owned)})
    halo.pack_from(halo.sent, field_stride=owned)
    halo.unpack_to(np.flatnonzero(halo.remote), count, halo.row)
    assert type(halo._exchange).__name__ == {"auto": "SharedMemoryExchange", "petsc": "StarForestExchange"}[route]
    found = []
    for turn in range(40):
        source, target = np.array([[world.rank] * owned, range(owned), [turn] * owned], float), np.zeros((3, count))
        halo.begin(source)
        time.sleep(random.choice([0, 0, 0.002]))
        halo.end(target)
        found.append(target)
    with pytest.raises(ValueError, match="layout"):
        item_copy(np.array([owned]), np.array([0]), (3, 1), (owned, 1), 1).run(source, np.zeros(3))
    halo.close()
    np.testing.assert_array_equal(found, [halo.remote * np.array([owner, index, 0 * index + k]) for k in range(40)])
    with pytest.raises(RuntimeError, match="closed"):
        halo.begin(source)


def test_sums_and_hashes_are_those_of_one_rank():
    world, random = connect(), np.random.default_rng(5)
    values = random.normal(size=1000) * 10.0 ** random.integers(-30, 30, size=1000)
    mine = np.array_split(values, world.size)[world.rank]
    total = ExactSum()
    total.add(mine)
    assert (total.total(world), global_hash(world, {"a": mine})) == (
        math.fsum(values),
        global_hash(World(), {"a": values}),
    )
