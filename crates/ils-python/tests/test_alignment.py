"""pandas objects are matched by position, with a warning where their labels say otherwise."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ils

TABLE = pd.DataFrame({"u": [4.0, 0, 1, 3], "v": [1.0, 5, 2, 0], "y": [6.0, 10, 5, 3], "z": 1.0}, index=list("abcd"))
X, Y, BOTH = TABLE[["u", "v"]], TABLE.y, TABLE[["y", "z"]]
GUESS = pd.Series({"u": 1.0, "v": 2.0})
Turn = Callable[[pd.DataFrame], pd.DataFrame]

# Each call is given a function that either keeps the rows of a pandas object or reverses them.
CALLS: dict[str, Callable[[Turn], object]] = {
    "rows of A and the rows of b": lambda turn: ils.solve(turn(X), Y),
    "rows of A and the rows of weights": lambda turn: ils.solve(X, Y, weights=turn(TABLE.z)),
    "rows of b and the rows of weights": lambda turn: ils.solve(X.to_numpy(), Y, weights=turn(TABLE.z)),
    "rows of a2 and the rows of b2": lambda turn: ils.solve(X, Y, a2=X[2:] / 9, b2=turn(Y[2:])),
    "columns of A and the columns of a2": lambda turn: ils.solve(X, Y, a2=turn(X[2:].T).T / 9),
    "columns of b and the columns of b2": lambda turn: ils.solve(X, BOTH, a2=X / 9, b2=turn(BOTH.T).T),
    "columns of A and the rows of b2": lambda turn: ils.solve(X, Y, a2=ils.ScaledIdentity(1), b2=turn(GUESS)),
    "columns of A and the rows of start": lambda turn: ils.solve(X, Y, start=turn(GUESS)),
    "columns of A and the rows of previous": lambda turn: ils.solve(X, Y, method="ds", previous=turn(GUESS)),
    "rows of start after the intercept": lambda turn: ils.solve(
        X, Y, intercept=True, start=pd.concat([pd.Series({"const": 0.0}), turn(GUESS)])
    ),
    "columns of b and the columns of start": lambda turn: ils.solve(
        X, BOTH, start=turn(pd.DataFrame(0.0, BOTH.columns, X.columns)).T
    ),
    "columns of A and the columns of the factor": lambda turn: ils.solve(
        X, Y, factor=ils.keep_factor(X.set_axis(turn(GUESS).index, axis=1))
    ),
    "A and the rows of weights": lambda turn: ils.keep_factor(X, weights=turn(TABLE.z)),
    "A and the rows of b": lambda turn: ils.tls(TABLE.u, turn(Y)),
    "A and the rows of start": lambda turn: ils.tls(X, Y, start=turn(GUESS)),
}


@pytest.mark.parametrize("message", CALLS)
def test_only_labels_that_disagree_give_a_warning(message: str) -> None:
    with pytest.warns(UserWarning, match=f"{message} have different labels") as seen:
        CALLS[message](lambda labelled: labelled[::-1])
    assert [warning.filename for warning in seen] == [__file__]
    # Any warning is an error in this suite.
    CALLS[message](lambda labelled: labelled)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_the_columns_of_other_tables_are_compared_too(library: str) -> None:
    table = getattr(pytest.importorskip(library), "DataFrame" if library == "polars" else "table")
    a, b = table(X.to_dict("list")), Y.to_numpy()
    ils.solve(a, b, a2=table({"u": [0.5], "v": [0.25]}))
    with pytest.warns(UserWarning, match="'u' and 'v' at position 0"):
        ils.solve(a, b, a2=table({"v": [0.25], "u": [0.5]}))


def test_position_stays_the_rule() -> None:
    with pytest.warns(UserWarning, match="'b' and 'a' at position 0"):
        x = ils.solve(X.sort_values("u"), Y).x
    assert_allclose(x, np.linalg.lstsq(X.sort_values("u"), Y, rcond=None)[0])


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (pd.RangeIndex(4), pd.Index([0.0, 1, 2, 3])),
        (pd.Index([0, 1, None, 3], dtype="Int64"), pd.Index([0, 1, np.nan, 3])),
        (pd.Index(list("abcd")), pd.CategoricalIndex(list("abcd"))),
        (pd.date_range("2020", periods=4, tz="UTC"), pd.date_range("2020", periods=4, tz="UTC").tz_convert("+02:00")),
        (pd.MultiIndex.from_product([["a", None], [1, 2]]), pd.MultiIndex.from_product([["a", None], [1.0, 2.0]])),
    ],
)
def test_the_type_of_a_label_does_not_count(one: pd.Index, other: pd.Index) -> None:
    assert_allclose(ils.solve(X.set_axis(one), Y.set_axis(other)).x, [1, 2])
    with pytest.warns(UserWarning, match="position 2"):
        ils.solve(X.set_axis(one), Y.set_axis(other[[0, 1, 3, 2]]))


def test_unequal_lengths_are_an_error_alone() -> None:
    with pytest.raises(ValueError, match="expected 4 rows in b"):
        ils.solve(X, Y[1:])
