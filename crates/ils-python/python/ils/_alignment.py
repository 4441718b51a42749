"""Warnings for labels that contradict the matching by position."""

import sys
from typing import Any, NamedTuple

from ils._frames import keys
from ils._warnings import warn


class Axis(NamedTuple):
    """The "rows" or "columns" of an argument. `values` are their labels: a pandas Index, a list, or None."""

    kind: str
    owner: str
    values: Any = None


def any_labelled(*values: object) -> bool:
    """Whether there is a table or a pandas Series among `values`. Without one there is nothing to compare."""
    pandas = sys.modules.get("pandas")
    for value in values:
        if value is not None and (hasattr(type(value), "columns") or (pandas and isinstance(value, pandas.Series))):
            return True
    return False


def of_rows(name: str, value: object, skip: int = 0) -> Axis:
    """The index of a DataFrame or Series, without its first `skip` labels."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.DataFrame | pandas.Series):
        return Axis("rows", name + " after the intercept" * skip, value.index[skip:])
    return Axis("rows", name)


def of_columns(name: str, value: object) -> Axis:
    """The column names of a table."""
    pandas = sys.modules.get("pandas")
    return Axis("columns", name, value.columns if pandas and isinstance(value, pandas.DataFrame) else keys(value))


def reordered(name: str, value: object, columns: Axis) -> list[Axis]:
    """`columns` and the labels of `value`, if those are the same names. Other names say nothing about the order."""
    own = of_columns(name, value)
    own = of_rows(name, value) if own.values is None else own
    if own.values is None or columns.values is None or len(own.values) != len(columns.values):
        return []
    return [columns, own] if set(own.values) == set(columns.values) else []


def warn_if_misaligned(*groups: list[Axis]) -> None:
    """Warns wherever the axes of a group are labelled differently."""
    for group in groups:
        labelled = [axis for axis in group if axis.values is not None]
        for other in labelled[1:]:
            if message := _disagreement(labelled[0], other):
                warn(message)


def _disagreement(first: Axis, second: Axis) -> str | None:
    # Unequal lengths are an error, which the solver reports.
    if len(first.values) != len(second.values):
        return None
    if not isinstance(first.values, list) and first.values.equals(second.values):
        return None
    # `equals` also tells dtypes and time zones apart where the labels are the same.
    for position, (one, other) in enumerate(zip(first.values, second.values, strict=True)):
        if not _same(one, other):
            return (
                f"the {first.kind} of {first.owner} and the {second.kind} of {second.owner} have different labels: "
                f"{one!r:.60} and {other!r:.60} at position {position}. They are matched by position. "
                "Align them with reindex(), or pass to_numpy() if position is what you mean"
            )
    return None


def _same(one: object, other: object) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    pandas = sys.modules.get("pandas")
    missing = [pandas is not None and pandas.isna(label) is True for label in (one, other)]
    return all(missing) if any(missing) else bool(one == other)
