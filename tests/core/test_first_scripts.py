"""What a script is likely to pass is either understood or explained."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilmapper import core

RANDOM = np.random.default_rng(0)
XY = RANDOM.uniform(0, 1000, (40, 2))
RAIN = XY[:, 0] / 100 + RANDOM.normal(0, 0.3, 40)
VALUES = 5 + RAIN + RANDOM.normal(0, 0.2, 40)
SAMPLES = core.Samples(XY, VALUES, RAIN)
GRID = core.Grid.covering(core.Extent(0, 0, 1000, 1000), 100)
HEIGHTS = RANDOM.integers(1, 99, GRID.shape)


def kriged():
    return core.OrdinaryKriging("1 Nug + 8 Exp(200)").fit(SAMPLES)


def with_a_gap(values):
    """As a raster library reads nodata, and with NaN in its place."""
    is_gap = (np.arange(values.size) == 13).reshape(values.shape)
    masked = np.ma.masked_array(np.where(is_gap, -9999, values), is_gap)
    return masked, np.where(is_gap, np.nan, values)


def test_a_masked_covariate_is_missing():
    found, expected = (
        core.Regression().fit(core.Samples(XY, VALUES, rain)).predict(core.Targets(XY, rain)).value
        for rain in with_a_gap(RAIN)
    )
    assert np.flatnonzero(np.isnan(found)).tolist() == [13]
    np.testing.assert_array_equal(found, expected)


def test_masked_terrain_is_nodata():
    masked, plain = with_a_gap(HEIGHTS)
    np.testing.assert_equal(core.Dem(masked, GRID).derive(), core.Dem(plain, GRID).derive())
    np.testing.assert_array_equal(core.TerrainLayer("height", masked, GRID).values, plain)


def test_lists_and_tuples_serve_for_arrays_and_extents():
    assert core.Extent.around([[0, 1], [2, 3]]) == core.Extent(0, 1, 2, 3)
    assert core.Grid.covering((0, 0, 1000, 1000), 100) == GRID
    found = core.Dem(HEIGHTS.tolist(), GRID).derive("elevation")
    np.testing.assert_equal(found, {"elevation": HEIGHTS})
    assert kriged().leave_one_out([0, 1]).value == pytest.approx(kriged().leave_one_out().value[:2])
    few = core.Samples([[0, 0], [9, 0], [0, 9]], [1, 2, 6])
    blocks = core.BlockKriging(5, core.OrdinaryKriging("1 Nug")).fit(few)
    assert core.predict_zone(blocks, [[3, 3], [4, 4]]).value == pytest.approx([3])


def test_a_map_is_summarized_by_its_cells():
    assert core.summarize(HEIGHTS) == core.summarize(HEIGHTS.ravel())


@given(st.lists(st.integers(-5, 5), min_size=3, max_size=12), st.floats(0.05, 0.99))
def test_the_plain_mean_is_validated_as_if_refitted(values, confidence):
    found = core.validate(core.PlainMean(confidence).fit(core.Samples(XY[: len(values)], values)))
    for row in range(len(values)):
        others = np.delete(found.measured, row)
        limits = np.quantile(others, [0.5 - confidence / 2, 0.5 + confidence / 2])
        layers = [layer[row] for layer in found.prediction.layers().values()]
        assert layers == pytest.approx([others.mean(), others.std(ddof=1), *limits], abs=1e-6)


SLIPS = {
    "one finite value": lambda: core.Samples(XY, with_a_gap(VALUES)[0]),
    "all finite": lambda: core.summarize(with_a_gap(VALUES)[0]),
    "values must be numbers.*<0.5": lambda: core.Samples(XY, ["<0.5", *VALUES[1:]]),
    "lists of equal length": lambda: core.Samples([[0, 0], [1]], [1, 2]),
    "including categorical ones": lambda: core.Regression().fit(
        core.Samples(XY, VALUES, ["clay", "peat"] * 20)
    ),
    "by a `Covariate`": lambda: core.RandomForest(["rain"]).fit(SAMPLES),
    "in a `Secondary`": lambda: core.Cokriging(secondaries=[SAMPLES]).fit(SAMPLES),
    "their `places`": lambda: kriged().predict(SAMPLES),
    "is reversed": lambda: core.Grid.covering(core.Extent(0, 1000, 1000, 0), 100),
    "number of neighbours": lambda: core.morans_i(XY, VALUES, 0),
    "one value for each point": lambda: core.morans_i(XY[:30], VALUES),
    "number of classes": lambda: core.frequency_table(VALUES, 0),
    "each method a name": lambda: core.compare([core.PlainMean()], SAMPLES),
    "as Splitting": lambda: core.compare({"mean": core.PlainMean()}, SAMPLES, "spatial"),
    "a fitted model": lambda: core.validate(core.OrdinaryKriging()),
    "one share": lambda: core.predict_zone(kriged(), XY, [1, 2]),
    "zero or more": lambda: core.predict_zone(kriged(), XY[:2], [1, -1]),
    "needs a fitted": lambda: core.predict_zone(core.PlainMean().fit(SAMPLES), XY),
    r"give 0\.9": lambda: core.PlainMean(90),
    "two places": lambda: core.empirical_variograms(core.Samples([[0, 0]], [1])),
    "type int.*neighbourhood=": lambda: core.OrdinaryKriging(neighbourhood=12),
    "type NoneType.*neighbourhood=": lambda: core.ExternalDriftKriging(neighbourhood=None),
    "type float.*neighbourhood=": lambda: core.InverseDistance(2.0).fit(SAMPLES),
    "type str.*neighbourhood=": lambda: core.Spline("auto").fit(SAMPLES),
    r"fit\(samples\)\.variogram": lambda: core.OrdinaryKriging(
        core.VariogramFitting().fit(SAMPLES)
    ).fit(SAMPLES),
    "variogram='1 Exp": lambda: core.Cokriging(kriged(), secondaries=[core.Secondary(SAMPLES)]).fit(
        SAMPLES
    ),
    "type tuple.*neighbourhood=": lambda: core.RandomForest(
        kriges_residuals=True, neighbourhood=(1, 9)
    ),
    "not yet fitted": lambda: core.BlockKriging(50, kriged()),
    "type list.*drift=Drift": lambda: core.RegressionKriging(drift=[core.Covariate("rain")]).fit(
        SAMPLES
    ),
    "type str.*drift=Drift": lambda: core.Hasm(drift="linear").fit(SAMPLES),
    "grid=Grid": lambda: core.Hasm(grid=core.Extent(0, 0, 1000, 1000)).fit(SAMPLES),
    "screening=ScreeningRules": lambda: core.Drift(screening=True),
    "integration=Integration": lambda: core.Similarity(integration="mean").fit(SAMPLES),
    "terrain=Terrain": lambda: core.Similarity(terrain=[HEIGHTS]).fit(SAMPLES),
    "classes=LagClasses": lambda: core.VariogramFitting(classes=15),
}


@pytest.mark.parametrize("explanation", SLIPS)
def test_a_slip_is_explained(explanation):
    with pytest.raises(core.InputError, match=explanation):
        SLIPS[explanation]()
