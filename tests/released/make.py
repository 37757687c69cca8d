"""Write small files with a released version, for `tests/plugin/test_released.py` to open.

Run it with QGIS's Python: `make.py CHECKOUT_OF_THAT_VERSION FOLDER`. The test imports it too, and
asks today's code the same questions.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

LAYERS = ("PREDICTION", "UNCERTAINTY", "LOWER", "UPPER")
ZINC = "log: 0.05 Nug + 0.59 Sph(900)"
# A name for its files, the tool, and the parameters beside the Meuse samples.
RUNS = {
    "kriging": ("ordinarykriging", {"VARIOGRAM": ZINC}),
    "bounded": ("ordinarykriging", {"VARIOGRAM": "2e4 Nug + 14e4 Sph(900)", "MIN_VALUE": 100}),
    "blocks": ("blockkriging", {"VARIOGRAM": ZINC}),
    "drift": ("externaldriftkriging", {"VARIOGRAM": "log: 0.05 Nug + 0.4 Exp(400)"}),
    "idw": ("idw", {}),
    "forest": ("randomforest", {"TREES": 50}),
}


def map_meuse(processing, name, folder, **changes):
    from soilmapper.files import MEUSE

    tool, own = RUNS[name]
    given = {"INPUT": str(MEUSE / "samples.geojson"), "FIELD": "zinc", "CELL_SIZE": 300, **own}
    rasters = {key: str(folder / f"{name}_{key.lower()}.tif") for key in LAYERS}
    return processing.run(f"soilmapper:{tool}", {**given, **rasters, **changes})


def expected_shares(processing, name, folder):
    """Above 500, from the default outputs and from all four."""
    rasters = [(key, str(folder / f"{name}_{key.lower()}.tif")) for key in LAYERS]
    given = ({**dict(rasters[:count]), "THRESHOLD": 500} for count in (2, 4))
    return [processing.run("soilmapper:exceedance", own)["EXPECTED_SHARE"] for own in given]


def returned_objects():
    """What the core's public functions return, by a name for each."""
    from soilmapper import core

    random = np.random.default_rng(0)
    points = random.uniform(0, 1000, (40, 2))
    rain = 600 + points[:, :1] / 10 + random.normal(0, 10, (40, 1))
    samples = core.Samples(points, rain[:, 0] / 100 + random.normal(0, 0.1, 40), rain)
    plain = (
        "AutoMap ExternalDriftKriging Hasm InverseDistance LinearInterpolation LocalMeansKriging "
        "OrdinaryKriging PlainMean RandomForest Regression RegressionKriging Similarity Spline"
    )
    methods = {name: getattr(core, name)() for name in plain.split()}
    methods["BlockKriging"] = core.BlockKriging(10)
    methods["Cokriging"] = core.Cokriging(
        secondaries=[core.Secondary(core.Samples(points, rain[:, 0]))]
    )
    found = {name: method.fit(samples) for name, method in methods.items()}
    kriging, comparison = found["OrdinaryKriging"], core.compare({"a": core.PlainMean()}, samples)
    return {
        **found,
        "scale": kriging.scale,
        "transform": kriging.transform,
        "skill": found["AutoMap"].skill(),
        "equation": found["Regression"].equation,
        "HASM's outcome": found["Hasm"].surface.outcome,
        "validate": core.validate(kriging),
        "scores": core.validate(kriging).scores(),
        "compare": comparison,
        "splits": comparison.splits,
        "VariogramFitting": core.VariogramFitting().fit(samples),
        "empirical_variograms": core.empirical_variograms(samples)[0],
        "suggest_sites": core.suggest_sites(kriging, points + 5, 2),
        "morans_i": core.morans_i(points, samples.values),
        "summarize": core.summarize(samples.values),
        "frequency_table": core.frequency_table(samples.values),
    }


def main(checkout, folder):
    sys.path.insert(0, checkout)
    from scripts.headless import start_processing

    warnings.simplefilter("ignore", UserWarning)
    processing, shares = start_processing(), {}
    for name in RUNS:
        map_meuse(processing, name, folder)
        shares[name] = expected_shares(processing, name, folder)
    attributes = {
        name: " ".join(word for word in dir(item) if not word.startswith("_"))
        for name, item in returned_objects().items()
    }
    record = {"expected shares": shares, "attributes": attributes}
    (folder / "results.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
