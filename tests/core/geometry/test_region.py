import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import InputError, Region
from soilmapper.core.geometry.region import Edge

FRAME = Region([[[(0, 0), (100, 0), (100, 60), (0, 60)], [(20, 20), (50, 20), (50, 40), (20, 40)]]])


def depths(points):
    """Into the frame, by the closed form for boxes. They are negative outside it."""
    x, y = points.T
    to_hole = np.hypot(np.maximum(np.abs(x - 35) - 15, 0), np.maximum(np.abs(y - 30) - 10, 0))
    return np.minimum(np.min([x, y, 100 - x, 60 - y], axis=0), np.where(to_hole > 0, to_hole, -1))


def test_points_and_distances_agree_with_the_closed_form():
    points = np.random.default_rng(0).uniform(-10, 110, (5000, 2))
    true = depths(points)
    assert FRAME.area == 5400
    assert_array_equal(FRAME.contains(points), true > 0)
    found, true = Edge(FRAME, 8).distances(points[true > 0]), true[true > 0]
    assert np.isinf(found[true > 8.01]).all()
    assert (found[true < 8] <= true[true < 8]).all()
    assert_allclose(found[true < 8], true[true < 8], atol=0.25)


@given(st.integers(0, 1000), st.floats(0.02, 0.2))
def test_a_lattice_has_just_the_nodes_that_a_star_contains(seed, spacing):
    generator, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, 15)[:-1]
    star = Region([[generator.uniform(0.3, 1, (14, 1)) * np.c_[np.cos(angles), np.sin(angles)]]])
    nodes = star.lattice(spacing, generator.random(2))
    every = nodes[0] + spacing * (np.indices((201, 201)).reshape(2, -1).T[:, ::-1] - 100)
    assert_allclose(nodes, every[star.contains(every)], atol=1e-12)
    assert len(star.lattice(0.005)) * 0.005**2 == pytest.approx(star.area, rel=0.01)


@pytest.mark.parametrize("polygons", [[], [[[(0, 0), (1, 1), (2, 2)]]], [[(0, 0), (1, 0), (0, 1)]]])
def test_what_is_no_region_is_refused(polygons):
    with pytest.raises(InputError, match="region"):
        Region(polygons)
