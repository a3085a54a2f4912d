import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dycore.grids import sphere
from dycore.grids.cubed_sphere import curve, edges, lattice, panels
from dycore.grids.cubed_sphere.decomposition import CubeDomain
from dycore.grids.cubed_sphere.edges import Cells
from dycore.grids.cubed_sphere.grid import CubedSphereGrid
from dycore.grids.cubed_sphere.panels import PanelPoints
from dycore.grids.element_domain import face_traffic

resolutions = st.integers(1, 40)


def all_cells(resolution):
    return Cells(*np.indices((6, resolution, resolution)).reshape(3, -1))


def columns(cells):
    return Cells(*(index[:, None] for index in cells))


@given(resolutions)
def test_the_curve_visits_every_cell_once_without_a_jump(resolution):
    order = np.arange(6 * resolution**2)
    cells = curve.cells_at(resolution, order)
    np.testing.assert_array_equal(curve.positions_of(resolution, cells), order)
    beside, _, _ = edges.across(resolution, columns(cells), edges.SIDES)
    assert (curve.positions_of(resolution, beside) == order[:, None] + 1).any(axis=1)[:-1].all()


@given(resolutions)
def test_neighbours_share_their_face_node_for_node(resolution):
    cells, local = all_cells(resolution), np.array([-1, -0.4, 0.4, 1])

    def face(of, side):
        nodes = panels.cell_points(resolution, *of, local).on_cube
        sides = np.array([nodes[..., 0], nodes[..., -1], nodes[..., 0, :], nodes[..., -1, :]])
        return sides[side, :, np.arange(len(of.i))]

    for side in range(4):
        there, facing, reverse = edges.across(resolution, cells, np.array(side))
        theirs = face(there, facing)
        np.testing.assert_array_equal(np.where(reverse[:, None, None], theirs[..., ::-1], theirs), face(cells, side))


@given(resolutions, st.data())
def test_going_deep_across_a_side_is_going_there_cell_by_cell(resolution, data):
    depth = data.draw(st.integers(1, resolution))
    start = columns(all_cells(resolution))
    cells, side = start, edges.SIDES
    for _ in range(depth):
        cells, facing, _ = edges.across(resolution, cells, side)
        side = facing ^ 1
    np.testing.assert_array_equal(edges.across(resolution, start, edges.SIDES, depth)[0], cells)


def test_three_panels_meet_at_each_of_eight_corners():
    panel, i, j = np.indices((6, 2, 2)).reshape(3, -1)
    _, meeting = np.unique(lattice.vertex_numbers(1, panel, i, j), return_counts=True)
    assert meeting.tolist() == [3] * 8
    # Going round a corner through its three panels brings a vector back unchanged.
    for start, side, along in np.ndindex(6, 4, 2):
        here, end, product = start, 2.0 * along - 1, np.eye(2)
        for _ in range(3):
            product = product @ edges.covariant_rotation(np.array([here]), np.array([side]), np.array([end]))[0]
            end = -end if edges.REVERSED[here, side] else end
            here, entered = edges.NEXT_PANEL[here, side], edges.NEXT_SIDE[here, side]
            side, end = 2 * (entered < 2) + (end > 0), 2.0 * (entered % 2) - 1
        assert here == start
        np.testing.assert_allclose(product, np.eye(2), atol=1e-15)


def test_the_metric_is_that_of_the_mapping():
    random = np.random.default_rng(1)
    panel, angles, step = random.integers(6, size=50), random.uniform(-np.pi / 4, np.pi / 4, (2, 50)), 1e-6

    def position(shift):
        moved = PanelPoints(panel, *np.tan(angles + np.array(shift)[:, None]))
        return moved.on_cube / moved.rho

    points = PanelPoints(panel, *np.tan(angles))
    a, dual = points.covariant_basis(), points.contravariant_basis()
    for k, shift in enumerate(step * np.eye(2)):
        np.testing.assert_allclose(a[k], (position(shift) - position(-shift)) / (2 * step), atol=1e-9)
        for m in range(2):
            np.testing.assert_allclose(sphere.dot(a[k], dual[m]), k == m, atol=1e-15)
    np.testing.assert_allclose(points.jacobian, sphere.dot(np.cross(*a, axis=0), position([0, 0])))


@given(st.integers(1, 20))
def test_the_lattice_numbers_each_vertex_once(size):
    numbers = lattice.vertex_numbers(size, *np.indices((6, size + 1, size + 1)))
    assert np.unique(numbers).tolist() == list(range(lattice.vertex_count(size)))
    panel, i, j = np.indices((6, size + 1, size + 1))
    expected = PanelPoints(panel, 2 * i / size - 1, 2 * j / size - 1).on_cube
    np.testing.assert_allclose(2 * lattice.vertex_coordinates(size, numbers) / size - 1, expected, atol=1e-15)


@given(st.integers(2, 20), st.integers(1, 24))
def test_exactly_one_rank_owns_each_point_and_finds_it_again(resolution, ranks):
    lon, lat = (angles.ravel() for angles in np.radians(np.meshgrid(np.arange(0, 361, 15), np.arange(-90, 91, 15))))
    owners = 0
    for rank in range(ranks):
        domain = CubeDomain(resolution, rank, ranks)
        owned, block, local = CubedSphereGrid(domain, 1, 1.0).locate(lon, lat)
        owners += owned
        panel, *index = domain.blocks.pick(block)
        tangents = (panels.tangent((2 * k + 1 + t) / resolution - 1) for k, t in zip(index, local, strict=True))
        found = PanelPoints(panel, *tangents)
        np.testing.assert_allclose(found.on_cube / found.rho, sphere.position(lon, lat)[:, owned], atol=1e-14)
    assert (owners == 1).all()


def test_traffic_is_the_perimeter_of_a_square_on_96_ranks():
    traffic = face_traffic(CubeDomain, 32, bytes_per_face=10, ranks=96)
    assert traffic.every_rank
    assert (set(traffic.bytes_received), set(traffic.messages)) == ({4 * 8 * 10}, {4})
    assert set(traffic.interior_fraction) == {36 / 64}


def test_traffic_of_a_huge_grid_comes_from_a_sample():
    traffic = face_traffic(CubeDomain, 8192, bytes_per_face=1, ranks=6)
    assert not traffic.every_rank
    assert traffic.bytes_received == pytest.approx(4 * 8192)
