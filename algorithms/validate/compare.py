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
from ...core.runtime.wording import counted, sentences, separated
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
_RESULT_LABELS = {
    "BEST": tr("The method with the lowest RMSE"),
    "ME": tr("ME of the best method"),
    "MAE": tr("MAE of the best method"),
    "RMSE": tr("RMSE of the best method"),
}


class CompareAlgorithm(Algorithm):
    identifier = "compare"
    title = tr("Compare methods")
    section = tr("Validate")
    keywords = tr(
        "compare, cross-validation, validation, accuracy, rmse, k-fold, leave-one-out, spatial "
        "blocks, hold-out, best method, soil"
    )
    brief = tr(
        "Tests methods on the same held-out samples, and shows whether they differ by more than "
        "chance"
    )
    explanation = tr(
        "Compares mapping methods by cross-validation: each method is refitted without some "
        "samples, and then predicts those samples. All methods use the same splits, and the "
        "report shows which differences are larger than chance.\n"
        "Random folds estimate the accuracy between the samples. Spatial blocks estimate the "
        "accuracy in unsampled gaps. Matched blocks estimate the accuracy of the map itself, and "
        "suit clustered samples and sensor tracks. Hold-outs show the accuracy that fewer samples "
        "would give.\n"
        "To get the best map without choosing a method, use Automatic map."
    )
    source = tr("no single paper. For background, see Roberts et al. (2017) on spatial validation.")
    page = "comparison"

    def define(self) -> Iterator[Any]:
        yield from shared_parameters.samples()
        yield from drift_options.covariates()
        yield _CANDIDATES.methods_parameter()
        yield from _scheme_parameters()
        yield from shared_parameters.validation(
            tr(
                "Independent measurements to test the methods on. They replace the validation "
                "scheme."
            )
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
        use = tr("Only 'matched', HASM, block kriging, similarity and the covariates use the grid.")
        for item in shared_parameters.grid():
            yield parameters.explained(item, sentences(item.help(), use), advanced=True)
        yield from shared_parameters.sample_options()
        yield shared_parameters.seed()
        pooling = tr("Hold-outs are pooled, and each percentage adds a field such as rmse_20.")
        yield from standings.outputs(tr("method"), tr("the best method"), _RESULT_LABELS, pooling)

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
            raise InputError(tr("No method could be tested. {reason}", reason=failures["mean"][0]))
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
            tr("Covariates"): "; ".join(item.name for item in covariates.described) or tr("none"),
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
            "'kfold' holds out random groups of samples in turn. 'leaveoneout' holds out one "
            "location at a time, which is slow with many samples. 'spatial' holds out groups of "
            "square blocks. 'holdout' repeatedly holds out a random percentage of the samples. "
            "'matched' chooses the size of its blocks so that the errors represent those of the "
            "map, even for clustered samples and sensor tracks."
        ),
        advanced=False,
    )
    yield parameters.number(
        "FOLDS",
        tr("Folds"),
        tr("For 'kfold', 'spatial' and 'matched'."),
        default=Splitting.folds,
        whole=True,
    )
    yield parameters.number(
        "SPATIAL_BLOCK_SIZE",
        tr("Side of the spatial blocks"),
        sentences(
            tr("Make the blocks about as wide as the unsampled gaps in the map."),
            parameters.DISTANCE_UNIT,
            tr("Default: a round size that gives each fold at least three blocks."),
        ),
    )
    yield parameters.text(
        "HOLDOUT_PERCENT",
        tr("Percentages to hold out"),
        tr("For 'holdout'. Default: {percentages}.", percentages=_USUAL_PERCENTS),
    )
    yield parameters.number(
        "REPEATS",
        tr("Repeats"),
        tr("The number of times that each hold-out is repeated."),
        default=Splitting.repeats,
        whole=True,
    )


def _splitting(run: Run) -> Splitting:
    fractions = Splitting.fractions
    if run.is_given("HOLDOUT_PERCENT"):
        typed = run.listing("HOLDOUT_PERCENT").replace("%", "")
        percents = read_list(typed, tr("percentage"), _USUAL_PERCENTS, run.log)
        if not percents or not all(1 <= percent < 100 for percent in percents):
            raise InputError(
                tr(
                    "{label} takes numbers from 1 to 99, such as: {example}",
                    label=run.label("HOLDOUT_PERCENT"),
                    example=_USUAL_PERCENTS,
                )
            )
        fractions = [percent / 100 for percent in percents]
    scheme = run.choice("SCHEME")
    for name, own_scheme in (("HOLDOUT_PERCENT", "holdout"), ("SPATIAL_BLOCK_SIZE", "spatial")):
        if run.is_given(name) and scheme != own_scheme:
            run.log.warn(
                tr(
                    "{label} is not used, as the scheme is not '{scheme}'.",
                    label=run.label(name),
                    scheme=own_scheme,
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
        test = tr(
            "Every method was fitted to all the samples, and tested on the validation samples."
        )
    elif splits.fractions is not None:
        shares = np.unique(splits.fractions)
        test = tr(
            "Every method was refitted in {count:,} random hold-outs of {percentages} percent of "
            "the locations.",
            count=count,
            percentages=separated(f"{100 * share:g}" for share in shares),
        )
    elif splits.is_matched:
        test = tr(
            "Every method was refitted without each of {count} folds, made of {blocks:,} blocks "
            "about {size:g} wide, which match the gaps in the map.",
            count=count,
            blocks=splits.units.max() + 1,
            size=splits.block_size,
        )
    elif splits.block_size:
        test = tr(
            "Every method was refitted without each of {count} folds, made of {blocks:,} square "
            "blocks with sides of {size:g}.",
            count=count,
            blocks=splits.units.max() + 1,
            size=splits.block_size,
        )
    elif count > splits.places.max():
        test = tr("Every method was refitted without each of the {count:,} locations.", count=count)
    else:
        test = tr("Every method was refitted without each of {count} random folds.", count=count)
    distance = readable(float(np.median(found.distances(run.log))))
    return sentences(
        test,
        tr(
            "The fitting includes the transform, screening, variogram and prediction interval. A "
            "tested point was typically {distance} from the nearest training sample, so the "
            "figures apply to places at about that distance from a sample.",
            distance=distance,
        ),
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
            tr("{label} is not used, as validation samples are given.", label=run.label("SCHEME"))
        )
    if not run.is_given("VALIDATION") and (repeated := len(samples) - 1 - splits.places.max()):
        run.log.inform(
            tr(
                "{samples} had the same location as another sample. Such samples are averaged for "
                "fitting and held out together, but scored separately.",
                samples=counted(repeated, "sample"),
            )
        )
    if samples.covariates is not None and (gaps := np.isnan(samples.covariates).any(axis=1).sum()):
        run.log.warn(
            tr(
                "{gaps:,} of {count:,} points lie outside a covariate or on its NoData cells. "
                "Methods that use this covariate leave these points out, except for the automatic "
                "map.",
                gaps=gaps,
                count=len(samples),
            )
        )
    if "blockkriging" in found.validations:
        run.log.inform(
            tr(
                "Block kriging predicts the means of cells, but only points were measured, so its "
                "intervals are expected to contain fewer of the measurements."
            )
        )
    if "cokriging" in found.validations and not run.is_given("VALIDATION"):
        run.log.inform(
            tr("Cokriging used the secondary values at the held-out sites.")
            if run.switch("KEEP_SECONDARY")
            else tr("Cokriging did not use the secondary values at the held-out sites.")
        )
