"""Made-up surveys and rasters of a square area, for timing."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal

from benchmarks.peers import write_points

SIDE, CELLS_ACROSS = 10_000, 1000


def survey(count: int) -> np.ndarray:
    """Rows of x, y and two properties that share their waves but not their noise."""
    generator = np.random.default_rng(count)
    points = generator.uniform(0, SIDE, (count, 2))
    values = 10 + np.sin(points / 900).sum(axis=1) + generator.normal(0, 0.3, count)
    return np.column_stack([points, values, values + generator.normal(0, 0.3, count)])


def samples_for(algorithm: str, table: np.ndarray, folder: Path) -> dict[str, Any]:
    """The parameters that read the table. For cokriging, the target is in every third row."""
    if algorithm != "cokriging":
        return write_points(folder / "samples.csv", table)
    table[np.arange(len(table)) % 3 != 0, 2] = np.nan
    return {**write_points(folder / "samples.csv", table), "SECONDARY_FIELDS": ["w"]}


def square(across: int = CELLS_ACROSS) -> dict[str, Any]:
    return {"EXTENT": f"0,{SIDE},0,{SIDE}", "CELL_SIZE": SIDE / across}


def outputs(folder: Path, *names: str) -> dict[str, str]:
    return {name: str(folder / f"{name}.{'html' if name == 'REPORT' else 'tif'}") for name in names}


def save(path: Path, values: np.ndarray, size: float, north: float = SIDE) -> str:
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    driver = gdal.GetDriverByName("GTiff")
    dataset = driver.Create(str(path), *values.shape[::-1], 1, gdal.GDT_Float32, options)
    dataset.SetGeoTransform((0, size, 0, north, 0, -size))
    dataset.SetProjection("EPSG:32650")
    dataset.GetRasterBand(1).WriteArray(values)
    return str(path)


def random_field(
    random: np.random.Generator, scale: float, is_smooth: bool = False, waves: int = 1500
) -> Callable[[np.ndarray], np.ndarray]:
    """A sum of random waves, with the covariance 1 Exp(scale) or else 1 Gau(scale)."""
    numbers = random.normal(size=(waves, 2))
    numbers *= 2**0.5 if is_smooth else 1 / np.abs(random.normal(size=(waves, 1)))
    phases = random.uniform(0, 2 * np.pi, waves)

    def field(places: np.ndarray) -> np.ndarray:
        parts = np.array_split(places, 1 + len(places) // 1000)
        sums = [np.cos(at @ numbers.T / scale + phases).sum(axis=1) for at in parts]
        return np.concatenate(sums) * (2 / waves) ** 0.5

    return field
