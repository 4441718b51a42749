"""Inputs that share their rows, and `drop_missing`."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ils import _native
from ils._arrays import Floats, is_sparse
from ils._matrices import Matrix, compressed, matrix
from ils._native import KeptRows, Labels
from ils._warnings import warn


class Input(NamedTuple):
    """What the extension module searches for gaps. Messages use its `name`, or those of its `columns` if it has any."""

    values: Labels | Matrix
    name: str
    columns: list[str]


class Rows:
    """Arrays of numbers, sparse matrices and labels, with a title for each of their columns."""

    def __init__(self) -> None:
        self.inputs: dict[Hashable, Any] = {}
        self.given = 0
        # None unless some rows were dropped.
        self.kept: KeptRows | None = None
        self._titles: dict[Hashable, tuple[str, list[str]]] = {}

    def add(self, key: Hashable, value: Any, name: str, columns: list[str] | None = None) -> None:  # noqa: ANN401
        """Adds the input that messages call `name`, and whose columns they call `columns` if those have names."""
        rows = len(value) if isinstance(value, Labels) else value.shape[0]
        if not self.inputs:
            self.given = rows
        elif rows != self.given:
            raise ValueError(f"expected {self.given} rows in {name}, found {rows}")
        self.inputs[key] = compressed(name, value) if is_sparse(value) else value
        self._titles[key] = name, columns or []

    def drop_missing(self) -> None:
        """Leaves out each row with a gap in any of the inputs, and warns of it."""
        kept, note = _native.drop_missing(self.given, [self._input(key) for key in self.inputs])
        if note is None:
            return
        warn(note)
        self.kept = kept
        rows = self._positions(kept)
        for key, value in self.inputs.items():
            self.inputs[key] = kept.of_labels(value) if isinstance(value, Labels) else value[rows]

    def refuse_gaps(self, weights: Floats | None) -> None:
        """A gap does no harm in a row of weight 0."""
        for key in self.inputs:
            _native.refuse_gaps(self._input(key), weights)

    def among_first(self, rows: int) -> int:
        """How many are left of the first `rows` that were given."""
        if rows > self.given:
            raise ValueError(f"p is {rows}, but A has only {self.given} rows")
        return rows if self.kept is None else self.kept.among_first(rows)

    def with_nan_where_dropped(self, records: np.recarray[Any, Any]) -> np.recarray[Any, Any]:
        """A record for each row that was given, from one for each that is left."""
        if self.kept is None:
            return records
        whole = np.full(self.given, np.nan, records.dtype)
        whole[self._positions(self.kept)] = records
        return whole.view(np.recarray)

    def _positions(self, kept: KeptRows) -> NDArray[np.intp]:
        return np.delete(np.arange(self.given), kept.dropped)

    def _input(self, key: Hashable) -> Input:
        value = self.inputs[key]
        name, columns = self._titles[key]
        return Input(value if isinstance(value, Labels) else matrix(name, value), name, columns)
