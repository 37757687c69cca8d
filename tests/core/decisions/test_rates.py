import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from soilmapper.core import InputError, PredictiveDistribution, Prescription, RateFormula, RateTable
from soilmapper.core.data.transforms import TRANSFORMS
from soilmapper.core.uncertainty.scale import OutputScale

LIME = RateTable((5.5, 6.1), (3000, 1000, 0))
CENTRES = np.linspace(4.6, 7, 13)
RULES = {
    "falling table": LIME,
    "uneven table": RateTable((5.2, 5.8, 6.4), (100, 900, 0, 400)),
    "falling formula": RateFormula(lambda value: np.maximum(0, 6.5 - value) * 2000),
    "rising formula": RateFormula(lambda value: 50 * value**2),
    "hump": RateFormula(lambda value: 3000 * np.exp(-((value - 5.8) ** 2))),
}


def test_a_value_on_a_break_takes_the_chosen_side():
    values = np.array([5, 5.5, 6.1, 6.2, np.nan], dtype=np.float32)
    assert_array_equal(Prescription(LIME).rates(values), [3000, 3000, 1000, 0, np.nan])
    upper = RateTable(LIME.breaks, LIME.rates, "upper")
    assert_array_equal(Prescription(upper).rates(values), [3000, 1000, 0, 0, np.nan])


@given(st.floats(0, 300), st.floats(400, 900), st.sampled_from([0.1, 7, 25, 50]))
def test_a_rate_is_the_nearest_step_within_the_limits(lowest, highest, step):
    wanted = np.linspace(-100, 1000, 57) + 0.013
    found = Prescription(RateFormula(lambda value: value), lowest, highest, step).rates(wanted)
    steps = step * np.arange(10_000)
    steps = steps[(steps >= lowest - 1e-9 * step) & (steps <= highest + 1e-9 * step)]
    assert_allclose(found, steps[np.abs(wanted[:, None] - steps).argmin(axis=1)], 1e-6)


@pytest.mark.parametrize("ratio", [0.25, 1, 3])
@pytest.mark.parametrize("name", RULES)
def test_no_other_rate_has_a_smaller_expected_loss(name, ratio):
    scale = OutputScale(TRANSFORMS["log"], "mean", 0.9)
    distribution = PredictiveDistribution(np.log(np.r_[CENTRES, np.nan]), np.full(14, 0.07), scale)
    *found, gap = Prescription(RULES[name]).least_loss_rates(distribution, ratio)
    assert np.isnan(gap)
    errors = np.exp(0.07 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000))
    for centre, rate in zip(CENTRES, found):
        needed = RULES[name].of(centre * errors)
        surplus = np.r_[rate, needed[::5]][:, None] - needed
        losses = np.maximum(surplus, -ratio * surplus).mean(axis=1)
        assert losses[0] <= 1.002 * losses.min()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RateTable((5, 6), (1, 2)), "2 breaks there are 3 classes, but you gave 2 rates"),
        (lambda: RateTable((5,), (1, -2)), "-2 is negative"),
        (lambda: RateTable((6, 5), (1, 2, 3)), "must increase"),
        (lambda: Prescription(LIME, 5, 4), "lies above the highest"),
        (lambda: Prescription(LIME, 110, 190, 100), "No multiple of the step 100"),
        (lambda: Prescription(RateFormula(np.negative)).rates([0, 2]), "rate -2 for the value 2"),
        (lambda: Prescription(RateFormula(np.exp)).rates([50]), "too large"),
    ],
)
def test_wrong_rates_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()
