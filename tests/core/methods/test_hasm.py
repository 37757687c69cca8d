from dataclasses import replace

import numpy as np
import pytest
from known import SIX, SPHERICAL, drift_samples, meuse_samples, samples_of, simulated_samples

from soilmapper.core import (
    Covariate,
    Drift,
    Extent,
    Grid,
    Hasm,
    InputError,
    OrdinaryKriging,
    Samples,
    Splitting,
    Targets,
    validate,
)
from soilmapper.core.runtime import memory

GRID = Grid.covering(Extent(0, 0, 1000, 1000), 10)
CENTRES = GRID.centres().reshape(-1, 2)
QUICK = Hasm(grid=GRID, transform="none", calibrates=False)


def flat(places):
    return np.zeros(len(places))


def smooth(places):
    return np.sin(places[:, 0] / 170) * np.cos(places[:, 1] / 230)


def on_centres(count, noise=0.3):
    generator = np.random.default_rng(count)
    points = generator.choice(CENTRES, count, replace=False)
    return Samples(points, smooth(points) + generator.normal(0, noise, count))


@pytest.mark.parametrize("is_local", [True, False])
@pytest.mark.parametrize("initial", ["kriging", "idw", "spline", flat])
def test_it_converges_and_meets_noisy_samples(initial, is_local, notes):
    samples = on_centres(80)
    model = replace(QUICK, initial=initial, is_local=is_local).fit(samples, notes)
    assert model.surface.outcome.has_converged
    assert not notes.warned
    np.testing.assert_allclose(model.predict(samples.places).value, samples.values, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("is_local", [True, False])
@pytest.mark.parametrize("initial", ["kriging", "idw", flat])
def test_the_error_on_a_smooth_surface_falls_as_samples_are_added(initial, is_local, notes):
    points, errors = np.random.default_rng(0).uniform(0, 1000, (480, 2)), []
    for count in (30, 120, 480):
        samples = Samples(points[:count], smooth(points[:count]))
        model = replace(QUICK, initial=initial, is_local=is_local).fit(samples, notes)
        errors.append(np.std(model.predict(CENTRES).value - smooth(CENTRES)))
    assert errors[2] < 0.6 * errors[1] < 0.36 * errors[0]


@pytest.mark.slow
@pytest.mark.parametrize("initial", ["kriging", "idw", "spline", "raster"])
@pytest.mark.usefixtures("quick_fits")
def test_units_of_value_and_distance_do_not_matter(initial):
    samples, found = simulated_samples("0.3 Nug + 1 Exp(200)", 60, 0), []
    for factor, offset, length, shift in (
        (1, 0, 1, 0),
        (1e4, 3e5, 1e-3, 4e3),
        (1e-6, 0, 3.28, 5e6),
    ):

        def raster(places, factor=factor, offset=offset, length=length, shift=shift):
            return smooth((places - shift) / length) * factor + offset

        grid = Grid(50, 50, (shift, 20 * length, 0, shift + 1000 * length, 0, -20 * length))
        scaled = Samples(samples.coordinates * length + shift, samples.values * factor + offset)
        method = Hasm(
            transform="none", grid=grid, initial=raster if initial == "raster" else initial
        )
        map_ = method.fit(scaled).predict(grid.centres().reshape(-1, 2))
        found.append([(map_.value - offset) / factor, map_.uncertainty / factor])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=2e-3)


def test_local_corrections_leave_kriging_as_it_is_between_samples():
    samples, variogram = on_centres(60), "0.1 Nug + 0.3 Exp(300)"
    model = replace(QUICK, variogram=variogram).fit(samples)
    is_far = model.tree.query(CENTRES)[0] > 60
    expected = OrdinaryKriging(variogram).fit(samples).predict(CENTRES[is_far]).value
    np.testing.assert_allclose(model.predict(CENTRES[is_far]).value, expected, atol=5e-3)


@pytest.mark.parametrize("is_local", [True, False])
def test_a_tilted_raster_is_corrected_and_keeps_its_detail(is_local):
    def truth(places):
        return smooth(places) + 0.3 * np.sin(places[:, 0] / 9) * np.sin(places[:, 1] / 7)

    def biased(places):
        return truth(places) + 5 + places @ (1e-3, -2e-3)

    points = on_centres(25).coordinates
    model = replace(QUICK, initial=biased, is_local=is_local).fit(Samples(points, truth(points)))
    outside = np.array([[1030.0, 500]])
    np.testing.assert_allclose(model.predict(CENTRES).value, truth(CENTRES), atol=5e-3)
    assert model.predict(outside).value == pytest.approx(truth(outside), abs=0.05)


def test_noise_in_the_samples_does_not_bend_a_whole_raster():
    def error(is_local):
        model = replace(QUICK, initial=flat, is_local=is_local).fit(on_centres(200))
        return np.std(model.predict(CENTRES).value - smooth(CENTRES))

    assert error(True) < 0.5 * error(False)


def test_samples_in_one_cell_on_the_edge_and_beyond_it_all_count(notes):
    inner = [(x, y, 0) for x in (205, 505, 805) for y in (205, 805)]
    shared = [(502, 502, 1), (505, 505, 2), (508, 508, 6)]
    samples = samples_of([*inner, *shared, (0, 505, 4), (1000, 0, -4), (505, 1012, 3)])
    model = replace(QUICK, initial=flat, is_local=False).fit(samples, notes)
    found = model.predict([[0, 505], [1000, 0], [505, 1012]]).value
    np.testing.assert_allclose(found, [4, -4, 3], atol=0.01)
    assert model.predict(np.array(shared)[:, :2]).value.mean() == pytest.approx(3, abs=0.01)
    assert model.predict([[505, 995]]).value > 2
    assert "3 samples share 1 cell" in notes.informed


@pytest.mark.parametrize("initial", ["kriging", flat])
def test_samples_far_off_the_grid_still_shape_the_surface(initial, notes):
    samples, grid = on_centres(150, noise=0.05), Grid.covering(Extent(495, 495, 505, 505), 0.1)
    model = replace(QUICK, grid=grid, initial=initial).fit(samples, notes)
    assert "not fitted to 14" in notes.informed
    for places in (grid.centres().reshape(-1, 2), CENTRES):
        assert np.sqrt(np.mean((model.predict(places).value - smooth(places)) ** 2)) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize("size", [50, 1000])
@pytest.mark.usefixtures("quick_fits")
def test_a_raster_far_larger_than_the_survey_gets_the_mean_correction(size):
    zinc, grid = meuse_samples("zinc"), Grid.covering(Extent(170e3, 322e3, 190e3, 342e3), size)
    method = Hasm(grid=grid, initial=lambda at: flat(at) + 200, back_transform="median")
    found = method.fit(zinc).predict(grid.centres().reshape(-1, 2)).value
    assert 50 < found.min() < found.max() < 2 * zinc.values.max()
    assert 300 < found[0] == pytest.approx(found[-1], rel=1e-6)
    assert found[0] < 600


def test_a_transect_does_not_tilt_a_raster_across_it(notes):
    generator = np.random.default_rng(0)
    points = np.linspace((300, 300), (700, 700), 40) + generator.normal(0, 1, (40, 2))
    samples = Samples(points, generator.uniform(5, 7, 40))
    departures = replace(QUICK, initial=flat).fit(samples, notes).predict(CENTRES).value - 6
    assert np.abs(departures).max() < 2
    with pytest.raises(InputError, match="one line"):
        replace(QUICK, initial="spline").fit(samples)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_raster_in_other_units_is_warned_of(factor, notes):
    samples = on_centres(40).with_values(on_centres(40).values + 3)
    replace(QUICK, initial=lambda at: factor * (smooth(at) + 3)).fit(samples, notes)
    assert "other units" in notes.warned


def test_nearly_coincident_samples_are_warned_of_when_they_bend_the_whole_map(notes):
    replace(QUICK, is_local=False).fit(samples_of([*SIX, (49.99, 50, 6.5)]), notes)
    assert "very close together but differ greatly in value" in notes.warned


@pytest.mark.parametrize("shape", [(1, 1), (1, 60), (60, 2), (7, 13)])
@pytest.mark.parametrize("turn", [0, 0.5])
def test_any_grid_meets_the_sample_in_its_first_cell(shape, turn, notes):
    sine, cosine = np.sin(turn), np.cos(turn)
    grid = Grid(*shape, (30, 4 * cosine, 9 * sine, 40, 4 * sine, -9 * cosine))
    centres = grid.centres().reshape(-1, 2)
    samples = samples_of([*SIX, (*centres[0], 9)])
    model = replace(QUICK, grid=grid, variogram="1 Nug + 1 Exp(50)").fit(samples, notes)
    found = model.predict(centres).value
    assert found[0] == pytest.approx(9, abs=0.01)
    assert found.min() > 4.5


def test_nodata_of_the_raster_stays_nodata(notes):
    def holed(places):
        return np.where(np.hypot(*(places - 500).T) < 200, np.nan, 1.0)

    samples = on_centres(80)
    model = replace(QUICK, initial=holed).fit(samples, notes)
    assert np.array_equal(np.isnan(model.predict(CENTRES).value), np.isnan(holed(CENTRES)))
    assert f"Left out {np.isnan(holed(samples.coordinates)).sum()} of 80" in notes.warned


@pytest.mark.usefixtures("quick_fits")
def test_a_raster_that_is_not_positive_takes_no_logarithm():
    samples = on_centres(60).with_values(np.random.default_rng(0).lognormal(0, 0.7, 60))
    assert Hasm(grid=GRID, initial=lambda at: flat(at) + 1).fit(samples).transform.name == "log"
    assert Hasm(grid=GRID, initial=smooth).fit(samples).transform.name == "none"
    with pytest.raises(InputError, match="cells of the initial raster"):
        Hasm(grid=GRID, initial=smooth, transform="log").fit(samples)


def test_a_low_weight_stops_short_of_the_samples_and_is_warned_of(notes):
    samples, misfits = on_centres(80), []
    for weight in (1, 10, 100):
        method = replace(QUICK, sample_weight=weight, iterations=1, variogram="1 Nug + 1 Exp(200)")
        model = method.fit(samples, notes)
        misfits.append(np.std(model.predict(samples.places).value - samples.values))
        assert not model.surface.outcome.has_converged
    assert misfits[0] > 2 * misfits[1] > 40 * misfits[2]
    assert notes.warned.count("not converged after 1 iteration") == 3


@pytest.mark.parametrize("initial", ["kriging", smooth])
def test_classes_keep_their_sharp_edges(initial, notes):
    def classes(places):
        return (places[:, :1] // 130 + places[:, 1:] // 170) % 3

    def truth(places):
        return smooth(places) + np.take([0, 4, -2], classes(places)[:, 0].astype(int))

    points = on_centres(120).coordinates
    samples, drift = (
        Samples(points, truth(points), classes(points)),
        Drift([Covariate("use", True)]),
    )
    model = replace(QUICK, initial=initial, drift=drift).fit(samples, notes)
    errors = model.predict(Targets(CENTRES, classes(CENTRES))).value - truth(CENTRES)
    assert errors.std() < 0.15
    assert np.isnan(model.predict(Targets(CENTRES[:1], np.array([[np.nan]]))).value)


@pytest.mark.parametrize("initial", ["kriging", "idw", "spline", "raster"])
@pytest.mark.slow
def test_a_held_out_value_never_reaches_its_own_prediction(initial):
    samples = drift_samples("distance").prepared(None)[::2]
    start = (lambda at: 300 + 100 * smooth(at)) if initial == "raster" else initial
    grid = Grid.covering(Extent.around(samples.coordinates), 50)
    method = Hasm(transform="log", back_transform="median", grid=grid, initial=start, drift=Drift())
    fold = Splitting().split(samples).held_out[0]
    changed = samples.values.copy()
    changed[fold] *= 1.1
    before, after = (
        method.fit(item).leave_one_out().value for item in (samples, samples.with_values(changed))
    )
    assert np.array_equal(before[fold], after[fold])
    assert not np.allclose(before, after)


@pytest.mark.slow
@pytest.mark.parametrize("initial", ["kriging", "idw", "raster"])
@pytest.mark.parametrize("size", [10, 80])
def test_folds_stand_in_for_whole_maps(meuse, initial, size):
    samples, grid = meuse.prepared(None), Grid.covering(Extent.around(meuse.coordinates), size)
    start = (lambda at: 6 + smooth(at) / 4) if initial == "raster" else initial
    method = Hasm(grid=grid, initial=start, variogram=SPHERICAL)
    fold = Splitting().split(samples).held_out[0]
    others = replace(method, calibrates=False).fit(samples[np.delete(np.arange(155), fold)])
    gaps = (
        method.fit(samples).leave_one_out(fold).value - others.predict(samples.places[fold]).value
    )
    # The errors that are being measured are about 0.4.
    assert np.sqrt(np.mean(gaps**2)) < 0.04


def test_pure_noise_shows_no_skill(notes):
    samples = simulated_samples("1 Nug", 120, 3)
    assert validate(Hasm(grid=GRID).fit(samples, notes)).scores().explained < 0.03


def test_a_grid_beyond_the_memory_is_refused_with_a_size_that_fits(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 30_000_000)
    extent = Extent(0, 0, 1000, 1000)
    with pytest.raises(InputError, match=r"A cell size of 2 would fit"):
        replace(QUICK, grid=Grid.covering(extent, 0.05)).fit(on_centres(40))
    assert replace(QUICK, grid=Grid.covering(extent, 2), initial="idw").fit(on_centres(40))


def test_the_free_memory_is_known():
    assert 2**26 < memory.available_bytes() < 2**46


@pytest.mark.parametrize(
    "setting", [{"initial": "dem"}, {"sample_weight": 0}, {"iterations": 0}, {"tolerance": -1}]
)
def test_impossible_settings(setting):
    with pytest.raises(InputError, match=r"must lie between|Choose one of"):
        Hasm(**setting)


@pytest.mark.parametrize("initial", ["kriging", "spline", flat])
def test_a_sample_is_met_where_it_lies_and_a_cell_line_makes_no_jump(initial, notes):
    points = np.indices((9, 9)).reshape(2, -1).T * 100.0 + 100  # on the corners of cells
    values = smooth(points) + np.random.default_rng(0).normal(0, 0.3, len(points))
    maps = []
    for shift in (-0.05, 0.05, (2, 3.5)):
        model = replace(QUICK, initial=initial).fit(Samples(points + shift, values), notes)
        np.testing.assert_allclose(model.predict(points + shift).value, values, atol=2e-3)
        maps.append(model.predict(CENTRES).value)
    assert np.abs(maps[0] - maps[1]).max() < 0.04 * values.std()


@pytest.mark.parametrize("is_local", [True, False])
def test_as_many_noisy_samples_as_cells_give_a_calm_map(is_local, notes):
    random, grid = np.random.default_rng(0), Grid.covering(Extent(0, 0, 1000, 1000), 40)
    samples = Samples(random.uniform(0, 1000, (600, 2)), random.normal(size=600))
    model = replace(QUICK, grid=grid, initial="idw", is_local=is_local).fit(samples, notes)
    assert model.surface.outcome.has_converged
    found = model.predict(grid.centres().reshape(-1, 2)).value
    assert np.abs(found).max() < 1.2 * np.abs(samples.values).max()
