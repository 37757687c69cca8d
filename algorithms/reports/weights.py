"""The report's section on the kriging weights at one place."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...core.methods.kriging.block import BlockModel
from ...core.methods.kriging.cokriging import CokrigingModel
from ...core.runtime.arrays import Array
from ...core.runtime.translation import tr
from ...core.variogram.secondaries import Variables
from ..layers.space.projection import Crs
from .figures import BLUE, BROWN, GREY, MOST_POINTS
from .maps import as_map
from .page import Page, readable

# As many as Xu and Webster show in their figure 7.
_WEIGHTS_SHOWN = 15
_SECONDARY_WEIGHTS_SHOWN = 6


def weights_section(page: Page, model: Any, location: Array, crs: Crs) -> None:
    """For a point or a block model."""
    page.heading(tr("Weights at one location"))
    place = f"x {location[0]:.8g}, y {location[1]:.8g}"
    weights = model.weights(location) if np.isfinite(location).all() else np.array([np.nan])
    if np.isnan(weights).any():
        page.paragraph(tr("There are too few neighbours at {place}.", place=place))
        return
    prediction, samples = model.predict(location[None]), model.samples
    weights, secondary = np.split(weights, [len(samples)])
    used = np.count_nonzero(np.abs(weights) > 1e-12)
    shown = np.argsort(-np.abs(weights), kind="stable")[: min(used, _WEIGHTS_SHOWN)]
    distances = np.hypot(*(samples.coordinates - location).T)
    block = model.support.size if isinstance(model, BlockModel) else 0.0
    page.paragraph(
        tr(
            "At {place} the prediction is {prediction}, with an uncertainty of {uncertainty} and "
            "a kriging variance of {variance}. The prediction uses {used:,} of the samples, whose "
            "weights sum to 1. The {count} largest weights sum to {total:.3f}.",
            place=place,
            prediction=readable(prediction.value[0], page.unit),
            uncertainty=readable(prediction.uncertainty[0]),
            variance=readable(prediction.variance[0]),
            used=used,
            count=len(shown),
            total=weights[shown].sum(),
        )
    )

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        weighty = shown[np.abs(weights[shown]) >= np.abs(weights).max() / 30]
        reach = 1.15 * max(distances[weighty].max(), block, np.sort(distances)[2])
        x, y = location
        axes.scatter(*samples.coordinates[np.argsort(distances)[:MOST_POINTS]].T, s=6, c=GREY)
        colours = np.where(weights[shown] >= 0, BLUE, BROWN)
        sizes = 20 + 400 * np.abs(weights[shown])
        axes.scatter(*samples.coordinates[shown].T, s=sizes, c=colours, alpha=0.8, linewidths=0)
        offsets = (samples.coordinates[shown] - location) / reach
        for place, weight in zip(_label_places(offsets), weights[shown]):
            axes.annotate(
                f"{weight:.3f}", location + reach * place, ha="center", va="center", size=8
            )
        axes.plot(x, y, "k+", markersize=12)
        corners = block / 2 * np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]])
        axes.plot(x + corners[0], y + corners[1], color="black", linewidth=1)
        axes.set(xlim=(x - 1.4 * reach, x + 1.4 * reach), ylim=(y - reach, y + reach))
        as_map(axes, tr("Kriging weights"), crs)

    page.figure(
        draw,
        5,
        tr(
            "The cross marks the location. Positive weights are blue, and negative weights are "
            "brown."
        ),
    )
    page.table(
        ("x", "y", tr("Distance"), tr("Value"), tr("Weight")),
        (
            (
                *(f"{axis:.8g}" for axis in samples.coordinates[row]),
                distances[row],
                samples.values[row],
                round(weights[row], 4),
            )
            for row in shown
        ),
    )
    if isinstance(points := model.for_points(), CokrigingModel):
        _secondary_weights(page, points.variables, secondary, location)


def _secondary_weights(page: Page, variables: Variables, weights: Array, location: Array) -> None:
    page.paragraph(
        tr(
            "The weights of each secondary variable sum to 0. They are in units of the property "
            "per unit of the secondary variable, both on the modelled scale. The largest weights "
            "are:"
        )
    )
    rows = []
    parts = np.split(weights, np.cumsum([len(item) for item in variables.measured[1:]]))
    for name, samples, own in zip(variables.names[1:], variables.measured[1:], parts):
        for row in np.argsort(-np.abs(own), kind="stable")[:_SECONDARY_WEIGHTS_SHOWN]:
            place = samples.coordinates[row]
            if own[row]:
                where = [*(f"{axis:.8g}" for axis in place), math.dist(place, location)]
                rows.append((name, *where, samples.values[row], own[row]))
    page.table((tr("Variable"), "x", "y", tr("Distance"), tr("Value"), tr("Weight")), rows)


def _label_places(points: Array) -> list[Array]:
    """Beside each point, on the side with most room. The figure spans -1 to 1 in height."""
    label_size = np.array([0.2, 0.08])
    sides = np.array([[0.15, 0], [-0.15, 0], [0, 0.085], [0, -0.085]])
    taken = [*points, np.zeros(2)]
    for index, point in enumerate(points):
        others = np.delete(taken, index, axis=0)
        room = (np.abs(point + sides[:, None] - others) / label_size).max(axis=2).min(axis=1)
        taken.append(point + sides[np.minimum(room, 1.2).argmax()])
    return taken[len(points) + 1 :]
