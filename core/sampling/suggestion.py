"""The next sites to sample, for a fitted model of similarity or of ordinary kriging."""

from __future__ import annotations

from ..data.samples import Targets, as_targets
from ..geometry.neighbourhood import MOST_GLOBAL_SAMPLES
from ..methods.kriging.ordinary import KrigingModel
from ..methods.similarity.method import SimilarityModel
from ..runtime.arrays import Array
from ..runtime.deferred import spatial
from ..runtime.errors import InputError
from ..runtime.monitor import UNWATCHED, Monitor, Part
from ..runtime.translation import tr
from ..runtime.wording import counted
from .greedy import MOST_CANDIDATES, Criterion, Plan, choose, is_clear
from .representation import RepresentationCriterion, representation_plan
from .variance import VarianceCriterion, variance_plan

MOST_SITES = 1000


def suggest_sites(
    model: SimilarityModel | KrigingModel,
    cells: Targets | Array,
    count: int,
    candidates: Targets | Array | None = None,
    spacing: float = 0.0,
    avoided: Array | None = None,
    seed: int = 0,
    monitor: Monitor = UNWATCHED,
) -> Plan:
    """The next `count` sites to sample, in order, for a `model` of similarity or ordinary kriging.

    They serve the map of some `cells`, and are taken from the `candidates`, which are by default
    those cells. Both are `Targets`, or coordinates (n, 2) if the model uses no covariates. Each
    site lies at least `spacing` from the others, and from the `avoided` points (m, 2), which are by
    default the model's samples. There may thus be room for fewer.

    The plan has the `sites` as `Targets`, and each one's `gains`. Its `totals` hold the criterion
    before any site and after each: the share of the cells that are represented, or their mean
    kriging variance on the modelled scale. `before` and `after` are each cell's dissimilarity or
    variance.
    """
    require_site_count(count)
    _require_suitable(model)
    cells = as_targets(cells)
    candidates = cells if candidates is None else as_targets(candidates)
    tree = spatial.cKDTree(model.samples.coordinates if avoided is None else avoided)
    free = candidates[is_clear(tree.query(candidates.coordinates)[0], spacing)]
    if len(free) == 0 or len(cells) == 0:
        raise InputError(
            tr(
                "None of the {places} that may be sampled lies {spacing:g} or more from the "
                "samples. Lower the minimum spacing, or allow more land.",
                places=counted(len(candidates), "place"),
                spacing=spacing,
            )
        )
    given = cells, free, seed, Part(monitor, 0, 0.5)
    criterion: Criterion = (
        RepresentationCriterion(model, *given)
        if isinstance(model, SimilarityModel)
        else VarianceCriterion(model, *given)
    )
    distances = tree.query(criterion.candidates.coordinates)[0]
    rows = choose(criterion, distances, count, spacing, Part(monitor, 0.5, 0.6))
    if len(distances) == MOST_CANDIDATES < len(free):
        monitor.inform(
            tr(
                "The sites are the best of {drawn:,} places drawn from {count:,}.",
                drawn=MOST_CANDIDATES,
                count=len(free),
            )
        )
    if len(rows) < count:
        monitor.warn(
            tr(
                "Found room for only {found:,} of the {count:,} sites. Lower the minimum spacing "
                "or the cell size, or allow more land.",
                found=len(rows),
                count=count,
            )
        )
    sites, measuring = criterion.candidates[rows], Part(monitor, 0.6, 1)
    if isinstance(model, SimilarityModel):  # the criterion saw only some of the cells
        return representation_plan(model, cells, sites, measuring, ranks=True)
    return variance_plan(model, cells, sites, measuring)


def assess_sites(
    model: SimilarityModel | KrigingModel,
    cells: Targets | Array,
    sites: Targets | Array,
    monitor: Monitor = UNWATCHED,
) -> Plan:
    """What sampling `sites` of your own, in the order given, would gain.

    `model`, `cells` and the plan that is returned are as for `suggest_sites`, and the sites are
    given like the cells.
    """
    cells, sites = as_targets(cells), as_targets(sites)
    require_site_count(len(sites))
    _require_suitable(model)
    if isinstance(model, SimilarityModel):
        return representation_plan(model, cells, sites, monitor)
    return variance_plan(model, cells, sites, monitor)


def require_site_count(count: int) -> None:
    if not 1 <= count <= MOST_SITES:
        raise InputError(
            tr(
                "The number of sites must lie between 1 and {most:,}, not {count:,}.",
                most=MOST_SITES,
                count=count,
            )
        )


def require_few_for_kriging(samples: int) -> None:
    if samples > MOST_GLOBAL_SAMPLES:
        raise InputError(
            tr(
                "Sites are chosen by kriging from all samples at once, and {samples:,} samples "
                "exceed the limit of {most:,}. Select the samples in and around the area, or thin "
                "them.",
                samples=samples,
                most=MOST_GLOBAL_SAMPLES,
            )
        )


def _require_suitable(model: object) -> None:
    if isinstance(model, KrigingModel):
        require_few_for_kriging(len(model.samples))
    elif not isinstance(model, SimilarityModel):
        raise InputError(tr("Sites are chosen for a fitted `Similarity` or `OrdinaryKriging`."))
