"""The texture triangle, the maps of the fractions and their classes, and their accuracy."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.data.compositions import FRACTIONS
from ...core.methods.texture.classes import TextureSystem
from ...core.methods.texture.method import PROBABILITY, TextureValidation, layer_name
from ...core.runtime.arrays import Array, random_subset
from ...core.runtime.translation import tr
from ...core.runtime.wording import in_sentence, in_unit, joined, sentences
from ..layers.space.map_area import Preview
from ..layers.write.ramps import ERROR_COLOURS, VALUE_COLOURS
from ..layers.write.rasters import Legend
from .classes import class_maps_figure, reliability_figure
from .figures import GREY, MOST_POINTS, label
from .maps import frame_map, map_height, value_map
from .page import Page, Swatch
from .validation import against_measured

# Sands are yellow, silts green and clays red to purple, and each is darker with more clay.
# not translated
_COLOURS = {
    "sand": "#fff3b0",
    "loamy sand": "#f7d560",
    "sandy loam": "#e8b07a",
    "loam": "#b9a15a",
    "silt loam": "#9ccb7e",
    "silt": "#cdeee0",
    "sandy clay loam": "#e07b39",
    "clay loam": "#a56a5a",
    "silty clay loam": "#3f9b8b",
    "sandy clay": "#c1362f",
    "light clay": "#b765a5",
    "silty clay": "#3c62a8",
    "clay": "#672a6b",
    "heavy clay": "#672a6b",
}
# In lower case, these words are the names of classes, which other languages tell from fractions.
_FRACTION_TITLES = dict(zip(FRACTIONS, (tr("Sand"), tr("Silt"), tr("Clay"))))
_HEIGHT = 3**0.5 / 2
# The places of pure sand, silt and clay in the triangle, for a percent of each.
_CORNERS = np.array([[0, 0], [1, 0], [0.5, _HEIGHT]])
_PIXELS_ACROSS = 500


def legend_of(system: TextureSystem) -> Legend:
    return [(name, _COLOURS[name]) for name in system.names]


def in_words(validation: TextureValidation, system: TextureSystem) -> str:
    limits = tr(
        "The {system} classes are valid only if the laboratory separated silt from sand at "
        "{limit} micrometres, because the fractions are not converted.",
        system=system.title,
        limit=system.silt_limit,
    )
    if not len(validation.is_right):
        return sentences(
            tr("The accuracy is unknown, because no sample could be validated."), limits
        )
    errors = [
        tr(
            "{rmse:.3g} for {fraction}",
            rmse=own.scores().root_mean_square_error,
            fraction=in_sentence(_FRACTION_TITLES[name]),
        )
        for name, own in validation.fractions.items()
    ]
    is_right, (commonest, share) = validation.is_right, validation.commonest()
    accuracy = tr(
        "At {count:,} held-out samples, the typical error (RMSE) in percentage points is "
        "{errors}. The class is correct for {accuracy:.0%} of these samples. Always predicting "
        "the most common class, {name}, would be correct for {baseline:.0%}.",
        count=len(is_right),
        errors=joined(errors),
        accuracy=is_right.mean(),
        name=system.names[commonest - 1],
        baseline=share,
    )
    return sentences(accuracy, limits)


def classes_section(
    page: Page,
    system: TextureSystem,
    preview: Preview,
    samples: Array,
    validation: TextureValidation,
) -> None:
    """The `samples` are closed fractions (n, 3)."""
    layers, legend = preview.prediction.layers(), legend_of(system)
    is_mapped = np.isfinite(layers["value"])
    cells = np.column_stack([layers[name][is_mapped] for name in FRACTIONS])

    def triangles(figure: Any) -> None:
        figure.subplots_adjust(left=0.01, right=0.99, bottom=0.01, top=0.94, wspace=0)
        background = _Triangle(system)
        for axes, title, soils in zip(
            figure.subplots(1, 2), (tr("Samples"), tr("Map")), (samples, cells)
        ):
            background.draw(axes, title, soils)

    page.heading(tr("Classes"))
    colours = {code: colour for code, (_, colour) in enumerate(legend, 1)}
    class_maps_figure(page, preview, tr("Texture class"), colours, layers[PROBABILITY])
    page.figure(
        triangles,
        4.7,
        tr(
            "The {system} texture triangle, with the classes numbered as in the table. A larger "
            "dot represents several soils with the same composition. A map is smoother than the "
            "real soil, so its points are less spread out.",
            system=system.title,
        ),
    )
    mapped = layers["value"][is_mapped]
    rows = []
    for code, (name, colour) in enumerate(legend, 1):
        is_predicted = validation.predicted == code
        shares = (
            _percent(validation.measured == code),
            _percent(mapped == code),
            _percent(validation.measured[is_predicted] == code),
        )
        rows.append((code, Swatch(colour), name, int((validation.measured == code).sum()), *shares))
    header = (
        tr("Class"),
        "",
        tr("Name"),
        tr("Number of samples"),
        tr("% of samples"),
        tr("% of the map"),
        tr("Correct where predicted, %"),
    )
    page.table(header, rows)
    page.paragraph(
        tr(
            "The class of a cell is determined from its three mapped fractions. The percentage of "
            "the map is calculated on a coarse grid. The last column refers to the held-out "
            "samples that were predicted to be in that class."
        )
    )
    page.paragraph(
        tr(
            "The boundary between silt and sand is 50 micrometres in the USDA system, 20 in the "
            "international system and 63 in Germany. The fractions are used as measured and are "
            "not converted. These classes are therefore valid only for a boundary of {limit} "
            "micrometres.",
            limit=system.silt_limit,
        )
    )


class _Triangle:
    """It is drawn from the very rules that give the classes."""

    def __init__(self, system: TextureSystem) -> None:
        from matplotlib.colors import to_rgba_array

        steps = (np.arange(_PIXELS_ACROSS) + 0.5) * 100 / _PIXELS_ACROSS
        across, clay = np.meshgrid(steps, steps)
        soils = np.stack([100 - across - clay / 2, across - clay / 2, clay], axis=-1)
        codes = system.codes(soils) * (soils >= 0).all(axis=-1)
        colours = to_rgba_array(["white", *(colour for _, colour in legend_of(system))])
        self._image = (0.45 + 0.55 * colours)[codes]
        is_edge = (codes != np.roll(codes, 1, axis=0)) | (codes != np.roll(codes, 1, axis=1))
        self._image[is_edge] = 0.3, 0.3, 0.3, 1
        self._middles = [
            soils[codes == code].mean(axis=0) @ _CORNERS for code in range(1, len(colours))
        ]

    def draw(self, axes: Any, title: str, soils: Array) -> None:
        axes.imshow(self._image, origin="lower", extent=(0, 100, 0, 100 * _HEIGHT))
        some = soils[random_subset(len(soils), MOST_POINTS, 0)]
        distinct, counts = np.unique(some.round(1), axis=0, return_counts=True)
        size = np.clip(2000 / max(len(distinct), 1), 2, 10) * counts**0.5
        axes.scatter(*(distinct @ _CORNERS).T, s=size, c="black", alpha=0.5, linewidths=0)
        middle = {"ha": "center", "va": "center"}
        disc = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
        for code, place in enumerate(self._middles, 1):
            axes.text(*place, str(code), fontsize=8, bbox=disc, **middle)
        # Each fraction rises along the side that leads to its corner, and its ticks lie along its
        # lines of equal value.
        for at, (name, angle) in enumerate(zip(FRACTIONS, (0, -60, 60))):
            start, end, third = np.roll(_CORNERS, -at, axis=0)[[1, 0, 2]]
            outward = (start + end) / 2 - third
            for percent in range(20, 101, 20):
                place = start * (100 - percent) + end * percent
                axes.plot(*np.transpose([place, place + 2 * (start - third)]), color=GREY, lw=0.8)
                axes.text(*(place + 5 * (start - third)), str(percent), fontsize=7, **middle)
            place = 50 * (start + end) + 12 * outward
            axes.text(
                *place, in_unit(_FRACTION_TITLES[name], "%"), rotation=angle, fontsize=9, **middle
            )
        axes.set(xlim=(-8, 108), ylim=(-14, 93))
        axes.set_axis_off()
        label(axes, title)


def fractions_section(page: Page, preview: Preview) -> None:
    layers = preview.prediction.layers()
    if np.isnan(layers["value"]).all():
        return

    def draw(figure: Any) -> None:
        figure.subplots_adjust(left=0.02, bottom=0.02, hspace=0.15)
        for name, (above, below) in zip(FRACTIONS, figure.subplots(2, 3).T):
            value_map(above, preview.grid, layers[name], VALUE_COLOURS)
            frame_map(above, in_unit(_FRACTION_TITLES[name], "%"), preview, with_samples=False)
            value_map(below, preview.grid, layers[layer_name(name, "uncertainty")], ERROR_COLOURS)
            frame_map(below, tr("Uncertainty (%)"), preview, with_samples=False)
        for axes in figure.axes[: 2 * len(FRACTIONS)]:
            axes.set(xticks=[], yticks=[])

    page.heading(tr("Size fractions"))
    page.figure(
        draw,
        1.35 * map_height(preview),
        tr(
            "The three fractions sum to 100% in every cell. The uncertainty is the SD of the error."
        ),
    )


def accuracy_section(page: Page, validation: TextureValidation, confidence: float) -> None:
    if not len(validation.is_right):
        return
    page.heading(tr("Validation"))
    page.paragraph(
        tr(
            "Each sample is predicted from the other samples. The samples are held out one at a "
            "time, in folds, or in blocks if they are clustered. If a variogram is used, it is "
            "that of all the samples. The error is the predicted value minus the measured value, "
            "in percentage points. 'RMSE / uncertainty' is close to 1 if the uncertainty is well "
            "calibrated."
        )
    )
    header = (
        tr("Size fraction"),
        tr("Number of points"),
        "ME",
        "MAE",
        "RMSE",
        tr("Explained variance"),
    )
    rows = []
    for name, own in validation.fractions.items():
        scores = own.scores()
        errors = scores.mean_error, scores.mean_absolute_error, scores.root_mean_square_error
        shares = scores.explained, scores.coverage, scores.error_ratio
        rows.append(
            (in_sentence(_FRACTION_TITLES[name]), scores.count, *errors, *np.round(shares, 3))
        )
    page.table(
        (
            *header,
            tr("Inside the {confidence:g}% interval", confidence=100 * confidence),
            tr("RMSE / uncertainty"),
        ),
        rows,
    )

    def draw(figure: Any) -> None:
        figure.subplots_adjust(left=0.06, wspace=0.22)
        for axes, (name, own) in zip(figure.subplots(1, 3), validation.fractions.items()):
            against_measured(axes, own, 8)
            label(
                axes,
                _FRACTION_TITLES[name],
                tr("Measured"),
                tr("Predicted") if name == "sand" else "",
            )

    page.figure(draw, 3.3, tr("Perfect predictions would lie on the line."))
    _reliability(page, validation.probability[validation.predicted > 0], validation.is_right)


def _reliability(page: Page, stated: Array, is_right: Array) -> None:
    if np.isnan(stated).any():
        return
    page.paragraph(
        tr(
            "At these samples, the mapped class has a mean probability of {stated:.0%}, and is "
            "correct for {correct:.0%} of them. The Brier score is {score:.3f}, compared with "
            "{baseline:.3f} for a constant probability; lower is better. The probability was "
            "fitted to the errors at these same samples, so independent samples would agree "
            "slightly less well.",
            stated=stated.mean(),
            correct=is_right.mean(),
            score=np.mean((stated - is_right) ** 2),
            baseline=is_right.var(),
        )
    )
    reliability_figure(page, stated, is_right)


def _percent(is_so: Array) -> float:
    return round(100 * float(is_so.mean()), 1) if len(is_so) else np.nan
