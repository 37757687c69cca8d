"""Send sand, silt and clay through the mapping job together, by another tool's method."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import ClassVar

from ....core.data.compositions import FRACTIONS
from ....core.methods.texture.classes import texture_system
from ....core.methods.texture.method import PROBABILITY, Texture, TextureModel, layer_name
from ....core.runtime.arrays import Array
from ....core.runtime.cluster import Cluster
from ....core.runtime.translation import tr
from ....core.runtime.wording import in_sentence
from ....core.uncertainty.prediction import Bounds, Prediction
from ....core.validation.method import Model
from ...layers.read.fractions import read_fractions
from ...layers.space.map_area import Preview
from ...layers.write.ramps import PROBABILITY_COLOURS, Ramp
from ...layers.write.rasters import Legend
from ...layers.write.styles import CategoryStyle, RampStyle, Style
from ...layers.write.tables import Labels
from ...reports.texture import legend_of
from ..inputs import inputs_of_rows, sample_input
from ..run import Run
from ..settings import thread_limit
from .fitted_map import BandMap
from .job import Order, Sink
from .sinks import PreviewSink, Raster, band_sink, raster_sink
from .tool import Effort, MappingAlgorithm

_UNCERTAINTIES = [layer_name(name, "uncertainty") for name in FRACTIONS]
# An output of a fraction has the name of its band, in capitals.
RASTER_OUTPUTS = ("CLASSES", *map(str.upper, (*FRACTIONS, *_UNCERTAINTIES, PROBABILITY)))
_TEXTURE = tr("texture")
_TITLES = {"sand": tr("Sand"), "silt": tr("Silt"), "clay": tr("Clay")}
_ENDINGS = {"value": "", "uncertainty": "_unc", "lower": "_lower", "upper": "_upper"}


class TextureMap(BandMap[TextureModel]):
    # A shapefile's field names have ten characters at most.
    point_fields: ClassVar = {
        **{
            f"{name}{end}": layer_name(name, at)
            for name in FRACTIONS
            for at, end in _ENDINGS.items()
        },
        "class": "value",
        "class_name": "value",
        "class_prob": PROBABILITY,
    }
    without_errors: ClassVar = {"value", *FRACTIONS}

    @property
    def legend(self) -> Legend:
        return legend_of(texture_system(self.model.settings.system))

    @property
    def threads(self) -> int:
        return self.model.settings.threads or 1

    def point_columns(self, prediction: Prediction) -> dict[str, Array | Labels]:
        names = [name for name, _ in self.legend]
        return {
            **super().point_columns(prediction),
            "class": Labels(prediction.value, range(1, len(names) + 1)),
            "class_name": Labels(prediction.value, names),
        }

    def point_style(self) -> Style:
        return CategoryStyle("class_name", dict(self.legend))


class TextureRun:
    """It is `fitted` on creation. The `fields` are by fraction, and one may be empty."""

    def __init__(
        self,
        run: Run,
        tool: MappingAlgorithm[Model],
        fields: Mapping[str, str],
        cluster: Cluster | None,
    ) -> None:
        self._run, self._tool, log = run, tool, run.log
        borrowed = run.on_behalf_of(tool, BACK_TRANSFORM="mean", MIN_VALUE=0, MAX_VALUE=100)
        log.step(tr("Reading the samples"), 3)
        samples = sample_input(run, handling="half")
        points = samples.open([field for field in fields.values() if field])
        rows, fractions = read_fractions(points, list(fields.values()))
        inputs = inputs_of_rows(borrowed, tool.own_layers(borrowed), points, _TEXTURE, rows)
        method = tool.method(borrowed, inputs, Effort(True, thread_limit()))
        maps = len(FRACTIONS) if run.outputs(RASTER_OUTPUTS, _TEXTURE) else 0
        self.job = tool.start_job(borrowed, inputs, cluster, maps)

        log.step(tr("Fitting the models"), 45)
        texture = Texture(method, run.choice("SYSTEM"), run.integer("SEED"), thread_limit())
        survey, area, covariates = inputs
        model = texture.fit(survey.samples.places, fractions, log)
        used = covariates.only(model.used_covariates)
        self._parts = {
            name: tool.map_type(
                replace(
                    survey,
                    field=field or name,
                    unit="%",
                    samples=survey.samples.with_values(values),
                ),
                *(area, used, model.parts[name], Bounds(0, 100)),
            )
            for (name, field), values in zip(fields.items(), fractions.T)
        }
        threads = min(part.threads for part in self._parts.values())
        model = replace(model, settings=replace(texture, threads=threads))
        because = tr("the method has no prediction for them")
        self.fitted = TextureMap(survey, area, used, model, nodata_because=because)
        self._part_settings = {
            name: tool.all_settings(borrowed, part, tool.settings(part.model))
            for name, part in self._parts.items()
        }
        system = texture_system(texture.system)
        self.settings = {
            **tool.all_settings(borrowed, self._parts["clay"], {}),
            tr("Property"): _TEXTURE,
            **{_TITLES[name]: field or tr("the remainder") for name, field in fields.items()},
            tr("Texture system"): tr(
                "{system}, with silt up to {limit} micrometres",
                system=system.title,
                limit=system.silt_limit,
            ),
        }
        for key in (tr("Lowest value"), tr("Highest value"), tr("Value unit")):
            del self.settings[key]

    def models_in_words(self) -> dict[str, str]:
        """What the method used for each fraction."""
        return {
            tr("{setting} of {fraction}", setting=key, fraction=in_sentence(_TITLES[name])): text
            for name, part in self._parts.items()
            for key, text in self._tool.settings(part.model).items()
        }

    def write_rasters(self) -> Preview | None:
        """Those that were asked for. It returns a coarse copy, if there is to be a report."""
        run, fitted, preview = self._run, self.fitted, None
        outputs = run.outputs(RASTER_OUTPUTS, _TEXTURE)
        sinks: list[Sink] = []
        if run.destinations.wants("REPORT"):
            preview = fitted.blank_preview(*FRACTIONS, *_UNCERTAINTIES, PROBABILITY)
            sinks.append(PreviewSink(preview, fitted.area.grid))
        if not (outputs or sinks):
            return None
        run.log.step(tr("Mapping"), 88)
        rasters = {}
        if output := outputs.get("CLASSES"):
            rasters[output.name] = Raster.of_classes(output, "value", fitted.legend)
        if output := outputs.get("CLASS_PROBABILITY"):
            style = RampStyle(Ramp.between(0, 1, PROBABILITY_COLOURS))
            rasters[output.name] = Raster(output, [PROBABILITY], lambda _: style)
        with ExitStack() as stack:
            sinks.append(stack.enter_context(band_sink(fitted.area, rasters, self.settings)))
            for name, part in self._parts.items():
                # As a prediction and its uncertainty, which the tools for decisions can read.
                kinds = {"PREDICTION": name.upper(), "UNCERTAINTY": f"{name.upper()}_UNCERTAINTY"}
                own = {kind: outputs[key] for kind, key in kinds.items() if key in outputs}
                sink = raster_sink(part, own, self._part_settings[name], partial(layer_name, name))
                sinks.append(stack.enter_context(sink))
            [tally] = self.job.run([Order(fitted, sinks)])
        tally.report(run, fitted.expects_no_negatives)
        return preview
