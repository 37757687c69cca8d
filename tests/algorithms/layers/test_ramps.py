"""The stops and the labels of colour ramps."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from soilmapper.algorithms.layers.write.ramps import SIGNED_COLOURS, VALUE_COLOURS, Ramp


def labels(values, unit="", is_skewed=False):
    return Ramp.over(np.array(values, float), VALUE_COLOURS, is_skewed).labels(unit)


def test_the_stops_are_round():
    assert labels(np.linspace(4.182, 7.456, 999)) == [
        "4",
        "4.5",
        "5",
        "5.5",
        "6",
        "6.5",
        "7",
        "7.5",
    ]
    assert labels(np.linspace(0, 100, 999), "%") == ["0%", "20%", "40%", "60%", "80%", "100%"]
    skewed = labels(np.geomspace(110, 4000, 999), "mg/kg", is_skewed=True)
    assert skewed == [f"{at} mg/kg" for at in ("100", "200", "500", "1,000", "2,000", "5,000")]


@pytest.mark.parametrize("share", [0.001, 0.04])
def test_a_hot_spot_does_not_take_the_ramp(share):
    values = np.r_[np.linspace(4.1, 5.9, 5000), np.linspace(50, 900, int(5000 * share))]
    ramp = Ramp.over(values, VALUE_COLOURS)
    assert np.ptp(ramp.positions(values[:5000])) > 0.35
    assert ramp.labels()[-1].startswith("≥ ")


def test_white_is_zero_where_the_sign_changes():
    ramp = Ramp.signed(np.linspace(-0.3, 2.6, 99))
    assert ramp.stops == (-3, -2, -1, 0, 1, 2, 3)
    assert ramp.colours[3] == SIGNED_COLOURS[2]
    assert bytes(ramp.channels(np.array(0.0))).hex() == SIGNED_COLOURS[2][1:]


@given(arrays(np.float32, st.integers(0, 200)), st.booleans())
def test_any_values_get_a_few_rising_stops_over_their_bulk(values, is_skewed):
    ramp = Ramp.over(values, VALUE_COLOURS, is_skewed)
    assert 2 <= len(ramp.stops) == len(ramp.colours) == len(set(ramp.labels())) <= 9
    assert (np.diff(ramp.stops) > 0).all()
    assert len(ramp.classes) >= 2
    if len(known := values[np.isfinite(values)].astype(float)):
        margin = 2e-3 * max(np.diff(ramp.stops))
        assert ramp.stops[0] - margin <= np.median(known) <= ramp.stops[-1] + margin
