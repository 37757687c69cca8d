import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import SIX, SPHERICAL, Notes, samples_of, simulated_samples, square_lattice
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    CancelledError,
    InputError,
    Monitor,
    Neighbourhood,
    OrdinaryKriging,
    Samples,
    parse_variogram,
)

MODELS = st.sampled_from(
    [
        "0.1 Nug + 1 Sph(400)",
        "1 Exp(200, 70, 0.4)",
        "0.2 Nug + 0.002 Lin",
        "0.1 Nug + 1 Mat(90, kappa=2)",
    ]
)
NEIGHBOURHOODS = st.sampled_from(
    [Neighbourhood(), Neighbourhood(1, 7), Neighbourhood(3, 0, 300), Neighbourhood(2, 9, 250)]
)
SEEDS = st.integers(0, 10**6)


def scattered(seed, count=40):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, 2))
    return Samples(points, generator.normal(10, 1, count)), generator.uniform(-100, 1100, (60, 2))


def textbook_kriging(samples, text, neighbourhood, target):
    """Equations 9 and 10 of Xu and Webster, one target at a time."""
    model = parse_variogram(text)
    distances = np.hypot(*(samples.coordinates - target).T)
    near = np.argsort(distances)[: neighbourhood.maximum or None]
    near = near[distances[near] <= (neighbourhood.radius or np.inf)]
    if len(near) < neighbourhood.minimum:
        return np.nan, np.nan
    points = samples.coordinates[near]
    matrix = np.ones((len(near) + 1,) * 2)
    matrix[:-1, :-1] = model.semivariance(points[:, None] - points)
    np.fill_diagonal(matrix, 0)
    right = np.append(model.semivariance(points - target), 1)
    solution = np.linalg.solve(matrix, right)
    return solution[:-1] @ samples.values[near], solution @ right


@pytest.mark.slow
@given(SEEDS, MODELS, NEIGHBOURHOODS)
def test_equals_the_textbook_system(seed, text, neighbourhood):
    samples, targets = scattered(seed)
    # A dense patch as well, in which targets share their neighbours.
    targets = np.concatenate([targets, square_lattice(targets[0], 150, 8)])
    prediction = OrdinaryKriging(text, neighbourhood).fit(samples, Notes()).predict(targets)
    expected = [textbook_kriging(samples, text, neighbourhood, target) for target in targets]
    assert_allclose(np.column_stack([prediction.value, prediction.variance]), expected, rtol=1e-8)


def test_a_system_of_many_panels_equals_the_textbook():
    samples, targets = scattered(1, 1100)
    text, everything = "0.001 Nug + 0.002 Lin", Neighbourhood(1, 0)
    prediction = OrdinaryKriging(text, everything).fit(samples).predict(targets[:3])
    expected = [textbook_kriging(samples, text, everything, target) for target in targets[:3]]
    assert_allclose(np.column_stack([prediction.value, prediction.variance]), expected, rtol=1e-8)


@given(SEEDS, MODELS, NEIGHBOURHOODS)
def test_order_origin_and_batching_do_not_matter(seed, text, neighbourhood):
    samples, targets = scattered(seed)
    method, shift = OrdinaryKriging(text, neighbourhood), np.array([3e6, 6e6])
    expected = method.fit(samples, Notes()).predict(targets)
    moved = method.fit(Samples(samples.coordinates[::-1] + shift, samples.values[::-1]), Notes())
    parts = [moved.predict(part + shift) for part in np.split(targets, [0, 1, 25])]
    assert_allclose(np.concatenate([part.value for part in parts]), expected.value, rtol=1e-8)
    assert_allclose(np.concatenate([part.variance for part in parts]), expected.variance, rtol=1e-7)


@given(SEEDS, MODELS, st.sampled_from([0, 7]))
def test_samples_are_honoured_with_no_uncertainty(seed, text, maximum):
    samples, _ = scattered(seed)
    model = OrdinaryKriging(text, Neighbourhood(1, maximum), "log").fit(samples, Notes())
    prediction = model.predict(samples.coordinates)
    assert_allclose(prediction.value, samples.values, rtol=1e-9)
    assert_array_equal(prediction.uncertainty, 0)


@given(SEEDS, MODELS, NEIGHBOURHOODS, st.sampled_from(["none", "log10", "sqrt"]))
def test_leave_one_out_equals_refitting(seed, text, neighbourhood, transform):
    method = OrdinaryKriging(text, neighbourhood, transform)
    model = method.fit(scattered(seed)[0], Notes())
    row = seed % 40
    refitted = method.fit(model.samples[np.arange(40) != row], Notes())
    expected = refitted.predict(model.samples.coordinates[[row]]).layers()
    for name, layer in model.leave_one_out().layers().items():
        assert_allclose(layer[row], expected[name], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("maximum", [0, 9])
def test_weights_reproduce_the_estimate(meuse, maximum):
    model = OrdinaryKriging(SPHERICAL, Neighbourhood(1, maximum)).fit(meuse)
    place = np.array([179800.0, 331400.0])
    weights = model.weights(place)
    assert weights.sum() == pytest.approx(1)
    assert np.count_nonzero(weights) == (maximum or 155)
    assert weights @ model.samples.values == pytest.approx(model.predict([place]).value[0])


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_automatic_map_does_not_depend_on_units(factor):
    samples, targets = simulated_samples("0.2 Nug + 1 Exp(200)", 80, 3), scattered(0)[1]
    expected = OrdinaryKriging().fit(samples).predict(targets)
    scaled = Samples(samples.coordinates * 3.28, samples.values * factor)
    found = OrdinaryKriging().fit(scaled).predict(targets * 3.28)
    assert_allclose(found.value / factor, expected.value, atol=1e-4)
    assert_allclose(found.uncertainty / factor, expected.uncertainty, rtol=1e-4)


def test_a_sample_on_the_search_circle_counts():
    method = OrdinaryKriging("1 Exp(50)", Neighbourhood(1, 0, 5))
    assert_allclose(
        method.fit(samples_of(SIX)).predict([[-3, -4], [-3, -4.01]]).value, [5.1, np.nan]
    )


@pytest.mark.parametrize("maximum", [0, 5])
@pytest.mark.parametrize("gap", [1e-9, 0.01, 0.5])
def test_nearly_coincident_samples_under_a_smooth_model_are_stabilised(notes, gap, maximum):
    samples = samples_of([*SIX, (50 + gap, 50, 6.5)])
    model = OrdinaryKriging("1 Gau(150)", Neighbourhood(1, maximum)).fit(samples, notes)
    prediction = model.predict(square_lattice(50, 100, 50))
    assert 4.5 < prediction.value.min() < prediction.value.max() < 7.6
    assert np.isfinite(prediction.uncertainty).all()
    assert "stabilised" in notes.warned
    assert 0 < model.variogram.nugget <= 0.01


def test_a_smooth_model_that_suits_the_data_is_left_alone(notes):
    samples = simulated_samples("1 Gau(150)", 60, 0)
    model = OrdinaryKriging("1 Gau(150)").fit(samples, notes)
    assert (model.variogram.nugget, notes.warned) == (0, "")


def test_an_invalid_model_still_gives_a_sane_map(meuse, notes):
    model = OrdinaryKriging("0.6 Lin(600)").fit(meuse, notes)
    values = model.predict(square_lattice((180000, 331700), 3000, 30)).value
    assert 4 < values.min() < values.max() < 8.3
    assert "not a valid model" in notes.warned


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variogram": "log: 1 Exp(50)", "transform": "sqrt"}, "belongs to the scale 'log'"),
        ({"variogram": "log: 1 Exp(50)", "transform": "none"}, "belongs to the scale 'log'"),
        ({"variogram": "0 Nug"}, "zero everywhere"),
        ({"transform": "boxcox"}, "Choose one of: auto"),
        ({"confidence": 90}, "give 0.9"),
        ({"neighbourhood": Neighbourhood(10)}, "exceeds the 6 samples"),
    ],
)
def test_unusable_settings_are_explained(notes, settings, message):
    with pytest.raises(InputError, match=message):
        OrdinaryKriging(**settings).fit(samples_of(SIX), notes)


def test_limits_are_refused_before_any_work():
    samples = scattered(0, 10_001)[0]
    with pytest.raises(InputError, match="limit of 10,000"):
        OrdinaryKriging("1 Exp(50)", Neighbourhood(1, 0)).fit(samples)
    with pytest.raises(InputError, match="limit of 2,000"):
        OrdinaryKriging("1 Exp(50)", Neighbourhood(1, 0, 900)).fit(samples)


def test_a_model_for_another_scale_draws_a_warning(meuse, notes):
    model = OrdinaryKriging(SPHERICAL).fit(meuse.with_values(np.exp(meuse.values)), notes)
    assert model.transform.name == "none"
    assert "prefix such as 'log:'" in notes.warned


def test_too_large_a_sill_under_a_log_is_said_to_bias_the_mean(meuse, notes):
    OrdinaryKriging(f"log10: {SPHERICAL}").fit(meuse.with_values(np.exp(meuse.values)), notes)
    assert "mean will be biased" in notes.warned


@pytest.mark.parametrize("maximum", [0, 16])
def test_prediction_can_be_cancelled_part_way(meuse, maximum):
    class Impatient(Monitor):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 3:
                raise CancelledError

    model = OrdinaryKriging(SPHERICAL, Neighbourhood(1, maximum)).fit(meuse)
    with pytest.raises(CancelledError):
        model.predict(square_lattice((180000, 331700), 3000, 100), monitor=Impatient())
