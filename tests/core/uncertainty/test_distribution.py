"""The predictive distribution of every model, and its calibration."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SPHERICAL, SURVEYED, Notes, simulate, surveyed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from soilmapper.core import (
    AutoMap,
    BlockKriging,
    Drift,
    InputError,
    InverseDistance,
    OrdinaryKriging,
    PlainMean,
    RandomForest,
    Regression,
    RegressionKriging,
    Samples,
    Similarity,
    Spline,
    format_variogram,
    validate,
)
from soilmapper.core.uncertainty.shape import Errors, Shape
from soilmapper.core.uncertainty.shape_fitting import HeldOut, measured_shape, quantile_mapping

KINDS = {
    "gaussian": lambda field: 10 + field,
    "skewed": lambda field: np.exp(field) - 1,
    "ties": lambda field: np.array([5, 20, 25, 80])[np.digitize(field, (-0.8, 0.2, 0.7))],
    "zeros": lambda field: np.maximum(field, 0) ** 1.5,
}
METHODS = {
    "kriging": OrdinaryKriging(),
    "IDW": InverseDistance(),
    "forest": RandomForest(trees=100),
}


@cache
def field(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (1300, 2))
    return points, simulate("0.3 Nug + 0.7 Exp(60)", points, random)


def survey(kind, seed=0):
    """300 samples, and 1,000 more to check them by."""
    points, values = field(seed)
    both = Samples(points, KINDS[kind](values))
    return both[:300], both[300:]


@cache
def fitted(name, kind, seed=0):
    return METHODS[name].fit(survey(kind, seed)[0], Notes())


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", METHODS)
def test_expected_shares_and_intervals_hold_for_skew_ties_and_zeros(name, kind):
    misses, coverage, inside = [], [], []
    for seed in range(3):
        model, checks = fitted(name, kind, seed), survey(kind, seed)[1]
        distribution = model.distribution(checks.places)
        limits = np.quantile(checks.values, (0.1, 0.3, 0.5, 0.7, 0.9))
        misses.append([distribution.cdf(at).mean() - np.mean(checks.values <= at) for at in limits])
        validation = validate(model, checks)
        coverage.append(validation.scores().coverage)
        found = validation.prediction
        inside.append((found.lower + 1e-6 < checks.values) & (checks.values < found.upper - 1e-6))
    assert np.abs(np.mean(misses, axis=0)).max() < 0.04
    # An interval that ends on a tie holds its share only with a part of that tie.
    assert np.mean(coverage) > 0.87
    assert np.mean(inside) < 0.93


def test_a_back_transformed_interval_holds_the_tie_that_it_ends_on():
    samples, checks = survey("ties")
    found = validate(OrdinaryKriging(transform="log").fit(samples), checks)
    assert np.mean(np.isclose(found.prediction.lower, 5)) > 0.5
    assert found.scores().coverage > 0.95


def test_a_gaussian_would_miss_what_the_mapping_holds():
    samples, checks = survey("zeros")
    plain = (
        OrdinaryKriging(transform="none", calibrates=False).fit(samples).distribution(checks.places)
    )
    mapped = fitted("kriging", "zeros").distribution(checks.places)
    assert plain.cdf(0).mean() < np.mean(checks.values == 0) - 0.15
    assert plain.cdf(-1e-6).mean() > 0.2
    assert mapped.cdf(-1e-6).max() == 0
    assert mapped.quantile(0.01).min() == 0


def test_gaussian_errors_and_a_given_variogram_keep_the_gaussian_interval():
    model = fitted("kriging", "gaussian")
    mapped = OrdinaryKriging(transform="none").fit(survey("zeros")[0])
    assert mapped.scale.shape.mapping
    typed = OrdinaryKriging(format_variogram(mapped.variogram)).fit(mapped.samples)
    places = survey("zeros")[1].places[:20]
    for item in (model, typed):
        found = item.predict(places)
        assert_allclose(found.upper - found.value, stats.norm.ppf(0.95) * found.uncertainty)
    assert_allclose(mapped.predict(places).uncertainty, found.uncertainty, rtol=1e-5)


def test_lognormal_kriging_has_the_lognormal_distribution(meuse):
    places = meuse.coordinates[:5] + 30
    logs = OrdinaryKriging(SPHERICAL).fit(meuse).predict(places)
    truth = stats.lognorm(logs.uncertainty, scale=np.exp(logs.value))
    for back in ("mean", "median", "none"):
        method = OrdinaryKriging(f"log: {SPHERICAL}", back_transform=back)
        found = method.fit(meuse.with_values(np.exp(meuse.values))).distribution(places)
        assert_allclose(found.cdf(700), truth.cdf(700))
        assert_allclose(found.quantile(0.2), truth.ppf(0.2))
        assert_allclose([found.mean, found.standard_deviation], [truth.mean(), truth.std()])


def test_a_regression_has_students_distribution():
    samples = surveyed(lambda x, y, first, *_: first, 12, 0, 0.3)
    model = Regression(Drift(SURVEYED)).fit(samples, Notes())
    found = model.predict(samples.places)
    expected = stats.t.cdf(0.5, model.scale.freedom, found.value, found.uncertainty)
    assert_allclose(model.distribution(samples.places).cdf(0.5), expected)


@pytest.mark.parametrize(
    "method",
    [
        AutoMap(SURVEYED),
        BlockKriging(20),
        InverseDistance(),
        OrdinaryKriging(),
        PlainMean(),
        RandomForest(SURVEYED, 50),
        RegressionKriging(drift=Drift(SURVEYED)),
        Similarity(SURVEYED, uncertainty_threshold=1),
        Spline(),
    ],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.usefixtures("quick_fits")
def test_every_models_interval_is_that_of_its_distribution(method):
    samples = surveyed(lambda x, y, first, *_: 2 + np.sin(x / 200) + first / 3, 60, 0, 0.2)
    model = method.fit(samples[:40].with_values(np.exp(samples.values[:40])), Notes())
    found, distribution = (
        model.predict(samples.places[40:]),
        model.distribution(samples.places[40:]),
    )
    assert_allclose(
        [distribution.quantile(0.05), distribution.quantile(0.95)], [found.lower, found.upper]
    )
    assert_allclose(distribution.exceedance(found.upper), 0.05, atol=1e-5)


@given(st.sampled_from(list(METHODS)), st.sampled_from(list(KINDS)), st.floats(0.001, 0.999))
def test_the_quantile_inverts_the_cdf(name, kind, probability):
    distribution = fitted(name, kind).distribution(survey(kind)[1].places[:30])
    limit = distribution.quantile(probability)
    assert (distribution.cdf(limit) >= probability - 1e-6).all()
    assert (distribution.cdf(limit - 1e-4) <= probability + 1e-6).all()
    assert (distribution.quantile(probability * 0.9) <= limit).all()


@pytest.mark.parametrize("name", ["kriging", "IDW"])
def test_a_mapping_leaves_a_sample_its_value(name):
    model = fitted(name, "ties")
    assert model.scale.shape.mapping
    found = model.predict(model.samples.places)
    assert_allclose([found.lower, found.upper], [model.samples.values] * 2, atol=1e-6)
    assert_array_equal(model.distribution(model.samples.places).cdf(20), model.samples.values <= 20)


@pytest.mark.slow
def test_the_forests_uncertainty_widens_away_from_the_samples_and_still_covers():
    ratios, coverage = [], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        points = np.vstack([random.uniform(0, 500, (300, 2)), random.uniform(600, 900, (200, 2))])
        both = Samples(points, simulate("0.02 Nug + 1 Exp(200)", points, random))
        model = RandomForest(trees=100).fit(both[:200])
        among, beyond = (
            model.predict(both.places[at]) for at in (slice(200, 300), slice(300, 500))
        )
        ratios.append(beyond.uncertainty.mean() / among.uncertainty.mean())
        coverage.append(validate(model, both[300:]).scores().coverage)
    assert np.mean(ratios) > 1.6
    assert np.mean(coverage) > 0.75


def test_measured_errors_mend_an_interval_that_is_half_too_narrow():
    errors, zeros = np.random.default_rng(0).standard_t(4, 2000), np.zeros(2000)
    shape = measured_shape(HeldOut(errors, zeros, zeros + 0.5, np.arange(2000)))
    for level in (0.5, 0.8, 0.9, 0.95):
        width = shape.quantile((1 + level) / 2, 0, 0.5)
        assert np.mean(np.abs(errors) <= width) == pytest.approx(level, abs=0.002)
        assert width == pytest.approx(stats.t.ppf((1 + level) / 2, 4), rel=0.08)


def test_errors_that_a_cluster_shares_are_no_evidence_against_the_gaussian():
    random, found = np.random.default_rng(0), []
    units = np.repeat(np.arange(12), 20)
    for _ in range(30):
        errors = random.normal(size=12)[units] + random.normal(0, 0.1, 240)
        held_out = HeldOut(errors, np.zeros(240), np.ones(240), units)
        alone = held_out._replace(units=np.arange(240))
        found.append([quantile_mapping(item, Errors()) is not None for item in (held_out, alone)])
    assert np.mean(found, axis=0)[0] < 0.2 < 0.8 < np.mean(found, axis=0)[1]


@pytest.mark.parametrize("name", METHODS)
def test_a_shape_survives_as_text(name):
    shape = fitted(name, "zeros").scale.shape
    again, limits = Shape.from_text(shape.as_text()), np.linspace(-1, 3, 41)
    assert_array_equal(
        again.score(limits, 0.2, np.array(0.4)), shape.score(limits, 0.2, np.array(0.4))
    )


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[1]",
        "7",
        '{"version":1,"levels":[0.9,0.5],"half_widths":[1,2]}',
        '{"version":1,"mapping":{}}',
        '{"version":1,"freedom":0}',
    ],
)
def test_damaged_text_is_refused(text):
    with pytest.raises(ValueError):
        Shape.from_text(text)


def test_wrong_questions_are_refused(meuse):
    with pytest.raises(InputError, match="between 0 and 1"):
        OrdinaryKriging(SPHERICAL).fit(meuse).distribution(meuse.places).quantile(95)
    with pytest.raises(InputError, match="calibrates=True"):
        InverseDistance(calibrates=False).fit(meuse).distribution(meuse.places)


def test_an_interval_that_ends_on_a_tie_holds_it_after_a_back_transform():
    samples = surveyed(lambda x, *_: x / 250, 200, 0, 0.7)
    ties = np.array([1.1, 3.3, 12.5, 20.0, 66.6])
    samples = samples.with_values(ties[np.clip(samples.values.round(), 0, 4).astype(int)])
    model = RandomForest(trees=50, transform="log").fit(samples)
    found = model.predict(surveyed(lambda *_: 0, 300, 1).places)
    for ends, is_held in ((found.lower, np.less_equal), (found.upper, np.greater_equal)):
        rows, tied = np.nonzero(np.isclose(ends[:, None], ties, rtol=1e-9))
        assert len(rows) > 50
        assert is_held(ends[rows], ties[tied]).all()
