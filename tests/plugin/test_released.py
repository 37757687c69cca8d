"""What version 0.6.0 wrote and returned, in `tests/released`, still opens and still holds."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released import make
from using import raster

FOLDER = Path(make.__file__).with_name("0.6.0")
RECORD = json.loads((FOLDER / "results.json").read_text())


@pytest.mark.parametrize("name", make.RUNS)
def test_its_rasters_give_the_same_probabilities(name, processing):
    found = make.expected_shares(processing, name, FOLDER)
    assert found == pytest.approx(RECORD["expected shares"][name], abs=1e-9)


def test_a_forest_differs_as_one_of_another_seed_does(processing, tmp_path):
    maps = [
        raster(make.map_meuse(processing, "forest", tmp_path, SEED=seed)["PREDICTION"]).values
        for seed in range(6)
    ]
    old = raster(FOLDER / "forest_prediction.tif").values
    by_chance = np.var(maps, axis=0, ddof=1).mean() * (1 + 1 / len(maps))
    assert np.mean((old - np.mean(maps, axis=0)) ** 2) < 1.5 * by_chance


@pytest.mark.parametrize("name", [name for name in make.RUNS if name != "forest"])
def test_maps_are_the_same_and_so_are_the_errors_of_a_given_variogram(name, processing, tmp_path):
    results, has_variogram = (
        make.map_meuse(processing, name, tmp_path),
        "VARIOGRAM" in make.RUNS[name][1],
    )
    for key in make.LAYERS if has_variogram else make.LAYERS[:1]:
        new, old = raster(results[key]), raster(FOLDER / Path(results[key]).name)
        assert new.transform == old.transform
        assert_allclose(new.values, old.values, rtol=1e-6)
        assert old.dataset.GetMetadata().items() <= new.dataset.GetMetadata().items()
    if has_variogram:
        found = make.expected_shares(processing, name, tmp_path)
        assert found == pytest.approx(RECORD["expected shares"][name], abs=1e-6)


@pytest.mark.usefixtures("quick_fits")
def test_what_the_core_returns_keeps_its_attributes():
    lost = [
        f"{name}.{attribute}"
        for name, item in make.returned_objects().items()
        for attribute in RECORD["attributes"][name].split()
        if not hasattr(item, attribute)
    ]
    assert lost == []
