"""Map zinc in the Meuse flood plain, and the probability that it exceeds a limit.

In QGIS, open this file in the editor of Plugins > Python Console, and run it.
"""

import processing

from soilmapper.files import MEUSE

LIMIT = 500  # mg/kg
TEMPORARY = "TEMPORARY_OUTPUT"  # or a file's path, to keep the result

samples = {"INPUT": MEUSE / "samples.geojson", "FIELD": "zinc"}
covariates = {
    "COVARIATES": [MEUSE / "distance.tif"],
    "CATEGORICAL_COVARIATES": [MEUSE / "flooding.tif"],
}

# `run` returns the results, and leaves the project alone.
print(processing.run("soilmapper:describe", samples)["ADVICE"])

methods = ["ordinarykriging", "regressionkriging", "externaldriftkriging"]
test = processing.run("soilmapper:compare", {**samples, **covariates, "METHODS": methods})
print(f"The best is {test['BEST']}, with an RMSE of {test['RMSE']:.0f} mg/kg.")

# `runAndLoadResults` also adds the layers, named and styled.
outputs = dict.fromkeys(["PREDICTION", "LOWER", "UPPER"], TEMPORARY)
zinc = processing.runAndLoadResults(
    f"soilmapper:{test['BEST']}", {**samples, **covariates, **outputs}
)
risk = processing.runAndLoadResults(
    "soilmapper:exceedance",
    {"LOWER": zinc["LOWER"], "UPPER": zinc["UPPER"], "THRESHOLD": LIMIT, "PROBABILITY": TEMPORARY},
)
print(f"{risk['EXPECTED_AREA']:.0f} of {risk['TOTAL_AREA']:.0f} ha are expected to exceed it.")
