import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known import Notes, meuse_samples, simulated_samples
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from scipy.spatial.distance import cdist, pdist

from soilmapper.core import (
    InputError,
    LagClasses,
    OrdinaryKriging,
    Samples,
    VariogramFitting,
    empirical_variograms,
    format_variogram,
    parse_variogram,
)
from soilmapper.core.variogram.selection import FIT_METHODS, MODELS


def test_reml_maximises_the_likelihood_of_the_contrasts():
    samples = simulated_samples("0.5 Nug + 1 Exp(250)", 120, 2)
    contrasts = linalg.null_space(np.ones((1, 120)))
    distances, data = cdist(*[samples.coordinates] * 2), contrasts.T @ samples.values

    def deviance(logs):
        nugget, sill, length = np.exp(logs)
        covariance = (
            contrasts.T @ (nugget * np.eye(120) + sill * np.exp(-distances / length)) @ contrasts
        )
        return np.linalg.slogdet(covariance)[1] + data @ np.linalg.solve(covariance, data)

    best = optimize.minimize(deviance, np.log([0.3, 1, 120]), method="Nelder-Mead")
    nugget, structure = (
        VariogramFitting("exponential", "reml", "never").fit(samples).variogram.structures
    )
    assert_allclose([nugget.sill, structure.sill, structure.range], np.exp(best.x), rtol=0.01)


def test_r_squared_is_weighted_by_pairs(meuse):
    fit = VariogramFitting("linear", "pairs", "never").fit(meuse)
    classes = fit.empirical[0]
    moments = np.cov(classes.distance, classes.gamma, fweights=classes.pairs)
    assert fit.chosen.r_squared == pytest.approx(moments[0, 1] ** 2 / moments.diagonal().prod())


@pytest.mark.parametrize("method", ["auto", "pairs_over_distance"])
def test_clear_anisotropy_is_found(method):
    samples = simulated_samples("0.05 Nug + 1 Sph(400, 60, 0.25)", 300, 0)
    structure = VariogramFitting("spherical", method).fit(samples).variogram.spatial[0]
    assert structure.angle == pytest.approx(60, abs=12)
    assert structure.ratio == pytest.approx(0.25, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_isotropic_data_stay_isotropic_even_with_outliers(notes, seed):
    samples = simulated_samples("0.2 Nug + 1 Exp(150)", 120, seed)
    samples.values[:3] += 4 * (seed % 2)
    assert not VariogramFitting().fit(samples, notes).variogram.is_anisotropic


@pytest.mark.parametrize(
    ("truth", "count"),
    [("0.3 Nug + 1 Sph(300)", 150), ("0.02 Nug + 1 Gau(150)", 150), ("0.2 Nug + 1 Exp(80)", 900)],
)
@pytest.mark.slow
def test_the_automatic_model_predicts_almost_as_well_as_the_true_one(truth, count):
    samples = simulated_samples(truth, count + 600, 2)
    known, held_out = samples[:count], samples[count:]
    fitted, ideal = (
        OrdinaryKriging(text).fit(known).predict(held_out.places) for text in (None, truth)
    )
    errors = fitted.value - held_out.values
    assert np.linalg.norm(errors) < 1.04 * np.linalg.norm(ideal.value - held_out.values)
    assert np.std(errors / fitted.uncertainty) == pytest.approx(1, abs=0.15)


def test_the_automatic_sill_stays_near_the_classes_where_plain_reml_drifts(meuse):
    def sill(method):
        return VariogramFitting("spherical", method, "never").fit(meuse).variogram.sill

    assert sill("auto") < 1.5 * meuse.values.var() < sill("reml") / 2


def test_dropping_a_few_samples_barely_changes_the_automatic_map():
    samples = meuse_samples("zinc")
    targets = samples.coordinates + 30
    whole = OrdinaryKriging().fit(samples).predict(targets).value
    for start in range(3):
        model = VariogramFitting().fit(samples[np.arange(155) % 15 != start]).variogram
        change = OrdinaryKriging(model).fit(samples).predict(targets).value - whole
        assert np.sqrt(np.mean(change**2)) < 0.2 * samples.values.std()


def test_noise_is_called_noise(notes):
    samples = simulated_samples("1 Nug", 150, 0)
    model = OrdinaryKriging().fit(samples, notes)
    assert "no clear spatial pattern" in notes.warned
    assert model.predict(samples.coordinates + 20).value.std() < 0.2


def test_linear_to_a_sill_is_listed_but_never_chosen(notes):
    line = np.column_stack([np.arange(200.0), np.zeros(200)])
    moving_average = np.convolve(np.random.default_rng(0).normal(size=209), np.ones(10), "valid")
    fit = VariogramFitting().fit(Samples(line, moving_average), notes)
    assert min(fit.candidates, key=lambda item: item.deviance).form.name == "linear to a sill"
    assert all(structure.is_admissible for structure in fit.variogram.spatial)


@pytest.mark.parametrize("method", FIT_METHODS)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_and_method_gives_text_that_reads_back(meuse, notes, model, method):
    fitted = VariogramFitting(model, method, "always").fit(meuse[::2], notes).variogram
    assert parse_variogram(format_variogram(fitted)) == fitted
    assert 0.1 < fitted.semivariance(np.array([[400.0, 400.0]]))[0] < 1


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(0, 8), st.integers(0, 3), st.integers(0, 3)),
        min_size=3,
        max_size=40,
        unique_by=lambda row: row[:2],
    )
)
def test_any_small_lattice_of_tied_values_gives_a_finite_map(rows):
    table = np.array(rows, dtype=float)
    model = OrdinaryKriging().fit(Samples(table[:, :2], table[:, 2]), Notes())
    prediction = model.predict(table[:, :2] + 0.4)
    assert np.isfinite([prediction.value, prediction.uncertainty]).all()


def test_classes_equal_a_plain_count_over_all_pairs():
    generator = np.random.default_rng(0)
    samples = Samples(generator.uniform(0, (300, 1000), (1500, 2)), generator.normal(size=1500))
    distances, halves = pdist(samples.coordinates), pdist(samples.values[:, None]) ** 2 / 2
    edges = np.arange(0, 101, 20)
    pairs, sums = (np.histogram(distances, edges, weights=w)[0] for w in (None, halves))
    [found] = empirical_variograms(samples, LagClasses(20, 100))
    assert found.pairs.tolist() == pairs.tolist()
    assert_allclose(found.gamma, sums / pairs)


def test_very_many_pairs_are_thinned_and_said_to_be(notes):
    generator = np.random.default_rng(0)
    samples = Samples(generator.uniform(0, 1000, (60_000, 2)), generator.normal(0, 2, 60_000))
    [found] = empirical_variograms(samples, LagClasses(20, 100), monitor=notes)
    assert "of the 60,000 samples" in notes.informed
    assert_allclose(found.gamma, 4, rtol=0.05)


@pytest.mark.parametrize(
    ("classes", "message"),
    [(LagClasses(0.01), "more than 1,000 classes"), (LagClasses(None, 2), "Raise the maximum")],
)
def test_classes_in_the_wrong_unit_are_explained(meuse, classes, message):
    with pytest.raises(InputError, match=message):
        VariogramFitting(classes=classes).fit(meuse)


def test_rows_entered_twice_with_other_rounding_do_not_erase_the_nugget(notes):
    clean = simulated_samples("0.7 Nug + 0.3 Exp(200)", 150, 0)
    doubled = clean[np.r_[:150, :5]]
    doubled.coordinates[150:] += 0.004
    expected = VariogramFitting("exponential").fit(clean).variogram.nugget
    found = VariogramFitting("exponential").fit(doubled, notes).variogram.nugget
    assert found == pytest.approx(expected, rel=0.05)
    assert "Found 5 samples with the same value" in notes.warned
