"""The time of 100 realisations beside gstat's, and the cost of totals over a large map."""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import our_cost, print_row
from benchmarks.peers import r_cost, write_points
from benchmarks.synthetic import SIDE, outputs, square, survey

SAMPLES, ACROSS, REALISATIONS, LEAST_RATIO = 300, 500, 100, 15
ACROSS_FOR_TOTALS, ZONES, MOST_MEGABYTES = 3163, (40, 25), 1000


def save_zones(path: Path) -> str:
    """Rectangles that tile the square."""
    steps, corners = SIDE / np.array(ZONES), np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    shapes = (
        {"type": "Polygon", "coordinates": [((corners + place) * steps).tolist()]}
        for place in np.ndindex(ZONES)
    )
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    crs = {"type": "name", "properties": {"name": "EPSG:32650"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return str(path)


def main() -> int:
    print("| Run | Time | Peak memory |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        samples = write_points(folder / "samples.csv", survey(SAMPLES)[:, :3])
        given = {**samples, **square(ACROSS), **outputs(folder, "OUTPUT")}
        model = {"VARIOGRAM": "0.1 Nug + 0.9 Sph(3000)"}
        costs = {
            "`simulate`": our_cost("simulate", {**given, **model}),
            "`simulate`, all fitted": our_cost("simulate", given),
        }
        arguments = samples["INPUT"], ACROSS, SIDE, REALISATIONS, folder / "gstat.bin"
        costs["gstat"] = r_cost("simulate.R", *arguments)[0]
        given = {**samples, **square(ACROSS_FOR_TOTALS), "OUTPUT": str(folder / "totals.gpkg")}
        given.update(ZONES=save_zones(folder / "zones.geojson"), THRESHOLD=11)
        for method in ("ordinarykriging", "automap"):
            costs[f"`zonetotals`, {method}"] = our_cost(
                "zonetotals", {**given, "METHOD": method}, 1
            )
    for run, (seconds, megabytes, _) in costs.items():
        print_row(run, f"{seconds:.1f} s", f"{megabytes:,.0f} MB")
    ratio = costs["gstat"].seconds / costs["`simulate`"].seconds
    print(f"gstat takes {ratio:.0f} times as long.")
    largest = max(cost.megabytes for run, cost in costs.items() if run != "gstat")
    return int(ratio < LEAST_RATIO or largest > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
