"""Cells as finite volumes, their blocks, and the stencils of their ghosts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dycore.grids.cubed_sphere import cells, ghost_stencils, panels
from dycore.grids.cubed_sphere.blocks import Blocks, cell_index, rectangle_cells
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.ghost_cells import ghost_traffic
from dycore.grids.cubed_sphere.tiling import WIDEST, Tiling

quick = settings(max_examples=15, deadline=None, derandomize=True)


def test_areas_and_face_means_are_the_integrals_of_the_jacobian():
    index, (nodes, weights) = np.arange(-2, 13), np.polynomial.legendre.leggauss(12)
    x = panels.cell_tangents(11, index, nodes)
    inside = panels.PanelPoints(index, x[:, None, :, None], x[None, :, None, :]).jacobian
    areas = cells.areas(11, index[:, None], index)
    np.testing.assert_allclose(areas, inside @ weights @ weights * (cells.spacing(11) / 2) ** 2, rtol=1e-13)
    assert areas[2:-2, 2:-2].sum() == pytest.approx(4 * np.pi / 6, rel=1e-14)
    on_faces = panels.PanelPoints(index, cells.face_tangents(11, index)[:, None, None], x).jacobian
    np.testing.assert_allclose(cells.face_jacobians(11, index[:, None], index), on_faces @ weights / 2, rtol=1e-13)


@quick
@given(st.integers(8, 45), st.integers(1, 24), st.sampled_from([1, 2, 4]))
def test_every_cell_has_one_owner(resolution, ranks, ratio):
    tiling = Tiling.of(resolution) if ratio == 1 else Tiling.of(resolution).refined(ratio)
    count = 0
    for rank in range(ranks):
        blocks = Blocks(tiling, rank, ranks)
        homes = blocks.find(blocks.cells_at(blocks.indices))
        assert (homes.rank == rank).all()
        np.testing.assert_array_equal(homes.cell, blocks.indices)
        assert ((tiling.narrowest <= blocks.columns) & (blocks.columns <= tiling.widest)).all()
        count += len(blocks.indices)
    assert count == 6 * tiling.resolution**2
    assert ghost_stencils.LAYERS < tiling.narrowest <= tiling.widest <= WIDEST


@quick
@given(st.integers(8, 60))
def test_stencils_keep_constants_and_stay_within_their_reach(resolution):
    blocks, table = Blocks(Tiling.of(resolution), 0, 1), ghost_stencils.table(resolution)
    np.testing.assert_allclose(table.weights.sum(axis=1), 1, rtol=1e-13)
    assert (np.abs(table.weights).sum(axis=1) < 2).all()
    for block in range(0, len(blocks), 11):

        def around(layers, block=block):
            _, column, row = rectangle_cells(blocks.columns[[block]] + 2 * layers, blocks.rows[[block]] + 2 * layers)
            panel, i, j = blocks.cells_at(cell_index(block, 0, 0))
            return Cells(panel + 0 * row, i + column - layers, j + row - layers)

        near = around(ghost_stencils.LAYERS)
        ghosts = near.pick((np.minimum(near.i, near.j) < 0) | (np.maximum(near.i, near.j) >= resolution))
        rows, mirrors = ghost_stencils.table_rows(resolution, ghosts)
        drawn = table.cells.pick(table.sources[rows])
        found, _ = ghost_stencils.images(resolution, drawn, ghosts.panel[:, None], mirrors[:, None])
        reached = blocks.find(cells.fold(resolution, around(ghost_stencils.REACH))[0]).cell
        assert np.isin(blocks.find(found).cell, reached).all()


def test_traffic_counts_the_cells_around_a_panel():
    traffic = ghost_traffic(Tiling.of(64), fields=1, ranks=6)
    assert (traffic.messages == 4).all()
    assert (np.abs(traffic.bytes_received / (8 * 4 * 64) - 5) < 0.5).all()
