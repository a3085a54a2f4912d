"""The reference triangle, the surfaces and their frames, and Gmsh files."""

import math

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import shared_file
from mmf_meshes import ball, build, curved, octahedron_faces, squares, torus, write

from dycore import InputError
from dycore.grids import sphere
from dycore.grids.sphere import dot
from dycore.grids.surface import rays, triangulation
from dycore.grids.surface.checks import closed_outward
from dycore.grids.surface.decomposition import side_traffic
from dycore.grids.surface.frames import Chart, cross
from dycore.grids.surface.node_polygons import node_polygons
from dycore.io.input import gmsh
from dycore.numerics import triangle
from dycore.parallel.partition import Partition

FINE = triangle.element(8)
WEIGHTS = FINE.integrate.sum(axis=0)


def area_and_volume(mesh, exact_ratio=None):
    points = Chart(mesh.order, FINE.points, exact_ratio)(mesh.nodes)
    area = WEIGHTS * points.jacobian
    return area.sum(), (area * dot(points.position, points.normal)).sum() / 3


@pytest.mark.parametrize("degree", range(1, 9))
def test_the_element_integrates_and_differentiates_polynomials(degree):
    element, (a, b) = triangle.element(degree), (degree - degree // 2, degree // 2)
    (r, s), (x, y) = element.points, element.nodes
    integral = (element.integrate @ (r ** (a + 1) * s**b)) @ (x**a * y**b)
    assert integral == pytest.approx(math.factorial(2 * a + 1) * math.factorial(2 * b) / math.factorial(2 * degree + 3))
    # The weak divergence of (r^a s^b, 0), whose outflow is that times the rise of each side.
    outflow = np.prod(element.side_points ** [[a], [b]], axis=0) * np.repeat([0, 1, -1], degree + 1)
    loads = np.concatenate([r**a * s**b, 0 * r, outflow, 0 * r])
    np.testing.assert_allclose(-element.test @ loads, a * x ** (a - 1) * y**b, atol=1e-11)


@pytest.mark.parametrize("degree", range(1, 9))
def test_the_polygons_tile_the_triangle_with_a_node_in_each(degree):
    nodes = triangle.element(degree).nodes
    (vertices, corners), total = node_polygons(nodes), 0.0
    for node, numbers in zip(nodes.T, corners, strict=True):
        r, s = vertices[:, numbers[numbers >= 0]] - node[:, None]
        wedges = r * np.roll(s, -1) - s * np.roll(r, -1)
        assert (wedges > 0).all()
        total += wedges.sum() / 2
    assert total == pytest.approx(0.5)


def test_nodes_are_in_gmshs_order():
    """As the figure of Triangle15 in its manual has them."""
    expected = "00 40 04 10 20 30 31 22 13 03 02 01 11 21 12"
    assert " ".join(f"{r}{s}" for _, r, s in triangle.lattice(4)) == expected


@given(st.integers(1, 5), st.integers(1, 4))
def test_the_built_in_sphere_is_closed_and_faces_outward(count, order):
    mesh = triangulation.unit_sphere(count, order)
    assert (len(mesh.corners), len(np.unique(mesh.corners))) == (20 * count**2, 10 * count**2 + 2)
    np.testing.assert_array_equal(closed_outward(mesh).corners, mesh.corners)
    np.testing.assert_allclose(np.linalg.norm(mesh.nodes, axis=1), 1, rtol=1e-15)


@given(st.integers(1, 12), st.floats(0, 1), st.floats(0, 1))
def test_a_range_of_the_sphere_is_that_of_the_whole(count, start, share):
    whole = triangulation.unit_sphere(count, 2)
    first = int(start * (len(whole.corners) - 1))
    part = range(first, min(first + 1 + int(2 * share * count**2), len(whole.corners)))
    for found, expected in zip(triangulation.unit_sphere(count, 2, part), whole.pick(np.array(part)), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_a_range_of_a_huge_sphere_costs_only_its_own_size():
    share = triangulation.unit_sphere(100_000, 1, range(10**11 - 5000, 10**11 + 5000))
    assert np.mean(triangulation.facing_sides(share.corners) >= 0) > 0.95


@pytest.mark.parametrize("order", range(1, 7))
def test_the_distance_from_the_sphere_falls_with_the_geometrys_order(order):
    chart = Chart(order, FINE.points)
    coarse, fine = (
        np.linalg.norm(chart(triangulation.unit_sphere(n, order).nodes).position, axis=0) - 1 for n in (4, 8)
    )
    assert math.log2(np.abs(coarse).max() / np.abs(fine).max()) > order + 0.8


def test_exact_geometry_has_the_area_of_the_ellipsoid():
    eccentricity = math.sqrt(1 - 1 / 1.5**2)
    area = 2 * np.pi * (1.5**2 + math.atanh(eccentricity) / eccentricity)
    assert area_and_volume(triangulation.unit_sphere(4, 2), 1.5) == pytest.approx(
        (area, 4 / 3 * np.pi * 1.5**2), rel=1e-12
    )


@pytest.mark.parametrize("exact_ratio", [None, 1.3])
def test_the_connection_and_g_follow_their_definitions(exact_ratio):
    nodes, step = triangulation.unit_sphere(1, 2).nodes, 1e-5
    reference = triangle.element(2).points
    here = Chart(2, reference, exact_ratio)(nodes)
    moved = [
        [Chart(2, reference + way * shift[:, None], exact_ratio)(nodes) for way in (1, -1)]
        for shift in step * np.eye(2)
    ]
    duals = cross(here.tangents[1], here.normal) / here.jacobian, cross(here.normal, here.tangents[0]) / here.jacobian

    def along(direction, vector):
        slopes = [(vector(ahead) - vector(behind)) / (2 * step) for ahead, behind in moved]
        return sum(dot(direction, dual) * slope for dual, slope in zip(duals, slopes, strict=True))

    k = here.radial
    for i in range(2):
        turning = dot(here.local[1], along(here.local[i], lambda at: at.local[0]))
        np.testing.assert_allclose(here.connection()[i], here.jacobian * turning, atol=1e-8)
        spurious = dot(k, along(k, lambda at, i=i: at.aligned[i]) - along(here.aligned[i], lambda at: at.radial))
        np.testing.assert_allclose(here.spurious_divergence()[i], here.jacobian * spurious, atol=1e-8)
        assert np.abs(spurious).max() > 1e-2
    np.testing.assert_allclose(cross(*here.aligned), here.position / np.linalg.norm(here.position, axis=0), atol=1e-14)


@given(st.integers(1, 6), st.integers(1, 20))
def test_each_ray_belongs_to_exactly_one_rank(count, ranks):
    mesh = triangulation.unit_sphere(count, 2)
    awkward = np.hstack([*mesh.nodes.T, np.eye(3), -np.eye(3)])  # the vertices, and the middles of the edges
    parts = [Partition(len(mesh.corners), ranks).range_of(rank) for rank in range(ranks)]
    held = [rays.Cones(mesh.pick(slice(part.start, part.stop))).holding(awkward) >= 0 for part in parts]
    assert (np.sum(held, axis=0) == 1).all()


def test_sampling_has_the_schemes_order_at_the_poles_too():
    scheme = build("williamson2", 3, 7, alpha=60, exact_geometry=True)
    lon, lat = (a.ravel() for a in np.meshgrid(np.linspace(0, 6, 31), np.linspace(-np.pi / 2, np.pi / 2, 19)))
    sampled, exact = scheme.grid.sample(scheme.fields(), {"wind": ("u", "v")}, lon, lat), scheme.case.exact(lon, lat, 0)
    for name, values in zip(("depth", "u", "v"), exact, strict=True):
        np.testing.assert_allclose(sampled[name], values, atol=1e-7 * np.abs(values).max())


def test_the_output_polygons_cover_the_sphere_once():
    mesh = build("maxwell-mode", 2, 4).grid.mesh()
    corners = np.where(mesh.corners < 0, mesh.corners[:, :1], mesh.corners)
    vertices = sphere.position(mesh.vertex_lon, mesh.vertex_lat)[:, corners]
    a, b, c = vertices[..., :1], vertices[..., 1:-1], vertices[..., 2:]
    angles = 2 * np.arctan2(dot(a, cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    assert angles.min() > -1e-12
    assert angles.sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("shuffled", [False, True])
def test_ranges_of_the_global_order_have_short_partition_boundaries(shuffled):
    mesh = triangulation.unit_sphere(30, 1)
    if shuffled:
        mesh = triangulation.in_compact_order(mesh.pick(np.random.default_rng(0).permutation(18_000)))
    # The best shape, a hexagon, has sqrt(6 n) sides round n triangles.
    assert side_traffic(mesh.corners, 37, 1).bytes_received.mean() < 2 * math.sqrt(6 * 18_000 / 37)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_file_is_oriented_outward_and_its_volume_elements_are_ignored(version, order):
    mesh = gmsh.read(write(ball(order), version=version, tetrahedron=True))
    assert (len(mesh.corners), mesh.order) == (8, order)
    points = Chart(order, FINE.points)(mesh.nodes)
    assert (dot(points.normal, points.position) > 0.5).all()


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_a_binary_file_gives_the_same_surface(version):
    text = write(torus(2))
    found = meshio.gmsh.read(text)
    meshio.gmsh.write("binary.msh", meshio.Mesh(found.points, found.cells), version, binary=True)
    np.testing.assert_array_equal(gmsh.read(text.with_name("binary.msh")).nodes, gmsh.read(text).nodes)


@given(st.randoms(use_true_random=True))
def test_a_torus_faces_outward_however_its_triangles_were_given(random):
    flat = [random.sample(list(corners), 3) for corners in squares(10, 6)]
    mesh = gmsh.read(write(torus(flat=random.sample(flat, len(flat)))))
    assert area_and_volume(mesh) == pytest.approx((4 * np.pi**2 * 0.21, 2 * np.pi**2 * 0.063), rel=2e-3)


@pytest.mark.parametrize(("count", "order"), [(2, 3), (5, 4)])
def test_subdividing_keeps_the_shape(count, order):
    whole = gmsh.read(write(torus()))
    parts = closed_outward(triangulation.Subdivision(whole, count).of_order(order))
    assert len(parts.corners) == count**2 * len(whole.corners)
    assert area_and_volume(parts) == pytest.approx(area_and_volume(whole), rel=1e-9)


def test_other_peoples_files():
    mesh = gmsh.read(shared_file("data/sphere32-cubic.msh"))
    assert (len(mesh.corners), mesh.order) == (32, 3)
    assert area_and_volume(mesh) == pytest.approx((4 * np.pi, 4 * np.pi / 3), rel=0.01)
    with pytest.raises(InputError, match="is open: 16 triangle"):
        gmsh.read(shared_file("data/hemisphere-quadratic.msh"))


def moved(triangles, start, end):
    return np.where(np.isclose(triangles, start).all(axis=-1, keepdims=True), end, triangles)


def klein_bottle():
    def onto(angles):
        lon, turn = np.moveaxis(angles, -1, 0)
        x, y = np.sin(turn), np.sin(2 * turn) + 0.3 * np.cos(turn) * np.sin(lon / 2)
        away = 3 + np.cos(lon / 2) * x - np.sin(lon / 2) * y
        return np.stack([away * np.cos(lon), away * np.sin(lon), np.sin(lon / 2) * x + np.cos(lon / 2) * y], axis=-1)

    flat = np.add(squares(6, 5), (0, np.pi / 5))  # off the line where it passes through itself
    return curved(flat, 1, onto)


def with_own_node(triangles, node, shift):
    triangles[0, node] += shift
    return triangles


OCTAHEDRON, FINE_BALL = octahedron_faces(), triangulation.unit_sphere(4, 1).nodes.swapaxes(1, 2)
FAULTY = {
    "open: 3 triangle": ball()[1:],
    "open: 2 triangle.* curve away": with_own_node(ball(), 3, 0.01),
    "non-manifold: .* share an edge": np.vstack([OCTAHEDRON, np.add(OCTAHEDRON, (1, 1, 0))]),
    "non-manifold: 8 .* in one vertex": np.vstack([OCTAHEDRON, np.add(OCTAHEDRON, (2, 0, 0))]),
    "tangled: .* use a vertex twice": moved(OCTAHEDRON, (1, 0, 0), (0, 1, 0)),
    "tangled: .* no area": moved(OCTAHEDRON, (1, 0, 0), (0, 0.5, 0.5)),
    "tangled: 1 .* inside out": with_own_node(ball(), 9, (0.6, -0.6, 0)),
    "tangled: .* fold back": moved(FINE_BALL, (0, 0, 1), (0.4, 0.05, 0.92)),
    "tangled: .* pass through": np.vstack([OCTAHEDRON, np.add(OCTAHEDRON, (0.5, 0.1, 0.2))]),
    "tangled: .* only one side": klein_bottle(),
    "must be finite": moved(OCTAHEDRON, (1, 0, 0), (1e200, 0, 0)),
}


@pytest.mark.parametrize("message", FAULTY)
def test_a_faulty_surface_is_refused_by_name(message):
    with pytest.raises(InputError, match=message):
        gmsh.read(write(FAULTY[message]))


@pytest.mark.filterwarnings("ignore:string or file could not be read")
@given(st.sampled_from(["2.2", "4.1"]), st.floats(0, 1), st.sampled_from(["", "\n", "-3", "nan", "7777", "x", None]))
def test_a_damaged_file_gives_a_surface_or_one_line(version, fraction, damage):
    path = write(ball(2), version=version)
    text = path.read_text()
    offset = int(fraction * len(text))
    path.write_text(text[:offset] + ("" if damage is None else damage + text[offset + 1 :]))
    try:
        assert len(gmsh.read(path).corners) == 8
    except InputError as error:
        assert str(path) in str(error)
        assert "\n" not in str(error)
