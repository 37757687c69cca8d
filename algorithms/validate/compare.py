"""soilmapper:compare"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.data.covariates import complete_samples, covariate_table
from ...core.methods.regression.sampled import SampledCovariates
from ...core.parsing.number_lists import read_list
from ...core.runtime.errors import InputError
from ...core.runtime.monitor import Quiet
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, separated
from ...core.uncertainty.scale import OutputScale
from ...core.validation.comparison import Comparison, compare
from ...core.validation.splits import SCHEMES, Splitting
from ...core.variogram.transform_choice import modelled_samples
from ..framework import parameters, shared_parameters, standings
from ..framework.base import Algorithm
from ..framework.candidates import Candidates
from ..framework.inputs import Inputs, read_bounds, read_inputs, read_validation
from ..framework.mapping.job import coarse_cells
from ..framework.options import drift as drift_options
from ..framework.options import kriging as kriging_options
from ..framework.options import similarity as similarity_options
from ..framework.run import Run
from ..framework.settings import tell_once_of_slow_blas, thread_limit
from ..map import MAPPING_ALGORITHMS
from ..reports.page import readable
from ..reports.standings import Standings

_CANDIDATES = Candidates(MAPPING_ALGORITHMS)
_USUAL_PERCENTS = "; ".join(f"{100 * share:g}" for share in Splitting.fractions)


class CompareAlgorithm(Algorithm):
    identifier = "compare"
    title = tr("Compare methods")
    section = tr("Validate")
    keywords = tr(
        "compare, cross-validation, validation, accuracy, rmse, k-fold, leave-one-out, spatial "
        "blocks, hold-out, best method, soil"
    )
    brief = tr("Methods on the same held-out samples, and whether they differ by more than chance")
    explanation = tr(
        "Tests mapping methods side by side: each is fitted again without some samples, and "
        "predicts them. All get the same splits, and the report says which differences are more "
        "than chance.\n"
        "Random folds tell the accuracy between the samples. Spatial blocks tell it in gaps. "
        "Matched blocks tell that of the map itself, and suit clusters and tracks. Hold-outs show "
        "what fewer samples would give.\n"
        "To get the best map without choosing, use Automatic map."
    )
    source = tr("no single paper. For background, see Roberts et al. (2017) on spatial validation.")
    page = "comparison"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield from drift_options.covariates()
        yield _CANDIDATES.methods_parameter()
        yield from _scheme_parameters()
        yield from shared_parameters.validation(
            tr("Independent measurements to test the methods on, in place of the scheme.")
        )
        yield shared_parameters.transform()
        yield parameters.choice(
            "BACK_TRANSFORM",
            tr("Back-transform"),
            ("mean", "median"),
            tr("After a transform: 'mean' is unbiased, and 'median' is the typical value."),
        )
        yield shared_parameters.confidence()
        yield from shared_parameters.bounds()
        yield from _CANDIDATES.options()
        for item in shared_parameters.grid():
            use = tr(
                "Only 'matched', HASM, block kriging, similarity and the covariates use the grid."
            )
            yield parameters.explained(item, f"{item.help()} {use}", advanced=True)
        yield from shared_parameters.sample_options()
        yield shared_parameters.seed()
        yield from standings.outputs("method", tr("the best method"))

    def execute(self, run: Run) -> None:
        log = run.log
        log.step(tr("Reading the samples"), 3)
        survey, _, covariates = inputs = read_inputs(run, similarity_options.own_layers(run))
        independent, bounds = read_validation(run, survey), read_bounds(run)
        splitting = covariates.attached(independent, log) if independent else _splitting(run)
        # A fault in these would otherwise be listed once for every method.
        samples = survey.samples.within(*bounds)
        transform = modelled_samples(samples, run.choice("TRANSFORM"), log)[2]
        OutputScale(transform, run.choice("BACK_TRANSFORM"), run.number("CONFIDENCE"))
        kriging_options.read_shared(run)
        methods, reasons = _CANDIDATES.read(run, inputs)
        _tell_useless(run, inputs)
        tell_once_of_slow_blas(log)

        log.step(tr("Testing {methods}", methods=counted(len(methods), "method")), 94)
        cells = coarse_cells(inputs.area, covariates, log)
        area = cells.coordinates[np.isfinite(covariate_table(cells)).all(axis=1)]
        found = compare(methods, samples, splitting, log, thread_limit(), area)
        validations = {
            name: replace(item, prediction=bounds.apply(item.prediction))
            for name, item in found.validations.items()
        }
        failures = {**{name: [reason] for name, reason in reasons.items()}, **found.failures}
        found = replace(found, validations=validations, failures=failures)
        if not validations:
            raise InputError(tr("No method could be tested. {mean}", mean=failures["mean"][0]))
        _tell_limits(run, found)
        table = Standings(
            found,
            _CANDIDATES.titles,
            _CANDIDATES.fields,
            _scheme_in_words(run, found),
            run.number("CONFIDENCE"),
        )
        settings = {
            **survey.settings(),
            tr("Covariates"): "; ".join(item.name for item in covariates.described) or "none",
            tr("Transform"): run.choice("TRANSFORM"),
            tr("Back-transform"): run.choice("BACK_TRANSFORM"),
            **_CANDIDATES.changed_settings(run),
            **bounds.settings(),
            tr("Seed"): str(run.integer("SEED")),
        }
        standings.publish(run, survey, table, table.best, table.verdict(), settings)


def _scheme_parameters() -> Iterator[Any]:
    yield parameters.choice(
        "SCHEME",
        tr("Scheme"),
        SCHEMES,
        tr(
            "'kfold' holds out random groups in turn, 'leaveoneout' single locations (slow with "
            "many), 'spatial' groups of square blocks, and 'holdout' random shares again and "
            "again. 'matched' sizes its blocks so that the errors are those of the map, also for "
            "clusters and tracks."
        ),
        advanced=False,
    )
    yield parameters.number(
        "FOLDS",
        tr("Folds"),
        "For 'kfold', 'spatial' and 'matched'.",
        default=Splitting.folds,
        whole=True,
    )
    yield parameters.number(
        "SPATIAL_BLOCK_SIZE",
        tr("Side of the spatial blocks"),
        tr(
            "Make it about as wide as the gaps in the map. {distance_unit} Default: a round size "
            "that gives each fold three blocks or more.",
            distance_unit=parameters.DISTANCE_UNIT,
        ),
    )
    yield parameters.text(
        "HOLDOUT_PERCENT",
        tr("Percentages to hold out"),
        tr("For 'holdout'. Default: {usual_percents}.", usual_percents=_USUAL_PERCENTS),
    )
    yield parameters.number(
        "REPEATS", tr("Repeats"), tr("Of each hold-out."), default=Splitting.repeats, whole=True
    )


def _splitting(run: Run) -> Splitting:
    fractions = Splitting.fractions
    if run.is_given("HOLDOUT_PERCENT"):
        typed = run.listing("HOLDOUT_PERCENT").replace("%", "")
        percents = read_list(typed, "percentage", _USUAL_PERCENTS, run.log)
        if not percents or not all(1 <= percent < 100 for percent in percents):
            raise InputError(
                tr(
                    "{holdout_percent} takes numbers from 1 to 99, like: {usual_percents}",
                    holdout_percent=run.label("HOLDOUT_PERCENT"),
                    usual_percents=_USUAL_PERCENTS,
                )
            )
        fractions = [percent / 100 for percent in percents]
    scheme = run.choice("SCHEME")
    for name, user in (("HOLDOUT_PERCENT", "holdout"), ("SPATIAL_BLOCK_SIZE", "spatial")):
        if run.is_given(name) and scheme != user:
            run.log.warn(
                tr(
                    "{label} is not used, as the scheme is not '{user}'.",
                    label=run.label(name),
                    user=user,
                )
            )
    return Splitting(
        scheme,
        run.integer("FOLDS"),
        run.distance("SPATIAL_BLOCK_SIZE"),
        fractions,
        run.integer("REPEATS"),
        run.integer("SEED"),
    )


def _scheme_in_words(run: Run, found: Comparison) -> str:
    splits = found.splits
    count = len(splits.held_out)
    if run.is_given("VALIDATION"):
        test = tr("fitted to all the samples, and tested on the validation samples")
    elif splits.fractions is not None:
        shares = np.unique(splits.fractions)
        test = tr(
            "fitted again in {count:,} random hold-outs of {value} percent of the locations",
            count=count,
            value=separated(f"{100 * share:g}" for share in shares),
        )
    elif splits.is_matched:
        test = tr(
            "fitted again without each of {count} folds, made of {max:,} blocks of about "
            "{block_size:g} across, which match the map's gaps",
            count=count,
            max=splits.units.max() + 1,
            block_size=splits.block_size,
        )
    elif splits.block_size:
        test = tr(
            "fitted again without each of {count} folds, made of {max:,} square blocks of "
            "{block_size:g}",
            count=count,
            max=splits.units.max() + 1,
            block_size=splits.block_size,
        )
    elif count > splits.places.max():
        test = tr("fitted again without each of the {count:,} locations", count=count)
    else:
        test = tr("fitted again without each of {count} random folds", count=count)
    distance = readable(float(np.median(found.distances(run.log))))
    return tr(
        "Every method was {test}. That includes its transform, screening, variogram and interval. "
        "A tested point lay typically {distance} from the nearest sample in use, so the figures "
        "hold for places about that far from one.",
        test=test,
        distance=distance,
    )


def _tell_useless(run: Run, inputs: Inputs) -> None:
    """Of constant and duplicated covariates, which every fold drops without a word."""
    samples, described = inputs.survey.samples, inputs.covariates.described
    if described:
        with suppress(InputError):  # the methods that it stops give the reason
            complete = complete_samples(samples, described, Quiet(run.log))[0]
            SampledCovariates.of(complete, described, run.log)


def _tell_limits(run: Run, found: Comparison) -> None:
    splits, samples = found.splits, found.samples
    if run.is_given("VALIDATION") and run.choice("SCHEME") != SCHEMES[0]:
        run.log.warn(
            tr("{scheme} is not used, as validation samples are given.", scheme=run.label("SCHEME"))
        )
    if not run.is_given("VALIDATION") and (repeated := len(samples) - 1 - splits.places.max()):
        run.log.inform(
            tr(
                "{samples} lay on another. They are averaged for fitting, held out together, and "
                "each scored.",
                samples=counted(repeated, "sample"),
            )
        )
    if samples.covariates is not None and (gaps := np.isnan(samples.covariates).any(axis=1).sum()):
        run.log.warn(
            tr(
                "{gaps:,} of {count:,} points lie outside a covariate or on its nodata. The "
                "methods that use it do without them, but for the automatic map.",
                gaps=gaps,
                count=len(samples),
            )
        )
    if "blockkriging" in found.validations:
        run.log.inform(
            tr(
                "Block kriging predicts the means of cells, but only points were measured, so its "
                "intervals are meant to hold fewer of them."
            )
        )
    if "cokriging" in found.validations and not run.is_given("VALIDATION"):
        way = "knew" if run.switch("KEEP_SECONDARY") else tr("did without")
        run.log.inform(tr("Cokriging {way} the secondary values at the held-out sites.", way=way))
