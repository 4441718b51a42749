"""`data`, `categories` and `drop_missing`: from the columns of a table to the arrays of a problem."""

import re
import traceback
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from ils._alignment import of_columns, of_rows, warn_if_misaligned
from ils._arrays import Floats, is_sparse
from ils._dummies import Dummies
from ils._frames import Columns, Frame, are_names, keys, labels, listed, names_of, numbers, pick, with_advice
from ils._matrices import ScaledIdentity
from ils._rows import ADVICE, Rows, gaps
from ils._scalars import count, flag


class Design:
    """A and the inputs that share its rows, as the solver takes them. `inputs` has those by their keywords."""

    def __init__(
        self, A: object, inputs: dict[str, Any], data: Frame, categories: Columns | None, drop: bool, intercept: bool
    ) -> None:
        self._data, self._drop = data, flag("drop_missing", drop)
        self._categories = [] if categories is None else list(dict.fromkeys(listed("categories", categories)))
        self._rows, self._negative_rows = Rows(), Rows()
        warn_if_misaligned(
            [of_rows("A", data if are_names(A) else A), *(of_rows(*input) for input in inputs.items())], depth=1
        )
        self._columns = self._gather(self._rows, "A", A, inputs)

        arrays = self._rows.arrays
        self.inputs = {name: arrays.get(name, value) for name, value in inputs.items()}
        counts = np.ones(len(self._rows), bool)
        if "weights" in arrays and arrays["weights"].size == len(counts):
            counts = arrays["weights"].ravel() != 0
        self._refuse_gaps(self._rows, counts)
        self._dummies = Dummies({name: it[counts] for name, it in self._labels(self._rows).items()}, intercept)
        self.a = self._matrix(self._rows)

        own = 1 if arrays["A"].ndim == 1 else arrays["A"].shape[1]
        dummies = self._dummies.names()
        self.dummies = range(own, own + len(dummies))
        self.with_errors = self._dummies.with_errors(own + bool(intercept))
        self.names = names_of(A, intercept)
        if self._categories or are_names(A):
            names = map(str, range(own) if self._columns is None else self._columns)
            self.names = ("intercept",) * bool(intercept) + (*names, *dummies)

    def positive_rows(self, p: int | None) -> int | None:
        """`p`, among the rows that are left."""
        return None if p is None else self._rows.among_first(count("p", p))

    def negative(self, A: object, a2: Any, b2: Any) -> tuple[Any, Any]:  # noqa: ANN401 - as in `solve`
        """`a2` and `b2`, with the dummies of A and without their gaps."""
        if a2 is None or isinstance(a2, ScaledIdentity) or hasattr(a2, "matvec"):
            return a2, b2
        warn_if_misaligned([of_rows("a2", a2), of_rows("b2", b2)], [of_columns("A", A), of_columns("a2", a2)], depth=1)
        if keys(a2) is not None and are_names(A):
            # Rows of the same table, so the same names pick from them.
            self._data, a2 = a2, A
        rows = self._negative_rows
        self._gather(rows, "a2", a2, {"b2": b2})
        self._refuse_gaps(rows, np.ones(len(rows), bool))
        self._dummies.check("a2", self._labels(rows))
        return self._matrix(rows), rows.arrays.get("b2", b2)

    def spread(self, records: np.recarray[Any, Any]) -> np.recarray[Any, Any]:
        """A record for each row that was given."""
        return self._rows.spread(records)

    def renumbered(self, message: str) -> str:
        """A message of the solver, with the rows counted as they were given."""
        is_negative = message.startswith(("A2 ", "b2 ")) or " of A2" in message
        return (self._negative_rows if is_negative else self._rows).renumbered(message)

    def _gather(self, rows: Rows, name: str, matrix: Any, inputs: dict[str, Any]) -> list[Hashable] | None:  # noqa: ANN401
        """Fills `rows`, and gives the names of the numeric columns of `matrix`."""
        if hasattr(matrix, "matvec"):
            raise TypeError(f"data, categories and drop_missing need the entries of {name}, and it is an operator")
        picks = are_names(matrix) and self._data is not None
        columns = listed(name, matrix) if picks else keys(matrix)
        if columns is None:
            if self._categories and is_sparse(matrix):
                raise TypeError(f"with categories, {name} must be dense")
            rows.add("A", matrix if is_sparse(matrix) else _at_least_1d(name, matrix), name)
        else:
            columns = [column for column in columns if column not in self._categories]
            table = pick("data", self._data, columns) if picks else pick(name, matrix, columns)
            try:
                if columns:
                    rows.add("A", _side_by_side(table), name, [repr(column) for column in columns])
            except TypeError as error:
                raise with_advice(error, table) from None
        if self._categories:
            is_own = self._data is None or set(self._categories) <= set(keys(matrix) or ())
            table = pick(name, matrix, self._categories) if is_own else pick("data", self._data, self._categories)
            for category, column in table.items():
                rows.add(("category", category), labels(column), repr(category))
        if "A" not in rows.arrays:
            rows.add("A", np.empty((rows.given, 0)), name)
        for keyword, value in inputs.items():
            self._add(rows, keyword, value)
        if self._drop:
            rows.drop_missing()
        return columns

    def _add(self, rows: Rows, keyword: str, value: Any) -> None:  # noqa: ANN401 - an array, or names
        convert = labels if keyword == "cluster" else lambda value: numbers(keyword, value)
        # A list of text is also how clusters are given.
        if self._data is not None and (isinstance(value, str) or (keyword != "cluster" and are_names(value))):
            table = pick("data", self._data, listed(keyword, value))
            array = convert(table[value]) if isinstance(value, str) else _side_by_side(table)
            rows.add(keyword, array, keyword, [repr(column) for column in table])
        elif is_sparse(value):
            rows.add(keyword, value, keyword)
        elif value is not None and (array := convert(value)).ndim > 0:
            owner = rows.arrays.get({"sigma_a": "A", "sigma_b": "b"}.get(keyword))
            is_per_column = owner is not None and array.ndim == 1 and len(array) == (*owner.shape, 1)[1]
            if not is_per_column:
                rows.add(keyword, array, keyword, [repr(column) for column in keys(value) or ()])

    def _labels(self, rows: Rows) -> dict[Hashable, Any]:
        return {category: rows.arrays["category", category] for category in self._categories}

    def _refuse_gaps(self, rows: Rows, counts: np.ndarray[Any, Any]) -> None:
        for key, array in rows.arrays.items():
            found = zip(*gaps(array), strict=True) if not self._drop else ()
            if gap := next(((row, column) for row, column in found if counts[row]), None):
                raise ValueError(f"{rows.title(key, gap[1])} has no value at row {gap[0]}; {ADVICE}")

    def _matrix(self, rows: Rows) -> Any:  # noqa: ANN401 - anything that `matrix` takes
        own = rows.arrays["A"]
        if not self._categories:
            return own
        return self._dummies.after(own[:, None] if own.ndim == 1 else own, self._labels(rows))


def explain(error: ValueError, design: Design | None) -> None:
    """Rewords a refusal of the solver, with the caller's rows and the keyword that would cure it."""
    message = str(error)
    # An exception of the caller's own, from an operator or a callback, has been through a frame of theirs.
    frames = traceback.extract_tb(error.__traceback__)
    if len(error.args) == 1 and all(Path(frame.filename).parent == Path(__file__).parent for frame in frames):
        advice = f"; {ADVICE}" if re.match(r"(A|b|A2|b2|weights) has NaN at row", message) else ""
        error.args = ((design.renumbered(message) if design else message) + advice,)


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
