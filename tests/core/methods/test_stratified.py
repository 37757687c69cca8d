import numpy as np
import pytest
from known import SURVEYED, Notes, surveyed
from numpy.testing import assert_allclose, assert_array_equal

from soilmapper.core import (
    BlockKriging,
    Drift,
    InputError,
    InverseDistance,
    OrdinaryKriging,
    Regression,
    Samples,
    Stratified,
    Targets,
    validate,
)


def farm():
    """A western field of scattered samples, and an eastern one of pairs with far higher values."""
    samples = surveyed(lambda x, y, first, *_: 5 + first + y / 300 + 20 * (x > 500), 90, 0, 0.3)
    twins = samples[samples.coordinates[:, 0] > 500]
    points = np.vstack([samples.coordinates, twins.coordinates + np.array([1, 0])])
    table = np.column_stack(
        [np.vstack([samples.covariates, twins.covariates]), 1 + (points[:, 0] > 500)]
    )
    return Samples(points, np.r_[samples.values, twins.values + 0.1], table)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [OrdinaryKriging(), BlockKriging(20), InverseDistance(), Regression(Drift(SURVEYED))],
    ids=lambda method: type(method).__name__,
)
@pytest.mark.usefixtures("quick_fits")
def test_each_stratum_is_mapped_and_validated_as_if_it_were_alone(method):
    samples = farm()
    model = Stratified(method).fit(samples, Notes())
    found, checked, errors = (
        model.predict(Targets(samples.coordinates + 0.3, samples.covariates)),
        validate(model),
        [],
    )
    for number in (1, 2):
        rows = samples.covariates[:, -1] == number
        own = Samples(
            samples.coordinates[rows], samples.values[rows], samples.covariates[rows, :-1]
        )
        alone = method.fit(own, Notes())
        for name, layer in (
            alone.predict(Targets(own.coordinates + 0.3, own.covariates)).layers().items()
        ):
            assert_array_equal(found.layers()[name][rows], layer)
        errors.append(validate(alone).errors)
    assert checked.splits.is_matched
    assert len(checked.splits.singles)
    assert_allclose(checked.errors, np.concatenate(errors))


def test_strata_without_enough_samples_are_named_and_left_empty(notes):
    samples = farm()
    samples.covariates[:2, -1], samples.covariates[2:5, -1] = 3, np.nan
    model = Stratified(InverseDistance(), {3: "The orchard", 4: "The pond"}).fit(samples, notes)
    assert list(model.parts) == [1, 2]
    assert np.isnan(model.predict(samples.places).value).tolist() == [True] * 5 + [False] * (
        len(samples) - 5
    )
    for words in ("Left out 3 of", "The orchard is not mapped. Too few", "The pond is not mapped"):
        assert words in notes.warned


def test_what_cannot_be_stratified_is_refused(notes):
    samples = farm()
    with pytest.raises(InputError, match="last covariate"):
        Stratified(InverseDistance()).fit(Samples(samples.coordinates, samples.values))
    with pytest.raises(InputError, match="Too few samples"):
        Stratified(InverseDistance()).fit(samples[:2], notes)
    lognormal = np.random.default_rng(1).lognormal(0, 0.7, len(samples))
    skewed = samples.with_values(
        np.where(samples.covariates[:, -1] == 1, lognormal, samples.values)
    )
    with pytest.raises(InputError, match="different scales"):
        Stratified(InverseDistance(back_transform="none")).fit(skewed, notes)
