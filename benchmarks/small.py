"""What a user waits for: loading the plugin, and the first map of the Meuse samples."""

from __future__ import annotations

import statistics
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import REPEATS, apart, print_row, timed
from scripts.headless import CHECKOUT, bare_processing, import_plugin, qgis_processing

MEUSE = CHECKOUT / "examples" / "meuse"
MOST_LOADING_SECONDS, MOST_SECONDS, STARTS = 0.2, 3, 9


def loading() -> tuple[float, float]:
    """The seconds for QGIS with Processing, and then for the plugin."""
    start = time.perf_counter()
    with bare_processing():
        # QGIS starts Processing as a plugin, whose dialogs bring numpy with them.
        import_module("processing.ProcessingPlugin")
        ready = time.perf_counter()
        plugin = import_plugin().classFactory(None)
        plugin.initProcessing()
        end = time.perf_counter()
        plugin.unload()
    return ready - start, end - ready


def algorithms() -> list[str]:
    with qgis_processing():
        from soilmapper.algorithms.methods import MAPPING_ALGORITHMS

        return [kind().name() for kind in MAPPING_ALGORITHMS]


def mapping(algorithm: str, folder: Path) -> list[float]:
    """The seconds of the first run, which also loads scipy and matplotlib, and of the next."""
    given = {
        "INPUT": str(MEUSE / "samples.geojson"),
        "FIELD": "om",
        "SECONDARY_FIELDS": ["zinc"],
        "COVARIATES": [str(MEUSE / "distance.tif")],
        "CATEGORICAL_COVARIATES": [str(MEUSE / f"{name}.tif") for name in ("soil", "flooding")],
        "PREDICTION": str(folder / "prediction.tif"),
        "UNCERTAINTY": str(folder / "uncertainty.tif"),
        "REPORT": str(folder / "report.html"),
    }
    with qgis_processing() as processing:
        arguments = processing.run, f"soilmapper:{algorithm}", given
        return [timed(*arguments, repeats=1)[0] for _ in range(2)]


def medians(count: int, *work: object) -> list[float]:
    return [statistics.median(times) for times in zip(*(apart(*work) for _ in range(count)))]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        # Python compiles a plugin once, and keeps the result.
        sys.dont_write_bytecode, sys.pycache_prefix = False, folder
        names = apart(algorithms)
        qgis, plugin = medians(STARTS, loading)
        print(f"QGIS and Processing load in {qgis:.2f} s, and the plugin in {plugin:.2f} s.")
        print("| Method | First run | Later runs |")
        slowest = 0.0
        for name in names:
            times = medians(REPEATS, mapping, name, Path(folder))
            print_row(f"`{name}`", *(f"{seconds:.1f} s" for seconds in times))
            slowest = max(slowest, *times)
    return int(plugin >= MOST_LOADING_SECONDS or slowest >= MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
