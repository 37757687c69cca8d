from dataclasses import replace

import numpy as np
import pytest
from known import SIX, samples_of
from scipy.spatial.distance import cdist, pdist

from soilmapper.core import (
    Covariate,
    Grid,
    InputError,
    InverseDistance,
    Neighbourhood,
    OrdinaryKriging,
    Samples,
    Similarity,
    Targets,
    assess_sites,
    suggest_sites,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cells_of(across):
    points = (
        Grid(across, across, (-7, 130 / across, 0, 121, 0, -130 / across)).centres().reshape(-1, 2)
    )
    return described(points)


def described(points):
    x, y = points.T
    return Targets(
        points, np.column_stack([np.sin(x / 23) + y / 99, np.cos(x * y / 2000), x > 105])
    )


SAMPLES = replace(samples_of(SIX), covariates=described(samples_of(SIX).coordinates).covariates)
SIMILARITY = Similarity(
    [Covariate("a"), Covariate("b"), Covariate("rock", True)],
    uncertainty_threshold=0.1,
    transform="none",
).over(cells_of(9))
METHODS = {
    "similarity": SIMILARITY,
    "kriging": OrdinaryKriging("1 Exp(40, 30, 0.6)"),
    "linear": OrdinaryKriging("0.02 Lin"),
    "nugget": OrdinaryKriging("0.2 Nug + 1 Sph(70)"),
}


def criterion(method, cells, sites):
    """By mapping anew with the sites among the samples, sharing no nugget with their cells."""
    points = np.vstack([SAMPLES.coordinates, sites + 1e-5 * (method is METHODS["nugget"])])
    model = method.fit(Samples(points, np.arange(len(points)), described(points).covariates))
    found = model.predict(cells)
    return np.isfinite(found.value).mean() if method is SIMILARITY else found.variance.mean()


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_the_gains_are_those_of_mapping_anew(method):
    cells = cells_of(12)
    plan = suggest_sites(method.fit(SAMPLES), cells, 5)
    expected = [criterion(method, cells, plan.sites.coordinates[:count]) for count in range(6)]
    np.testing.assert_allclose(plan.totals, expected, 1e-7)
    assert (plan.gains > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["similarity", "kriging", "linear"])
def test_each_site_is_the_best_of_all_given_those_before(name):
    cells, method = cells_of(7), METHODS[name]
    plan = suggest_sites(method.fit(SAMPLES), cells, 3)
    for rank, gain in enumerate(plan.gains):
        earlier = plan.sites.coordinates[:rank]
        free = cells.coordinates[cdist(cells.coordinates, [*earlier, (-99, 0)]).min(axis=1) > 0]
        tried = [criterion(method, cells, np.vstack([earlier, cell])) for cell in free]
        assert gain == pytest.approx(np.abs(tried - plan.totals[rank]).max())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["similarity", "nugget"])
def test_they_beat_random_sites_where_not_all_can_be_tried(name):
    cells, model, generator = cells_of(90), METHODS[name].fit(SAMPLES), np.random.default_rng(0)
    draws = (generator.choice(len(cells), 6, False) for _ in range(25))
    best = max(assess_sites(model, cells, cells[draw]).gains.sum() for draw in draws)
    assert suggest_sites(model, cells, 6).gains.sum() > best


@pytest.mark.parametrize("name", ["similarity", "kriging"])
def test_spacing_and_candidates_are_honoured_until_room_runs_out(name, notes):
    cells = cells_of(20)
    allowed, model = cells[cells.coordinates[:, 0] > 60], METHODS[name].fit(SAMPLES)
    sites = suggest_sites(model, cells, 50, allowed, 25, monitor=notes).sites.coordinates
    assert sites[:, 0].min() > 60
    assert min(pdist(sites).min(), cdist(sites, SAMPLES.coordinates).min()) >= 25
    assert f"only {len(sites)} of the 50" in notes.warned


@pytest.mark.parametrize(
    "method",
    [
        OrdinaryKriging("1 Nug"),
        replace(SIMILARITY, uncertainty_threshold=1),
        OrdinaryKriging("1 Gau(900)"),
    ],
)
def test_sites_stay_apart_where_the_criterion_is_blind(method):
    plan = suggest_sites(method.fit(SAMPLES), cells_of(15), 12)
    assert len(np.unique(plan.sites.coordinates, axis=0)) == 12
    assert np.isfinite(plan.totals).all()


def test_gains_in_area_fall_with_rank_and_those_in_variance_do_not_follow_the_cell_size():
    assert (np.diff(suggest_sites(SIMILARITY.fit(SAMPLES), cells_of(130), 25).gains) < 1e-12).all()
    model, sites = OrdinaryKriging("5 Nug + 1 Exp(90)").fit(SAMPLES), cells_of(9)[::7]
    coarse, fine = (assess_sites(model, cells_of(count), sites).gains.sum() for count in (9, 50))
    assert coarse == pytest.approx(fine, 0.02)


def test_a_moving_neighbourhood_is_planned_with_all_samples():
    methods = (
        METHODS["kriging"],
        replace(METHODS["kriging"], neighbourhood=Neighbourhood(maximum=3)),
    )
    first, second = (
        suggest_sites(method.fit(SAMPLES), cells_of(9), 2).totals for method in methods
    )
    np.testing.assert_allclose(first, second)


def test_refusals():
    model, cells = SIMILARITY.fit(SAMPLES), cells_of(5)
    with pytest.raises(InputError, match="Lower the minimum spacing"):
        suggest_sites(model, cells, 3, spacing=500)
    with pytest.raises(InputError, match="between 1 and 1,000"):
        suggest_sites(model, cells, 10**6)
    with pytest.raises(InputError, match="has every covariate"):
        suggest_sites(model, cells, 3, replace(cells, covariates=np.nan * cells.covariates))
    with pytest.raises(InputError, match="fitted `Similarity`"):
        suggest_sites(InverseDistance().fit(SAMPLES), cells, 3)
