"""Held-out accuracy of the automatic map and the forest, beside gstat and ranger."""

from __future__ import annotations

import csv
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.drift import DATA, held_out
from benchmarks.peers import read_points, read_raster, run_r, values_at
from scripts.headless import start_processing

PEERS = ("mean", "idw", "gstat_ok", "gstat_ked", "ranger", "ranger_kriged")
MOST_MEAN_RATIO, MOST_RATIO, COVERAGE, MOST_FOREST_RATIO = 1.0, 1.05, (0.87, 0.93), 1.03
# Surveys that come with gstat: their coordinates, fields, covariates and classes.
SURVEYS = {
    "jura": ("Xloc Yloc", "Cd Co Cr Cu Ni Pb Zn", "", "Landuse Rock"),
    "oxford": ("XCOORD YCOORD", "PCLAY1 MG1 OM1 CEC1 PH1 PHOS1 POT1", "ELEV", "MAPCLASS"),
}
# The automatic map was not tuned on these. Tune on other data, so that they stay a fair test.
UNTUNED = {
    "soil250": ("Linha Coluna", "Argila pHAgua Ca Mg K C CTC V", "Cota", ""),
    "wheat": ("x y", "soil_depth yield", "eca30 eca90 elevation", ""),
}
# Their files, and the step between the rows that are taken.
FILES = {"soil250": ("soil250/points.csv", 1), "wheat": ("paar/wheat.csv", 40)}
NOISE_SETS, NOISE_SAMPLES = 40, 100
HEADER = (
    "| Task | Samples | Best peer | Its RMSE | `automap`: ratio | Coverage "
    "| `randomforest`: ratio to ranger | Coverage |"
)


def print_task(
    task: str, peers: dict[str, float], blend: np.ndarray, forest: np.ndarray
) -> list[float]:
    """For the errors of each, and whether its intervals held. Returns the four figures."""
    best = min((name for name in PEERS if peers[name] > 0), key=peers.__getitem__)
    figures = []
    for (errors, is_held), peer in ((blend, best), (forest, "ranger")):
        figures += [np.sqrt(np.mean(errors**2)) / peers[peer], is_held.mean()]
    print(
        f"| {task} | {blend.shape[1]:,} | {best} | {peers[best]:.4g} | {cells(figures)} |",
        flush=True,
    )
    return figures


def cells(figures: Any) -> str:
    return "{:.3f} | {:.1%} | {:.3f} | {:.1%}".format(*figures)


def shared_task(processing: Any, data: Path, task: dict[str, str], scratch: Path) -> list[float]:
    folder = data / task["set"]
    measures, classes = (
        [str(folder / f"{name}.tif") for name in task[kind].split()]
        for kind in ("continuous", "categorical")
    )
    rows = read_points(folder / "points.csv", task["field"])
    table = values_at([read_raster(path) for path in measures + classes], rows[:, :2])
    rows = rows[~np.isnan(table).any(axis=1)]
    if len(rows) != int(task["samples"]):
        raise SystemExit(f"Found {len(rows)} samples, where the peers had {task['samples']}.")
    given = {"COVARIATES": measures, "CATEGORICAL_COVARIATES": classes}
    found = (
        held_out(processing, method, rows, DATA[task["set"]][0], scratch, **given)
        for method in ("automap", "randomforest")
    )
    peers = {name: float(task[name]) for name in PEERS}
    return print_task(f"{task['set']} `{task['field']}`", peers, *found)


def read_survey(name: str, data: Path, scratch: Path) -> np.ndarray:
    path, step = scratch / "survey.csv", 1
    if name in FILES:
        path, step = data / FILES[name][0], FILES[name][1]
    else:
        run_r("learners.R", "export", name, path)
    return np.genfromtxt(path, delimiter=",", names=True)[::step]


def survey_task(name: str, field: str, data: Path, scratch: Path) -> list[float]:
    """The covariates are known at the points only, so this goes through the core."""
    from soilmapper.core import AutoMap, Covariate, RandomForest, Samples

    axes, _, measures, classes = (part.split() for part in {**SURVEYS, **UNTUNED}[name])
    survey = read_survey(name, data, scratch)
    table = np.column_stack([survey[column] for column in (*axes, field, *measures, *classes)])
    names = [f"c{at}" for at in measures] + [f"k{at}" for at in classes]
    np.savetxt(
        scratch / "task.csv", table, "%.10g", ",", header=",".join([*"xyz", *names]), comments=""
    )
    [peers] = csv.DictReader(run_r("learners.R", "folds", scratch / "task.csv").splitlines())
    samples, fold = Samples(table[:, :2], table[:, 2], table[:, 3:]), np.arange(len(table)) % 5
    covariates = [Covariate(at, at.startswith("k")) for at in names]
    found, stated = np.empty((2, 2, len(table))), []
    for turn in range(5):
        held = samples[fold == turn]
        for method, into in zip((AutoMap, RandomForest), found):
            model = method(covariates).fit(samples[fold != turn])
            at = model.predict(held.places)
            is_held = (at.lower <= held.values) & (held.values <= at.upper)
            into[:, fold == turn] = at.value - held.values, is_held
            if method is AutoMap:
                stated.append(np.mean((model.leave_one_out().value - model.samples.values) ** 2))
    figures = print_task(f"{name} `{field}`", {at: float(peers[at]) for at in PEERS}, *found)
    return [*figures, np.sqrt(np.mean(stated) / np.mean(found[0, 0] ** 2))]


def noise() -> None:
    from soilmapper.core import AutoMap, Samples, validate

    claims, ratios = 0, []
    for seed in range(NOISE_SETS):
        table = np.random.default_rng(seed).normal(size=(NOISE_SAMPLES + 5000, 9))
        everything = Samples(table[:, :2], table[:, 2], table[:, 3:])
        model = AutoMap().fit(everything[:NOISE_SAMPLES])
        claims += model.skill().is_gain
        stated, true = (
            validate(model, points).scores().root_mean_square_error
            for points in (None, everything[NOISE_SAMPLES:])
        )
        ratios.append(stated / true)
    print(f"\nNoise: skill claimed in {claims} of {NOISE_SETS} sets.")
    print(f"Stated over true RMSE: {np.mean(ratios):.3f}")


def main(processing: Any, data: Path, scratch: Path) -> int:
    print(HEADER)
    with (data / "peer_rmse.csv").open(encoding="utf-8") as file:
        found = np.array(
            [shared_task(processing, data, at, scratch) for at in csv.DictReader(file)]
        )
    ratio, coverage, forest, _ = found.mean(axis=0)
    print(f"| Mean | | | | {cells(found.mean(axis=0))} |")
    for surveys in (SURVEYS, UNTUNED):
        print(f"\n{HEADER}")
        tasks = [(name, field) for name, at in surveys.items() for field in at[1].split()]
        *means, stated = np.mean([survey_task(*task, data, scratch) for task in tasks], axis=0)
        print(f"| Mean | | | | {cells(means)} |\nStated over held-out RMSE: {stated:.3f}")
    noise()
    is_accurate = ratio <= MOST_MEAN_RATIO and found[:, 0].max() <= MOST_RATIO
    return int(
        not (is_accurate and COVERAGE[0] <= coverage <= COVERAGE[1] and forest <= MOST_FOREST_RATIO)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    module = start_processing()
    with tempfile.TemporaryDirectory() as directory:
        status = main(module, Path(sys.argv[1]), Path(directory))
    sys.exit(status)
