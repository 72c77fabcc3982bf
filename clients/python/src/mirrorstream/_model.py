"""The published model, and scoring with it."""

import logging
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from ._errors import EventError
from ._explain import Explainer
from ._features import Schema
from ._pandas import AnyFrame, Features, cells_of, columns_of, frame_of, is_frame, is_row
from ._prediction import Explanation, Prediction, interpret
from ._table import Table
from ._trees import Forest
from ._warn import MAX_WARNINGS, warnings
from ._weights import Weights
from ._wire import pack

log = logging.getLogger("mirrorstream")

Event = Features | bytes | str


class _Scored(NamedTuple):
    features: list[tuple[str, float]]
    scores: list[float]
    warnings: tuple[str, ...]
    known: int  # how many of the features that stand in the event have weights


@dataclass(frozen=True, eq=False)
class Model:
    """One version of a model. It never changes, so threads may share it, and it can be pickled."""

    version: int
    events: int
    """The number of events learned."""
    created: float
    """The Unix time at which the learner took the model."""
    loss: str
    classes: tuple[str, ...]
    """Empty unless the model is multiclass."""
    bias: tuple[float, ...]
    """One value, or one per class."""
    weights: Weights = field(repr=False)
    """By feature name, as many weights as there are biases. With trees they are only a part of the score."""
    _schema: Schema = field(repr=False)
    _forest: Forest | None = field(default=None, repr=False)
    _means: tuple[tuple[str, float], ...] = field(default=(), repr=False)

    @property
    def trees(self) -> int:
        """The number of trees. A model without any is a sum of named weights."""
        return len(self._forest or ())

    @property
    def age(self) -> float:
        """Seconds since `created`. It also grows while the learner has no events to learn."""
        return time.time() - self.created

    @overload
    def predict(self, event: AnyFrame) -> AnyFrame: ...
    @overload
    def predict(self, event: Event) -> Prediction: ...
    def predict(self, event: Any) -> Any:
        """Score features as `Producer.send` takes them, or a whole event: a dict, or JSON or msgpack.

        It needs no label. A bad event raises EventError. A pandas DataFrame gives a DataFrame with the
        same index, and its rows are read as `learner predict` reads those of a table.
        """
        if is_frame(event):
            return self._predict_frame(event)
        return self._interpret(self._score(event))

    def explain(self, event: Event) -> Explanation:
        """Score one event as `predict` does, and say what each feature adds to the score."""
        if is_frame(event):
            raise TypeError("explain takes one row of a DataFrame, such as frame.iloc[0]")
        scored = self._score(event)
        best = scored.scores.index(max(scored.scores))
        explainer = Explainer(self.weights, self._schema.rules.crosses, best, self.bias[best])
        if self._forest is None:
            contributions = explainer.linear(scored.features)
        else:
            contributions = explainer.with_trees(scored.features, self._forest, self._means)
        return Explanation(**vars(self._interpret(scored)), bias=explainer.bias, contributions=contributions)

    def _predict_frame(self, frame: Any) -> Any:
        table, columns = Table(self._schema, self.weights), columns_of(frame)
        predictions: list[Prediction] = []
        try:
            for row in table.rows(columns, len(frame)):
                predictions.append(self._interpret(self._score_dict(row)))
        except EventError as error:
            raise EventError(error.reason, f"row {frame.index[len(predictions)]}: {error.detail}") from None
        doubtful = [(at, p.warnings[0]) for at, p in enumerate(predictions) if p.warnings]
        for warning in [*table.mismatches(columns), *table.warnings][:MAX_WARNINGS]:
            log.warning("scoring a DataFrame: %s", warning)
        if doubtful:
            at, warning = doubtful[0]
            log.warning(
                "scoring a DataFrame: %d row(s) such as %s: %s", len(doubtful), frame.index[at], warning
            )
        blank = interpret(self.version, self.loss, self.classes, self.bias, ())
        return frame_of(predictions, blank, frame.index)

    def _interpret(self, scored: _Scored) -> Prediction:
        return interpret(self.version, self.loss, self.classes, scored.scores, scored.warnings)

    def _score(self, event: Any) -> _Scored:
        if isinstance(event, Mapping):
            return self._score_dict(event)
        if isinstance(event, str):
            event = event.encode(errors="surrogatepass")
        if isinstance(event, bytes):
            return self._score_record(event)
        if not is_row(event):
            detail = f"a {type(event).__name__} is no event; pass a dict, a record, or a pandas row or frame"
            raise EventError("no_features", detail)
        table = Table(self._schema, self.weights)
        (row,) = table.rows({name: [cell] for name, cell in cells_of(event).items()}, 1)
        scored = self._score_dict(row)
        return scored._replace(warnings=(*scored.warnings, *table.warnings))

    def _score_dict(self, event: Mapping[str, object]) -> _Scored:
        """A dict that could be a whole event or features is the event, unless the model knows better."""
        usual, other = self._schema.readings(event)
        try:
            scored = self._score_record(pack(usual))
        except EventError:
            if better := self._score_otherwise(other):
                return better
            raise
        return scored if scored.known else self._score_otherwise(other) or scored

    def _score_otherwise(self, event: Mapping[str, object] | None) -> _Scored | None:
        """Score a reading in which features are named like the envelope, if the model has such features."""
        if event is None:
            return None
        try:
            scored = self._score_record(pack(event))
        except EventError:
            return None
        like = (name for name, _ in scored.features if name.startswith(self._schema.outermost))
        return scored if any(name in self.weights for name in like) else None

    def _score_record(self, record: bytes) -> _Scored:
        features, sent = self._schema.read(record)
        scores = list(self.bias)
        terms = features if self._forest is None else self._forest.add(features, scores)
        known = self.weights.add(terms[:sent], scores)
        if sent < len(terms):
            self.weights.add(terms[sent:], scores)
        if not all(map(math.isfinite, scores)):
            raise EventError("value", "feature values are so large that the score overflows")
        found = () if 0 < known == sent else warnings(features[:sent], self.weights, self._schema.rules.times)
        return _Scored(features, scores, found, known)
