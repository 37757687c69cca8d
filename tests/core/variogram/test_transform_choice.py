"""The transform 'auto' on skewed, zero-inflated and bounded fields whose truth is known."""

from functools import cache

import numpy as np
import pytest
from known import Notes, meuse_samples, simulate, surveyed
from scipy import spatial, special

from soilmapper.core import (
    Cokriging,
    Hasm,
    InverseDistance,
    OrdinaryKriging,
    Samples,
    Secondary,
    Splitting,
    validate,
)
from soilmapper.core.validation.skill import WORSE_THAN_MEAN, errors_of_mean
from soilmapper.core.variogram.transform_choice import fit_transform

OPEN, PERCENT = (None, None), (0, 100)
KINDS = {
    "lognormal": (np.exp, OPEN),
    "non-detects": (lambda field: np.where(field < -0.25, 0.005, np.exp(field)), OPEN),
    "zeros": (lambda field: np.maximum(field, 0) ** 1.5, (0, None)),
    "low percentages": (lambda field: 100 * special.expit(2.2 * field - 2.5), OPEN),
    "both ends": (lambda field: 100 * special.expit(4 * field), PERCENT),
    "full cover": (lambda field: np.minimum(90 + 15 * field, 100), (None, 100)),
}


@cache
def field(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (650, 2))
    return points, simulate("0.1 Nug + 0.9 Exp(100)", points, random)


def survey(kind, seed=0):
    """150 samples, and the truth at 500 other places."""
    (points, values), (change, bounds) = field(seed), KINDS[kind]
    both = Samples(points, change(values))
    return both[:150].within(*bounds), both[150:]


def mean_ratio(method, kind, seed):
    """That of the map, over that of the samples weighted by the land nearest to them."""
    samples, truth = survey(kind, seed)
    nearest = spatial.cKDTree(samples.coordinates).query(truth.coordinates)[1]
    found = method.fit(samples, Notes()).predict(truth.places, uncertainty=False).value
    return found.mean() / samples.values[nearest].mean()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", [OrdinaryKriging, InverseDistance])
def test_the_map_keeps_the_declustered_mean(method, kind):
    ratios = [mean_ratio(method(calibrates=False), kind, seed) for seed in range(2)]
    assert ratios == pytest.approx([1, 1], abs=0.15)


@pytest.mark.slow
def test_so_do_hasm_and_cokriging_where_logarithms_would_multiply_it():
    assert mean_ratio(OrdinaryKriging(transform="log"), "non-detects", 0) > 3
    secondary = Secondary(survey("lognormal")[0][:100])
    for method in (Hasm(initial="idw"), Cokriging(secondaries=[secondary], calibrates=False)):
        assert mean_ratio(method, "non-detects", 0) == pytest.approx(1, abs=0.15)


def test_the_choice_and_its_reason(notes):
    assert fit_transform("auto", meuse_samples("zinc"), notes).name == "log"
    assert fit_transform("auto", meuse_samples("om"), notes).name == "none"
    assert fit_transform("auto", survey("lognormal")[0], notes).name == "log"
    assert fit_transform("auto", survey("non-detects")[0], notes).name == "sqrt"
    assert "because 'log' would give the map a mean of about" in notes.informed


def test_bounds_that_are_far_away_or_passed_change_nothing(notes):
    zinc, matter = meuse_samples("zinc"), meuse_samples("om")
    assert fit_transform("auto", zinc.within(0, 1e6), notes).name == "log"
    assert fit_transform("auto", zinc.within(200, 1000), notes).name == "log"
    assert fit_transform("auto", matter.within(None, 100), notes).name == "none"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["zeros", "both ends", "full cover"])
def test_bounds_shape_the_distribution(kind):
    samples, truth = survey(kind)
    model, plain = (OrdinaryKriging(transform=name).fit(samples) for name in ("auto", "none"))
    found, (lowest, highest) = model.predict(truth.places), samples.bounds
    for layer in (found.value, found.lower, found.upper):
        assert (np.clip(layer, lowest, highest) == layer).all()
    room = np.min([np.abs(found.value - end) for end in samples.bounds if end is not None], axis=0)
    near, far = (found.uncertainty[rows].mean() for rows in np.split(room.argsort(), 10)[::9])
    assert near < 0.7 * far
    own, other = (validate(item, truth).scores() for item in (model, plain))
    assert own.coverage > 0.87
    assert own.root_mean_square_error < 1.03 * other.root_mean_square_error
    distribution = model.distribution(truth.places)
    assert (distribution.cdf(highest or 1e9) == 1).all()
    assert (distribution.cdf(-1e-3 if lowest == 0 else -1e9) == 0).all()


def test_a_map_worse_than_the_mean_is_warned_of_and_a_good_one_is_not():
    samples = survey("non-detects")[0]
    noise = samples.with_values(np.random.default_rng(0).normal(size=len(samples)))
    for method, given, is_worse in (
        (OrdinaryKriging(transform="log"), samples, True),
        (OrdinaryKriging("1 Exp(500)"), noise, True),
        (InverseDistance(), noise, True),
        (OrdinaryKriging(), samples, False),
        (InverseDistance(), samples, False),
    ):
        method.fit(given, notes := Notes())
        assert (WORSE_THAN_MEAN in notes.warned) == is_worse


def test_the_errors_of_the_mean_are_those_of_plain_means():
    samples = survey("lognormal")[0]
    splits, values = Splitting("spatial").split(samples), samples.values
    expected = [np.delete(values, rows).mean() - values[rows] for rows in splits.held_out]
    np.testing.assert_allclose(errors_of_mean(values, splits), np.concatenate(expected))


def test_covariates_play_no_part_in_the_choice():
    samples = surveyed(lambda x, *_: x / 500, 40, 0, 1)
    skewed = Samples(samples.coordinates, np.exp(samples.values), np.full((40, 50), np.nan))
    assert OrdinaryKriging().fit(skewed).transform.name == "log"
