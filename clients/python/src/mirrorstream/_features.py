"""How a record becomes named features, as docs/internals/event-rules.md specifies."""

import itertools
import math
from collections.abc import Mapping
from datetime import date, time
from typing import Any

from . import _times
from ._errors import EventError
from ._rules import (
    CATEGORICAL,
    DECIMAL,
    FEATURES,
    IGNORED,
    INHERITED,
    JSON,
    NUMBER,
    OPTIONAL,
    PAIRS,
    TEXT,
    TIME,
    Rule,
    Rules,
)
from ._types import decimal, is_number, spelling, stated_scales, unquote
from ._wire import MAX_DEPTH, Members, embedded, key_text, parse, plain, too_deep
from ._words import words

MAX_FEATURES = 250_000
MAX_NAME_BYTES = 1024  # a longer name is cut
MAX_NAMES_SIZE = 8 << 20

_USE = FEATURES | IGNORED
_Object = Mapping[str, object]


class Schema:
    """The `schema` of a snapshot's manifest."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = fields
        self.rules = Rules(fields)
        self._path = self.rules.prefix[:-1]
        parts = self._path.split(".")
        self.outermost = parts[0] or "features"
        self._envelopes = [".".join(parts[:n]) for n in range(1, len(parts) + 1)]

    def __reduce__(self) -> tuple[object, ...]:
        return Schema, (self._fields,)

    def envelope(self, event: _Object) -> str | None:
        """Return the key of a dict that leads to the features, if it has one."""
        return next((key for key in self._envelopes if key in event), None)

    def readings(self, event: _Object) -> tuple[_Object, _Object | None]:
        """Return the whole event that a dict usually stands for, and any other that it may."""
        if not self._path:
            return event, {self.outermost: event}  # as a Producer sends it
        enclosed = {self._path: event}  # a key with dots is a path
        return (enclosed, None) if self.envelope(event) is None else (event, enclosed)

    def features(self, record: bytes) -> list[tuple[str, float]]:
        """Return a record's features in order. A name may repeat."""
        return self.read(record)[0]

    def read(self, record: bytes) -> tuple[list[tuple[str, float]], int]:
        """Also return how many features stand in the record. The rest are missing numbers and crosses."""
        rules, event = self.rules, parse(record)
        walk = _Walk(rules)
        if rules.has_decimals:
            walk.scales.update(stated_scales(plain(event, 0).get("schema")))
        walk.members(event, "", 0 if rules.prefix else FEATURES, 1)
        if rules.prefix and not walk.saw_features:
            raise EventError("no_features", f"the features object {self._path!r} is missing")
        sent = len(walk.found)
        for path, features in rules.missing.items():
            if path not in walk.present:
                for name, value in features:
                    walk.add(name, value)
        if rules.crosses:
            walk.add_crosses()
        return walk.found, sent


class _Walk:
    """The state of reading one record. A depth counts the maps and lists around a value."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.found: list[tuple[str, float]] = []
        self.names_size = 0
        self.saw_features = False
        self.present: set[str] = set()  # the optional fields that had a number
        self.scales: dict[str, int] = {}

    def members(self, members: Members, prefix: str, roles: int, depth: int) -> None:
        for key, value in members:
            path = prefix + (key if type(key) is str else key_text(key))
            self.value(value, path, path, roles, depth)

    def items(self, items: list[object], path: str, roles: int, depth: int) -> None:
        for i, item in enumerate(items):
            self.value(item, f"{path}.{i}", path, roles, depth)

    def value(self, value: object, path: str, field: str, roles: int, depth: int) -> None:
        own = self.rules.by_path.get(path)
        if own and own.roles == FEATURES and type(value) is Members:  # the usual case, kept short
            roles, self.saw_features = roles | FEATURES, True
        elif own or roles & NUMBER:
            roles |= own.roles if own else 0
            value = self.typed(value, path, own or Rule(), roles, depth)
        if isinstance(value, list):
            if depth == MAX_DEPTH:
                raise too_deep()
            # A path too long for any name or setting stays so when cut, and costs less to extend.
            path = path[: 4 * MAX_NAME_BYTES]
            if own and roles & PAIRS:
                self.pairs(value, path, own.keys, roles & INHERITED, depth + 1)
            elif isinstance(value, Members):
                self.members(value, path + ".", roles & INHERITED, depth + 1)
            else:
                self.items(value, path, roles & INHERITED, depth + 1)
        elif value is not None and roles & _USE == FEATURES:
            start = len(self.rules.prefix)
            self.scalar(value, path[start:], field[start:], roles)

    def typed(self, value: object, path: str, own: Rule, roles: int, depth: int) -> object:
        """Give a value its field's type. One that does not fit stays as it is."""
        if roles & (DECIMAL | PAIRS) or (roles >= NUMBER and not isinstance(value, list)):
            value = plain(value, depth)
        if roles & JSON and isinstance(value, str):
            value = embedded(value, path, depth)
        if roles & TIME:
            value = _times.read(value, own.time, self.rules.zone)
        elif roles & DECIMAL:
            value = decimal(value, self.scales.get(path, own.scale))
        elif roles & (NUMBER | CATEGORICAL | TEXT) == NUMBER and isinstance(value, str):
            value = unquote(value)
        if roles & OPTIONAL and isinstance(value, date if roles & TIME else int | float) and value == value:
            self.present.add(path)  # NaN is not equal to itself
        if own.roles & FEATURES:
            self.saw_features = True
            if not isinstance(value, list if roles & PAIRS else Members):
                raise EventError("no_features", f"the features object {path!r} is not an object")
        return value

    def pairs(self, pairs: list[Any], path: str, keys: tuple[str, str], roles: int, depth: int) -> None:
        """Read a name-value list or a sparse vector as the object that it stands for."""
        if isinstance(pairs, Members):
            self.vector(pairs, path, keys, roles, depth)
            return
        for i, item in enumerate(pairs):
            if isinstance(item, Members) and (named := _extend(path, item.get(keys[0]))):
                if any(key == keys[1] for key, _ in item):
                    self.value(item.get(keys[1]), named, named, roles, depth + 1)
            elif type(item) is list and len(item) > 1 and (named := _extend(path, item[0])):
                self.value(item[1], named, named, roles, depth + 1)
            else:
                self.value(item, f"{path}.{i}", path, roles, depth)

    def vector(self, vector: Members, path: str, keys: tuple[str, str], roles: int, depth: int) -> None:
        names, values = map(vector.get, keys)
        if type(values) is not list:
            self.members(vector, path + ".", roles, depth)
        elif type(names) is not list:
            self.items(values, path, roles, depth + 1)
        else:
            for i, (name, value) in enumerate(itertools.zip_longest(names, values)):
                if i == len(values) or not (named := _extend(path, name)):
                    detail = f"{path!r:.80} does not have one of its {keys[0]!r} for each of its {keys[1]!r}"
                    raise EventError("value", detail)
                self.value(value, named, named, roles, depth + 1)

    def scalar(self, value: object, name: str, field: str, roles: int) -> None:
        if isinstance(value, str):
            for category in words(value) if roles & TEXT else (value,):
                self.add(f"{field}={category}", 1.0)
        elif not isinstance(value, (int, float)):
            self.other(value, name, field, roles)
        elif not math.isfinite(value):
            if math.isinf(value):  # NaN is a missing value
                raise EventError("value", f"feature {name!r:.80} is {value}; send None for a missing value")
        elif roles & (CATEGORICAL | TEXT):
            self.add(f"{field}={spelling(value)}", 1.0)
        elif value:
            self.add(name, float(value))

    def other(self, value: object, name: str, field: str, roles: int) -> None:
        if roles & TIME and isinstance(value, date | time):
            for feature in _times.features(name, value, self.rules.times.get(name, False)):
                self.add(*feature)
        elif isinstance(text := plain(value, 0), str):
            self.scalar(text, name, field, roles)
        else:
            raise EventError(
                "value", f"feature {name!r:.80} is a msgpack extension; send a string or a number"
            )

    def add(self, name: str, value: float) -> None:
        size = len(name) if name.isascii() else len(name.encode())
        if size > MAX_NAME_BYTES:
            name = name[:MAX_NAME_BYTES].encode()[:MAX_NAME_BYTES].decode(errors="ignore")
            size = len(name.encode())
        self.names_size += size
        self.found.append((name, value))
        if len(self.found) > MAX_FEATURES:
            raise _too_many_features()
        if self.names_size > MAX_NAMES_SIZE:
            raise EventError("too_large", f"the feature names take more than {MAX_NAMES_SIZE} bytes")

    def add_crosses(self) -> None:
        by_field = {
            field: [f for f in self.found if f[0] == field or f[0].startswith((field + "=", field + "."))]
            for field in set().union(*self.rules.crosses)
        }
        total = len(self.found)
        for cross in self.rules.crosses:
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


def _extend(path: str, name: object) -> str | None:
    """Return the path of a pair, or None if its name can be none."""
    if isinstance(name, str):
        return f"{path}.{name}"
    return f"{path}.{spelling(name)}" if is_number(name) else None
