from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs
from scipy import spatial

from dupin_ops.core.errors import InputError, SettingsError
from dupin_ops.features.geometry.nearest import Search
from dupin_ops.features.geometry.neighbors import find_neighbors
from dupin_ops.features.geometry.rules import Cutoff, Nearest, Voronoi
from tests.features.systems import TILTED, TILTED_2D, droplets, gas, lattice, make_frame, turned

RULES = [Nearest(), Cutoff(radius=1.5), Voronoi()]


def images(frame, reach):
    """Return the wrapped positions, followed by their images."""
    if frame.box is None:
        return frame.positions
    spans = [range(-reach, reach + 1) if side else [0] for side in frame.box.periodic]
    shifts = np.array(sorted(product(*spans), key=any)) @ frame.box.vectors
    return (shifts[:, None] + frame.box.wrap(frame.positions)).reshape(-1, 3)


@st.composite
def frames(draw, least=1):
    dimensions = draw(st.sampled_from([2, 3]))
    sides = (*(draw(st.booleans()) for _ in range(dimensions)), False)[:3]
    edges = TILTED if dimensions == 3 else TILTED_2D
    count, seed = draw(st.integers(least, 60)), draw(st.integers(0, 999))
    frame = turned(gas(count, edges, dimensions=dimensions, seed=seed, periodic=sides))
    return frame if any(sides) else replace(frame, box=None)


@given(frames(), st.integers(1, 14), st.floats(0.5, 12))
def test_nearest_and_cutoff_agree_with_brute_force(frame, k, radius):
    points = images(frame, 8 if len(frame) < 15 else 3)
    nearest = find_neighbors(frame, Nearest(k=k))
    within = find_neighbors(frame, Cutoff(radius=radius))
    for row in range(len(frame)):
        distances = np.sort(np.linalg.norm(points - points[row], axis=1))[1:]
        assert nearest.distances[nearest.sources == row] == pytest.approx(distances[:k])
        found = np.sort(within.distances[within.sources == row])
        assert found == pytest.approx(distances[distances < radius])
    for neighbors in (nearest, within):
        rest = frame.positions[neighbors.targets] - frame.positions[neighbors.sources]
        rest -= neighbors.vectors
        assert np.allclose(frame.box.minimum_image(rest) if frame.box else rest, 0, atol=1e-4)


def is_face(diagram, number):
    """Return whether a ridge is more than a millionth, in units of its bond's length."""
    pair, corners = diagram.ridge_points[number], diagram.ridge_vertices[number]
    ridge = diagram.vertices[corners] - diagram.vertices[corners[0]]
    ridge /= np.linalg.norm(np.subtract(*diagram.points[pair]))
    if diagram.ndim == 2:
        return np.linalg.norm(ridge) > 1e-6
    return spatial.ConvexHull(ridge @ np.linalg.svd(ridge)[2][:2].T).volume > 1e-6


@given(frames(least=8))
def test_voronoi_agrees_with_qhull(frame):
    d, size = frame.dimensions, len(frame)
    reference = spatial.Voronoi(images(frame, 2)[:, :d])
    found = find_neighbors(frame, Voronoi())
    for row in range(size):
        region = reference.regions[reference.point_region[row]]
        if -1 in region:
            assert np.isnan(found.volumes[row])
        elif np.abs(reference.vertices[region] - reference.points[row]).max() < 300:
            volume = spatial.ConvexHull(reference.vertices[region]).volume
            assert found.volumes[row] == pytest.approx(volume)
            ridges = np.flatnonzero((reference.ridge_points == row).any(axis=1))
            faces = [ridge for ridge in ridges if is_face(reference, ridge)]
            others = (reference.ridge_points[faces].sum(axis=1) - row) % size
            assert sorted(found.targets[found.sources == row]) == sorted(others)


@pytest.mark.parametrize("noise", [0, 1e-15, 1e-13, 1e-11, 1e-7, 1e-4])
@pytest.mark.parametrize("name", ["sc", "bcc", "fcc"])
def test_degenerate_cells_fill_the_box(name, noise):
    frame = turned(lattice(name, 4, noise))
    volumes = find_neighbors(frame, Voronoi()).volumes
    assert volumes.sum() == pytest.approx(64, rel=1e-9)
    assert volumes == pytest.approx(64 / len(frame), rel=1e-9 + 20 * noise)


@pytest.mark.parametrize(("name", "faces"), [("sc", 6), ("bcc", 14), ("fcc", 12)])
@pytest.mark.parametrize("cells", [1, 3])
def test_lattices_have_their_faces_in_any_box(name, faces, cells):
    assert set(find_neighbors(lattice(name, cells), Voronoi()).counts) == {faces}


@pytest.mark.parametrize("apart", [0, 1e-14, 1e-12, 1e-9, 1e-6])
def test_coincident_points_share_a_cell(apart):
    frame = gas(100)
    twins = frame.positions[:30] + np.random.default_rng(5).normal(0, apart, (30, 3))
    volumes = find_neighbors(make_frame([*frame.positions, *twins], TILTED), Voronoi()).volumes
    joined = volumes[:100] + np.pad(volumes[100:], (0, 70))
    assert joined == pytest.approx(find_neighbors(frame, Voronoi()).volumes, rel=1e-4)


def test_cells_with_many_faces_and_droplets_fill_the_box():
    shell = np.random.default_rng(0).normal(size=(600, 3))
    shell *= 3 / np.linalg.norm(shell, axis=1, keepdims=True)
    for frame in (make_frame([[0, 0, 0], *shell], 30), droplets()):
        assert find_neighbors(frame, Voronoi()).volumes.sum() == pytest.approx(30**3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("edges", [None, 5])
@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_particles_in_one_place_are_survived(rule, edges, count):
    found = find_neighbors(make_frame(np.ones((count, 3)), edges), rule)
    assert found.counts.shape == (count,)
    assert found.vectors.shape == (found.counts.sum(), 3)


@pytest.mark.parametrize("rule", RULES)
def test_a_list_of_some_types_ignores_the_rest(rule):
    frame = gas(type_ids=np.arange(300) % 2, type_names=("A", "B"))
    found = find_neighbors(frame, structs.replace(rule, types=("B",)))
    alone = find_neighbors(make_frame(frame.positions[1::2], TILTED), rule)
    assert np.array_equal(found.targets, 2 * alone.targets + 1)
    assert np.isnan(found.counts[::2]).all()


@pytest.mark.parametrize("rule", RULES)
def test_threads_change_nothing(rule, monkeypatch):
    frame = gas(5000, TILTED * 2.5)
    one = find_neighbors(frame, rule)
    monkeypatch.setenv("DUPIN_OPS_THREADS", "2")
    two = find_neighbors(frame, rule)
    assert np.array_equal(one.targets, two.targets)
    assert np.array_equal(one.vectors, two.vectors)


def test_impossible_geometry_is_refused():
    with pytest.raises(SettingsError, match="units"):
        find_neighbors(gas(), Cutoff(radius=1e6))
    with pytest.raises(InputError, match="flat"):
        find_neighbors(make_frame(gas().positions, np.diag([5, 5, 0])), Nearest())
    with pytest.raises(InputError, match="blown up"):
        find_neighbors(make_frame([[0, 0, 0], [np.nan, 0, 0]]), Nearest())


def test_a_pile_of_coincident_points_is_not_searched_through(monkeypatch):
    frame = gas(20_000)
    frame.positions[100:] = frame.positions[7]
    rooms, make = set(), Search.of
    monkeypatch.setattr(Search, "of", lambda k, leaves: rooms.add(leaves) or make(k, leaves))
    found = find_neighbors(frame, Nearest())
    # The pile fills 1,244 leaves. A search that took from all of them would have needed more room.
    assert rooms == {256}
    vectors = frame.box.minimum_image(frame.positions - frame.positions[:101, None])
    expected = np.sort(np.linalg.norm(vectors, axis=2))[:, 12]
    farthest = found.per_particle(np.maximum, found.distances)
    np.testing.assert_allclose(farthest, np.r_[expected, np.zeros(19_899)], atol=1e-5)
    assert (found.sources != found.targets).all()


def test_a_pile_of_coincident_points_has_the_faces_of_one_point():
    frame = gas(300)
    piled = make_frame([*frame.positions, *[frame.positions[7]] * 3000], TILTED)
    alone, found = find_neighbors(frame, Voronoi()), find_neighbors(piled, Voronoi())
    expected = np.sort(alone.areas[alone.sources == 7])
    for row in (7, 300, 1500, 3299):
        assert np.sort(found.areas[found.sources == row]) == pytest.approx(expected)
        assert {*found.targets[found.sources == row]} == {*alone.targets[alone.sources == 7]}
    assert (found.counts[300:] == len(expected)).all()


@pytest.mark.parametrize("k", [1, 12, 100])
@pytest.mark.parametrize("kind", ["gas", "droplets", "lattice", "twins", "sheet"])
def test_nearest_agree_with_scipy_in_a_deep_tree(kind, k):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 30, (3001, 3))
    if kind == "droplets":
        points[20:] = points[rng.integers(3, size=2981)] + rng.normal(0, 0.3, (2981, 3))
    elif kind == "lattice":
        points = 2.0 * np.indices((15, 15, 15)).reshape(3, -1).T
    elif kind == "twins":
        points[1000:] = points[rng.integers(500, size=2001)]
    elif kind == "sheet":
        points[:, 0] = 29.9
    points %= 30
    found = find_neighbors(make_frame(points, 30), Nearest(k=k))
    expected = spatial.KDTree(points, boxsize=30).query(points[found.rows], k + 1)[0][:, 1:]
    np.testing.assert_allclose(found.distances.reshape(-1, k), expected, rtol=1e-6, atol=1e-12)
    bonds = (points[found.targets] - points[found.sources] + 15) % 30 - 15
    np.testing.assert_allclose(np.abs(found.vectors), np.abs(bonds), atol=1e-5)
    assert len(np.unique(found.sources * len(points) + found.targets)) == len(found.targets)
    assert (found.sources != found.targets).all()


def test_a_search_that_visits_many_leaves_is_given_more_room():
    frame = make_frame([[0.0, 0, 0]], 1)
    distances = np.sort(np.linalg.norm(images(frame, 6) - images(frame, 0), axis=1))
    assert find_neighbors(frame, Nearest(k=500)).distances == pytest.approx(distances[1:501])
