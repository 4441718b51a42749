"""From the matrices that users hold to the forms that the solver reads."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ils._arrays import Floats, columns, expect_real, floats, is_sparse
from ils._native import OwnedMatrix
from ils._scalars import count, real


class Shaped(Protocol):
    """A SciPy sparse matrix or a linear operator, named without importing SciPy."""

    @property
    def shape(self) -> tuple[int, ...]: ...


MatrixLike: TypeAlias = ArrayLike | Shaped


@dataclass(frozen=True)
class ScaledIdentity:
    """As `a2`, the identity matrix times `scale`. It is never stored.

    >>> import ils
    >>> ils.solve([[2, 0], [0, 2]], [3, 6], a2=ils.ScaledIdentity(1)).x
    array([2., 4.])
    """

    scale: float


class Compressed(NamedTuple):
    """Compressed rows or columns, whose indices may be unsorted and repeated."""

    by_rows: bool
    starts: NDArray[np.uintp]
    indices: NDArray[np.uintp]
    values: Floats


class Products(NamedTuple):
    """A matrix known by its products with vectors."""

    apply: Callable[[Floats], Floats]
    apply_transpose: Callable[[Floats], Floats]


class Matrix(NamedTuple):
    """What the extension module takes."""

    shape: tuple[int, int]
    form: Floats | Compressed | Products | ScaledIdentity | OwnedMatrix


def matrix(name: str, value: MatrixLike, vector_is_column: bool = True) -> Matrix:
    """`value` as the solver reads it. The caller's object is left as it is."""
    if isinstance(value, Matrix):
        return value
    if is_sparse(value):
        return _sparse(name, _as_column(value) if vector_is_column else value)
    if hasattr(value, "matvec"):
        return _operator(name, value)
    array = floats(name, value)
    array = _as_column(array) if vector_is_column else array
    return Matrix(_shape(name, array.shape), array)


def subtracted(value: MatrixLike | ScaledIdentity, a: Matrix) -> Matrix:
    """The block `a2` that goes with `a`."""
    if isinstance(value, ScaledIdentity):
        return Matrix((a.shape[1], a.shape[1]), ScaledIdentity(real("the scale of a2", value.scale)))
    if isinstance(value, int | float | np.number):
        raise TypeError("a2 must be a matrix; for a multiple of the identity, use ils.ScaledIdentity")
    return matrix("a2", value, vector_is_column=a.shape[1] == 1)


def compressed(name: str, value: Any) -> Any:  # noqa: ANN401 - SciPy is optional
    """A SciPy sparse matrix in compressed rows or columns. A vector becomes a column."""
    value = _as_column(value)
    if value.format in ("csr", "csc"):
        return value
    # Repeated entries are summed as float64, in a new matrix: astype would sum the caller's in place.
    entries = value.tocoo()
    triplets = floats(name, entries.data), (entries.row, entries.col)
    return sys.modules["scipy.sparse"].coo_matrix(triplets, shape=_shape(name, value.shape)).tocsr()


def checked(name: str, function: Callable[[Floats], object], length: int) -> Callable[[Floats], Floats]:
    """`function`, with each result converted and held to `length` entries."""

    def call(x: Floats) -> Floats:
        y = columns(f"the result of {name}", function(x), 1)
        if len(y) != length:
            raise ValueError(f"{name} returned {len(y)} entries instead of {length}")
        return y

    return call


def _as_column(value: Any) -> Any:  # noqa: ANN401 - NumPy's or SciPy's
    return value.reshape((value.shape[0], 1)) if value.ndim == 1 else value


def _shape(name: str, shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) != 2:
        advice = "; use reshape(1, -1) for one row" if name == "a2" and len(shape) == 1 else ""
        raise ValueError(f"{name} must have two dimensions, but has shape {shape}{advice}")
    return shape[0], shape[1]


def _sparse(name: str, value: Any) -> Matrix:  # noqa: ANN401 - SciPy is optional
    shape = _shape(name, value.shape)
    value = compressed(name, value)
    starts, indices = _indices(value.indptr), _indices(value.indices)
    return Matrix(shape, Compressed(value.format == "csr", starts, indices, floats(name, value.data)))


def _indices(array: NDArray[np.integer[Any]]) -> NDArray[np.uintp]:
    """A negative index becomes a huge one, which the solver refuses."""
    return np.require(array, np.intp, ["C", "A"]).view(np.uintp)


def _operator(name: str, value: Any) -> Matrix:  # noqa: ANN401 - any object with these attributes will do
    if not (hasattr(value, "shape") and hasattr(value, "rmatvec")):
        raise TypeError(f"as an operator, {name} needs shape, matvec and rmatvec")
    if getattr(value, "dtype", None) is not None:
        expect_real(name, np.dtype(value.dtype))
    shape = _shape(name, value.shape)
    rows, cols = count(f"the number of rows of {name}", shape[0]), count(f"the number of columns of {name}", shape[1])
    products = Products(checked(f"{name}.matvec", value.matvec, rows), checked(f"{name}.rmatvec", value.rmatvec, cols))
    return Matrix((rows, cols), products)
