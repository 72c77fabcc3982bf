"""Splitting a score into a bias and one part per feature, as docs/explanations.md describes."""

from collections.abc import Sequence

from ._prediction import Contribution
from ._shapley import attribute
from ._trees import Forest
from ._weights import Weights

_Features = Sequence[tuple[str, float]]


class Explainer:
    """Explains one event's score for one class, which is 0 unless the model is multiclass."""

    def __init__(self, weights: Weights, crosses: Sequence[Sequence[str]], output: int, bias: float) -> None:
        self.bias = bias
        self._weights, self._crosses, self._output = weights, crosses, output
        self._values: dict[str, float] = {}
        self._parts: dict[str, float] = {}

    def linear(self, features: _Features) -> tuple[Contribution, ...]:
        self._add_terms(features, features)
        return self._largest_first(1.0)

    def with_trees(self, features: _Features, forest: Forest, means: _Features) -> tuple[Contribution, ...]:
        x = forest.values(features)
        self._add_terms(features, forest.linear_terms(features, x))
        by_field: dict[str, list[str]] = {}
        for name in self._values:
            by_field.setdefault(self._field_of(name), []).append(name)

        def owner(name: str) -> str:
            """An event lacks country=de because it has country=fr, or else because of the whole field."""
            if name not in self._parts:
                name = self._field_of(name)
                if len(siblings := by_field.get(name, [])) == 1:
                    return siblings[0]
                self._parts.setdefault(name, 0.0)
            return name

        players = [owner(name) for name in forest.features]
        self.bias += attribute(forest, x, self._output, players, self._parts)
        for name, mean in means:  # so that the linear terms start from the mean event too
            term = forest.linear_share * self._weight(name) * mean
            self._parts[owner(name)] -= term
            self.bias += term
        return tuple(c for c in self._largest_first(forest.linear_share) if c.value or c.contribution)

    def _weight(self, name: str) -> float:
        row = self._weights.get(name)
        return row[self._output] if row else 0.0

    def _add_terms(self, features: _Features, terms: _Features) -> None:
        for (name, value), (_, term) in zip(features, terms, strict=True):
            self._values[name] = self._values.get(name, 0.0) + value
            self._parts[name] = self._parts.get(name, 0.0) + self._weight(name) * term

    def _largest_first(self, share: float) -> tuple[Contribution, ...]:
        return tuple(
            Contribution(name, self._values.get(name, 0.0), share * self._weight(name), part)
            for name, part in sorted(self._parts.items(), key=lambda item: -abs(item[1]))
        )

    def _field_of(self, name: str) -> str:
        """Return "country" for country=de. A cross is a field of its own."""
        crosses = [cross for cross in self._crosses if _is_cross_of(name, cross)]
        longest = max(crosses, key=len, default=())
        return "*".join(longest) or name.partition("=")[0]


def _is_cross_of(name: str, fields: Sequence[str]) -> bool:
    """Whether a name joins one feature of each field. A category may itself hold the sign that joins them."""

    def starts(field: str) -> bool:
        return name == field or name.startswith((field + "=", field + ".", field + "*"))

    if not starts(fields[0]):
        return False
    for field in fields[1:]:
        while True:
            _, sign, name = name.partition("*")
            if not sign:
                return False
            if starts(field):
                break
    return True
