"""Fit the candidate models and choose one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.preparation import without_copies
from ..data.samples import RELIABLE_SAMPLES, Samples
from ..data.transforms import Transform
from ..runtime import blas
from ..runtime.arrays import Array
from ..runtime.errors import InputError, require_choice, require_kind
from ..runtime.monitor import UNWATCHED, Monitor, Quiet
from ..runtime.translation import tr
from .empirical import COMPASS, EmpiricalVariogram, LagClasses, empirical_variograms
from .forms import Form, Spacing
from .kriging_system import SingularSystemError
from .least_squares import PooledClasses
from .likelihood import EXACT_SAMPLES, MOST_PATCHES, Likelihood
from .models import Structure, Variogram
from .transform_choice import modelled_samples

FIT_METHODS = ("auto", "reml", "pairs", "pairs_over_distance")
ANISOTROPY_CHOICES = ("auto", "never", "always")


def _matern(kappa: float) -> Form:
    return Form(tr("Matern {kappa:g}", kappa=kappa), (Structure("Mat", 1, 1, kappa=kappa),))


_SPHERICAL = Structure("Sph", 1, 1)
FORMS = {
    "nugget": [Form(tr("nugget"), ())],
    "spherical": [Form(tr("spherical"), (_SPHERICAL,))],
    "exponential": [Form(tr("exponential"), (Structure("Exp", 1, 1),))],
    "gaussian": [Form(tr("Gaussian"), (Structure("Gau", 1, 1),))],
    "matern": [_matern(kappa) for kappa in (1.5, 0.25, 0.5, 1, 2.5, 5)],
    "linear": [Form(tr("linear"), (Structure("Lin", 1),))],
    "linear_sill": [Form(tr("linear to a sill"), (Structure("Lin", 1, 1),))],
    "nested": [Form(tr("nested spherical"), (_SPHERICAL, _SPHERICAL))],
}
MODELS = ("auto", *FORMS)
_AUTOMATIC_FORMS = [group[0] for group in FORMS.values()]

# What each form must gain in deviance over the exponential to displace it. Noisy data barely tell
# forms apart, and the exponential does least harm when it is wrong: smooth models understate the
# error, and a pure nugget throws away whatever weak pattern there is.
_HANDICAPS = {
    "nugget": -1.0,
    "exponential": 0.0,
    "Gaussian": 6.0,
    "nested spherical": 6.0,  # not translated
}
_OTHER_HANDICAP = 2.0
# The 99.9 and 95 percent points of chi-squared with two degrees of freedom.
_ANISOTROPY_GAIN = 13.82
_STRUCTURE_GAIN = 5.99
_PATCHES_IN_REFIT = 4


@dataclass(frozen=True)
class Candidate:
    """`deviance` is minus twice the REML log-likelihood up to a constant: lower is better."""

    form: Form
    variogram: Variogram
    r_squared: float
    deviance: float


@dataclass(frozen=True, eq=False)
class VariogramFit:
    """`empirical` is the omnidirectional variogram and then four directions; `method` as used."""

    empirical: list[EmpiricalVariogram]
    candidates: list[Candidate]
    chosen: Candidate
    method: str

    @property
    def variogram(self) -> Variogram:
        return self.chosen.variogram


@dataclass(frozen=True)
class VariogramFitting:
    """Fit variogram models to samples, and choose one.

    `model` is 'nugget', 'spherical', 'exponential', 'gaussian', 'matern', 'linear', 'linear_sill',
    'nested', or 'auto' to try them all. `method` is 'reml', least squares on the `classes` weighted
    by 'pairs' or 'pairs_over_distance', or 'auto' for REML that is held close to the classes.
    `anisotropy` is 'never', 'always', or 'auto' for where it is clear. `transform` and `seed` are
    as in `help(soilmapper.core)`.
    """

    model: str = "auto"
    method: str = "auto"
    anisotropy: str = "auto"
    classes: LagClasses = field(default_factory=LagClasses)
    transform: str = "auto"
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice(tr("variogram model"), self.model, MODELS)
        require_choice(tr("fitting method"), self.method, FIT_METHODS)
        require_choice(tr("anisotropy setting"), self.anisotropy, ANISOTROPY_CHOICES)
        require_kind("classes", self.classes, LagClasses, "LagClasses(width=100)")

    @property
    def resolved_method(self) -> str:
        """The likelihood is not robust to outliers, so 'auto' gives way to a robust estimator."""
        is_robust = self.method == "auto" and self.classes.estimator == "robust"
        return "pairs_over_distance" if is_robust else self.method

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> VariogramFit:
        """The result has the chosen `variogram`, all `candidates`, and the `empirical` ones."""
        return self.fit_prepared(*modelled_samples(samples, self.transform, monitor)[1:], monitor)

    def fit_prepared(
        self,
        modelled: Samples,
        transform: Transform,
        monitor: Monitor,
        drift: Array | None = None,
        form: Form | None = None,
    ) -> VariogramFit:
        """`fit` for what `modelled_samples` returned, or for residuals from a `drift` (n, p).

        A `form` that was chosen earlier is fitted alone and on fewer groups, as folds need.
        """
        modelled = Samples(modelled.coordinates, modelled.plausible, drift)
        empirical = empirical_variograms(
            modelled, self.classes, COMPASS, seed=self.seed, monitor=monitor
        )
        if np.ptp(modelled.values) == 0:
            flat = Candidate(FORMS["nugget"][0], FLAT, math.nan, 0.0)
            return VariogramFit(empirical, [flat], flat, "none")
        warn_if_few(len(modelled), monitor)
        patches = MOST_PATCHES if form is None else _PATCHES_IN_REFIT
        with blas.single_threaded():
            criterion = _Selection(
                self, without_copies(modelled, monitor), transform, empirical, patches, monitor
            )
            return criterion.run() if form is None else criterion.refit(form)


FLAT = Variogram((Structure("Nug", 0),))


class _Selection:
    """Candidates are fitted as the user asks, and always judged by their likelihood.

    Classes share their samples and hide the shortest lags, so a good fit to them says little
    about how well a model predicts.
    """

    def __init__(
        self,
        settings: VariogramFitting,
        samples: Samples,
        transform: Transform,
        empirical: list[EmpiricalVariogram],
        patches: int,
        monitor: Monitor,
    ) -> None:
        self._settings = settings
        self._count = len(samples)
        self._are_residuals = samples.covariates is not None
        self._scale = transform.name
        self._empirical = empirical
        self._overall, self._directional = (
            PooledClasses(empirical[:1]),
            PooledClasses(empirical[1:]),
        )
        self._monitor = monitor
        self._spacing = Spacing.of(samples.coordinates)
        self._likelihood = Likelihood(samples, self._spacing, settings.seed, monitor, patches)
        self._method = settings.resolved_method
        self._fits_classes = self._method.startswith("pairs")
        self._anchor = self._overall if self._method == "auto" else None

    def run(self) -> VariogramFit:
        self._check_classes()
        if not self._fits_classes and self._count > EXACT_SAMPLES:
            self._monitor.inform(
                tr(
                    "With more than {most} samples, the likelihood is approximated on groups of "
                    "samples.",
                    most=EXACT_SAMPLES,
                )
            )
        forms = FORMS.get(self._settings.model) or _AUTOMATIC_FORMS
        if self._are_residuals:  # without a sill they would have no mean to return to
            forms = [form for form in forms if form not in FORMS["linear"]]
        if self._settings.model == "auto" and isinstance(self._monitor, Quiet):
            # It is fitted only to be listed, and no one sees the list of a fold.
            forms = [form for form in forms if form not in FORMS["linear_sill"]]
        candidates = []
        for form in forms:
            candidates.append(self._fit(form))
            self._monitor.progress(len(candidates) / (len(forms) + 1))
        valid = [item for item in candidates if item.form not in FORMS["linear_sill"]]
        ranked = sorted(valid or candidates, key=self._score)
        chosen = ranked[0]

        is_forced = self._settings.anisotropy == "always"
        is_tested = self._settings.anisotropy == "auto" and self._count >= RELIABLE_SAMPLES
        base = next((item for item in ranked if item.form.shapes), None)
        if base is not None and (is_forced or is_tested):
            turned = self._fit(base.form.anisotropic(), base.variogram)
            candidates.append(turned)
            if is_forced or self._is_supported(turned, base):
                chosen = turned
        self._caution(chosen)
        return VariogramFit(self._empirical, candidates, chosen, self._method)

    def refit(self, form: Form) -> VariogramFit:
        found = self._fit(replace(form, is_anisotropic=False))
        found = self._fit(form, found.variogram) if form.is_anisotropic else found
        return VariogramFit(self._empirical, [found], found, self._method)

    def _check_classes(self) -> None:
        overall = self._empirical[0]
        needed = 3 if self._fits_classes else int(self._settings.classes.max_distance is not None)
        if len(overall.gamma) < needed:
            raise InputError(
                tr(
                    "Only {count} of the variogram's classes contain pairs of samples. Raise the "
                    "maximum distance or lower the lag width: neighbouring samples lie about "
                    "{nearest:.3g} apart.",
                    count=len(overall.gamma),
                    nearest=self._spacing.nearest,
                )
            )
        if self._fits_classes and not overall.gamma.any():
            raise InputError(
                tr(
                    "The values do not differ within the maximum distance, so no model can be "
                    "fitted to the classes. Raise the maximum distance, or fit by 'reml'."
                )
            )

    def _fit(self, form: Form, near: Variogram | None = None) -> Candidate:
        classes = self._directional if form.is_anisotropic else self._overall
        if self._fits_classes:
            variogram = classes.fit(form, self._spacing, self._method == "pairs_over_distance")
        else:
            variogram = self._likelihood.fit(form, self._anchor and classes, near)
        return Candidate(
            form,
            variogram.on_scale(self._scale),
            classes.r_squared(variogram),
            self._likelihood.deviance(variogram),
        )

    def _score(self, candidate: Candidate) -> float:
        deviance = self._likelihood.deviance(candidate.variogram, self._anchor)
        if self._settings.model != "auto":
            return deviance
        return deviance + _HANDICAPS.get(candidate.form.name, _OTHER_HANDICAP)

    def _is_supported(self, turned: Candidate, isotropic: Candidate) -> bool:
        """Soil data are not Gaussian, and a few odd samples can win a likelihood ratio test.

        So the anisotropic model must also predict better, by more than the gain's standard error.
        """
        if not isotropic.deviance - turned.deviance > _ANISOTROPY_GAIN:
            return False
        try:
            before, after = (
                self._likelihood.leave_one_out_errors(item.variogram)
                for item in (isotropic, turned)
            )
        except SingularSystemError:
            return False
        gains = before**2 - after**2
        return bool(gains.mean() > gains.std() / math.sqrt(len(gains)))

    def _caution(self, chosen: Candidate) -> None:
        warn_if_inadmissible(chosen.variogram, self._monitor)
        unstructured = self._likelihood.deviance(FLAT.with_nugget(1))
        if self._settings.model != "auto" or unstructured - chosen.deviance >= _STRUCTURE_GAIN:
            return
        if self._are_residuals:
            self._monitor.inform(
                tr(
                    "The residuals show no clear spatial pattern, so kriging adds little to the "
                    "drift."
                )
            )
        else:
            self._monitor.caution(
                tr(
                    "The samples show no clear spatial pattern, so a map from them will show "
                    "little more than their mean. Samples closer together may reveal a pattern."
                )
            )


def warn_if_few(count: int, monitor: Monitor) -> None:
    if count < RELIABLE_SAMPLES:
        monitor.caution(
            tr(
                "The variogram is unreliable: it is based on only {count} samples, while {fewest} "
                "is the minimum and 100 is usual. The uncertainty is therefore unreliable too.",
                count=count,
                fewest=RELIABLE_SAMPLES,
            )
        )


def warn_if_inadmissible(variogram: Variogram, monitor: Monitor) -> None:
    if not all(structure.is_admissible for structure in variogram.spatial):
        monitor.caution(
            tr(
                "Linear to a sill, Lin(range), is not a valid model in two dimensions and can "
                "give wrong variances. Sph is the most similar valid model."
            )
        )
