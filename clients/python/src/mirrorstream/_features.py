"""How a record becomes named features, as docs/events.md specifies."""

import itertools
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from ._errors import EventError
from ._wire import MAX_DEPTH, Members, parse, too_deep
from ._words import words

MAX_FEATURES = 250_000
MAX_NAME_BYTES = 1024
MAX_NAMES_SIZE = 8 << 20

# What a schema makes of a field. Whatever is nested in the field inherits it.
_FEATURES, _IGNORED, _CATEGORICAL, _TEXT = 1, 2, 4, 8


class Schema:
    """The `schema` of a snapshot's manifest."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.prefix = "" if fields.get("flat") else fields.get("features", "features") + "."
        self.crosses = [tuple(cross) for cross in fields.get("crosses", ())]
        self.roles = {
            self.prefix + field: role
            for key, role in (("ignore", _IGNORED), ("categorical", _CATEGORICAL), ("text", _TEXT))
            for field in fields.get(key, ())
        }
        self.roles[fields.get("label", "label")] = _IGNORED
        if "weight" in fields:
            self.roles[fields["weight"]] = _IGNORED
        if self.prefix:
            self.roles[self.prefix[:-1]] = _FEATURES

    def features(self, record: bytes) -> list[tuple[str, float]]:
        """Return a record's features in order. A name may repeat."""
        walk = _Walk(self)
        walk.members(parse(record), "", 0 if self.prefix else _FEATURES, 1)
        if self.prefix and not walk.saw_features:
            raise EventError("no_features", f"the features object {self.prefix[:-1]!r} is missing")
        walk.add_crosses()
        return walk.found


class _Walk:
    """The state of reading one record."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.found: list[tuple[str, float]] = []
        self.names_size = 0
        self.saw_features = False

    def members(self, members: Members, prefix: str, roles: int, depth: int) -> None:
        for key, value in members:
            if type(key) not in (str, int):
                raise EventError("malformed", f"the key {key!r:.40} is neither a string nor an integer")
            path = f"{prefix}{key}"
            self.value(value, path, path, roles, depth)

    def value(self, value: object, path: str, field: str, roles: int, depth: int) -> None:
        own = self.schema.roles.get(path, 0)
        if own == _FEATURES:
            self.saw_features = True
            if not isinstance(value, Members):
                raise EventError("no_features", f"the features object {path!r} is not an object")
        roles |= own
        if isinstance(value, list):
            if depth == MAX_DEPTH:
                raise too_deep()
            # A path too long for any name or setting stays so when cut, and costs less to extend.
            path = path[: 4 * MAX_NAME_BYTES]
            if isinstance(value, Members):
                self.members(value, path + ".", roles, depth + 1)
            else:
                for i, item in enumerate(value):
                    self.value(item, f"{path}.{i}", path, roles, depth + 1)
        elif value is not None and roles & (_FEATURES | _IGNORED) == _FEATURES:
            start = len(self.schema.prefix)
            self.scalar(value, path[start:], field[start:], roles)

    def scalar(self, value: object, name: str, field: str, roles: int) -> None:
        if isinstance(value, str):
            for category in words(value) if roles & _TEXT else (value,):
                self.add(f"{field}={category}", 1.0)
        elif not isinstance(value, int | float):
            raise EventError("value", f"feature {name!r:.80} is binary data; send a string or a number")
        elif math.isnan(value):
            return  # a missing value
        elif math.isinf(value):
            raise EventError("value", f"feature {name!r:.80} is {value}; send None for a missing value")
        elif roles & (_CATEGORICAL | _TEXT):
            self.add(f"{field}={_spelling(value)}", 1.0)
        elif value:
            self.add(name, float(value))

    def add(self, name: str, value: float) -> None:
        size = len(name.encode())
        self.names_size += size
        self.found.append((name, value))
        if size > MAX_NAME_BYTES:
            raise EventError("too_large", f"feature name {name!r:.40}... has over {MAX_NAME_BYTES} bytes")
        if len(self.found) > MAX_FEATURES:
            raise _too_many_features()
        if self.names_size > MAX_NAMES_SIZE:
            raise EventError("too_large", f"the feature names take more than {MAX_NAMES_SIZE} bytes")

    def add_crosses(self) -> None:
        by_field = {
            field: [f for f in self.found if f[0] == field or f[0].startswith((field + "=", field + "."))]
            for field in set().union(*self.schema.crosses)
        }
        total = len(self.found)
        for cross in self.schema.crosses:
            choices = [by_field[field] for field in cross]
            total += math.prod(map(len, choices))
            if total > MAX_FEATURES:
                raise _too_many_features()
            for factors in itertools.product(*choices):
                name = "*".join(name for name, _ in factors)
                product = math.prod(value for _, value in factors)
                if not math.isfinite(product):
                    raise EventError("value", f"the crossed feature {name!r:.80} overflows")
                if product:
                    self.add(name, product)


def _too_many_features() -> EventError:
    return EventError("too_large", f"the event has more than {MAX_FEATURES} features, crosses included")


def _spelling(value: float) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if value == int(value) and abs(value) < 2**64:
        return str(int(value))
    return format(Decimal(repr(value)), "f")
