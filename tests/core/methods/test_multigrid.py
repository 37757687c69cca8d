"""HASM's numerics, against sparse matrices that are written out and solved directly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from soilmapper.core import Monitor
from soilmapper.core.methods.hasm import smoother
from soilmapper.core.methods.hasm.bending import Bending, Stage
from soilmapper.core.methods.hasm.constraints import Constraints
from soilmapper.core.methods.hasm.gauss import Geometry
from soilmapper.core.methods.hasm.multigrid import Multigrid
from soilmapper.core.methods.hasm.operators import Axis, Operator


def second_differences(shape, steps):
    """Z, as its parts along x and along y."""

    def line(count, step):
        return sparse.csr_matrix(np.diff(np.eye(count), 2, axis=0) / step**2)

    return (
        sparse.kron(sparse.identity(shape[0]), line(shape[1], steps[1]), "csr"),
        sparse.kron(line(shape[0], steps[0]), sparse.identity(shape[1]), "csr"),
    )


def scattered(shape, count, seed):
    """Distinct cells, two corners among them, and rough values."""
    generator, size = np.random.default_rng(seed), shape[0] * shape[1]
    cells = np.unique(np.r_[0, size - 1, generator.integers(0, size, count)])
    return cells, generator.uniform(0, 1, len(cells))


def by_multigrid(shape, steps, cells, values, weight, damping, tolerance):
    axes = map(Axis.finest, shape, steps, np.divmod(cells, shape[1]))
    operator, right = Operator(*axes, damping, np.full(len(cells), weight)), np.zeros(shape)
    right.flat[cells] = weight * values
    return Multigrid(operator, Monitor()).solve(right, tolerance)


def assert_equals_direct(shape, steps, count, weight, reach, seed=0):
    cells, values = scattered(shape, count, seed)
    damping, z = min(reach, max(shape)) ** -4.0, sparse.vstack(second_differences(shape, steps))
    picks = sparse.identity(z.shape[1], format="csr")[cells]
    matrix = z.T @ z + weight * picks.T @ picks + damping * sparse.identity(z.shape[1])
    expected = spsolve(matrix.tocsc(), weight * picks.T @ values).reshape(shape)
    found = by_multigrid(shape, steps, cells, values, weight, damping, 1e-10)
    assert found.has_converged
    np.testing.assert_allclose(found.surface, expected, atol=2e-6)


@given(
    st.tuples(st.integers(1, 90), st.integers(1, 90)),
    st.sampled_from([1, 0.8, 2.5]),
    st.integers(8, 300),
    st.sampled_from([0.01, 1.0, 1e4]),
    st.sampled_from([0.5, 3, np.inf]),
    st.integers(0, 99),
)
def test_multigrid_equals_a_direct_solve(shape, stretch, count, weight, reach, seed):
    assert_equals_direct(shape, (stretch, 1 / stretch), count, weight, reach, seed)


@pytest.mark.parametrize("shape", [(161, 150), (9, 700), (700, 5)])
def test_deep_and_thin_grids_equal_a_direct_solve(shape):
    assert_equals_direct(shape, (1, 1), 120, 1e4, np.inf)


def test_samples_too_crowded_to_tie_still_converge(monkeypatch):
    monkeypatch.setattr(smoother, "_MOST_PAIRS", 20_000)
    assert_equals_direct((80, 80), (1, 1), 3000, 1e4, np.inf)


def test_cycles_do_not_grow_with_the_grid():
    points = np.random.default_rng(0).uniform(0, 1, (100, 2))
    cycles = []
    for side in (128, 256, 512):
        cells, first = np.unique((points * side).astype(int) @ (side, 1), return_index=True)
        values = np.sin(9 * points[first]).sum(axis=1)
        cycles.append(by_multigrid((side, side), (1, 1), cells, values, 1e4, side**-4.0, 1e-6)[1])
    assert max(cycles) <= min(cycles) + 3 <= 22


def analytic(count):
    """u = sin(2x) cos(y) + xy with its derivatives, on oblong cells."""
    steps = (1.5 / count, 1 / count)
    y, x = np.indices((count + 1, count + 1)) * np.reshape(steps, (2, 1, 1))
    wave = np.sin(2 * x) * np.cos(y)
    u_x, u_y = 2 * np.cos(2 * x) * np.cos(y) + y, x - np.sin(2 * x) * np.sin(y)
    return wave + x * y, steps, *(part[2:-2, 2:-2] for part in (u_x, u_y, -4 * wave, -wave))


def test_christoffel_symbols_match_their_closed_forms_to_second_order():
    errors = []
    for count in (100, 200):
        surface, steps, u_x, u_y, u_xx, u_yy = analytic(count)
        found, metric = Geometry.of(surface, steps), 1 + u_x**2 + u_y**2
        pairs = [
            (found.t111, u_x * u_xx / metric),
            (found.t211, u_y * u_xx / metric),
            (found.t122, u_x * u_yy / metric),
            (found.t222, u_y * u_yy / metric),
            *zip(found.right_sides(), (u_xx, u_yy)),
        ]
        errors.append([np.abs(own - exact).max() / np.abs(exact).max() for own, exact in pairs])
    assert max(errors[1]) < 3e-4
    np.testing.assert_allclose(np.divide(*errors), 4, rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("relief", [0.05, 20])
def test_outer_iterations_equal_the_papers_equation_7(relief):
    """Each row of C reads a sample between its four nodes."""
    shape, steps, weight, generator = (150, 131), (1.25, 0.8), 3.0, np.random.default_rng(1)
    start = np.sin(np.indices(shape) / 4).sum(axis=0)
    places = np.indices((8, 7)).reshape(2, -1).T * 18 + generator.uniform(0, 15, (56, 2))
    down, across = (
        np.maximum(1 - np.abs(at[:, None] - np.arange(size)), 0)
        for at, size in zip(places.T, shape)
    )
    picks = sparse.csr_matrix((down[:, :, None] * across[:, None]).reshape(len(places), -1))
    values = picks @ start.ravel() * 0.8 + generator.uniform(-0.3, 0.3, len(places))
    along_x, along_y = second_differences(shape, steps)
    z = sparse.vstack([along_x, along_y])
    damping, scale = 40.0**-4 * sparse.identity(start.size), relief / np.ptp(start)
    matrix = (z.T @ z + weight**2 * picks.T @ picks + damping).tocsc()

    def iterated(surface, has_terms):
        q_x = (along_x @ surface).reshape(shape[0], -1)
        q_y = (along_y @ surface).reshape(-1, shape[1])
        if has_terms:
            sides = Geometry.of(scale * surface.reshape(shape), steps).right_sides()
            q_x[2:-2, 1:-1], q_y[1:-1, 2:-2] = (side / scale for side in sides)
        right = z.T @ np.r_[q_x.ravel(), q_y.ravel()] + weight**2 * picks.T @ values
        return spsolve(matrix, right + damping @ surface)

    found, bending = start.copy(), Bending([Stage(weight, 40)], 2, 1e-9, steps, relief)
    constraints = Constraints(found.shape, places, values - picks @ start.ravel())
    outcome = bending.apply(found, constraints, Monitor())
    expected, without = (iterated(iterated(start.ravel(), has), has) for has in (True, False))
    assert len(outcome.history) == 2
    assert np.abs(found.ravel() - expected).max() < 0.01 * np.abs(without - expected).max()
