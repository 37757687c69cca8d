"""The methods of a comparison, each set up by its own tool."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ...core.methods.blind import Blind
from ...core.methods.ensemble.method import AutoMap
from ...core.methods.interpolation.baselines import (
    MEAN_NEIGHBOURS,
    PLAIN_MEAN,
    LinearInterpolation,
    PlainMean,
)
from ...core.methods.interpolation.inverse_distance import InverseDistance
from ...core.methods.kriging.cokriging import Cokriging
from ...core.runtime.errors import InputError, require_choice
from ...core.runtime.translation import tr
from ...core.runtime.wording import sentences
from ...core.validation.method import AnyMethod, Model
from . import parameters, shared_parameters
from .choice_list import ChoiceList
from .inputs import Inputs
from .mapping.tool import Effort, MappingAlgorithm
from .options import kriging as kriging_options
from .options import similarity as similarity_options
from .run import Run
from .settings import thread_limit

_BASELINES = {
    "mean": PLAIN_MEAN,
    "neighbourmean": tr("Mean of the neighbours"),
    "linear": tr("Linear interpolation"),
}
_SHORT_TITLES = {"hasm": "HASM", "oklm": "OKLM", "gwrk": "GWRK"}
# A shapefile's field names have ten characters at most.
_SHORT_FIELDS = {
    "neighbourmean": "neighbours",
    "ordinarykriging": "ordinary",
    "blockkriging": "block",
    "regressionkriging": "regkriging",
    "externaldriftkriging": "extdrift",
    "randomforest": "forest",
}
_ALWAYS = ("ordinarykriging", "idw", "spline", "randomforest", "neighbourmean", "linear", "mean")
_WITH_COVARIATES = ("regression", "regressionkriging", "oklm", "externaldriftkriging", "gwrk")
# The settings of single methods that are worth changing in a comparison, with their labels here.
_BORROWED = {
    "cokriging": {"KEEP_SECONDARY": tr("Cokriging: validate with the secondary values known")},
    "regressionkriging": {
        "DRIFT": tr("Methods with a drift: drift"),
        "SCREEN": tr("Methods with a drift: screen the covariates"),
        "COORDINATE_TREND": tr("Methods with a drift: add a trend in the coordinates"),
        "RESIDUAL_SCALE": tr("Methods with a drift: scale of the residuals"),
    },
    "hasm": {"INITIAL_SURFACE": tr("HASM: initial surface")},
    "idw": {"POWER": tr("Inverse distance weighting: power")},
    "spline": {"AUTO_SMOOTHING": tr("Thin plate spline: smooth automatically")},
    "randomforest": {"KRIGE_RESIDUALS": tr("Random forest: krige the forest's residuals")},
    "similarity": {
        "DEM": tr("Environmental similarity: elevation (DEM)"),
        "TERRAIN": tr("Environmental similarity: terrain rasters"),
        "ASPECT": tr("Environmental similarity: aspect raster"),
        "INTEGRATION": tr("Environmental similarity: integration"),
        "UNCERTAINTY_THRESHOLD": tr("Environmental similarity: highest uncertainty to map"),
    },
}


class Candidates:
    """The baselines and some mapping tools. `titles` and `fields` are by their ids."""

    def __init__(self, tools: Sequence[type[MappingAlgorithm[Model]]]) -> None:
        self._tools = {tool.identifier: tool for tool in tools}
        titles = {name: _SHORT_TITLES.get(name, tool.title) for name, tool in self._tools.items()}
        self.titles = {**_BASELINES, **titles}
        self.fields = {name: _SHORT_FIELDS.get(name, name) for name in self.titles}

    def methods_parameter(self) -> Any:
        return parameters.explained(
            ChoiceList("METHODS", tr("Methods"), list(self.titles)),
            tr(
                "If empty, 'ordinarykriging', 'idw', 'spline', 'randomforest' and the baselines "
                "are compared. Covariates add the five methods with a drift, secondary variables "
                "add 'cokriging', and terrain adds 'similarity'. The baselines are "
                "'neighbourmean', 'linear' (linear interpolation within triangles of samples) and "
                "'mean', which is always included. 'hasm' is slow. Settings that are not offered "
                "here keep their defaults."
            ),
        )

    def options(self) -> Iterator[Any]:
        yield from kriging_options.neighbours(
            tr(
                "Applies to all methods that use neighbours. If empty, each method uses its own "
                "default, and the mean of the neighbours uses {count}.",
                count=MEAN_NEIGHBOURS,
            )
        )
        for definition in shared_parameters.secondaries(required=False):
            help_text = sentences(tr("For cokriging and the automatic map."), definition.help())
            yield parameters.explained(definition, help_text, advanced=True)
        for name, labels in _BORROWED.items():
            definitions = {item.name(): item for item in self._tools[name]().define()}
            for key, label in labels.items():
                definition = definitions[key]
                definition.setDescription(label)
                yield parameters.explained(definition, definition.help(), advanced=True)

    def read(self, run: Run, inputs: Inputs) -> tuple[dict[str, AnyMethod], dict[str, str]]:
        """Those that could be set up, and why the others could not."""
        methods, reasons = {}, {}
        for name in self._chosen(run, inputs):
            try:
                methods[name] = self._method(name, run, inputs)
            except InputError as error:
                reasons[name] = error.message
        return methods, reasons

    def changed_settings(self, run: Run) -> dict[str, str]:
        """Those of single methods that are not at their defaults."""
        found = {}
        for definition in self.options():
            name, default = definition.name(), definition.defaultValue()
            if run.is_given(name) and definition.type() in ("number", "enum", "boolean", "field"):
                is_number = definition.type() == "number"
                value = run.number(name) if is_number else run.listing(name).strip(";")
                if str(value).lower() != str(default).lower() and value != default:
                    label = run.algorithm.label_of(name)
                    found[label] = f"{value:g}" if is_number else str(value)
        return found

    def _chosen(self, run: Run, inputs: Inputs) -> list[str]:
        if names := run.choices("METHODS"):
            for name in names:
                require_choice(tr("method"), name, self.titles)
            return list(dict.fromkeys([*names, "mean"]))
        has_drift = inputs.covariates.described or run.switch("COORDINATE_TREND")
        return [
            *_ALWAYS,
            *(_WITH_COVARIATES if has_drift else ()),
            *(["cokriging"] if inputs.survey.secondaries else ()),
            *(["similarity"] if similarity_options.has_terrain(run) else ()),
        ]

    def _method(self, name: str, run: Run, inputs: Inputs) -> AnyMethod:
        if name == "mean":
            return PlainMean(run.number("CONFIDENCE"))
        # Every interval is wanted, and the splits already share the threads among them.
        effort = Effort(True, thread_limit() if run.is_given("VALIDATION") else 1)
        if name not in self._tools:
            shared = {**kriging_options.read_shared(run), "transform": "none", **effort._asdict()}
            near = shared.pop("neighbourhood").by_default(MEAN_NEIGHBOURS)
            if name == "linear":
                return LinearInterpolation(**shared)
            return InverseDistance(near, **shared, power=0)
        tool = self._tools[name].ready()
        method = tool.method(run.on_behalf_of(tool), inputs, effort)
        if isinstance(method, (Cokriging, AutoMap)) and method.secondaries:
            is_kept = run.switch("KEEP_SECONDARY") or run.is_given("VALIDATION")
            return method if is_kept else Blind(method, inputs.survey.samples)
        return method
