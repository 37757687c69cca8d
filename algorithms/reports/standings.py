"""A comparison's figures by rank, and what they come to in words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.runtime.translation import tr
from ...core.runtime.wording import capitalised, counted, in_sentence, joined, sentences
from ...core.validation.autocorrelation import Moran
from ...core.validation.comparison import Comparison
from ...core.validation.scores import Scores
from .page import readable

_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Standings:
    """`scheme` tells how the entries, each a 'Method' or a 'Map', were tested.

    Their errors go in `fields` of at most ten letters, which a shapefile would else cut and mix up.
    """

    comparison: Comparison
    titles: Mapping[str, str]
    fields: Mapping[str, str]
    scheme: str
    confidence: float
    kind: str = tr("Method")

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """The best first."""
        validations = self.comparison.validations
        return {name: validations[name].scores() for name in self.comparison.ranking}

    @cached_property
    def morans(self) -> dict[str, Moran]:
        return {name: self.comparison.moran(name) for name in self.scores}

    @cached_property
    def by_fraction(self) -> dict[float, dict[str, Scores]]:
        """Empty unless the scheme is a hold-out."""
        splits, found = self.comparison.splits, dict[float, dict[str, Scores]]()
        if splits.fractions is not None:
            for share in np.unique(splits.fractions).tolist():
                rows = splits.fractions[splits.numbers] == share
                parts = {
                    name: self.comparison.validations[name].chosen(rows) for name in self.scores
                }
                found[share] = {name: at.scores() for name, at in parts.items() if at.usable.any()}
        return found

    @property
    def best(self) -> str:
        return next(iter(self.scores))

    def share(self, name: str) -> float:
        """Of the trials, in which it gave a prediction."""
        return self.scores[name].count / len(self.comparison.splits.rows)

    def standing(self, name: str) -> str:
        difference = self.comparison.ranking[name]
        if name == self.best:
            return tr("best")
        if math.isnan(difference.p_value) and not difference.is_clear:
            return tr("too few shared points")
        if difference.is_gain:
            return tr("better on its points")
        return tr("worse") if difference.is_clear else tr("within noise")

    def failure(self, name: str) -> str:
        """Empty if it had none."""
        reasons, splits = self.comparison.failures.get(name), len(self.comparison.splits.held_out)
        if not reasons:
            return ""
        [(reason, _)] = Counter(reasons).most_common(1)
        if name in self.scores:
            return tr(
                "{name} failed in {count:,} of {splits:,} splits. {reason}",
                name=self.titles[name],
                count=len(reasons),
                splits=splits,
                reason=reason,
            )
        return tr("{name} could not run. {reason}", name=self.titles[name], reason=reason)

    def winner(self) -> str:
        """Which is best and how surely; empty if that is the plain mean."""
        best, ranking = self.best, self.comparison.ranking
        if best == self._mean:
            return ""
        name = capitalised(self._mentioned(best))
        rmse = readable(self.scores[best].root_mean_square_error)
        parts = [
            tr("{name} ranks first, with a typical error (RMSE) of {rmse}.", name=name, rmse=rmse)
        ]
        if (share := self.share(best)) != 1:
            parts.append(tr("However, it predicts only {share:.1%} of the points.", share=share))
        others = [other for other in self.scores if other not in (best, self._mean)]
        if near := [self._mentioned(at) for at in others if not ranking[at].is_clear]:
            parts.append(
                tr("The difference from {others} may be due to chance.", others=joined(near))
            )
        if worse := [self._mentioned(at) for at in others if self.standing(at) == "worse"]:
            parts.append(
                tr("It is clearly better than {others}.", others=self._named_or_counted(worse))
            )
        return sentences(*parts)

    def verdict(self) -> str:
        if self._mean is None:
            return self.winner()
        gains = (
            tr(
                "At the {share:.0%} of the points that it predicts, {name} is clearly better.",
                share=self.share(name),
                name=self._mentioned(name),
            )
            for name, difference in self.comparison.ranking.items()
            if difference.is_gain
        )
        return sentences(self._against_mean(self._mean), *gains)

    def _against_mean(self, mean: str) -> str:
        rmse, lead = (
            readable(self.scores[mean].root_mean_square_error),
            self.comparison.ranking[mean],
        )
        if lead.ratio == 1:
            if self._has_methods:
                return tr(
                    "No method that predicts most of the points is more accurate than the plain "
                    "mean, whose RMSE is {rmse}.",
                    rmse=rmse,
                )
            return tr(
                "No map that predicts most of the points is more accurate than the plain mean, "
                "whose RMSE is {rmse}.",
                rmse=rmse,
            )
        if lead.is_clear and self.scores[self.best].explained > 0:
            skill = tr(
                "It is clearly more accurate than the plain mean, whose RMSE is {rmse}.", rmse=rmse
            )
        else:
            skill = tr(
                "No skill is proven: even its advantage over the plain mean, whose RMSE is "
                "{rmse}, may be due to chance.",
                rmse=rmse,
            )
        return sentences(self.winner(), skill)

    @property
    def _has_methods(self) -> bool:
        return self.kind == "Method"

    @property
    def _mean(self) -> str | None:
        return next((name for name in self.scores if self.titles[name] == PLAIN_MEAN), None)

    def _mentioned(self, name: str) -> str:
        return in_sentence(self.titles[name]) if self._has_methods else tr("'{name}'", name=name)

    def _named_or_counted(self, names: Sequence[str]) -> str:
        if len(names) <= _MOST_NAMED:
            return joined(names)
        if self._has_methods:
            return counted(len(names), "other method")
        return counted(len(names), "other map")
