"""Inputs that share their rows, and `drop_missing`."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ils._arrays import is_sparse
from ils._inference import is_missing

ADVICE = "drop_missing=True leaves out each row with a gap"
_MOST_NAMED = 10


@dataclass
class Rows:
    """Arrays of numbers, sparse matrices and arrays of labels, with a name for each of their columns."""

    arrays: dict[Hashable, Any] = field(default_factory=dict)
    names: dict[Hashable, tuple[str, list[str]]] = field(default_factory=dict)
    # Of the rows that were given, counted from 0. None until some are dropped.
    kept: NDArray[np.intp] | None = None
    given: int = 0

    def add(self, key: Hashable, array: Any, name: str, columns: list[str] | None = None) -> None:  # noqa: ANN401
        if not self.arrays:
            self.given = array.shape[0]
        elif array.shape[0] != self.given:
            raise ValueError(f"expected {self.given} rows in {name}, found {array.shape[0]}")
        self.arrays[key] = array.tocsr() if is_sparse(array) else array
        self.names[key] = name, columns or []

    def __len__(self) -> int:
        return self.given if self.kept is None else len(self.kept)

    def title(self, key: Hashable, column: int) -> str:
        """What a message calls one column of an array."""
        name, columns = self.names[key]
        return columns[column] if columns else name if self.arrays[key].ndim == 1 else f"{name}[:, {column}]"

    def drop_missing(self) -> None:
        """Leaves out each row with a gap in any of the arrays, and warns of it."""
        has_gap, counts = np.zeros(self.given, bool), {}
        for key, array in self.arrays.items():
            rows, columns = gaps(array)
            has_gap[rows] = True
            for column, count in zip(*np.unique(columns, return_counts=True), strict=True):
                counts[self.title(key, column)] = count
        if not counts:
            return
        named = [f"{count} in {title}" for title, count in counts.items()]
        where = ", ".join(named[:_MOST_NAMED]) + ", ..." * (len(named) > _MOST_NAMED)
        if has_gap.all():
            raise ValueError(f"every row has a gap, so none is left: {where}")
        warnings.warn(f"left out {has_gap.sum()} of {self.given} rows for gaps: {where}", stacklevel=5)
        self.kept = np.flatnonzero(~has_gap)
        self.arrays = {key: array[self.kept] for key, array in self.arrays.items()}

    def among_first(self, rows: int) -> int:
        """How many are left of the first `rows` that were given."""
        if rows > self.given:
            raise ValueError(f"p is {rows}, but A has only {self.given} rows")
        return rows if self.kept is None else int(np.searchsorted(self.kept, rows))

    def spread(self, records: np.recarray[Any, Any]) -> np.recarray[Any, Any]:
        """A record for each row that was given, with NaN in those that were dropped."""
        if self.kept is None:
            return records
        whole = np.full(self.given, np.nan, records.dtype)
        whole[self.kept] = records
        return whole.view(np.recarray)

    def renumbered(self, message: str) -> str:
        """`message`, with its rows counted as they were given."""
        kept = self.kept
        if kept is None:
            return message
        return re.sub(
            r"\brow (\d+)", lambda it: f"row {kept[int(it[1])]}" if int(it[1]) < len(kept) else it[0], message
        )


def gaps(array: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:  # noqa: ANN401 - SciPy is optional
    """The row and the column of each gap."""
    if is_sparse(array):
        entries = array.tocoo()
        return entries.row[np.isnan(entries.data)], entries.col[np.isnan(entries.data)]
    if array.dtype.kind == "O":
        missing = {id(label) for label in dict.fromkeys(array) if is_missing(label)}
        found = np.fromiter((id(label) in missing for label in array), bool, len(array))
    else:
        found = np.isnan(array)
    rows, columns = np.nonzero(found[:, None] if found.ndim == 1 else found)
    return rows, columns
