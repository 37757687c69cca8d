"""How soon the variogram window's curve follows the mouse, with 5,000 samples in a real QGIS.

The peer is matplotlib, drawing the same classes and curve again.
"""

from __future__ import annotations

import json
import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import print_row, timed
from scripts.window import play

SAMPLES, MOVES, LIMIT_MILLISECONDS = 5000, 200, 50
# After every so many moves the hand rests, until the cross-validation has started.
_MOVES_BETWEEN_PAUSES, _PAUSE_SECONDS = 5, 0.25


def steps(folder: Path) -> Any:
    """Played inside QGIS."""
    from qgis.core import QgsProject, QgsVectorLayer

    from benchmarks.synthetic import random_field
    from scripts import user

    random = np.random.default_rng(0)
    places = random.uniform(0, 5000, (SAMPLES, 2))
    values = 10 + random_field(random, 300)(places) + random.normal(0, 0.3, SAMPLES)
    np.savetxt(
        path := folder / "s.csv", np.c_[places, values], "%.3f", ",", header="x,y,z", comments=""
    )
    address = f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:32650"
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(address, "samples", "delimitedtext"))
    window = yield from user.variogram_window(layer, "z")

    window.samples.field.setCurrentIndex(0)
    start = time.perf_counter()
    window.samples.field.setField("z")
    yield lambda: window.model
    found: dict[str, Any] = {"fit": time.perf_counter() - start}
    yield lambda: not window.is_busy
    for tab, chart, name in ((0, window.curve, "range"), (2, window.map, "major axis")):
        window.tabs.setCurrentIndex(tab)
        yield from user.settle()
        found[name] = yield from _dragged(chart, name)
    start = time.perf_counter()
    window.numbers.nugget.stepUp()
    yield lambda: not window.is_busy
    found.update(trial=time.perf_counter() - start, peer=_matplotlib_seconds(window))
    (folder / "times.json").write_text(json.dumps(found))


def _dragged(chart: Any, name: str) -> Any:
    """The seconds from each move of the mouse until the whole window is painted."""
    from qgis.PyQt.QtCore import QPointF
    from qgis.PyQt.QtWidgets import QApplication

    from scripts import user

    [handle] = [item for item in chart.handles() if item.name == name]
    middle, seconds, painted, draw = chart.point(handle.x, handle.y), [], [], chart.draw
    chart.draw = lambda painter: (draw(painter), painted.append(chart.model))
    user.mouse(chart, "press", middle)
    for move in range(1, MOVES + 1):
        start = time.perf_counter()
        user.mouse(chart, "move", middle + QPointF(40 * math.sin(move / 7), 0))
        while painted[-1:] != [chart.model]:
            QApplication.processEvents()
        seconds.append(time.perf_counter() - start)
        if move % _MOVES_BETWEEN_PAUSES == 0:
            yield from user.settle(_PAUSE_SECONDS)
    user.mouse(chart, "release", middle)
    return seconds


def _matplotlib_seconds(window: Any) -> float:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    classes = window.classes.empirical[0]
    figure = Figure((window.curve.width() / 100, window.curve.height() / 100), 100)
    axes = figure.subplots()
    axes.scatter(classes.distance, classes.gamma)
    axes.plot(classes.distance, classes.gamma)
    return timed(FigureCanvasAgg(figure).draw, repeats=21)[0]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        play(Path(__file__), Path(folder))
        found = json.loads(Path(folder, "times.json").read_text())
    print_row(
        "Handle", "Median, ms", "99th percentile, ms", "Slowest, ms", "Median over matplotlib's"
    )
    slowest = 0.0
    for name in ("range", "major axis"):
        median, high, most = 1000 * np.percentile(found[name], (50, 99, 100))
        ratio, slowest = median / found["peer"] / 1000, max(slowest, most)
        print_row(name, f"{median:.0f}", f"{high:.0f}", f"{most:.0f}", f"{ratio:.2f}")
    print(
        f"First curve: {found['fit']:.1f} s. Cross-validation and preview: {found['trial']:.1f} s."
    )
    return int(slowest > LIMIT_MILLISECONDS)


if __name__ == "__main__":
    raise SystemExit(main())
