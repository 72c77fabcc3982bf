"""What a snapshot's schema says of each path of a record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import _times
from ._types import unquote

FEATURES, IGNORED, CATEGORICAL, TEXT, NUMBER, TIME, DECIMAL, PAIRS, OPTIONAL, JSON = (
    1 << i for i in range(10)
)
INHERITED = FEATURES | IGNORED | CATEGORICAL | TEXT | NUMBER
"""The roles that also cover what is nested in a field."""

_KEYS = {
    *("label", "positive", "weight", "features", "flat", "default_label", "filter_field", "filter_values"),
    *("ignore", "categorical", "text", "crosses"),
    *("numbers", "optional", "times", "time_zone", "json", "decimals", "pairs"),
}


@dataclass
class Rule:
    """All that a schema says of one path."""

    roles: int = 0
    time: str = ""  # the option of a time
    scale: int = 0  # of a decimal whose record does not say
    keys: tuple[str, str] = ("name", "value")  # of a pair


class Rules:
    """A schema in the form that reading needs. One that this release cannot follow raises ValueError."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        if unknown := fields.keys() - _KEYS:
            raise ValueError(
                f"this release does not know {sorted(unknown)} in its schema: upgrade this package"
            )
        self.prefix = "" if fields.get("flat") else fields.get("features", "features") + "."
        self.crosses = [tuple(cross) for cross in fields.get("crosses", ())]
        self.zone = _times.zone(fields.get("time_zone", ""))
        self.has_decimals = bool(fields.get("decimals"))
        self.by_path: dict[str, Rule] = {}
        self.missing: dict[str, list[tuple[str, float]]] = {}
        """By path, the features of an optional field that has no number."""
        self.times: dict[str, bool] = {}
        """By the name of each time field, whether it is an amount too."""

        for path, role in (
            (fields.get("label", "label"), IGNORED),
            (fields.get("weight"), IGNORED),
            (fields.get("filter_field"), 0),
            (self.prefix[:-1], FEATURES),
        ):
            if path:
                self._assign(path, role)
        self._assign_types(fields)
        for key, role in (("ignore", IGNORED), ("categorical", CATEGORICAL), ("text", TEXT)):
            for field in fields.get(key, ()):
                self._assign(self.prefix + field, role)

    def roles_of(self, field: str) -> int:
        """Return the roles of a field among the features, with those that it inherits."""
        path = self.prefix + field
        roles = self.by_path[path].roles if path in self.by_path else 0
        for outer, rule in self.by_path.items():
            if _covers(outer, path):
                roles |= rule.roles & INHERITED
        return roles

    def _assign(self, path: str, role: int) -> Rule:
        rule = self.by_path.setdefault(path, Rule())
        rule.roles |= role
        return rule

    def _assign_types(self, fields: Mapping[str, Any]) -> None:
        outer = list(self.by_path)

        def locate(field: str) -> str:
            """What stands outside the features object is named by its whole path."""
            return field if any(_covers(field, path) for path in outer) else self.prefix + field

        for key, role in (("numbers", NUMBER), ("json", JSON)):
            for field in fields.get(key, ()):
                self._assign(locate(field), role)
        for field, option in (_cut(entry, 1) for entry in fields.get("times", ())):
            if option not in _times.OPTIONS:
                raise ValueError(
                    f"this release does not know the time option {option!r}: upgrade this package"
                )
            self._assign(self.prefix + field, TIME).time = option
            self.times[field] = False
        for field, scale in (_cut(entry, 1) for entry in fields.get("decimals", ())):
            rule = self._assign(locate(field), DECIMAL)
            rule.scale = int(scale or rule.scale)
        for field, name, value in (_cut(entry, 2) for entry in fields.get("pairs", ())):
            self._assign(locate(field), PAIRS).keys = (name or "name", value or "value")
        for field, option in (_cut(entry, 1) for entry in fields.get("optional", ())):
            name = field + ".days" if self._assign(self.prefix + field, OPTIONAL).roles & TIME else field
            typical = float(unquote(option or "0"))
            if field in self.times:
                self.times[field] = bool(typical)
            if not any(_covers(ignored, field) for ignored in fields.get("ignore", ())):
                self.missing[self.prefix + field] = [(field + "=missing", 1.0)]
                if typical:
                    self.missing[self.prefix + field].append((name, typical))


def _covers(field: str, path: str) -> bool:
    return (path + ".").startswith(field + ".")


def _cut(entry: str, count: int) -> list[str]:
    """Split up to `count` options off the end of an entry. Those not given are empty."""
    options = [""] * count
    for i in reversed(range(count)):
        if ":" not in entry:
            break
        entry, options[i] = entry.rsplit(":", 1)
        if not options[i]:
            break
    return [entry, *options]
