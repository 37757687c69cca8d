"""What a user waits for: loading the plugin, and the first map of the Meuse samples."""

from __future__ import annotations

import statistics
import sys
import tempfile
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import REPEATS, apart, print_row, timed
from scripts.headless import CHECKOUT, import_plugin, start_processing

MEUSE = CHECKOUT / "examples" / "meuse"
MOST_LOADING_SECONDS, MOST_SECONDS, STARTS = 0.2, 3, 3


def loading() -> tuple[float, float]:
    """The seconds for QGIS with Processing, and then for the plugin."""
    start = time.perf_counter()
    import_plugin()
    import_module("soilmapper.standalone").start_qgis()
    # QGIS starts Processing as a plugin, whose dialogs bring numpy with them.
    import_module("processing.ProcessingPlugin")
    ready = time.perf_counter()
    plugin = import_plugin().classFactory(None)
    plugin.initProcessing()
    end = time.perf_counter()
    plugin.unload()
    return ready - start, end - ready


def algorithms() -> list[str]:
    start_processing()
    from soilmapper.algorithms.map import MAPPING_ALGORITHMS

    return [kind().name() for kind in MAPPING_ALGORITHMS]


def mapping(algorithm: str, folder: Path) -> list[float]:
    """The seconds of the first run, which also loads scipy and matplotlib, and of the next."""
    given = {
        "INPUT": str(MEUSE / "samples.geojson"),
        "FIELD": "om",
        "SECONDARY_FIELDS": ["zinc"] if algorithm == "cokriging" else [],
        "COVARIATES": [str(MEUSE / "distance.tif")],
        "CATEGORICAL_COVARIATES": [str(MEUSE / f"{name}.tif") for name in ("soil", "flooding")],
        "PREDICTION": str(folder / "prediction.tif"),
        "UNCERTAINTY": str(folder / "uncertainty.tif"),
        "REPORT": str(folder / "report.html"),
    }
    processing = start_processing()
    arguments = processing.run, f"soilmapper:{algorithm}", given
    return [timed(*arguments, repeats=1)[0] for _ in range(2)]


def spread(times: Sequence[float], digits: int = 1) -> str:
    middle, least, most = (f"{pick(times):.{digits}f}" for pick in (statistics.median, min, max))
    return f"{middle} s ({least} to {most})"


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        # Python compiles a plugin once, and keeps the result.
        sys.dont_write_bytecode, sys.pycache_prefix = False, folder
        starts, maps = [], {name: [] for name in apart(algorithms)}
        # In rounds, so that a slow spell of the machine does not fall on one method.
        for _ in range(REPEATS):
            starts += [apart(loading) for _ in range(STARTS)]
            for name, runs in maps.items():
                runs.append(apart(mapping, name, Path(folder)))
    qgis, plugin = zip(*starts)
    print(f"QGIS and Processing load in {spread(qgis, 2)}, and the plugin in {spread(plugin, 2)}.")
    print("| Method | First run | Later runs |")
    for name, runs in maps.items():
        print_row(f"`{name}`", *map(spread, zip(*runs)))
    slowest = max(statistics.median(times) for runs in maps.values() for times in zip(*runs))
    return int(statistics.median(plugin) >= MOST_LOADING_SECONDS or slowest >= MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
