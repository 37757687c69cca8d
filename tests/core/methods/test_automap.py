import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SIX, SURVEYED, samples_of, simulate, surveyed
from scipy import optimize

from soilmapper.core import (
    AutoMap,
    InputError,
    Monitor,
    OrdinaryKriging,
    Samples,
    Secondary,
    Targets,
    validate,
)
from soilmapper.core.data.transforms import TRANSFORMS
from soilmapper.core.methods.ensemble.inputs import MemberInputs
from soilmapper.core.methods.ensemble.model import Ensemble, Member
from soilmapper.core.methods.ensemble.weights import shrunk_weights
from soilmapper.core.methods.interpolation.inverse_distance import InverseDistance
from soilmapper.core.methods.interpolation.spline import Spline
from soilmapper.core.uncertainty.scale import OutputScale


def mixed(x, y, first, second, kind):
    return 10 + np.sin(x / 150) + np.abs(first) + (kind == 2)


@given(st.integers(0, 999), st.integers(2, 4), st.sampled_from([1e-9, 1, 1e9]))
def test_weights_equal_a_general_optimisers(seed, count, unit):
    generator = np.random.default_rng(seed)
    errors = generator.normal(size=(60, 1)) + generator.normal(
        size=(60, count)
    ) * generator.uniform(0.2, 1.5, count)
    prior = generator.dirichlet(np.ones(count))

    def best(pull):
        return optimize.minimize(
            lambda w: np.mean((errors @ w) ** 2) + pull / 60 * np.sum((w - prior) ** 2),
            np.full(count, 1 / count),
            bounds=[(0, 1)] * count,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-12,
        )

    expected = best(40 * best(0).fun).x
    expected[expected < 0.05] = 0
    np.testing.assert_allclose(
        shrunk_weights(errors * unit, prior), expected / expected.sum(), atol=1e-3
    )


def test_weights_stay_near_equal_unless_one_member_is_plainly_better():
    generator = np.random.default_rng(0)
    shared, own = generator.normal(size=(150, 1)), generator.normal(size=(150, 3))
    np.testing.assert_allclose(shrunk_weights(shared + 0.15 * own), 1 / 3, atol=0.1)
    assert shrunk_weights(own * [0.05, 1, 1]).tolist() == [1, 0, 0]


@pytest.mark.slow
def test_the_blend_matches_its_best_member_and_states_its_true_accuracy():
    model = AutoMap(SURVEYED).fit(surveyed(mixed, 150, 2, 0.4))
    checks = surveyed(mixed, 3000, 3, 0.4)
    stated, true = validate(model).scores(), validate(model, checks).scores()
    members = [at.scores().root_mean_square_error for at in model.validations(checks).values()]
    assert len(members) == 5
    assert true.root_mean_square_error < 1.03 * min(members)
    assert stated.root_mean_square_error == pytest.approx(true.root_mean_square_error, rel=0.12)
    assert 0.86 < true.coverage < 0.95
    assert model.skill().is_gain
    quick = model.predict(checks.places, uncertainty=False)
    np.testing.assert_allclose(quick.value, model.predict(checks.places).value)


@pytest.mark.usefixtures("quick_fits")
def test_the_weights_for_a_sample_come_from_the_errors_of_others():
    model = AutoMap(SURVEYED, "none").fit(surveyed(mixed, 40, 4, 0.4))
    rows = model.trial.comparison.splits.singles[::10]
    held_out = [at for name, at in model.validations().items() if name != "Plain mean"]
    errors = np.column_stack([np.delete(at.errors, rows) for at in held_out])
    weights = shrunk_weights(errors, np.array([0, 1, 1, 1]) / 3)
    expected = weights @ [at.prediction.value[rows] for at in held_out]
    np.testing.assert_allclose(model.leave_one_out(rows).value, expected)


@pytest.mark.slow
def test_many_covariates_of_noise_do_not_flatter_the_stated_error():
    ratios = []
    for seed in range(6):
        table = np.random.default_rng(seed).normal(size=(40, 23))
        model = AutoMap().fit(Samples(table[:, :2], table[:, 2], table[:, 3:]))
        ratios.append(model.skill().ratio)
    assert np.mean(ratios) > 0.98


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_noise_has_no_skill(seed):
    model = AutoMap(SURVEYED).fit(surveyed(lambda *_: 0, 60, seed, 1))
    assert not model.skill().is_gain


def clustered(centres, size, spread, seed):
    """Each cluster has a level of its own, which tells nothing of the next."""
    generator = np.random.default_rng(seed)
    middles = np.repeat(generator.uniform(0, 1000, (centres, 2)), size, axis=0)
    values = np.repeat(generator.normal(size=centres), size) + generator.normal(
        0, 0.3, len(middles)
    )
    return Samples(middles + generator.normal(0, spread, middles.shape), values)


@pytest.mark.parametrize("design", [(25, 6, 5), (80, 2, 1)])
@pytest.mark.slow
def test_clusters_feign_no_skill_and_the_interval_suits_both_near_and_far(design):
    samples = clustered(*design, seed=0)
    model, checks = AutoMap().fit(samples), clustered(2000, 1, 0, seed=1)
    stated, true = validate(model).scores(), validate(model, checks).scores()
    assert not model.skill().is_gain
    assert stated.root_mean_square_error == pytest.approx(true.root_mean_square_error, rel=0.25)
    assert true.coverage > 0.8
    assert np.median(model.predict(samples.coordinates + 0.5).uncertainty) < 0.55


@pytest.mark.slow
def test_replicates_are_judged_as_single_measurements():
    def replicated(sites, seed):
        samples = surveyed(lambda x, *_: x / 200, sites, seed)[np.repeat(range(sites), 4)]
        noise = np.random.default_rng(seed).normal(size=len(samples))
        return Samples(samples.coordinates, samples.values + noise)

    assert (
        0.85
        < validate(AutoMap().fit(replicated(60, 1)), replicated(500, 2)).scores().coverage
        < 0.95
    )


@pytest.mark.slow
def test_one_outlier_gives_no_skill():
    samples = surveyed(lambda *_: 10, 40, 0, 1)
    samples.values[0] = 10_000
    assert not AutoMap(SURVEYED).fit(samples).skill().is_gain


@pytest.mark.parametrize(("gaps", "used"), [(slice(1), ["second", "class"]), (slice(3), [])])
@pytest.mark.usefixtures("quick_fits")
def test_a_patchy_covariate_costs_no_samples(gaps, used, notes):
    samples = surveyed(mixed, 40, 0, 0.3)
    samples.covariates[10:, gaps] = np.nan
    model = AutoMap(SURVEYED).fit(samples, notes)
    assert (len(model.samples), model.covariates.names) == (40, used)
    assert np.isfinite(model.predict(samples.places).value).all()
    assert "first has a value at only 10 of 40" in notes.warned


@pytest.mark.usefixtures("quick_fits")
def test_without_covariates_and_on_the_modelled_scale():
    skewed = surveyed(mixed, 40, 7, 0.3)
    logs = Samples(skewed.coordinates, skewed.values - 10)
    model = AutoMap(transform="log", back_transform="none").fit(
        logs.with_values(np.exp(logs.values))
    )
    assert list(model.reasons) == ["Kriging with a ridge drift", "Gaussian process"]
    expected = AutoMap(transform="none").fit(logs).predict(logs.coordinates + 9)
    np.testing.assert_allclose(model.predict(logs.coordinates + 9).upper, expected.upper, rtol=1e-3)


@pytest.mark.parametrize("count", [3, 4, 6])
def test_a_handful_of_samples_are_kriged_with_a_warning(count, notes):
    model = AutoMap().fit(samples_of(SIX[:count]), notes)
    assert model.weights == {"Ordinary kriging": 1}
    assert "unreliable" in notes.warned
    assert 5.1 < model.predict([[40, 40]]).value[0] < 7
    assert not model.skill().is_gain


@pytest.mark.usefixtures("quick_fits")
def test_constant_values_and_missing_covariates(notes):
    model = AutoMap(SURVEYED).fit(surveyed(lambda x, *_: 0 * x + 0.7, 30, 0), notes)
    found = model.predict(Targets(np.full((2, 2), 5), np.array([[0, 0, 1], [0, np.nan, 1]])))
    np.testing.assert_allclose([found.value, found.uncertainty], [[0.7, 0.7], [0, 0]], atol=1e-12)
    assert not model.skill().is_gain


def test_an_ensemble_takes_any_members():
    samples = surveyed(lambda x, *_: np.sin(x / 150), 80, 0, 0.1).prepared(Monitor())
    members = {"IDW": InverseDistance(), "spline": Spline(smoothing="auto")}
    ensemble = Ensemble({name: Member(method) for name, method in members.items()})
    inputs = MemberInputs.fit(samples, SURVEYED).unused()
    model = ensemble.fit(samples, OutputScale(TRANSFORMS["none"]), inputs, Monitor())
    parts = [members[name].fit(samples).predict([[400, 500]]).value[0] for name in model.weights]
    expected = np.dot(parts, list(model.weights.values()))
    assert model.predict(Targets([[400, 500]], [[0, 0, 0]])).value == pytest.approx([expected])
    assert model.weights["spline"] > 0.5


def rmse(model, checks):
    return validate(model, checks).scores().root_mean_square_error


def test_many_correlated_bands_reveal_what_lies_in_their_differences():
    generator = np.random.default_rng(0)
    hidden, shapes = generator.normal(size=(550, 4)), generator.normal(size=(4, 25))
    bands = (hidden * [10, 5, 3, 0.5]) @ shapes + generator.normal(0, 0.1, (550, 25))
    values = hidden[:, 3] + generator.normal(0, 0.2, 550)
    samples = Samples(generator.uniform(0, 100, (550, 2)), values, bands)
    model = AutoMap().fit(samples[:50])
    assert model.weights["Kriging with a ridge drift"] > 0.6
    assert rmse(model, samples[model.predict(samples.places).extrapolation == 0][50:]) < 0.3


def test_ordinary_kriging_earns_its_weight_on_a_smooth_anisotropic_field():
    samples = surveyed(lambda x, y, *_: np.sin((x + y) / 70), 150, 0, 0.02)
    assert AutoMap(SURVEYED).fit(samples).weights["Ordinary kriging"] > 0.8


@pytest.mark.slow
def test_the_interval_follows_the_variability_of_the_soil():
    def uneven(count, seed):
        samples = surveyed(mixed, count, seed)
        noise = np.random.default_rng(seed + 9).normal(size=count)
        is_east = samples.coordinates[:, 0] > 500
        return samples.with_values(samples.values + noise * np.where(is_east, 1.2, 0.3))

    checks = uneven(2000, 1)
    found = validate(AutoMap(SURVEYED).fit(uneven(250, 0)), checks)
    west, east = (found.chosen(abs(checks.coordinates[:, 0] - x) < 150) for x in (150, 850))
    assert east.scores().interval_width > 2 * west.scores().interval_width
    assert 0.82 < east.scores().coverage < west.scores().coverage < 0.97


@pytest.mark.usefixtures("quick_fits")
def test_places_that_lack_a_covariate_are_kept_with_a_wider_interval(notes):
    def linear(count, seed):
        return surveyed(lambda x, y, first, second, _: first + second, count, seed, 0.3)

    samples, checks = linear(120, 0), linear(1000, 1)
    samples.covariates[:20, 0] = samples.covariates[10:25, 2] = np.nan
    model = AutoMap(SURVEYED).fit(samples, notes)
    assert len(model.samples) == 120
    assert "25 of 120 samples lie outside a covariate" in notes.warned
    complete = validate(model, checks).scores()
    checks.covariates[:, 0] = np.nan
    lacking = validate(model, checks).scores()
    assert (complete.count, lacking.count) == (1000, 1000)
    assert complete.root_mean_square_error < 0.5
    assert lacking.root_mean_square_error == pytest.approx(1.09**0.5, rel=0.15)
    assert lacking.interval_width > 1.7 * complete.interval_width
    assert min(complete.coverage, lacking.coverage) > 0.8
    assert np.isnan(model.predict(Targets([[5, 5]], [[np.nan] * 3])).value).all()


def with_sensor(count, nugget):
    """A property, and a variable that shares its pattern and that `nugget`, at the same places."""
    generator = np.random.default_rng(0)
    points = generator.uniform(0, 1000, (count, 2))
    shared = simulate(f"{nugget} Nug + 1 Sph(200)", points, generator)
    return (Samples(points, shared + generator.normal(0, 0.2, count)) for _ in range(2))


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "member"), [(180, "Cokriging"), (600, "Gaussian process")])
@pytest.mark.usefixtures("quick_fits")
def test_a_secondary_variable_at_more_places_lowers_the_error(sites, member):
    target, sensor = with_sensor(900, 0.01)
    model = AutoMap(secondaries=[Secondary(sensor[:sites], "sensor")]).fit(target[:50])
    assert member in model.weights
    assert model.used_covariates == []
    assert rmse(model, target[600:]) < 0.85 * rmse(OrdinaryKriging().fit(target[:50]), target[600:])


@pytest.mark.slow
@pytest.mark.parametrize("sites", [60, 330])
@pytest.mark.usefixtures("quick_fits")
def test_a_secondary_value_at_a_sample_s_own_site_does_not_flatter_the_map(sites):
    target, sensor = with_sensor(800, 3)
    model = AutoMap(secondaries=[Secondary(sensor[:sites])]).fit(target[:60])
    assert validate(model).scores().root_mean_square_error > 0.8 * rmse(model, target[400:])


def test_faulty_secondary_variables(notes):
    samples = samples_of(SIX)
    with pytest.raises(InputError, match="Put each secondary variable in a `Secondary`"):
        AutoMap(secondaries=[samples]).fit(samples)
    AutoMap(secondaries=[Secondary(samples.with_values(np.ones(6)), "flat")]).fit(samples, notes)
    assert "'flat' is constant" in notes.warned


@pytest.mark.usefixtures("quick_fits")
def test_the_responses_are_those_of_the_truth():
    def truth(x, y, first, second, kind):
        return 2 * np.abs(first) + (kind == 2)

    first, kind, second = AutoMap(SURVEYED).fit(surveyed(truth, 200, 0, 0.2)).responses()
    assert (first.name, kind.name, second.name) == ("first", "class", "second")
    assert np.std(first.means - 2 * np.abs(first.levels)) < 0.2
    assert kind.means[2] - np.delete(kind.means, 2).mean() == pytest.approx(1, abs=0.2)
    assert second.effect < 0.1 * first.effect


@pytest.mark.slow
@pytest.mark.usefixtures("quick_fits")
def test_the_gaussian_process_takes_part_with_thousands_of_samples():
    samples = surveyed(mixed, 4600, 0, 0.3)
    model = AutoMap(SURVEYED).fit(samples[:4100])
    assert model.weights["Gaussian process"] > 0.3
    assert rmse(model, samples[4100:]) < 0.34
