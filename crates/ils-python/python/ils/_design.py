"""`data`, `categories` and `drop_missing`: from the columns of a table to the arrays of a problem.

This module finds the columns. Their levels, gaps and dummies come from the Rust code that the program uses.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ils._alignment import of_columns, of_rows, warn_if_misaligned
from ils._arrays import Floats, is_sparse
from ils._frames import Columns, Frame, are_names, keys, listed, names_of, numbers, pick, with_advice
from ils._inference import cluster_labels
from ils._labels import labels
from ils._matrices import Matrix, ScaledIdentity, matrix
from ils._native import Dummies, Labels
from ils._rows import Rows
from ils._scalars import count, flag


class Design:
    """A and the inputs that share its rows, as the solver takes them. `inputs` has those by their keywords."""

    def __init__(
        self, A: object, inputs: dict[str, Any], data: Frame, categories: Columns | None, drop: bool, intercept: bool
    ) -> None:
        self._data = data
        self._drop = flag("drop_missing", drop)
        self._categories = [] if categories is None else list(dict.fromkeys(listed("categories", categories)))
        self.rows = Rows()
        self.negative_rows = Rows()
        intercept = flag("intercept", intercept)
        warn_if_misaligned([of_rows("A", data if are_names(A) else A), *(of_rows(*input) for input in inputs.items())])
        columns = self._gather(self.rows, "A", A, inputs)

        gathered = self.rows.inputs
        self.inputs = {name: gathered.get(name, value) for name, value in inputs.items()}
        self._dummies = Dummies(self._labels(self.rows), intercept, _weights(self.rows))
        self.a = self._with_dummies("A", self.rows)

        own = 1 if gathered["A"].ndim == 1 else gathered["A"].shape[1]
        dummies = self._dummies.names
        self.dummies = range(own, own + len(dummies))
        self.default_errors_for = self._dummies.default_errors_for(own + intercept)
        self.names = names_of(A, intercept)
        if self._categories or are_names(A):
            names = map(str, range(own) if columns is None else columns)
            self.names = ("intercept",) * intercept + (*names, *dummies)

    def positive_rows(self, p: int | None) -> int | None:
        """`p`, among the rows that are left."""
        return None if p is None else self.rows.among_first(count("p", p))

    def negative(self, A: object, a2: Any, b2: Any) -> tuple[Any, Any]:  # noqa: ANN401 - as in `solve`
        """`a2` and `b2`, with the dummies of A and without their gaps."""
        if a2 is None or isinstance(a2, ScaledIdentity) or hasattr(a2, "matvec"):
            return a2, b2
        warn_if_misaligned([of_rows("a2", a2), of_rows("b2", b2)], [of_columns("A", A), of_columns("a2", a2)])
        if keys(a2) is not None and are_names(A):
            # a2 is rows of the same table, so the names in A and b2 pick their columns from it.
            self._data, a2 = a2, A
        rows = self.negative_rows
        self._gather(rows, "a2", a2, {"b2": b2})
        return self._with_dummies("a2", rows), rows.inputs.get("b2", b2)

    def _gather(self, rows: Rows, name: str, value: Any, inputs: dict[str, Any]) -> list[Hashable] | None:  # noqa: ANN401
        """Fills `rows` with the matrix `value` and the other `inputs`, and gives the names of its numeric columns."""
        if hasattr(value, "matvec"):
            raise TypeError(f"data, categories and drop_missing need the entries of {name}, and it is an operator")
        picks = are_names(value) and self._data is not None
        columns = listed(name, value) if picks else keys(value)
        if columns is None:
            rows.add("A", value if is_sparse(value) else _at_least_1d(name, value), name)
        else:
            columns = [column for column in columns if column not in self._categories]
            table = pick("data", self._data, columns) if picks else pick(name, value, columns)
            try:
                if columns:
                    rows.add("A", _side_by_side(table), name, [repr(column) for column in columns])
            except TypeError as error:
                raise with_advice(error, table) from None
        if self._categories:
            is_own = self._data is None or set(self._categories) <= set(keys(value) or ())
            table = pick(name, value, self._categories) if is_own else pick("data", self._data, self._categories)
            for category, column in table.items():
                rows.add(("category", category), labels(str(category), column), repr(category))
        if "A" not in rows.inputs:
            rows.add("A", np.empty((rows.given, 0)), name)
        for keyword, input in inputs.items():
            self._add(rows, keyword, input)
        if self._drop:
            rows.drop_missing()
        else:
            rows.refuse_gaps(_weights(rows))
        return columns

    def _add(self, rows: Rows, keyword: str, value: Any) -> None:  # noqa: ANN401 - an array, or names
        if value is None:
            return
        if self._data is not None and isinstance(value, str):
            column = pick("data", self._data, [value])[value]
            picked = labels(value, column) if keyword == "cluster" else numbers(keyword, column)
            rows.add(keyword, picked, keyword, [repr(value)])
        elif keyword == "cluster":
            # Here a list of text holds the labels themselves, and not names of columns.
            rows.add(keyword, cluster_labels(value), keyword)
        elif self._data is not None and are_names(value):
            table = pick("data", self._data, value)
            rows.add(keyword, _side_by_side(table), keyword, [repr(column) for column in table])
        elif is_sparse(value):
            rows.add(keyword, value, keyword)
        elif (array := numbers(keyword, value)).ndim > 0:
            owner = rows.inputs.get({"sigma_a": "A", "sigma_b": "b"}.get(keyword))
            is_per_column = owner is not None and array.ndim == 1 and len(array) == (*owner.shape, 1)[1]
            if not is_per_column:
                rows.add(keyword, array, keyword, [repr(column) for column in keys(value) or ()])

    def _labels(self, rows: Rows) -> list[Labels]:
        return [rows.inputs["category", category] for category in self._categories]

    def _with_dummies(self, name: str, rows: Rows) -> Any:  # noqa: ANN401 - anything that `matrix` takes
        if not self._categories:
            return rows.inputs["A"]
        joined = self._dummies.after(name, matrix(name, rows.inputs["A"]), self._labels(rows))
        return Matrix(joined.shape, joined)


def _weights(rows: Rows) -> Floats | None:
    """Weights of another form than an array are refused later."""
    weights = rows.inputs.get("weights")
    return weights if isinstance(weights, np.ndarray) else None


def _at_least_1d(name: str, value: object) -> Floats:
    array = numbers(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have two dimensions, but has shape {array.shape}")
    return array


def _side_by_side(table: dict[Hashable, Any]) -> Floats:
    columns = [numbers(repr(name), column) for name, column in table.items()]
    if len({len(column) for column in columns}) != 1:
        raise ValueError(f"the columns {list(table)} must be one or more, of the same length")
    return np.array(columns).T
