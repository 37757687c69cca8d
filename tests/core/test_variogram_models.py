import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from soilmapper.core import InputError, format_variogram, parse_variogram
from soilmapper.core.variogram.correlations import matern


@pytest.mark.parametrize(
    "text",
    [
        "0.05 Nug + 0.59 Sph(900)",
        "0.1 Nug + 0.5 Exp(300, 30, 0.5)",
        "0.1 Nug + 0.5 Mat(300, kappa=1.5)",
        "0.513 Nug + 0.508 Lin(20)",
        "log10: 0.1409 Nug + 0.000000939 Lin",
    ],
)
def test_the_documented_forms_keep_their_spelling(text):
    assert format_variogram(parse_variogram(text)) == text


def test_loose_spelling_is_accepted():
    loose = parse_variogram(" LOG : 5e-2*nug(0)+.59 SPH ( 900 )+1E+1lin(0)\n")
    assert loose == parse_variogram("log: 0.05 Nug + 0.59 Sph(900) + 10 Lin")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.05 Nug + 0.59 Spx(900)", r"character 17, at 'Spx\(900\)'"),
        ("0.05 Nug + 0.59 Sph(900", r"at its end: expected '\)'"),
        ("0,05 Nug", "not a comma"),
        ("1 Sph(900,5)", "decimals take a point"),
        ("1 Nug + 1 Sph", "character 9.*needs a range"),
        ("-1 Nug", "positive"),
        ("1 Exp(300, 30, 2)", "at most 1"),
        ("ln: 1 Nug", "prefix must be"),
        ("1 Nug; 1 Nug; 1 Nug", "several variables"),
        ("1 Nug + " * 20 + "1 Nug", "at most 12 terms"),
        pytest.param("1" * 10**6, "too long", id="long"),
    ],
)
def test_errors_point_at_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_variogram(text)


@pytest.mark.parametrize("kappa", [0.05, 0.3, 0.5, 1, 1.5, 2.5, 3.7, 20])
def test_matern_equals_its_bessel_form(kappa):
    distances = np.geomspace(1e-10, 400, 5000)
    exact = (
        2 ** (1 - kappa) / special.gamma(kappa) * distances**kappa * special.kv(kappa, distances)
    )
    assert_allclose(matern(np.append(distances, 0), kappa), np.append(exact, 1), rtol=0, atol=1e-11)


@pytest.mark.parametrize("term", ["Exp(100)", "Gau(100)", "Mat(100, kappa=0.8)"])
def test_the_practical_range_reaches_95_percent(term):
    model = parse_variogram(f"1 {term}")
    assert model.semivariance(np.array([[0, model.practical_range]])) == pytest.approx(
        0.95, abs=1e-3
    )
