"""The cost of cleaning a million points and of zoning 4 million cells; clustering beside e1071."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal

from benchmarks.measuring import Cost, apart, our_cost, print_row, run_command, timed
from benchmarks.peers import run_r
from scripts.headless import import_plugin
from tests.harvest import harvest
from tests.planted import planted

CRS, WEST, SOUTH = "EPSG:32650", 5e5, 34e5
ACROSS, LAYERS, ZONES, EXPONENT, ROWS_FOR_PEER = 2000, 5, 4, 1.3, 10**6
MOST_SECONDS, MOST_MEGABYTES = 30, 1000


def save_harvest(folder: Path) -> None:
    field = harvest(passes=500, length=2000, delay=10)
    rows = np.column_stack([field.points + np.array([WEST, SOUTH]), field.values, field.times])
    np.savetxt(folder / "yield.csv", rows, "%.2f", ",", header="x,y,z,t", comments="")
    options = ("X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "AUTODETECT_TYPE=YES")
    words = [word for option in options for word in ("-oo", option)]
    run_command("ogr2ogr", "-a_srs", CRS, *words, "yield.gpkg", "yield.csv", folder=folder)


def save_layers(folder: Path) -> list[str]:
    """With a table of some of their cells, standardised, for the peer."""
    layers = planted(ZONES, (ACROSS, ACROSS), LAYERS, noise=0.7, drift=0.25)[1]
    paths = [str(folder / f"layer{number}.tif") for number in range(LAYERS)]
    for path, layer in zip(paths, layers):
        dataset = gdal.GetDriverByName("GTiff").Create(path, ACROSS, ACROSS, 1, gdal.GDT_Float32)
        dataset.SetGeoTransform((WEST, 1, 0, SOUTH + ACROSS, 0, -1))
        dataset.SetProjection(CRS)
        dataset.GetRasterBand(1).WriteArray(layer)
        dataset.FlushCache()
    table = np.random.default_rng(0).permutation(np.reshape(layers, (LAYERS, -1)).T)[:ROWS_FOR_PEER]
    ((table - table.mean(axis=0)) / table.std(axis=0)).tofile(folder / "table.bin")
    return paths


def tool_costs(folder: Path, layers: list[str]) -> dict[str, Cost]:
    def files(name: str, **suffixes: str) -> dict[str, str]:
        suffixes["REPORT"] = "html"
        return {key: str(folder / f"{key}_{name}.{suffix}") for key, suffix in suffixes.items()}

    costs, columns = {}, {"X_FIELD": "x", "Y_FIELD": "y", "INPUT_CRS": CRS}
    for suffix, more in (("gpkg", {}), ("csv", columns)):
        given = {"INPUT": str(folder / f"yield.{suffix}"), "FIELD": "z", "TIME_FIELD": "t", **more}
        given.update(files(suffix, OUTPUT="gpkg", REMOVED="gpkg"))
        costs[f"`cleanpoints`, from .{suffix}"] = our_cost("cleanpoints", given, 1)
    given = {"LAYERS": layers, **files("zones", ZONES="tif", OUTPUT_POLYGONS="gpkg")}
    costs["`managementzones`"] = our_cost("managementzones", given, 1)
    return costs


def clustering_ratio(path: Path) -> float:
    """The same rows and starts on both sides, each to its own default tolerance."""
    import_plugin()
    from soilmapper.core import FuzzyPartition

    table = np.fromfile(path).reshape(-1, LAYERS)
    ours, partition = timed(FuzzyPartition(table[:ZONES], EXPONENT).settled, table)
    theirs, _, *centres = map(float, run_r("cmeans.R", path, LAYERS, ZONES, EXPONENT).split())
    gap = np.abs(partition.centres.ravel() - centres).max()
    print(f"Fuzzy c-means: {ours:.2f} s, and e1071 {theirs:.2f} s; centres within {gap:.1g}.")
    return theirs / ours


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        apart(save_harvest, folder)
        costs = tool_costs(folder, apart(save_layers, folder))
        ratio = clustering_ratio(folder / "table.bin")
    print(f"e1071 takes {ratio:.1f} times as long.\n| Run | Time | Peak memory |")
    for run, (seconds, megabytes, _) in costs.items():
        print_row(run, f"{seconds:.1f} s", f"{megabytes:,.0f} MB")
    is_over = (at.seconds > MOST_SECONDS or at.megabytes > MOST_MEGABYTES for at in costs.values())
    return int(ratio < 1 or any(is_over))


if __name__ == "__main__":
    sys.exit(main())
