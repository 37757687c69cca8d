import numpy as np
import pytest
import slow
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from soilmapper.core.methods.similarity.densities import Densities
from soilmapper.core.methods.similarity.features import Direction, Roses

KINDS = {
    "normal": lambda draw, scale: draw.normal(draw.normal(0, 2 * scale), scale, 121),
    "heavy tails": lambda draw, scale: scale * draw.standard_cauchy(121),
    "heavier still": lambda draw, scale: scale * draw.standard_t(0.5, 64),
    "flat": lambda draw, _: np.full(64, draw.uniform(0, 5)),
    "a few values": lambda draw, scale: draw.normal(0, scale, draw.integers(1, 6)),
    "whole metres": lambda draw, scale: 20 * np.round(draw.normal(0, scale / 20, 64)),
    "a plain beside a hill": lambda draw, scale: np.r_[
        draw.normal(0, 1, 97), draw.normal(9 * scale, 5 * scale, 24)
    ],
}


def padded(groups):
    return np.array([np.r_[values, np.full(125 - len(values), np.nan)] for values in groups])


def drawn(kinds, generator):
    return [KINDS[kind](generator, 10 ** generator.uniform(0, 2)) for kind in kinds]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_overlap_is_within_two_hundredths_of_fine_integration(kind):
    generator = np.random.default_rng(0)
    cells, samples = drawn([kind] * 8, generator), drawn([kind] * 4 + list(KINDS), generator)
    expected = [[slow.overlap(cell, sample, 1) for sample in samples] for cell in cells]
    found = Densities(padded(cells)).similarity(Densities(padded(samples)))
    assert found.max() > 0.3
    np.testing.assert_allclose(found, expected, atol=0.015)


def test_overlap_agrees_with_scipys_kernel_densities():
    generator, axis = np.random.default_rng(1), np.linspace(-300, 500, 8001)
    groups = generator.normal(0, 30, 100), generator.gamma(2, 25, 100)
    curves = [stats.gaussian_kde(x, slow.bandwidth(x, 1) / x.std(ddof=1))(axis) for x in groups]
    found = Densities(groups[0][None]).similarity(Densities(groups[1][None]))
    assert found.item() == pytest.approx(np.minimum(*curves).sum() * 0.1, abs=0.003)


@given(st.integers(0, 999), st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=9))
def test_overlap_is_symmetric_whole_with_itself_and_blind_to_its_company(seed, kinds):
    table = padded(drawn(kinds, np.random.default_rng(seed)))
    found = Densities(table).similarity(Densities(table))
    assert (found.diagonal() == 1).all()
    assert found.min() >= 0
    np.testing.assert_allclose(found, found.T, atol=1e-5)
    np.testing.assert_allclose(
        Densities(table[-1:]).similarity(Densities(table)), found[-1:], atol=1e-5
    )


def test_aspect_overlaps_across_north():
    generator = np.random.default_rng(2)
    shapes = [
        (0, 20, 121),
        (350, 8, 64),
        (10, 8, 64),
        (359, 0, 9),
        (2, 0, 1),
        (180, 90, 121),
        (30, 300, 25),
    ]
    groups = [generator.normal(*shape) % 360 for shape in shapes]
    expected = [[slow.circular_overlap(first, second) for second in groups] for first in groups]
    found = Roses(padded(groups)).similarity(Roses(padded(groups)))
    np.testing.assert_allclose(found, expected, atol=0.01)
    assert found[3, 4] > 0.7


def test_flats_face_every_way():
    roses = Roses(padded([np.full(9, -1), np.arange(0, 360, 4), [90, 90, -1], [90, 90]]))
    assert roses.similarity(roses)[(0, 2), (1, 3)] == pytest.approx(1)
    single = Direction(np.array([350, 10, 170, -1]))
    expected = [[1, 8 / 9, 0, 0.5], [0.5, 0.5, 0.5, 1]]
    np.testing.assert_allclose(single.similarity(single)[[0, 3]], expected)
