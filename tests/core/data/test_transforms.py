import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from soilmapper.core import (
    InputError,
    InverseDistance,
    OrdinaryKriging,
    RandomForest,
    Samples,
    format_variogram,
    parse_variogram,
)
from soilmapper.core.data import transforms
from soilmapper.core.data.transform_names import find_transform
from soilmapper.core.data.transforms import TRANSFORMS, Arcsine, Estimate, Transform
from soilmapper.core.uncertainty.scale import OutputScale

DISTRIBUTIONS = {
    "none": stats.norm(2, 0.3),
    "log": stats.lognorm(0.3, scale=np.exp(2)),
    "log10": stats.lognorm(0.3 * np.log(10), scale=100),
    "sqrt": stats.ncx2(1, (2 / 0.3) ** 2, scale=0.09),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_with_a_known_mean_the_outputs_describe_the_exact_distribution(name):
    estimate, exact = Estimate(*np.array([[2.0], [0.09], [0.09]])), DISTRIBUTIONS[name]
    mean = OutputScale(TRANSFORMS[name], "mean", 0.8).prediction(estimate)
    found = np.concatenate([mean.value, mean.uncertainty, mean.lower, mean.upper])
    assert_allclose(found, [exact.mean(), exact.std(), *exact.interval(0.8)], rtol=1e-8)
    assert_allclose(
        OutputScale(TRANSFORMS[name], "median").prediction(estimate).value, exact.median()
    )
    modelled = OutputScale(TRANSFORMS[name], "none").prediction(estimate)
    assert_allclose([modelled.value[0], modelled.uncertainty[0]], [2, 0.3])


@pytest.mark.parametrize(("name", "level", "truth"), [("log", 0, np.exp(0.3)), ("sqrt", 3, 9.6)])
def test_the_mean_is_unbiased_even_from_three_samples(notes, name, level, truth):
    """Here half the kriging variance alone, without the multiplier, is 30 percent too much."""
    text, points = "0.1 Nug + 0.5 Exp(100)", np.array([[0.0, 0], [60, 0], [0, 70]])
    model = parse_variogram(text)
    covariance = model.sill - model.semivariance(points[:, None] - points) * (1 - np.eye(3))
    # The mean over all fields, by Gauss-Hermite quadrature.
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    picks = np.indices((4, 4, 4)).reshape(3, -1)
    fields = TRANSFORMS[name].inverse(level + np.linalg.cholesky(covariance) @ nodes[picks])
    method = OrdinaryKriging(text, transform=name, calibrates=False)
    values = [
        method.fit(Samples(points, field), notes).predict([[900, 900]]).value[0]
        for field in fields.T
    ]
    mean = np.average(values, weights=weights[picks].prod(axis=0))
    assert mean == pytest.approx(truth, rel=0.001)


class Standardised(Transform):
    """Stands for any transform whose parameters come from the samples."""

    name, is_identity = "standardised", False

    def __init__(self, centre=0, unit=1):
        self.centre, self.unit = centre, unit

    def fitted_to(self, samples):
        return Standardised(samples.values.mean(), samples.values.std())

    def forward(self, values):
        return (values - self.centre) / self.unit

    def inverse(self, values):
        return self.centre + self.unit * values

    def mean(self, estimate):
        return self.inverse(estimate.value)

    def deviation(self, estimate):
        return self.unit * np.sqrt(estimate.variance)

    def estimate_of(self, value, deviation, is_mean):
        return Estimate(self.forward(value), *[(deviation / self.unit) ** 2] * 2)


@pytest.mark.parametrize("method", [OrdinaryKriging, InverseDistance, RandomForest])
def test_a_transform_can_be_made_from_the_samples(method, meuse, monkeypatch):
    monkeypatch.setitem(transforms.TRANSFORMS, "standardised", Standardised())
    own, plain = (method(transform=name).fit(meuse) for name in ("standardised", "none"))
    assert own.transform.centre == pytest.approx(meuse.values.mean())
    found, expected = (model.distribution(meuse.coordinates + 25) for model in (own, plain))
    np.testing.assert_allclose(found.quantile(0.8), expected.quantile(0.8), rtol=1e-4)


@given(st.floats(0.01, 1.56), st.floats(1e-3, 0.5))
def test_the_arcsines_moments_are_those_of_a_numerical_integral(centre, spread):
    arcsine, scores = Arcsine(-10, 40), np.linspace(-9, 9, 2001)
    values, weights = -10 + 50 * np.sin(centre + spread * scores) ** 2, stats.norm.pdf(scores)
    mean = np.average(values, weights=weights)
    deviation = np.average((values - mean) ** 2, weights=weights) ** 0.5
    estimate = Estimate(*np.array([[centre], [spread**2], [spread**2]]))
    assert_allclose([arcsine.mean(estimate), arcsine.deviation(estimate)], [[mean], [deviation]])
    for value, is_mean in (
        (arcsine.mean(estimate), True),
        (arcsine.inverse(estimate.value), False),
    ):
        found = arcsine.estimate_of(value, arcsine.deviation(estimate), is_mean)
        assert_allclose(found, estimate, rtol=1e-5)


def test_the_arcsines_bounds_survive_in_its_name_and_in_variogram_text():
    text = "arcsine(-0.1, 100): 0.01 Nug + 0.2 Exp(80)"
    assert format_variogram(parse_variogram("Arcsine (-.1,1e2) :0.01 Nug + 0.2 Exp(80)")) == text
    assert find_transform(Arcsine(-0.1, 100).name).domain == (-0.1, 100)
    for wrong in ("arcsine", "arcsine(5, 5)", "arcsine(0, inf)", "arcsine(a, b)"):
        with pytest.raises(InputError, match="prefix must be"):
            parse_variogram(f"{wrong}: 1 Exp(80)")
    with pytest.raises(InputError, match="1 value outside"):
        OrdinaryKriging(text).fit(Samples(np.eye(3, 2), [1, 2, 101]))
