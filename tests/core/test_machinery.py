"""Grids, threads and scores."""

import itertools
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SPHERICAL
from numpy.testing import assert_array_equal

from soilmapper.core import OrdinaryKriging, Prediction, blas, validate
from soilmapper.core.grid import Extent, Grid, round_cell_size
from soilmapper.core.parallel import run_jobs
from soilmapper.core.scores import Validation


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 12))
def test_tiles_cover_the_grid_once(rows, columns, size):
    grid = Grid(rows, columns, (253387.1, 0.3, 0.01, 6e6, 0.02, -0.7))
    centres = np.zeros((rows, columns, 2))
    for tile in grid.tiles(size):
        centres[tile.row :, tile.column :][: tile.grid.rows, : tile.grid.columns] += grid.centres(
            tile
        )
        assert tile.grid.centres() == pytest.approx(grid.centres(tile), abs=1e-6)
    assert_array_equal(centres, grid.centres())


def test_the_grid_starts_at_the_top_left_and_covers_the_extent():
    assert Grid.covering(Extent(0, 0, 95, 41), 10) == Grid(5, 10, (0, 10, 0, 41, 0, -10))
    assert Grid.covering(Extent(0.1, 0.1, 0.4, 0.4), 0.1).shape == (3, 3)


@given(st.floats(1e-3, 1e7))
def test_the_default_cell_size_is_round(side):
    size = round_cell_size(side, side / 3)
    assert 250 <= side / size <= 500.001
    assert f"{size:.1e}"[:3] in ("1.0", "2.0", "2.5", "5.0")


def test_jobs_come_back_in_order_and_are_read_lazily():
    jobs = itertools.count()
    with closing(run_jobs(lambda job: job**2, jobs, 2)) as results:
        assert list(itertools.islice(results, 10)) == [job**2 for job in range(10)]
    assert next(jobs) <= 15


def test_blas_is_held_to_one_thread_and_restored_after_overlapping_runs_and_errors():
    control = blas.thread_controls()[0]
    before = control.get()
    control.set(3)
    try:
        first, second = (run_jobs(lambda job: control.get() / job, [1, 1, 0], 2) for _ in range(2))
        assert next(first) == next(second) == 1
        first.close()
        assert control.get() == 1
        with pytest.raises(ZeroDivisionError):
            list(second)
        assert control.get() == 3
    finally:
        control.set(before)


def test_scores_by_hand():
    value = np.array([2.0, 2, 6, np.nan])
    prediction = Prediction(value, np.full(4, 2.0), value - 1.5, value + 1.5)
    scores = Validation(np.array([1.0, 3, 4, 9]), prediction).scores()
    assert (scores.count, scores.mean_error, scores.mean_absolute_error) == pytest.approx(
        (3, 2 / 3, 4 / 3)
    )
    assert (scores.root_mean_square_error, scores.error_ratio) == pytest.approx((2**0.5, 0.5**0.5))
    assert (scores.explained, scores.coverage) == pytest.approx((1 - 2 / (14 / 9), 2 / 3))


def test_validation_on_the_modelled_scale_transforms_the_measurements(meuse):
    raw = meuse.with_values(np.exp(meuse.values))
    logged = validate(OrdinaryKriging(f"log: {SPHERICAL}", back_transform="none").fit(raw)).scores()
    plain = validate(OrdinaryKriging(SPHERICAL).fit(meuse)).scores()
    assert logged.root_mean_square_error == pytest.approx(plain.root_mean_square_error)
