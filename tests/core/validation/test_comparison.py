from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import PAIRED, SIX, meuse_samples, samples_of, simulated_pair, simulated_samples
from scipy import interpolate, stats

from soilmapper.core import (
    Cokriging,
    InputError,
    InverseDistance,
    LinearInterpolation,
    OrdinaryKriging,
    PlainMean,
    Prediction,
    Regression,
    Samples,
    Secondary,
    Splitting,
    compare,
)
from soilmapper.core.methods.blind import Blind
from soilmapper.core.validation.differences import Difference, ranked
from soilmapper.core.validation.scores import Validation


def erring(errors):
    return Validation(np.zeros(len(errors)), Prediction(np.asarray(errors, dtype=float)))


@given(st.integers(0, 999), st.sampled_from(["kfold", "leaveoneout", "spatial", "holdout"]))
def test_splits_keep_twins_together_whatever_the_order(seed, scheme):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (40, 2))
    points = np.vstack([points, points[:10], points[5:15].round(2)]) + 5e6
    samples, order = Samples(points, np.arange(60)), generator.permutation(60)
    splitting = Splitting(scheme, 4, repeats=2, seed=seed)
    splits = splitting.split(samples)
    for rows, others in zip(splits.held_out, splitting.split(samples[order]).held_out):
        is_held = np.isin(np.arange(60), rows)
        assert (is_held[40:] == np.r_[is_held[:10], is_held[5:15]]).all()
        assert sorted(order[others]) == sorted(rows)
    if scheme == "holdout":
        assert [(rows < 40).sum() for rows in splits.held_out] == [8, 8, 16, 16, 24, 24]
    else:
        assert sorted(splits.rows) == list(range(60))
        assert len(splits.held_out) == (40 if scheme == "leaveoneout" else 4)


def test_spatial_folds_hold_whole_squares_and_test_farther_out(meuse):
    blocks = compare({"mean": PlainMean()}, meuse, Splitting("spatial", 5, 700))
    squares = (meuse.coordinates - meuse.coordinates.min(axis=0)) // 700 @ (1, 100)
    folds = [set(squares[rows]) for rows in blocks.splits.held_out]
    assert sum(map(len, folds)) == len(set(squares))
    random = compare({"mean": PlainMean()}, meuse, Splitting("kfold", 5))
    assert np.median(blocks.distances()) > 1.5 * np.median(random.distances())


def test_equals_a_plain_loop_that_refits_the_variogram():
    samples = meuse_samples("zinc")[::2]
    found = compare({"kriging": OrdinaryKriging()}, samples, Splitting(folds=3))
    models = [
        OrdinaryKriging().fit(samples[np.delete(np.arange(len(samples)), rows)])
        for rows in found.splits.held_out
    ]
    assert len({model.variogram for model in models}) == 3
    for model, rows in zip(models, found.splits.held_out):
        expected = model.predict(samples.coordinates[rows]).value - samples.values[rows]
        np.testing.assert_allclose(found.sample_errors("kriging")[rows], expected, atol=1e-6)


def test_leaving_out_one_from_the_mean_has_a_closed_form(meuse):
    found = compare({"mean": PlainMean()}, meuse, Splitting("leaveoneout"))
    expected = (meuse.values.mean() - meuse.values) * len(meuse) / (len(meuse) - 1)
    np.testing.assert_allclose(found.sample_errors("mean"), expected, atol=1e-12)


def test_linear_interpolation_equals_scipys_on_independent_samples(meuse):
    kept, held = meuse[::2], meuse[1::2]
    found = compare({"linear": LinearInterpolation(transform="none")}, kept, held)
    expected = interpolate.griddata(kept.coordinates, kept.values, held.coordinates)
    assert 0 < np.isnan(expected).sum() < 20
    np.testing.assert_allclose(found.validations["linear"].prediction.value, expected)


def test_a_method_that_cannot_run_leaves_its_reason():
    line = samples_of([(x, 2 * x, np.sin(x)) for x in range(20)])
    methods = {"linear": LinearInterpolation(), "drift": Regression(), "idw": InverseDistance()}
    found = compare(methods, line)
    assert list(found.ranking) == ["idw"]
    assert "one line" in found.failures["linear"][0]
    assert "needs covariates" in found.failures["drift"][0]


def test_cokriging_is_not_told_the_secondary_at_a_held_out_site():
    target, other = simulated_pair(80, 0)
    cokriging = Cokriging(
        PAIRED, secondaries=[Secondary(replace(other, coordinates=other.coordinates + 0.5))]
    )
    methods = {"told": cokriging, "blind": Blind(cokriging, target)}
    found = compare(methods, target, Splitting("leaveoneout"))
    for name, keeps in (("told", True), ("blind", False)):
        model = replace(cokriging, keep_secondary=keeps).fit(target)
        expected = np.sort(model.leave_one_out().value - model.samples.values)
        np.testing.assert_allclose(np.sort(found.sample_errors(name)), expected, atol=1e-8)


def test_the_difference_is_a_paired_t_test_of_units():
    one, other = np.random.default_rng(1).normal(size=(2, 60)) * [[1.3], [1]]
    expected = stats.ttest_rel(one**2, other**2).pvalue
    assert Difference.between(erring(one), erring(other)).p_value == pytest.approx(expected)
    thrice = Difference.between(
        erring(np.tile(one, 3)), erring(np.tile(other, 3)), np.tile(range(60), 3)
    )
    assert thrice.p_value == pytest.approx(expected)


def test_equally_good_methods_seldom_differ_clearly():
    generator, claims = np.random.default_rng(2), 0
    for _ in range(300):
        found = ranked(
            {str(at): erring(generator.normal(size=80)) for at in range(4)}, np.arange(80)
        )
        claims += all(item.is_clear for item in list(found.values())[1:])
    assert claims <= 3


def test_holm_corrects_for_the_number_of_rivals():
    errors = np.random.default_rng(3).normal(size=(3, 200)) * [[1], [1.2], [1.4]]
    found = ranked(dict(zip("abc", map(erring, errors))), np.arange(200))
    alone = [stats.ttest_rel(at**2, errors[0] ** 2).pvalue for at in errors[1:]]
    assert [found[name].p_value for name in "bc"] == pytest.approx([alone[0], 2 * alone[1]])


def test_no_method_wins_by_skipping_or_fluffing_the_hard_points():
    easy, hard = np.ones(90), np.ones(10)
    errors = {
        "wild": np.r_[0.9 * easy, 30 * hard],
        "timid": np.r_[1.1 * easy, np.nan * hard],
        "rare": np.r_[0.1 * hard, np.nan * easy],
        "steady": np.r_[easy, 3 * hard],
    }
    found = ranked({name: erring(at) for name, at in errors.items()}, np.arange(100))
    assert next(iter(found)) == "steady"


def test_repeated_samples_feign_no_pattern():
    samples = simulated_samples("1 Sph(0.001)", 100, 0)
    once, often = (
        compare({"mean": PlainMean()}, samples[np.tile(range(100), count)]).moran("mean")
        for count in (1, 4)
    )
    assert often.statistic == pytest.approx(once.statistic)


@pytest.mark.parametrize(
    ("message", "settings"),
    [
        ("Unknown scheme", {"scheme": "bootstrap"}),
        ("at least 2 folds", {"folds": 1}),
        ("between 0 and 100", {"fractions": [20]}),
        ("Hold out a smaller proportion", {"scheme": "holdout", "fractions": [0.9]}),
        ("fewer repeats", {"scheme": "holdout", "repeats": 10**6}),
        ("smaller block size", {"scheme": "spatial", "block_size": 1e4}),
    ],
)
def test_impossible_splits_are_refused(message, settings):
    with pytest.raises(InputError, match=message):
        compare({"mean": PlainMean()}, samples_of(SIX), Splitting(**settings))
