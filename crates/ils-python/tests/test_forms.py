"""Every way to hold the same numbers gives the same answer, and what is not numbers is refused."""

import tracemalloc
from collections.abc import Callable
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import ils
from conftest import Case

Form = Callable[[np.ndarray], object]


def unaligned(a: np.ndarray) -> np.ndarray:
    shifted = np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape)
    assert not shifted.flags.aligned
    return shifted


def wide_indices(a: np.ndarray) -> sp.csr_array:
    matrix = sp.csr_array(a)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


ARRAYS: dict[str, Form] = {
    "C order": np.ascontiguousarray,
    "Fortran order": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": lambda a: np.frombuffer(a.tobytes()).reshape(a.shape),
    "unaligned": unaligned,
    "big-endian": lambda a: a.astype(np.dtype(float).newbyteorder(">")),
    "little-endian": lambda a: a.astype(np.dtype(float).newbyteorder("<")),
    "float16": lambda a: a.astype(np.float16),
    "longdouble": lambda a: a.astype(np.longdouble),
    "int8": lambda a: a.astype(np.int8),
    "objects": lambda a: a.astype(object),
    "decimals": np.vectorize(Decimal),
    "list": np.ndarray.tolist,
    "nothing masked": np.ma.masked_invalid,
    "pandas": lambda a: pd.DataFrame(a).squeeze(),
    "nullable pandas": lambda a: pd.DataFrame(a).squeeze().astype("Int64"),
}
MATRICES: dict[str, Form] = {
    **ARRAYS,
    **{name: getattr(sp, f"{name}_array") for name in ("csr", "csc", "coo", "bsr", "lil", "dok", "dia")},
    "csr_matrix": sp.csr_matrix,
    "sparse integers": lambda a: sp.csc_array(a.astype(np.int8)),
    "64-bit indices": wide_indices,
    "mixed columns": lambda a: pd.DataFrame(a).astype({0: int, 1: "Float64", 2: object}),
    "LinearOperator": aslinearoperator,
    "own operator": lambda a: SimpleNamespace(shape=a.shape, matvec=a.dot, rmatvec=lambda y: list(y @ a)),
}


@pytest.mark.parametrize("form", MATRICES.values(), ids=list(MATRICES))
def test_matrices(case: Case, form: Form) -> None:
    a, b, p = case.a, case.b, case.p
    case.check(ils.solve(form(a), b, p=p).x)
    case.check(ils.solve(a[:p], b[:p], a2=form(a[p:]), b2=b[p:]).x)


@pytest.mark.parametrize("form", ARRAYS.values(), ids=list(ARRAYS))
def test_vectors(case: Case, form: Form) -> None:
    case.check(ils.solve(case.a, form(case.b), weights=form(case.signs)).x)


@pytest.mark.parametrize("form", [*ARRAYS.values(), sp.coo_array], ids=[*ARRAYS, "sparse"])
def test_a_vector_is_one_column(form: Form) -> None:
    t, y = form(np.array([0.0, 1, 2, 3])), [1, 3, 5, 7]
    np.testing.assert_allclose(ils.solve(t, y, intercept=True).x, [1, 2])
    np.testing.assert_allclose(ils.tls(t, y, intercept=True).x, [1, 2])
    kept, taken_back = ils.keep_factor(t, intercept=True), form(np.array([2.0, 3]))
    np.testing.assert_allclose(
        ils.solve(t, [1, 3, 9, 9], a2=taken_back, b2=[9, 9], intercept=True, factor=kept).x, [1, 2]
    )


def test_a_vector_is_not_taken_for_a_row() -> None:
    with pytest.raises(ValueError, match=r"reshape\(1, -1\)"):
        ils.solve(np.eye(2), [1, 2], a2=[0.1, 0.1])


def test_a_frame_with_dummy_columns() -> None:
    frame = pd.DataFrame({"dose": [1.0, 2.0, 3.0], "treated": [True, False, True]})
    np.testing.assert_allclose(ils.solve(frame, [7, 4, 11]).x, [2, 5])


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("wrap", [np.asarray, lambda a: pd.DataFrame(a, copy=False)], ids=["array", "frame"])
def test_float64_is_not_copied(order: str, wrap: Form) -> None:
    a = np.random.default_rng(1).standard_normal((4000, 50)).copy(order)
    held, b = wrap(a), a.sum(axis=1)
    tracemalloc.start()
    try:
        x = ils.solve(held, b).x
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_allclose(x, 1)
    assert peak < a.nbytes / 10


@pytest.mark.parametrize("dtype", [np.float64, np.int8])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_repeated_unsorted_entries_are_summed_and_left_alone(layout: str, dtype: type) -> None:
    # Each layout spells [[200, 1], [1, 3]], whose first entry overflows int8.
    data, indices = np.array([1, 100, 100, 3, 1], dtype), np.array([1, 0, 0, 1, 0])
    parts = (data, ([0, 0, 0, 1, 1], indices)) if layout == "coo" else (data, indices, [0, 3, 5])
    matrix = getattr(sp, f"{layout}_array")(parts, shape=(2, 2))
    np.testing.assert_allclose(ils.solve(matrix, [202, 7]).x, [1, 2])
    assert matrix.data.tolist() == [1, 100, 100, 3, 1]
    assert (matrix.col if layout == "coo" else matrix.indices).tolist() == [1, 0, 0, 1, 0]


@pytest.mark.parametrize("index", [-1, 2])
def test_a_sparse_index_out_of_range(index: int) -> None:
    matrix = sp.csr_array(np.eye(2))
    matrix.indices[0] = index
    with pytest.raises(ValueError, match="outside its shape"):
        ils.solve(matrix, [1, 1])


@pytest.mark.parametrize(
    ("a", "kind", "message"),
    [
        ([[1j], [2]], TypeError, "real numbers, not complex"),
        (np.array([[1j], [2]], object), TypeError, r"A\[0, 0\] is 1j"),
        (sp.csr_array([[1j], [2]]), TypeError, "complex"),
        (sp.coo_array([[1j], [2]]), TypeError, "complex"),
        (aslinearoperator(np.array([[1j], [2]])), TypeError, "complex"),
        (pd.DataFrame([[1j], [2]]), TypeError, "complex"),
        ([["1"], ["2"]], TypeError, "not text"),
        (pd.DataFrame({"x": ["1", "2"]}), TypeError, r"A\[0, 0\] is '1'"),
        (np.array([[1], [2]], "datetime64[D]"), TypeError, "datetime64"),
        (np.ones((2, 1), [("x", float)]), TypeError, "real numbers"),
        (np.ma.ones((2, 1), [("x", float)]), TypeError, "real numbers"),
        ([[1], [None]], TypeError, r"A\[1, 0\] is None"),
        (None, TypeError, "an array, not NoneType"),
        (SimpleNamespace(matvec=abs), TypeError, "needs shape, matvec and rmatvec"),
        (np.ma.masked_equal([[1], [2]], 2), ValueError, "masked"),
        (list(np.ma.masked_equal([[1], [2]], 2)), ValueError, "masked"),
        (pd.DataFrame({"x": [1, None]}), ValueError, "NaN at row 1, column 0"),
        (pd.DataFrame({"x": [1, None]}, dtype="Int64"), ValueError, "NaN at row 1, column 0"),
        ([[np.inf], [1]], ValueError, "inf at row 0"),
        ([[10**400], [1]], ValueError, "too large"),
        ([[1], [2, 3]], ValueError, "not a rectangular array"),
        (1.0, ValueError, "two dimensions"),
        (np.ones((2, 1, 1)), ValueError, "two dimensions"),
        (np.ones((2, 0)), ValueError, "no columns"),
    ],
)
def test_refused_matrices(a: object, kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        ils.solve(a, [1, 2])


@pytest.mark.parametrize(
    ("b", "kind", "message"),
    [
        ([1j, 2], TypeError, "complex"),
        (sp.csr_array([[1], [2]]), TypeError, "must be dense"),
        (np.ma.masked_equal([1, 2], 2), ValueError, "masked"),
        (pd.Series([1, None], dtype="Float64"), ValueError, "b has NaN at row 1"),
        (pd.Series([True, None], dtype="boolean"), ValueError, "b has NaN at row 1"),
        ([1, 2, 3], ValueError, "expected 2 rows in b"),
        ([[1, 2]], ValueError, "expected 2 rows in b"),
        (np.ones((2, 0)), ValueError, "right-hand sides"),
        (1.0, ValueError, "one or two dimensions"),
    ],
)
def test_refused_right_hand_sides(b: object, kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        ils.solve([[1], [2]], b)
