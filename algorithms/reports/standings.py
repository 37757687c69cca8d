"""A comparison's figures by rank, and what they come to in words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.methods.interpolation.baselines import PLAIN_MEAN
from ...core.runtime.translation import tr
from ...core.runtime.wording import counted, in_sentence, joined
from ...core.validation.autocorrelation import Moran
from ...core.validation.comparison import Comparison
from ...core.validation.scores import Scores
from .page import readable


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
            return "best"
        if math.isnan(difference.p_value) and not difference.is_clear:
            return tr("too few shared points")
        if difference.is_gain:
            return tr("better on its points")
        return "worse" if difference.is_clear else tr("within noise")

    def failure(self, name: str) -> str:
        """Empty if it had none."""
        reasons, splits = self.comparison.failures.get(name), len(self.comparison.splits.held_out)
        if not reasons:
            return ""
        [(reason, _)] = Counter(reasons).most_common(1)
        if name in self.scores:
            return tr(
                "{titles} failed in {count:,} of {splits:,} splits. {reason}",
                titles=self.titles[name],
                count=len(reasons),
                splits=splits,
                reason=reason,
            )
        return tr("{titles} could not run. {reason}", titles=self.titles[name], reason=reason)

    def winner(self) -> str:
        """Which is best and how surely; empty if that is the plain mean."""
        best, ranking = self.best, self.comparison.ranking
        if best == self._mean:
            return ""
        name, error = self._mentioned(best), readable(self.scores[best].root_mean_square_error)
        text = tr(
            "{name}{name_2} ranks first, with a typical error (RMSE) of {error}",
            name=name[0].upper(),
            name_2=name[1:],
            error=error,
        )
        text += (
            "."
            if self.share(best) == 1
            else tr(", but predicts only {share:.1%}.", share=self.share(best))
        )
        others = [other for other in self.scores if other not in (best, self._mean)]
        if near := [self._mentioned(at) for at in others if not ranking[at].is_clear]:
            text += tr(" The difference from {near} may be chance.", near=joined(near))
        if worse := [self._mentioned(at) for at in others if self.standing(at) == "worse"]:
            many = counted(len(worse), f"other {self.kind.lower()}")
            text += tr(
                " It is clearly better than {value}.",
                value=joined(worse) if len(worse) <= 3 else many,
            )
        return text

    def verdict(self) -> str:
        if self._mean is None:
            return self.winner()
        error = readable(self.scores[self._mean].root_mean_square_error)
        rival, lead = (
            tr("the plain mean, whose RMSE is {error}", error=error),
            self.comparison.ranking[self._mean],
        )
        if lead.ratio == 1:
            text = tr(
                "No {kind} that predicts most points beats {rival}.",
                kind=self.kind.lower(),
                rival=rival,
            )
        elif lead.is_clear and self.scores[self.best].explained > 0:
            text = tr("{winner} It clearly beats {rival}.", winner=self.winner(), rival=rival)
        else:
            text = tr(
                "{winner} No skill is proven: even its lead over {rival}, may be chance.",
                winner=self.winner(),
                rival=rival,
            )
        for name, difference in self.comparison.ranking.items():
            if difference.is_gain:
                where = tr(
                    "At the {share:.0%} of the points that it predicts", share=self.share(name)
                )
                text += tr(
                    " {where}, {mentioned} is clearly better.",
                    where=where,
                    mentioned=self._mentioned(name),
                )
        return text

    @property
    def _mean(self) -> str | None:
        return next((name for name in self.scores if self.titles[name] == PLAIN_MEAN), None)

    def _mentioned(self, name: str) -> str:
        return in_sentence(self.titles[name]) if self.kind == "Method" else f"'{name}'"
