import numpy as np
import pytest
from known import PAIRED, column, meuse_samples, reference, simulated_pair
from numpy.testing import assert_allclose

from soilmapper.core import (
    InputError,
    LagClasses,
    Monitor,
    Samples,
    VariogramFitting,
    format_variogram,
    parse_coregionalization,
    parse_variogram,
)
from soilmapper.core.variogram.admissibility import require_admissible
from soilmapper.core.variogram.coregionalization import correlations_of
from soilmapper.core.variogram.cross import standardised, variogram_matrix
from soilmapper.core.variogram.joint_criteria import ClassMisfit, JointLikelihood
from soilmapper.core.variogram.joint_fitting import fit_jointly

NAMES = ["deep", "shallow", "third"]


def fit(variables, monitor=None, **settings):
    count = len(variables)
    return fit_jointly(
        VariogramFitting(**settings),
        variables,
        ["none"] * count,
        np.ones(count, bool),
        monitor or Monitor(),
    )


def test_the_notation_is_the_upper_triangle_by_rows():
    model = parse_coregionalization(
        "log: 1 Nug; 2 Nug; -3 Nug - 1 Exp(5); 4 Nug; 5 Nug; none: 6 Nug;"
    )
    assert model.matrices[0].tolist() == [[1, 2, -3], [2, 4, 5], [-3, 5, 6]]
    assert model.matrices[1, 2, 0] == -1
    assert model.scales == ("log", "log", "none")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 Nug; 1 Nug", "found 2 models, but two variables need 3"),
        ("1 Nug; 0 Nug; -1 Nug", "character 15.*a sill must be zero, or a positive"),
        ("1 Nug; log: 0 Nug; 1 Nug", "a prefix belongs before a variable's own model"),
        ("1 Nug; ; 1 Nug", "character 8.*expected a sill"),
        ("1 Nug;" * 5000, "too long"),
    ],
)
def test_malformed_text_is_pointed_at(text, message):
    with pytest.raises(InputError, match=message):
        parse_coregionalization(text)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "1.53 Nug + 1.832 Lin(25); 0.415 Nug + 1.789 Sph(25); 0.513 Nug + 0.508 Lin(20)",
            r"2\.204, and its square, 4\.858, exceeds 3\.362 x 1\.021.*has Sph\(25\), which",
        ),
        ("1 Nug + 4 Sph(25); 1.5 Nug + 0 Sph(25); 1 Nug + 3 Sph(25)", "the Nug cross sill"),
        ("1 Sph(25); 0.5 Sph(25); 1 Sph(20)", r"Sph\(25\), which the variogram of 'shallow' lacks"),
        ("1 Nug; 0.9 Nug; 0.9 Nug; 1 Nug; -0.9 Nug; 1 Nug", "Nug are not positive semidefinite"),
    ],
)
def test_inadmissible_models_are_refused_with_the_reason(text, reason):
    with pytest.raises(InputError, match=f"not admissible.*{reason}"):
        require_admissible(parse_coregionalization(text), NAMES)


def test_the_cross_variogram_equals_gstats():
    lead, rows = meuse_samples("lead"), reference("cross_variogram")
    _, cross, _ = variogram_matrix(
        [lead.with_values(np.log(lead.values)), meuse_samples("elev")[::-1]]
    )
    [found] = cross.empirical
    assert cross.kind == "cross"
    assert_allclose(
        [found.distance, found.gamma], [column(rows, "distance"), column(rows, "gamma")]
    )
    assert_allclose(2 * found.pairs, column(rows, "pairs"))  # gstat counts each pair both ways


def test_variables_at_different_sites_get_a_pseudo_cross_variogram():
    target, secondary = simulated_pair(120, 0)
    one, other = target[:50], secondary[50:]
    _, cross, _ = variogram_matrix([one, other], LagClasses(100, 300))
    distances = np.linalg.norm(one.coordinates[:, None] - other.coordinates, axis=2)
    squares = (standardised(one).values[:, None] - standardised(other).values) ** 2
    plain = [squares[np.ceil(distances / 100) == step].mean() / 2 for step in (1, 2, 3)]
    assert cross.kind == "pseudo-cross"
    assert_allclose(
        cross.empirical[0].gamma, np.multiply(plain, one.values.std() * other.values.std())
    )


def test_the_likelihood_equals_a_plain_one_and_slopes_are_derivatives():
    target, secondary = simulated_pair(40, 2)
    variables, model = [target[:25], secondary[10:]], parse_coregionalization(PAIRED)
    likelihood = JointLikelihood(variables, 1500, 0, Monitor())
    points = np.vstack([item.coordinates for item in variables])
    values, which = np.concatenate([item.values for item in variables]), np.repeat([0, 1], [25, 30])
    distances, (nugget, sill) = np.linalg.norm(points[:, None] - points, axis=2), model.matrices
    matrix = nugget[which][:, which] * (distances == 0) + sill[which][:, which] * np.exp(
        -distances / 200
    )
    drift, inverse = np.eye(2)[which], np.linalg.inv(matrix)
    residuals = values - drift @ np.linalg.solve(
        drift.T @ inverse @ drift, drift.T @ inverse @ values
    )
    plain = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(drift.T @ inverse @ drift)[1]
    assert likelihood(model.shapes, model.matrices)[0] == pytest.approx(
        plain + residuals @ inverse @ residuals
    )

    classes, step = (
        variogram_matrix(variables),
        1e-7 * np.array([[[1, 2], [2, 3]], [[4, -5], [-5, 6]]]),
    )
    for criterion in (
        likelihood,
        ClassMisfit(classes, False),
        ClassMisfit(classes, False, np.array([2, 3])),
    ):
        value, slopes = criterion(model.shapes, model.matrices)
        change = sum((slopes(shape) * part).sum() for shape, part in zip(model.shapes, step))
        assert criterion(model.shapes, model.matrices + step)[0] - value == pytest.approx(
            change, rel=1e-3
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "count", "target_rows", "secondary_rows"),
    [
        ("auto", 240, slice(0, 100), slice(None)),
        ("reml", 400, slice(0, 200), slice(200, None)),
        ("pairs_over_distance", 400, slice(None), slice(None)),
        ("auto", 1500, slice(0, 120), slice(None)),
    ],
)
def test_fitting_recovers_a_simulated_model(method, count, target_rows, secondary_rows):
    pairs = (simulated_pair(count, seed) for seed in (3, 4, 5))
    found = [
        fit(
            [target[target_rows], secondary[secondary_rows]], method=method, model="exponential"
        ).model
        for target, secondary in pairs
    ]
    correlations = [correlations_of(model.matrices[1])[0, 1] for model in found]
    assert np.mean(correlations) == pytest.approx(0.9, abs=0.1)
    lags, truth = np.array([[40.0, 0], [120, 0]]), parse_coregionalization(PAIRED)
    for variable in (0, 1):
        mean = np.mean([model.direct(variable).semivariance(lags) for model in found], axis=0)
        assert_allclose(mean, truth.direct(variable).semivariance(lags), rtol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["auto", "nested", "linear", "nugget", "gaussian"])
@pytest.mark.parametrize("method", ["auto", "pairs"])
def test_every_fit_is_admissible_even_for_nearly_equal_variables(model, method, notes):
    target, secondary = simulated_pair(35, 5)
    twin = target.with_values(1000 * (1e-5 * secondary.values - target.values))
    for candidate in fit(
        [target, twin, secondary[5:]], notes, model=model, method=method
    ).candidates:
        again = parse_coregionalization(format_variogram(candidate.model))
        assert again == candidate.model
        assert min(np.linalg.eigvalsh(correlations_of(matrix))[0] for matrix in again.matrices) >= 0


def test_anisotropy_is_shared_by_all_variables():
    target, secondary = simulated_pair(150, 6)
    stretched = [Samples(item.coordinates * (4, 1), item.values) for item in (target, secondary)]
    shape = fit(stretched, model="exponential", anisotropy="always").model.shapes[1]
    assert (shape.angle, shape.ratio) == (pytest.approx(90, abs=12), pytest.approx(0.25, abs=0.12))


def test_least_squares_gives_way_without_shared_sites(notes):
    target, secondary = simulated_pair(80, 7)
    assert (
        fit([target[:40], secondary[40:]], notes, method="pairs", model="spherical").method
        == "auto"
    )
    assert "fitted by likelihood" in notes.informed


def test_a_least_squares_model_that_would_be_overconfident_is_warned_of(notes):
    zinc, lead = (
        item.with_values(np.log(item.values)) for item in map(meuse_samples, ("zinc", "lead"))
    )
    fit([zinc[::3], lead], notes, method="pairs", model="exponential")
    assert "much too narrow intervals" in notes.warned


def test_shapes_that_mean_the_same_are_one():
    model = parse_coregionalization(
        "1 Sph(9, 30, 0.5) + 1 Exp(5); 0.5 Sph(9, 210, 0.5) + 0.5 Exp(5, 10, 1); 1 Exp(5) + 1 "
        "Sph(9, -150, 0.5)"
    )
    assert model.matrices.tolist() == [[[1, 0.5], [0.5, 1]]] * 2


def test_a_model_of_several_variables_is_no_single_variogram():
    with pytest.raises(InputError, match="only cokriging accepts"):
        parse_variogram(PAIRED)
