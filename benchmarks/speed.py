"""A million cells with variance: our whole run through Processing against gstat's `krige` call."""

from __future__ import annotations

import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import gstat_map, write_points
from scripts.headless import qgis_processing

# Samples, neighbours (0 for all), and the least speed-up that is accepted.
CASES = ((300, 0, 6), (2000, 32, 4))
SIDE = 10_000
REPEATS = 3


def measure(processing: Any, folder: Path, count: int, neighbours: int) -> tuple[float, ...]:
    generator = np.random.default_rng(count)
    points = generator.uniform(0, SIDE, (count, 2))
    values = 10 + np.sin(points / 900).sum(axis=1) + generator.normal(0, 0.3, count)
    samples, rasters = folder / "samples.csv", [str(folder / name) for name in ("p.tif", "v.tif")]
    parameters = {
        **write_points(samples, np.column_stack([points, values])),
        "VARIOGRAM": "0.1 Nug + 0.9 Sph(3000)",
        "MAX_NEIGHBORS": neighbours,
        "EXTENT": f"0,{SIDE},0,{SIDE}",
        "CELL_SIZE": SIDE / 1000,
        **dict(zip(("PREDICTION", "VARIANCE"), rasters)),
    }
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        processing.run("soilmapper:ordinarykriging", parameters)
        times.append(time.perf_counter() - start)
    search = {"nmax": neighbours} if neighbours else {}
    return statistics.median(times), *gstat_map(
        samples, rasters, "vgm(0.9, 'Sph', 3000, 0.1)", **search
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> int:
    has_failed = False
    print("| Samples | Neighbours | Soil Mapper | gstat | Times faster | Largest difference |")
    with qgis_processing() as processing, tempfile.TemporaryDirectory() as folder:
        idle = peak_megabytes()
        for count, neighbours, target in CASES:
            ours, theirs, difference = measure(processing, Path(folder), count, neighbours)
            print(
                f"| {count:,} | {neighbours or 'all'} | {ours:.1f} s | {theirs:.0f} s "
                f"| {theirs / ours:.1f} | {difference:.0e} |"
            )
            has_failed |= theirs / ours < target or difference > 1e-6
    print(f"Peak memory above idle QGIS, comparison included: {peak_megabytes() - idle:.0f} MB")
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
