import numpy as np
import pytest
from known import SPHERICAL, meuse_samples, simulate, square_lattice
from numpy.testing import assert_allclose

from soilmapper.core import BlockKriging, Neighbourhood, OrdinaryKriging, Samples, predict_zone

CENTRES = np.array([[179400.0, 330700.0], [180603.0, 332411.0], [181072.0, 333611.0]])


@pytest.mark.parametrize("size", [40, 300, 1200])
@pytest.mark.parametrize(
    "text", [f"log: {SPHERICAL}", "log10: 0.02 Nug + 0.0001 Lin", "sqrt: 9 Nug + 60 Sph(900)"]
)
def test_a_block_is_the_mean_of_its_back_transformed_points(text, size):
    blocks = BlockKriging(size, OrdinaryKriging(text)).fit(meuse_samples("zinc"))
    expected = [
        blocks.points.predict(square_lattice(centre, size, 60)).value.mean() for centre in CENTRES
    ]
    prediction = blocks.predict(CENTRES)
    assert_allclose(prediction.value, expected, rtol=0.01)
    assert (prediction.lower < prediction.value).all()
    assert (prediction.value < prediction.upper).all()
    assert_allclose(blocks.predict(CENTRES[1:2]).value, prediction.value[1], rtol=1e-12)


def test_the_median_of_a_block_undoes_its_mean_log():
    def block(back_transform):
        kriging = OrdinaryKriging(f"log: {SPHERICAL}", back_transform=back_transform)
        return BlockKriging(200, kriging).fit(meuse_samples("zinc")).predict(CENTRES)

    assert_allclose(block("median").value, np.exp(block("none").value))
    assert_allclose(block("median").upper, np.exp(block("none").upper))


def test_the_nugget_averages_out_of_a_block(meuse):
    prediction = BlockKriging(100, OrdinaryKriging("0.5 Nug")).fit(meuse).predict(CENTRES)
    assert_allclose(prediction.value, meuse.values.mean())
    assert_allclose(prediction.variance, 0.5 / 155)


def test_a_tiny_block_is_a_point_without_the_nugget(meuse):
    blocks = BlockKriging(0.001, OrdinaryKriging(SPHERICAL)).fit(meuse)
    points = blocks.points.predict(CENTRES[:2])
    assert_allclose(blocks.predict(CENTRES[:2]).variance, points.variance - 0.05, rtol=1e-4)


def test_the_within_block_semivariance_has_its_closed_form(meuse):
    blocks = BlockKriging(100, OrdinaryKriging("0.0005 Lin")).fit(meuse)
    mean_distance = (2 + np.sqrt(2) + 5 * np.arcsinh(1)) / 15
    within = blocks.points.covariance.level - blocks.support.variance
    assert within == pytest.approx(0.0005 * 100 * mean_distance, rel=1e-4)


def test_a_block_that_outgrows_its_neighbourhood_draws_a_warning(meuse, notes):
    BlockKriging(2000, OrdinaryKriging(SPHERICAL, Neighbourhood(1, 8))).fit(meuse, notes)
    assert "contains more than 8 samples" in notes.warned


@pytest.mark.parametrize("text", [SPHERICAL, "0.7 Exp(450)", "0.1 Nug + 0.0005 Lin"])
@pytest.mark.parametrize("size", [30, 1500])
def test_a_square_zone_equals_a_block(meuse, text, size):
    blocks = BlockKriging(size, OrdinaryKriging(text)).fit(meuse)
    zone = predict_zone(blocks.points, square_lattice(CENTRES[0], size, 200))
    block = blocks.predict(CENTRES[:1])
    assert_allclose(zone.value, block.value, rtol=1e-4)
    assert_allclose(zone.variance, block.variance, rtol=0.01)


def test_a_zone_agrees_with_a_map_from_a_moving_neighbourhood(meuse):
    model = OrdinaryKriging(SPHERICAL, Neighbourhood(1, 8)).fit(meuse)
    points = square_lattice(CENTRES[0], 1500, 24)
    assert_allclose(predict_zone(model, points).value, model.predict(points).value.mean())


def test_a_zone_that_cannot_be_mapped_whole_has_no_mean(meuse):
    model = OrdinaryKriging(SPHERICAL, Neighbourhood(1, 8, 200)).fit(meuse)
    assert np.isnan(predict_zone(model, square_lattice(CENTRES[0], 3000, 20)).value[0])


@pytest.mark.parametrize("support", ["block", "zone", "zone from few neighbours"])
@pytest.mark.slow
def test_lognormal_means_are_unbiased_with_honest_errors(notes, support):
    generator = np.random.default_rng(7)
    text = "0.4 Sph(400)"
    points, inside = generator.uniform(0, 1000, (50, 2)), square_lattice(500, 400, 20)
    fields = np.exp(simulate(text, np.concatenate([points, inside]), generator, 300))
    neighbourhood = Neighbourhood(1, 6 if "few" in support else 0)
    kriging = OrdinaryKriging(f"0.004 Nug + {text}", neighbourhood, "log", calibrates=False)
    found = []
    for field in fields.T:
        samples = Samples(points, field[:50])
        if support == "block":
            mean = BlockKriging(400, kriging).fit(samples, notes).predict([[500, 500]])
        else:
            mean = predict_zone(kriging.fit(samples, notes), square_lattice(500, 400, 10))
        found.append([mean.value[0], mean.uncertainty[0], mean.lower[0], mean.upper[0]])
    (value, deviation, lower, upper), truth = np.transpose(found), fields[50:].mean(axis=0)
    assert value.mean() == pytest.approx(truth.mean(), rel=0.02)
    assert np.sqrt(np.mean(((value - truth) / deviation) ** 2)) == pytest.approx(1, abs=0.15)
    assert np.mean((lower < truth) & (truth < upper)) == pytest.approx(0.9, abs=0.05)


def test_overlapping_blocks_have_the_means_that_they_have_alone():
    kriging = OrdinaryKriging(f"log: {SPHERICAL}", Neighbourhood(1, 30, 400))
    blocks = BlockKriging(300, kriging).fit(meuse_samples("zinc"))
    centres = square_lattice((179600, 331300), 2000, 30)
    together = blocks.predict(centres).value[::37]
    assert 0 < np.isnan(together).sum() < len(together) / 2
    assert_allclose(together, [blocks.predict([centre]).value[0] for centre in centres[::37]], 1e-9)


def test_points_without_a_share_are_no_part_of_a_zone(meuse):
    model, points = OrdinaryKriging(SPHERICAL).fit(meuse), square_lattice(CENTRES[0], 400, 60)
    found = predict_zone(model, points, [0] * 1800 + [1] * 1800)
    expected = predict_zone(model, points[1800:])
    assert np.isfinite(found.value).all()
    assert_allclose([found.value, found.variance], [expected.value, expected.variance])
