"""The parameters and outputs that all kriging algorithms share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsProcessingOutputString

from ....core.geometry.neighbourhood import (
    AUTOMATIC_GLOBAL_SAMPLES,
    Neighbourhood,
)
from ....core.methods.kriging.ordinary import KrigingModel
from ....core.methods.kriging.residual_model import ResidualModel
from ....core.runtime.translation import tr
from ....core.runtime.wording import sentences
from ....core.variogram.notation import format_variogram
from .. import parameters
from ..run import Run

SOURCE = tr("Xu and Webster (1983), on topsoil nitrogen in Zhangwu County.")
MODEL_HELP = tr(
    "Leave empty to fit a model automatically, or give a model such as 0.05 Nug + 0.59 Sph(900). "
    "A prefix such as 'log:' names the scale that the model applies to."
)
NEIGHBOURS_HELP = tr(
    "If empty, all samples are used too, but with a much faster algorithm above {count} samples. "
    "A limit on the number can leave seams in the map.",
    count=AUTOMATIC_GLOBAL_SAMPLES,
)


def inputs(model_help: str, neighbours_help: str) -> Iterator[Any]:
    yield parameters.text("VARIOGRAM", tr("Variogram"), model_help, advanced=False)
    yield from neighbours(neighbours_help)


def neighbours(neighbours_help: str) -> Iterator[Any]:
    yield parameters.number(
        "MIN_NEIGHBORS",
        tr("Minimum number of neighbours"),
        tr("A cell with fewer samples than this within the search radius is NoData."),
        default=1,
        whole=True,
    )
    yield parameters.number(
        "MAX_NEIGHBORS",
        tr("Maximum number of neighbours"),
        sentences(tr("0 uses all samples."), neighbours_help),
        whole=True,
    )
    yield parameters.number(
        "SEARCH_RADIUS",
        tr("Search radius"),
        sentences(tr("Samples farther away are not used."), parameters.DISTANCE_UNIT),
    )


def outputs() -> Iterator[Any]:
    yield parameters.raster_output(
        "VARIANCE",
        tr("Kriging variance"),
        tr("On the modelled scale, that is, after any transform."),
        False,
    )
    yield QgsProcessingOutputString(
        "FITTED_VARIOGRAM", tr("Variogram model, with any stabilising nugget")
    )


def read(run: Run) -> dict[str, Any]:
    """The keywords of `KrigingSettings`."""
    return {"variogram": run.text("VARIOGRAM").strip() or None, **read_shared(run)}


def read_shared(run: Run) -> dict[str, Any]:
    """Those that the methods without a variogram have too."""
    maximum = run.integer("MAX_NEIGHBORS") if run.is_given("MAX_NEIGHBORS") else None
    return {
        "neighbourhood": Neighbourhood(
            run.integer("MIN_NEIGHBORS"), maximum, run.distance("SEARCH_RADIUS")
        ),
        **read_scale(run),
    }


def read_scale(run: Run) -> dict[str, Any]:
    """Those that the methods without a neighbourhood have too."""
    return {
        "transform": run.choice("TRANSFORM"),
        "back_transform": run.choice("BACK_TRANSFORM"),
        "confidence": run.number("CONFIDENCE"),
        "seed": run.integer("SEED"),
    }


def settings(model: KrigingModel | ResidualModel) -> dict[str, str]:
    return {
        tr("Transform"): model.transform.name,
        tr("Variogram"): format_variogram(model.variogram),
        tr("Neighbourhood"): str(model.neighbourhood),
    }
