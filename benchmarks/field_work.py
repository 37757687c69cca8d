"""Sampling plans, cleaning and management zones against simulated truth, and real harvests."""

from __future__ import annotations

import itertools
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import spatial
from scipy.cluster.vq import kmeans2

from benchmarks.measuring import print_row
from scripts.headless import import_plugin, start_processing
from tests.harvest import harvest
from tests.planted import planted

SEEDS, K_MEANS_RUNS = range(100, 110), 100
OUTER = [(0, 0), (900, 0), (900, 600), (650, 600), (650, 200), (300, 200), (300, 600), (0, 600)]
HOLES = [(80, 80), (200, 80), (200, 300), (80, 300)], [(700, 300), (800, 300), (800, 400)]
FIELDS = {
    "square": [[(0, 0), (500, 0), (500, 500), (0, 500)]],
    "concave, with holes": [OUTER, *HOLES],
}
HARVESTS = {
    "as described": {},
    "a flow delay of 10 s": {"delay": 10},
    "a reading every 3 s, and a delay of 12 s": {"interval": 3, "delay": 12, "length": 100},
    "twice the noise, and ramps of 12 s": {"noise": 0.1, "ramp": 12},
    "8 passes of 160 m": {"passes": 8, "length": 80},
    "no times given": None,
}
# The value, x, y, any time, and the CRS.
REAL_HARVESTS = {
    "paar/barley.csv": ("yield", "x", "y", "EPSG:32720"),
    "gartner/corn.txt": ("mass", "long", "lat", "time", "EPSG:4326"),
    "csiro/yield_latin1.csv": (
        "Yld Mass(Dry)(tonne/ha)",
        "Longitude",
        "Latitude",
        "DateStamp",
        "EPSG:4326",
    ),
}
LAYERS = {
    "3 layers, noise 0.3": {"noise": 0.3},
    "3 layers, noise 1": {"noise": 1},
    "3 layers, noise 0.3 and a smooth one of 0.25": {"noise": 0.3, "drift": 0.25},
    "1 layer, noise 0.3": {"noise": 0.3, "layers": 1},
}


def coverage() -> bool:
    from soilmapper.core import Region, SampleDesign

    def criterion(sites: np.ndarray, nodes: np.ndarray) -> float:
        return float(np.mean(spatial.cKDTree(sites).query(nodes)[0] ** 2))

    print("| Field | 5 sites | 12 | 30 | 80 |")
    worst = 0.0
    for name, rings in FIELDS.items():
        region, ratios = Region([rings]), []
        nodes, fine = region.lattice(7.3), region.lattice(2.1)
        for count in (5, 12, 30, 80):
            runs = (kmeans2(nodes, count, 50, minit="++", seed=at)[0] for at in range(K_MEANS_RUNS))
            best = min(runs, key=lambda sites: criterion(sites, nodes))
            ours = SampleDesign(count).plan(region).sites
            ratios.append(criterion(ours, fine) / criterion(best, fine))
        print_row(name, *(f"{ratio:.3f}" for ratio in ratios))
        worst = max(worst, *ratios)
    return worst <= 1.03


def cleaning() -> bool:
    from soilmapper.core import Cleaning, Samples

    print("| Harvest | Faults removed | Good points removed | Largest error of the delay |")
    is_met = True
    for name, settings in HARVESTS.items():
        found = []
        for seed in SEEDS:
            field = harvest(seed=seed, **(settings or {}))
            times = None if settings is None else field.times
            cleaned = Cleaning().clean(Samples(field.points, field.values), times)
            is_gone, is_faulty = ~cleaned.is_kept, field.faults != ""
            error = abs(cleaned.used.flow_delay - (settings or {}).get("delay", 0))
            found.append((is_gone[is_faulty].mean(), is_gone[~is_faulty].mean(), error))
        faults, good, errors = np.array(found).T
        shares = (
            f"{faults.mean():.1%} ({faults.min():.1%})",
            f"{good.mean():.1%} ({good.max():.1%})",
        )
        print_row(name, *shares, f"{errors.max():g} s")
        is_met &= settings is None or (faults.mean() >= 0.95 and good.mean() < 0.1)
    return is_met


def real_harvests(data: Path) -> None:
    processing = start_processing()
    print("| File | Points | Removed | For the reasons |")
    for name, (*fields, crs) in REAL_HARVESTS.items():
        given = dict(zip(("FIELD", "X_FIELD", "Y_FIELD", "TIME_FIELD"), fields))
        given.update(INPUT=str(data / name), INPUT_CRS=crs, REMOVED="TEMPORARY_OUTPUT")
        found = processing.run("soilmapper:cleanpoints", given)
        reasons = Counter(feature["reason"] for feature in found["REMOVED"].getFeatures())
        total = found["KEPT_COUNT"] + found["REMOVED_COUNT"]
        counts = ", ".join(f"{reason} {count}" for reason, count in reasons.most_common())
        print_row(f"`{name}`", f"{total:,}", f"{found['REMOVED_COUNT'] / total:.1%}", counts)


def zones() -> bool:
    from soilmapper.core import ManagementZones

    print("| Layers | Number right | By FPI | By NCE | By Xie-Beni | Cells right |")
    shares = []
    for name, settings in LAYERS.items():
        found, cells = [], []
        for count, seed in itertools.product(range(2, 7), SEEDS[:4]):
            truth, layers = planted(count, seed=seed + 10 * count, **settings)
            zoning = ManagementZones().delineate(layers)
            by_index = 2 + np.argmin([item.indices for item in zoning.candidates[:7]], axis=0)
            found.append(np.r_[zoning.count, by_index] == count)
            cells += [(zoning.zones == truth).mean()] if zoning.count == count else []
        print_row(
            name, *(f"{at} of {len(found)}" for at in np.sum(found, 0)), f"{np.mean(cells):.1%}"
        )
        shares.append(np.mean(found, axis=0)[0])
    return np.mean(shares) >= 0.9


def main() -> int:
    import_plugin()
    for data in sys.argv[1:]:
        real_harvests(Path(data))
    return int(not all([coverage(), cleaning(), zones()]))


if __name__ == "__main__":
    sys.exit(main())
