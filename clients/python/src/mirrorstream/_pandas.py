"""Rows and DataFrames, in and out. pandas is optional, so they are known by their methods."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from ._errors import EventError
from ._prediction import Prediction


class Series(Protocol):
    def items(self) -> Iterable[tuple[Any, Any]]: ...


class Frame(Protocol):
    def itertuples(self) -> Any: ...


AnyFrame = TypeVar("AnyFrame", bound=Frame)
Features = Mapping[str, object] | Series | tuple[Any, ...]
"""A dict, a row of a DataFrame, or a named tuple as `itertuples` gives."""


def is_frame(value: object) -> bool:
    return hasattr(type(value), "itertuples")


def is_row(value: object) -> bool:
    return hasattr(type(value), "iloc") or hasattr(type(value), "_asdict")


def cells_of(row: Any) -> dict[str, Any]:
    """Return a row by column. Its place in the frame's index is no feature."""
    if not isinstance(row, tuple):
        return dict(zip(_names(row.index), row.tolist(), strict=True))
    cells: dict[str, Any] = row._asdict()  # type: ignore[attr-defined]
    if renamed := [name for name in cells if name.startswith("_")]:
        detail = f"itertuples has lost a column's name, now {renamed[0]}; use iterrows or rename the column"
        raise EventError("malformed", detail)
    if type(row).__name__ == "Pandas":
        cells.pop("Index", None)
    return cells


def columns_of(frame: Any) -> dict[str, list[Any]]:
    return dict(zip(_names(frame.columns), (column.tolist() for _, column in frame.items()), strict=True))


def frame_of(predictions: Sequence[Prediction], blank: Prediction, index: Any) -> Any:
    """Return a DataFrame with a column for each field that the blank has, even if there are no rows."""
    import pandas

    def column(values: Iterable[object], kind: type = float) -> Any:
        return pandas.Series(list(values), dtype=kind)

    columns = {
        field: column(getattr(p, field) for p in predictions)
        for field in ("score", "probability", "mean")
        if getattr(blank, field) is not None
    }
    if blank.class_ is not None:
        columns["class"] = column((p.class_ for p in predictions), str)
    for field, prefix in (("scores", "score_"), ("probabilities", "probability_")):
        for name in getattr(blank, field) or ():
            columns[prefix + name] = column(getattr(p, field)[name] for p in predictions)
    return pandas.DataFrame(columns).set_axis(index)


def _names(labels: Any) -> list[str]:
    """Name columns as a file's header would. The levels of a MultiIndex make a path."""
    names = [".".join(map(str, n)) if isinstance(n, tuple) else str(n).strip() for n in labels.tolist()]
    if len(set(names)) < len(names):
        raise EventError("malformed", f"several columns are named {Counter(names).most_common(1)[0][0]!r}")
    return names
