import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from soilmapper.core import Covariate, Drift, InputError, Regression, Samples, ScreeningRules
from soilmapper.core.methods.regression.screening import select

GENERATOR = np.random.default_rng(0)
POINTS, BANDS = GENERATOR.uniform(0, 1000, (80, 2)), GENERATOR.normal(size=(80, 4))
NOISE = GENERATOR.normal(0, 0.3, 80)


def drift_of(values, table, notes, **settings):
    return Regression(Drift(**settings), "none").fit(Samples(POINTS, values, table), notes).drift


@pytest.mark.parametrize("count", [215, 262])
def test_the_tables_of_chen_and_others_select_bands_2_and_5(count):
    bands = [Covariate(f"B{number}") for number in (1, 2, 3, 4, 5, 7)]
    table_3 = [0.8821, 0.8432, 0.2016, 0.0151, 0.0564, 0.9221, 0.1372, 0.1790, 0.0483, 0.1421]
    matrix = np.zeros((6, 6))
    matrix[np.triu_indices(6, 1)] = [*table_3, 0.1721, 0.0087, 0.0715, -0.0557, 0.0293]
    table_4 = np.array([0.52, 0.61, 0.56, 0.03, 0.46, -0.01])
    found = select(bands, count, table_4, matrix + matrix.T + np.eye(6), ScreeningRules())
    assert [bands[index].name for index in found.kept] == ["B2", "B5"]
    assert found.verdicts[0] == "redundant: r = 0.88 with B2"
    assert found.verdicts[3].startswith("unrelated")
    assert found.inflation[1] == pytest.approx(1 / (1 - 0.179**2))


def test_correlations_and_p_values_equal_scipys(notes):
    values = BANDS[:, 0] - 0.4 * BANDS[:, 1] + NOISE
    found = drift_of(values, BANDS, notes).screening
    tests = [tuple(stats.pearsonr(band, values)) for band in BANDS.T]
    assert_allclose(np.column_stack([found.relation, found.p_values]), tests, rtol=1e-8)
    assert_allclose(found.matrix, np.corrcoef(BANDS.T))


def test_a_band_that_follows_from_several_others_goes_by_its_vif(notes):
    table = np.column_stack([BANDS[:, :3], BANDS[:, :3].sum(axis=1) + 0.1 * BANDS[:, 3]])
    found = drift_of(BANDS[:, :3] @ (1, 1, 0.7) + NOISE, table, notes).screening
    assert np.abs(found.matrix - np.eye(4)).max() < 0.8
    assert found.verdicts[2] == "redundant: VIF above 10"
    others = np.column_stack([np.ones(80), table[:, :3]])
    unexplained = np.linalg.lstsq(others, table[:, 3], rcond=None)[1][0] / 80
    assert found.inflation_before[3] == pytest.approx(table[:, 3].var() / unexplained)


def test_constant_and_duplicated_covariates_are_dropped_even_without_screening(notes):
    classes = np.floor(POINTS[:, 0] / 400)
    table = np.column_stack(
        [BANDS[:, 0], np.full(80, 0.1), 5 - 2 * BANDS[:, 0], classes, 9 - classes]
    )
    covariates = [Covariate(name, name in "de") for name in "abcde"]
    found = drift_of(NOISE, table, notes, covariates=covariates, screening=None)
    assert found.screening.kept == [0, 3]
    for message in ("b is constant", "c is a copy of a", "e is a copy of d"):
        assert message in notes.warned


def test_the_candidates_are_the_papers_and_cross_validation_chooses(notes):
    values = BANDS[:, 0] + BANDS[:, 1] + NOISE
    found = drift_of(values, BANDS, notes)
    names = ["quadratic in x1", "quadratic in x2", "linear in all", "quadratic in all"]
    assert [item.name for item in found.candidates] == names
    linear, quadratic = found.candidates[2:]
    assert quadratic.r_squared > linear.r_squared
    assert found.chosen is linear
    design = np.column_stack([np.ones(80), BANDS[:, :2], BANDS[:, :2] ** 2])
    errors = [
        design[row]
        @ np.linalg.lstsq(np.delete(design, row, 0), np.delete(values, row), rcond=None)[0]
        - values[row]
        for row in range(80)
    ]
    assert quadratic.validated_error == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert drift_of(values + BANDS[:, 0] ** 2, BANDS, notes).chosen.name == "quadratic in all"


def test_the_square_of_a_two_valued_band_is_dropped(notes):
    flag = BANDS[:, 0] > 0
    assert len(drift_of(flag + NOISE, flag, notes, shape="quadratic").design.terms) == 2
    assert "dropped from the drift: x1^2" in notes.warned


def test_screening_gives_no_effect_to_a_class_of_one_sample(notes):
    classes = np.r_[7, np.arange(79) % 2]
    settings = {"covariates": [Covariate("geology", is_categorical=True)]}
    assert len(drift_of(classes + NOISE, classes, notes, **settings).design.terms) == 2
    assert "mean effect of the other classes: 7" in notes.informed
    assert (
        len(drift_of(classes + NOISE, classes, notes, **settings, screening=None).design.terms) == 3
    )


def test_absurd_rules_are_refused():
    with pytest.raises(InputError, match="usual values are"):
        ScreeningRules(significance=5)
