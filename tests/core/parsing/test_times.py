import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilmapper.core.parsing.times import read_times


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        ([3, 6.5, None, "9"], [0, 3.5, np.nan, 6]),
        (["2024-08-31T23:59:59.5Z", "2024-09-01T00:00:01.0Z"], [0, 1.5]),
        (["31/08/2024 23:59:59", "01/09/2024 00:00:01"], [0, 2]),
        (["8/9/2024 11:59:59 PM", "8/10/2024 12:00:01 AM"], [0, 2]),
        (["09.08.24 23:59:59,5", "10.08.24 00:00:01,0"], [0, 1.5]),
        (["11:59:58 a.m.", "12:00:00 p.m.", "rain"], [0, 2, np.nan]),
        (["27/11/2032", "28/11/2032"], [0, 86_400]),
        ([135958, 135959, 140000, 140101], [0, 1, 2, 63]),
        ([20240831235959, 20240901000001], [0, 2]),
        (["15.08.2024 14.05.59", "15.08.2024 14.06.00"], [0, 1]),
        ([58, 59, 60, 61, 200], [0, 1, 2, 3, 142]),
    ],
)
def test_times_as_loggers_write_them(cells, seconds):
    found = read_times(cells, "time")
    assert_allclose(found - found[0], seconds)
