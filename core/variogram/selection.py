"""Fit the candidate models and choose one."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .. import blas
from ..errors import InputError, require_choice
from ..monitor import UNWATCHED, Monitor
from ..samples import Samples
from ..transforms import Transform, choose_transform
from .empirical import COMPASS, EmpiricalVariogram, LagClasses, empirical_variograms
from .forms import Form, Spacing
from .least_squares import fit_least_squares, r_squared
from .likelihood import EXACT_SAMPLES, Likelihood
from .models import Structure, Variogram

RELIABLE_SAMPLES = 30
FIT_METHODS = ("auto", "reml", "pairs", "pairs_over_distance")
ANISOTROPY_CHOICES = ("auto", "never", "always")


def _matern(kappa: float) -> Form:
    return Form(f"Matern {kappa:g}", (Structure("Mat", 1, 1, kappa=kappa),))


_SPHERICAL = Structure("Sph", 1, 1)
_FORMS = {
    "nugget": [Form("nugget", ())],
    "spherical": [Form("spherical", (_SPHERICAL,))],
    "exponential": [Form("exponential", (Structure("Exp", 1, 1),))],
    "gaussian": [Form("Gaussian", (Structure("Gau", 1, 1),))],
    "matern": [_matern(kappa) for kappa in (1.5, 0.25, 0.5, 1, 2.5, 5)],
    "linear": [Form("linear", (Structure("Lin", 1),))],
    "linear_sill": [Form("linear to a sill", (Structure("Lin", 1, 1),))],
    "nested": [Form("nested spherical", (_SPHERICAL, _SPHERICAL))],
}
MODELS = ("auto", *_FORMS)

# What each form must gain in deviance over the exponential to displace it. Noisy data barely tell
# forms apart, and the exponential does least harm when it is wrong: smooth models understate the
# error, and a pure nugget throws away whatever weak pattern there is.
_HANDICAPS = {
    "nugget": -1.0,
    "exponential": 0.0,
    "linear": 0.0,
    "spherical": 2.0,
    "Gaussian": 6.0,
    "nested spherical": 6.0,
}
_OTHER_HANDICAP = 2.0
# The 99 and 95 percent points of chi-squared with two degrees of freedom.
_ANISOTROPY_GAIN = 9.21
_STRUCTURE_GAIN = 5.99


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
    """Settings for fitting; the choices are `MODELS`, `FIT_METHODS` and `ANISOTROPY_CHOICES`."""

    model: str = "auto"
    method: str = "auto"
    anisotropy: str = "auto"
    classes: LagClasses = field(default_factory=LagClasses)
    transform: str = "auto"
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("variogram model", self.model, MODELS)
        require_choice("fitting method", self.method, FIT_METHODS)
        require_choice("anisotropy setting", self.anisotropy, ANISOTROPY_CHOICES)

    def fit(self, samples: Samples, monitor: Monitor = UNWATCHED) -> VariogramFit:
        return self.fit_prepared(*modelled_samples(samples, self.transform, monitor)[1:], monitor)

    def fit_prepared(self, modelled: Samples, transform: Transform, monitor: Monitor) -> VariogramFit:
        """`fit` for what `modelled_samples` returned."""
        empirical = empirical_variograms(
            modelled, self.classes, COMPASS, seed=self.seed, monitor=monitor
        )
        if np.ptp(modelled.values) == 0:
            flat = Candidate(_FORMS["nugget"][0], FLAT, math.nan, 0.0)
            return VariogramFit(empirical, [flat], flat, "none")
        if len(modelled) < RELIABLE_SAMPLES:
            monitor.warn(
                f"The variogram is unreliable: it rests on only {len(modelled)} samples, where "
                f"{RELIABLE_SAMPLES} is a bare minimum and 100 is usual. So is the uncertainty."
            )
        with blas.single_threaded():
            return _Contest(self, modelled, transform, empirical, monitor).run()


FLAT = Variogram((Structure("Nug", 0),))


def modelled_samples(
    samples: Samples, transform_name: str, monitor: Monitor
) -> tuple[Samples, Samples, Transform]:
    """One sample for each location in the property's units, the same transformed, and how."""
    prepared = samples.prepared(monitor)
    transform = choose_transform(transform_name, samples.values)
    if transform_name == "auto" and transform.name != "none":
        monitor.inform("The values are positive and skewed, so their logarithms are modelled.")
    if np.ptp(prepared.values) == 0:
        monitor.warn(
            f"All values equal {prepared.values[0]:g}, so a map is that constant with an "
            "uncertainty of 0. Check that this is the right field."
        )
    return prepared, prepared.with_values(transform.apply(prepared.values)), transform


class _Contest:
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
        monitor: Monitor,
    ) -> None:
        self._settings = settings
        self._count = len(samples)
        self._scale = None if transform.name == "none" else transform.name
        self._empirical = empirical
        self._monitor = monitor
        self._spacing = Spacing.of(samples.coordinates)
        self._likelihood = Likelihood(samples, self._spacing, settings.seed, monitor)
        self._method = settings.method
        if self._method == "auto":
            is_robust = settings.classes.estimator == "robust"
            self._method = "pairs_over_distance" if is_robust else "reml"

    def run(self) -> VariogramFit:
        settings = self._settings
        self._check_classes()
        if self._method == "reml" and self._count > EXACT_SAMPLES:
            self._monitor.inform(
                f"Above {EXACT_SAMPLES} samples, REML is approximated on groups of them."
            )
        is_automatic = settings.model == "auto"
        forms = [group[0] for group in _FORMS.values()] if is_automatic else _FORMS[settings.model]
        candidates = []
        for form in forms:
            candidates.append(self._fit(form))
            self._monitor.progress(len(candidates) / (len(forms) + 1))
        eligible = [item for item in candidates if item.form.shapes[:1] != _INADMISSIBLE]
        chosen = min(eligible or candidates, key=self._score)

        is_testable = settings.anisotropy == "auto" and self._count >= RELIABLE_SAMPLES
        if settings.anisotropy == "always" or is_testable:
            base = min((item for item in eligible if item.form.shapes), key=self._score, default=chosen)
            if base.form.shapes:
                turned = self._fit(base.form.anisotropic(), base.variogram)
                candidates.append(turned)
                gain = min(chosen.deviance, base.deviance) - turned.deviance
                if settings.anisotropy == "always" or gain > _ANISOTROPY_GAIN:
                    chosen = turned
        self._caution(chosen)
        return VariogramFit(self._empirical, candidates, chosen, self._method)

    def _check_classes(self) -> None:
        overall = self._empirical[0]
        needed = 1 if self._settings.classes.max_distance else 0
        if len(overall.gamma) < (needed if self._method == "reml" else 3):
            raise InputError(
                f"Only {len(overall.gamma)} of the variogram's classes hold pairs of samples. "
                "Raise the maximum distance or lower the lag width: neighbouring samples lie "
                f"about {self._spacing.nearest:.3g} apart."
            )
        if self._method != "reml" and not overall.gamma.any():
            raise InputError(
                "The values do not differ within the maximum distance, so no model can be fitted "
                "to the classes. Raise it, or fit by 'reml'."
            )

    def _fit(self, form: Form, near: Variogram | None = None) -> Candidate:
        if self._method == "reml":
            variogram = self._likelihood.fit(form, near)
        else:
            classes = self._empirical[1:] if form.is_anisotropic else self._empirical[:1]
            variogram = fit_least_squares(form, classes, self._spacing, self._method != "pairs")
        return Candidate(
            form,
            replace(variogram, scale=self._scale),
            r_squared(variogram, self._empirical[0]),
            self._likelihood.deviance(variogram),
        )

    def _score(self, candidate: Candidate) -> float:
        if self._settings.model != "auto":
            return candidate.deviance
        return candidate.deviance + _HANDICAPS.get(candidate.form.name, _OTHER_HANDICAP)

    def _caution(self, chosen: Candidate) -> None:
        warn_if_inadmissible(chosen.variogram, self._monitor)
        unstructured = self._likelihood.deviance(Variogram((Structure("Nug", 1),)))
        if self._settings.model == "auto" and unstructured - chosen.deviance < _STRUCTURE_GAIN:
            self._monitor.warn(
                "The samples show no clear spatial pattern, so a map from them will say little "
                "more than their mean. Samples closer together may reveal one."
            )


_INADMISSIBLE = _FORMS["linear_sill"][0].shapes


def warn_if_inadmissible(variogram: Variogram, monitor: Monitor) -> None:
    if not all(structure.is_admissible for structure in variogram.spatial):
        monitor.warn(
            "Linear to a sill, Lin(range), is not a valid model in two dimensions and can give "
            "wrong variances. Sph is its nearest valid relative."
        )
