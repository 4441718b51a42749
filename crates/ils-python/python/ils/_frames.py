"""Tables with named columns: the DataFrames of pandas and Polars, and dictionaries of columns."""

from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from typing import Any, TypeAlias

import numpy as np

from ils._arrays import Floats, floats, is_sparse
from ils._labels import entries, is_missing
from ils._scalars import wrong_type

Frame: TypeAlias = Any
Columns: TypeAlias = str | Iterable[Hashable]

_MOST_NAMED = 20


def keys(value: object) -> list[Hashable] | None:
    """The names of the columns, if `value` is a table."""
    if isinstance(value, Mapping):
        # SciPy's DOK matrices are dictionaries too.
        return None if is_sparse(value) else list(value)
    # In Arrow, `columns` holds the data. Look at the type, since a pandas object has an attribute for each label.
    attribute = next((name for name in ("column_names", "columns") if hasattr(type(value), name)), None)
    return None if attribute is None else list(getattr(value, attribute))


def names_of(A: object, intercept: bool) -> tuple[str, ...] | None:
    """The names of the unknowns. The numbers that pandas gives to columns without names do not count."""
    if type(A) is np.ndarray:
        return None
    names = keys(A)
    if names is None and hasattr(type(A), "name") and isinstance(name := getattr(A, "name", None), str) and name:
        names = [name]
    if names is None or all(type(name) is int and name == at for at, name in enumerate(names)):
        return None
    return ("intercept",) * bool(intercept) + tuple(map(str, names))


def are_names(value: object) -> bool:
    """Whether `value` is a name or a list of names, which no array of numbers is."""
    return isinstance(value, str) or (isinstance(value, list | tuple) and all(isinstance(it, str) for it in value))


def listed(argument: str, names: Columns) -> list[Hashable]:
    """One name or several."""
    if isinstance(names, str):
        return [names]
    if not np.iterable(names):
        raise wrong_type(argument, "a name or a sequence of names", names)
    return list(names)


def pick(owner: str, table: Frame, names: Iterable[Hashable]) -> dict[Hashable, Any]:
    """These columns of `table`."""
    known = keys(table)
    if known is None:
        raise wrong_type(owner, "a DataFrame or a dictionary of columns", table)
    picked = {}
    for name in names:
        if name not in known:
            there = ", ".join(map(repr, known[:_MOST_NAMED])) + ", ..." * (len(known) > _MOST_NAMED)
            raise ValueError(f"{owner} has no column {name!r}; it has {there}")
        if name in picked or np.ndim(column := table[name]) != 1:
            raise ValueError(f"the column {name!r} of {owner} must be a single one, and be picked once")
        picked[name] = column
    return picked


def numbers(name: str, value: object) -> Floats:
    """Like `floats`, with NaN for each null or masked entry."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, floats(name, value.data))
    try:
        return floats(name, value)
    except TypeError:
        cells = np.array(value, dtype=object)
        if is_sparse(value) or cells.ndim == 0:
            raise
    cells[np.vectorize(is_missing, otypes=[bool])(cells)] = np.nan
    return floats(name, cells)


def with_advice(error: TypeError, A: object) -> TypeError:
    """The refusal of `A` for not being numbers, with the keyword that would cure it."""
    if are_names(A):
        return TypeError(f"{error}; if it names columns, give their table as data=")
    table: Frame = A
    for name in keys(table) or ():
        column = table[name]
        cells = entries(column) if np.ndim(column) == 1 else []
        if isinstance(next((it for it in cells if not is_missing(it)), None), str | date):
            return TypeError(f"{error}; for a dummy for each of its levels, pass categories=[{name!r}]")
    return error
