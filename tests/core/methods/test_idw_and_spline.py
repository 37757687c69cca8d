import numpy as np
import pytest
from known import SIX, column, meuse_samples, neighbourhood_of, places, reference, samples_of
from scipy import interpolate

from soilmapper.core import InputError, InverseDistance, Neighbourhood, Samples, Spline, validate

TARGETS = places(reference("idw", case="1"))
RBFInterpolator = getattr(interpolate, "RBFInterpolator", None)
needs_peer = pytest.mark.skipif(not RBFInterpolator, reason="The peer came with scipy 1.7.")


@pytest.mark.parametrize("case", reference("idw_cases"), ids=lambda case: case["case"])
def test_idw_and_its_cross_validation_equal_gstat(case):
    method = InverseDistance(neighbourhood_of(case), "none", power=float(case["power"]))
    model, rows = method.fit(meuse_samples("zinc")), reference("idw", case=case["case"])
    np.testing.assert_allclose(model.predict(places(rows)).value, column(rows, "value"), 1e-12)
    assert validate(model).scores().root_mean_square_error == pytest.approx(float(case["rmse"]))


def test_a_huge_power_gives_the_nearest_sample():
    found = InverseDistance(power=5000, calibrates=False).fit(samples_of(SIX))
    assert found.predict([[1, 2], [90, 95], [1e6, -1e6]]).value[:2] == pytest.approx([5.1, 7.0])


@needs_peer
@pytest.mark.parametrize("smoothing", [0, 3e4])
@pytest.mark.parametrize("neighbours", [0, 15])
def test_the_spline_equals_scipy(meuse, smoothing, neighbours):
    model = Spline(Neighbourhood(maximum=neighbours), smoothing=smoothing).fit(meuse)

    def peer(samples):
        return RBFInterpolator(samples.coordinates, samples.values, neighbours or None, smoothing)

    np.testing.assert_allclose(model.predict(TARGETS).value, peer(meuse)(TARGETS), atol=1e-7)
    meuse, rows = model.samples, np.array([0, 77, 154])
    expected = [peer(meuse[np.arange(155) != row])(meuse.coordinates[[row]])[0] for row in rows]
    np.testing.assert_allclose(model.leave_one_out(rows).value, expected, atol=1e-7)


def noisy(count, noise, seed=1):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (count, 2))
    return Samples(points, np.sin(points / 150).sum(axis=1) + generator.normal(0, noise, count))


@pytest.mark.slow
@pytest.mark.parametrize("count", [200, 700])
def test_cross_validation_smooths_noise_and_only_noise(count):
    truth = noisy(500, 0, seed=2)

    def error(samples, smoothing):
        model = Spline(smoothing=smoothing, calibrates=False).fit(samples)
        return np.std(model.predict(truth.places).value - truth.values)

    assert error(noisy(count, 0.4), "auto") < 0.6 * error(noisy(count, 0.4), 0)
    assert error(noisy(count, 0), "auto") < 1.05 * error(noisy(count, 0), 0)


def test_the_chosen_smoothing_is_near_the_best_of_a_fine_scan(meuse):
    def error(smoothing):
        return validate(Spline(smoothing=smoothing).fit(meuse)).scores().root_mean_square_error

    assert error("auto") < 1.003 * min(map(error, np.logspace(3, 6, 13)))


@needs_peer
def test_many_samples_get_a_local_spline_that_follows_the_global_one():
    samples, inside = noisy(800, 0), noisy(200, 0, seed=2).coordinates * 0.8 + 100
    model = Spline(calibrates=False).fit(samples)
    assert not model.surface.neighbourhood.is_global
    expected = RBFInterpolator(samples.coordinates, samples.values)(inside)
    np.testing.assert_allclose(model.predict(inside).value, expected, atol=2e-3)


def test_nearly_coincident_samples_are_smoothed_unless_the_user_insists(notes):
    twins, line = samples_of([*SIX, (50.01, 50, 6.5)]), np.linspace((0, 50), (100, 50), 30)
    calm = Spline().fit(twins, notes).predict(line).value
    assert "stabilised" in notes.warned
    assert 5 < calm.min() < calm.max() < 7.1
    assert np.ptp(Spline(smoothing=0).fit(twins, notes).predict(line).value) > 50


def test_under_a_logarithm_the_spline_does_not_explode():
    found = Spline().fit(meuse_samples("zinc")).predict([[170_000, 340_000]])
    assert found.value < 3 * 1839
    assert np.isfinite(found.upper)


def test_a_spline_needs_a_plane():
    with pytest.raises(InputError, match="one line"):
        Spline().fit(samples_of([(i * 3.33, round(i * 7.777, 2), i % 3) for i in range(20)]))
    with pytest.raises(InputError, match="3 neighbours"):
        Spline(Neighbourhood(maximum=2)).fit(samples_of(SIX))


def test_the_one_sample_beside_a_line_cannot_be_validated(notes):
    model = Spline().fit(samples_of([*((i, 0, i % 3) for i in range(8)), (4, 5, 1)]), notes)
    assert validate(model).usable.sum() == 8


@pytest.mark.parametrize(
    "make", [lambda: InverseDistance(power=-1), lambda: Spline(smoothing="much")]
)
def test_impossible_settings(make):
    with pytest.raises(InputError, match="must be"):
        make()
