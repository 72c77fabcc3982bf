"""Rows of a table as events, by the rules of `learner predict` in docs/files.md.

In an event, a value's type says what it is. In a table it is an accident of how the table was read:
one gap turns integers into floats, and one "?" turns them into strings. So the model decides.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

from . import _times
from ._errors import EventError
from ._features import Schema
from ._rules import CATEGORICAL, DECIMAL, IGNORED, JSON, NUMBER, OPTIONAL, PAIRS, TEXT, TIME
from ._types import is_number, spelling, unquote
from ._weights import Weights
from ._wire import native

_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "\\N"}
_MISSING_NUMBER = {
    *("?", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "None", "none", "na", "n.a.", "N.A.", "Null", "NAN"),
    *("-nan", "0000-00-00", "0000-00-00 00:00:00"),
}
_MISSING_TO_PANDAS = ("None", "NA", "N/A", "n/a", "#NA", "NULL", "null", "NaN", "nan")
_FORMULA_ERROR = re.compile(r"#[¡¿]?[A-ZÀ-ÞΑ-Я/_.]{2,}0?[!?]|#(N/[ADB]|NV|GETTING_DATA)|#{3,}|Err:\d{3}")
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_PATH_END = re.compile(r"[.=*]|$")
_LONGEST_CODE = 20
_FEATURES_CHECKED = 1000  # the oldest, among which every common field is

_Reader = Callable[[Any], object]


class Table:
    """Reads the cells of one table for one model."""

    def __init__(self, schema: Schema, weights: Weights) -> None:
        self.warnings: dict[str, None] = {}
        self._schema, self._weights = schema, weights

    def rows(self, columns: Mapping[str, Sequence[Any]], count: int) -> Iterator[dict[str, object]]:
        """Yield each row's features. A cell that does not fit its column raises EventError."""
        if self._holds_events(columns):
            read = {name: iter(cells) for name, cells in columns.items()}
        else:
            read = {name: map(self._reader(name, cells), cells) for name, cells in columns.items()}
        for _ in range(count):
            yield {name: next(cells) for name, cells in read.items()}

    def mismatches(self, columns: Mapping[str, Sequence[Any]]) -> Iterator[str]:
        """Say how the columns differ from those that the model learned from."""
        if self._holds_events(columns):
            return
        sources = {
            feature: {feature[: end.start()] for end in _PATH_END.finditer(feature)}
            for feature in itertools.islice(self._weights, _FEATURES_CHECKED)
        }
        used = set().union(*sources.values())
        if "0" in columns and "0" not in used and "1" in used:
            yield "the columns are numbered from 0, but --no-header numbers them from 1"
        if lost := [feature for feature, names in sources.items() if names.isdisjoint(columns)]:
            times = sources[lost[0]] & self._schema.rules.times.keys()
            field = times.pop() if times else lost[0].partition("=")[0]
            yield f"there is no column for some of the model's fields, such as {field!r}"
        for name, cells in columns.items():
            known = [text for text in _MISSING_TO_PANDAS if f"{name}={text}" in self._weights]
            if known and any(cell is None or cell != cell for cell in map(native, cells)):
                yield (
                    f"column {name!r} has missing values, and the model knows its category {known[0]!r}, "
                    "which read_csv turns into one unless keep_default_na=False"
                )

    def _holds_events(self, columns: Mapping[str, Sequence[Any]]) -> bool:
        key = self._schema.envelope(columns)
        return key is not None and any(isinstance(cell, Mapping) for cell in columns[key])

    def _reader(self, name: str, cells: Sequence[Any]) -> _Reader:
        roles = self._schema.rules.roles_of(name)
        if roles & IGNORED:
            return lambda _: None
        if roles & (JSON | PAIRS | DECIMAL):
            return lambda cell: cell
        typed: _Reader
        if roles & TIME:
            option = self._schema.rules.by_path[self._schema.rules.prefix + name].time
            typed = partial(self._time, name, option, self._date_order(cells) or option)
        elif not roles & (CATEGORICAL | TEXT) and (roles & (NUMBER | OPTIONAL) or name in self._weights):
            typed = partial(self._amount, name)
        else:
            typed = lru_cache(4096, typed=True)(partial(self._category, name, bool(roles & CATEGORICAL)))
        members: dict[object, _Reader] = {}

        def member(key: object) -> _Reader:
            if key not in members:
                members[key] = self._reader(f"{name}.{key}", [c.get(key) for c in cells if type(c) is dict])
            return members[key]

        def read(cell: Any) -> object:
            if type(cell) not in (str, float, int):
                cell = native(cell)
                if isinstance(cell, dict):
                    return {key: member(key)(value) for key, value in cell.items()}
                if cell is None or isinstance(cell, list | tuple | bytes | Mapping):
                    return cell
                if isinstance(cell, Decimal):
                    cell = float(cell)
                elif not isinstance(cell, int | float | date):
                    cell = str(cell)  # as a file would hold it
            if not isinstance(cell, str):
                return typed(cell) if cell == cell else None
            if f"{name}={cell}" in self._weights:  # even "NA", if events had it
                return cell
            if (cell := cell.strip()) in _MISSING:
                return None
            return self._failed(name) if _FORMULA_ERROR.fullmatch(cell) else typed(cell)

        return read

    def _failed(self, name: str) -> object:
        self.warnings[f"column {name!r} has infinities or a spreadsheet's errors; they count as missing"] = (
            None
        )
        return None

    def _amount(self, name: str, cell: Any) -> object:
        value = cell
        if isinstance(cell, str):
            if cell in _MISSING_NUMBER:
                return None
            value = math.inf if _INFINITY.fullmatch(cell) else unquote(cell)
        if isinstance(value, str | date):
            raise EventError("value", f"column {name!r}: {cell!r:.40} is no plain number, as the model needs")
        return self._failed(name) if isinstance(value, float) and math.isinf(value) else value

    def _category(self, name: str, is_code: bool, cell: Any) -> object:
        if isinstance(cell, str):
            whole = cell.removesuffix(".0")
            return whole if is_code and whole.removeprefix("-").isdecimal() else cell
        for text in _spellings(cell):
            if f"{name}={text}" in self._weights:
                return text
        return self._failed(name) if isinstance(cell, float) and math.isinf(cell) else cell

    def _date_order(self, cells: Sequence[Any]) -> str | None:
        """Return the order of day and month that the column's first date with one reading has."""
        for text in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
            fits = [order for order in ("dmy", "mdy") if _times.parse(text, order, self._schema.rules.zone)]
            if len(fits) == 1:
                return fits[0]
        return None

    def _time(self, name: str, option: str, order: str, cell: Any) -> object:
        zone = self._schema.rules.zone
        if isinstance(cell, date):
            return cell
        text = (spelling(cell) if is_number(cell) else str(cell)).removesuffix(".0")
        if text in _MISSING_NUMBER:
            return None
        if _INFINITY.fullmatch(text):
            return self._failed(name)
        if text.isdecimal() and option not in ("", "ymd"):
            return cell
        when = _times.parse(text, order, zone)
        if not when and order not in ("dmy", "mdy"):
            when = _times.parse(text, "dmy", zone)
            if when != _times.parse(text, "mdy", zone):
                detail = f"day and month could be swapped in {text!r}; convert it with pandas.to_datetime"
                raise EventError("value", f"column {name!r}: {detail}")
        if not when and not isinstance(_times.read(cell, option, zone), date | time):
            raise EventError("value", f"column {name!r}: {cell!r:.40} is no date like the column's others")
        return (
            when.replace(tzinfo=None) if isinstance(when, datetime) else when or cell
        )  # on the zone's clock


def _spellings(cell: Any) -> Iterator[str]:
    """Yield the ways in which a file may have spelled a category, before pandas gave it a type."""
    if isinstance(cell, bool):
        yield from (spelling(cell), str(cell), str(cell).upper())
    elif isinstance(cell, date):
        yield from (cell.isoformat(), str(cell))
        if isinstance(cell, datetime) and cell.time() == time():
            yield cell.date().isoformat()
    elif not isinstance(cell, int) and math.isinf(cell):
        yield str(cell)
    else:
        yield (text := spelling(cell))
        if "." not in text:
            yield text + ".0"
            yield from map(text.zfill, range(len(text) + 1, _LONGEST_CODE))
