import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import simulated_samples, square_lattice
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    InputError,
    InverseDistance,
    Monitor,
    OrdinaryKriging,
    Samples,
    Simulation,
    ZoneTotals,
    parse_variogram,
    predict_zone,
)
from soilmapper.core.decisions.cell_subsets import CellSubsets
from soilmapper.core.variogram.posterior import posterior_variograms

MODEL = "0.001 Nug + 1 Exp(200)"
SAMPLES = simulated_samples(MODEL, 40, 0)
CELLS = square_lattice((500, 500), 1000, 20)
AREAS = 2.5 * np.array([CELLS[:, 0] < 300, CELLS[:, 1] > 500, CELLS[:, 0] > 0])


@pytest.mark.parametrize("text", [MODEL, "0.004 Lin(0)"])
def test_the_interval_of_a_mean_is_that_of_block_kriging(text):
    model = OrdinaryKriging(text).fit(SAMPLES)
    found = ZoneTotals(variogram=text).estimate(model, CELLS, AREAS)
    for zone, areas in enumerate(AREAS):
        exact = predict_zone(model, CELLS, areas)
        assert found.mean.value[zone] == pytest.approx(exact.value[0])
        ends = found.mean.lower[zone], found.mean.upper[zone]
        assert_allclose(ends, np.r_[exact.lower, exact.upper], atol=0.25 * exact.uncertainty[0])
    assert_allclose(found.total.upper, found.mean.upper * AREAS.sum(axis=1))
    assert np.isnan(found.area_beyond).all()


def test_skewed_means_and_areas_are_those_of_the_realisations():
    samples, text = SAMPLES.with_values(np.exp(SAMPLES.values)), f"log: {MODEL}"
    model = OrdinaryKriging(text).fit(samples)
    above, below = (
        ZoneTotals(2, side, variogram=text, threads=threads).estimate(model, CELLS, AREAS)
        for side, threads in (("above", 1), ("below", 2))
    )
    truths = Simulation(text, seed=1).fit(samples).realisations(CELLS, 1000)
    for found, sums in (
        (above.total, truths @ AREAS.T),
        (above.area_beyond, (truths > 2) @ AREAS.T),
    ):
        ends = np.quantile(sums, [0.05, 0.95], axis=0)
        assert (np.abs(np.array(found[1:]) - ends) < 0.15 * np.ptp(ends, axis=0)).all()
    assert_allclose(above.area_beyond.value, AREAS @ model.distribution(CELLS).exceedance(2))
    assert_allclose(below.share_beyond.lower, 1 - above.share_beyond.upper, atol=1e-6)
    assert_array_equal(below.mean, above.mean)


@pytest.mark.usefixtures("quick_fits")
def test_the_figures_belong_to_the_map_and_keep_within_its_bounds():
    samples = SAMPLES.with_values(np.maximum(SAMPLES.values, 0)).within(0, None)
    model = InverseDistance(transform="none").fit(samples)
    lowest = np.eye(len(CELLS))[model.predict(CELLS).value.argmin()]
    found = ZoneTotals(99).estimate(model, CELLS, [AREAS[2], lowest, 0 * lowest])
    assert found.mean.value[0] == pytest.approx(model.predict(CELLS).value.mean())
    assert found.mean.lower[0] < found.mean.value[0] < found.mean.upper[0]
    assert 0 == found.mean.lower[1] < found.mean.upper[1]
    assert_allclose(np.array(found.area_beyond)[:, :2], 0, atol=1e-9)
    assert np.isnan(np.array(found.mean)[:, 2]).all()


def test_what_cannot_be_summed_is_refused():
    samples = SAMPLES.with_values(np.exp(SAMPLES.values))
    medians = OrdinaryKriging(f"log: {MODEL}", back_transform="median").fit(samples)
    with pytest.raises(InputError, match="back-transform 'mean'"):
        ZoneTotals().estimate(medians, CELLS, AREAS)
    with pytest.raises(InputError, match="a row of areas"):
        ZoneTotals().estimate(medians, CELLS, AREAS.T)


def test_the_posterior_surrounds_the_true_variogram_and_narrows_with_the_samples():
    text, lags, widths = "0.2 Nug + 1 Exp(100)", np.array([[20, 0], [100, 0], [400, 0]]), []
    for count in (30, 200):
        samples, true = simulated_samples(text, count, 3), parse_variogram(text)
        drawn = posterior_variograms(samples, true, 60, 0, Monitor())
        ratios = np.log([item.semivariance(lags) / true.semivariance(lags) for item in drawn])
        assert (np.abs(ratios.mean(axis=0)) < 2.5 * ratios.std(axis=0)).all()
        widths.append(ratios.std(axis=0))
    assert (widths[1] < 0.7 * widths[0]).all()


def test_a_constant_has_no_margin(notes):
    model = OrdinaryKriging().fit(Samples(SAMPLES.coordinates, np.full(len(SAMPLES), 7.0)), notes)
    found = ZoneTotals(5).estimate(model, CELLS, AREAS)
    assert_allclose(found.mean, 7)
    assert_allclose(found.share_beyond, 1)


@given(st.integers(1, 299), st.integers(1, 299))
def test_a_subset_is_even_and_does_not_depend_on_the_tiles(row, column):
    rows, columns = np.indices((300, 300))
    areas, chosen = 1.0 * (np.hypot(rows - 150, columns - 150) < 140), []
    for cuts in ([0, 300], [0, 300]), ([0, row, 300], [0, column, 300]):
        subsets = CellSubsets(np.array([1, 1e9]), 10)
        for top, bottom in zip(cuts[0], cuts[0][1:]):
            for left, right in zip(cuts[1], cuts[1][1:]):
                subsets.add(0, top, left, areas[top:bottom, left:right])
        chosen.append(subsets.chosen()[0])
    assert_array_equal(*chosen)
    assert len(chosen[0]) == 400
    in_part = (chosen[0] < (row, column)).all(axis=1).mean()
    assert in_part == pytest.approx(areas[:row, :column].sum() / areas.sum(), abs=0.035)
