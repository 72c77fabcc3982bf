"""A model's answers, and the link of each loss from scores to them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

LOSSES = ("logistic", "hinge", "squared", "huber", "quantile", "poisson")
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True)
class Prediction:
    """A model's answer for one event."""

    version: int
    """The version of the model that answered."""
    score: float
    """The margin, or the predicted value for regression. Multiclass: the margin of `class_`."""
    probability: float | None = None
    """That of label 1, or of `class_`. None unless the loss is logistic."""
    class_: str | None = None
    """The best class of a multiclass model."""
    scores: Mapping[str, float] | None = None
    probabilities: Mapping[str, float] | None = None
    warnings: tuple[str, ...] = ()
    """Why the event may not be shaped like those that the model learned from."""
    mean: float | None = None
    """The expected count, exp(score). None unless the loss is poisson."""


class Contribution(NamedTuple):
    """One feature's share of a score."""

    name: str
    value: float
    """With trees, 0 stands for what the event lacks of the field `name`."""
    weight: float
    """With trees, that of the linear part alone."""
    contribution: float
    """The weight times the value. With trees, how far the feature moves the score from the mean event's."""


@dataclass(frozen=True, kw_only=True)
class Explanation(Prediction):
    """A prediction whose `bias` and `contributions` add up to its `score`."""

    bias: float
    """The model's bias. With trees it is about the mean score."""
    contributions: tuple[Contribution, ...]
    """Largest first."""


def interpret(
    version: int, loss: str, classes: Sequence[str], scores: Sequence[float], warnings: tuple[str, ...]
) -> Prediction:
    """Turn one score, or one per class, into an answer."""
    if loss == "poisson":
        mean = math.exp(min(max(scores[0], -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
        return Prediction(version, scores[0], warnings=warnings, mean=mean)
    if not classes:
        probability = _sigmoid(scores[0]) if loss == "logistic" else None
        return Prediction(version, scores[0], probability, None, None, None, warnings)
    by_class = dict(zip(classes, scores, strict=True))
    best = max(by_class, key=by_class.__getitem__)
    if loss != "logistic":
        return Prediction(version, by_class[best], None, best, by_class, warnings=warnings)
    odds = {name: math.exp(score - by_class[best]) for name, score in by_class.items()}
    total = sum(odds.values())
    probabilities = {name: odd / total for name, odd in odds.items()}
    return Prediction(version, by_class[best], probabilities[best], best, by_class, probabilities, warnings)


def _sigmoid(score: float) -> float:
    odds = math.exp(-abs(score))  # cannot overflow
    return (1 if score >= 0 else odds) / (1 + odds)
