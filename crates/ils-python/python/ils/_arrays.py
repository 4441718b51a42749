"""From anything like an array to aligned, contiguous float64, without misreading it."""

import sys
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ils._scalars import wrong_type

Floats: TypeAlias = NDArray[np.float64]

_REAL_KINDS = "biuf"
_DOUBLE = np.dtype(np.float64)


def is_sparse(value: object) -> bool:
    """Whether `value` is a SciPy sparse matrix. If SciPy was never imported it cannot be."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and not isinstance(value, np.ndarray) and bool(sparse.issparse(value))


def expect_real(name: str, dtype: np.dtype[Any]) -> None:
    """Refuses complex numbers, text, dates and records, all of which NumPy would cast."""
    if dtype.kind not in _REAL_KINDS:
        raise TypeError(f"{name} must hold real numbers, not {'text' if dtype.kind in 'SUT' else dtype}")


def floats(name: str, value: object) -> Floats:
    """`value` in C or Fortran order. It is copied only if it is not that already."""
    array = value if type(value) is np.ndarray else _as_array(name, value)
    dtype, flags = array.dtype, array.flags
    if dtype == _DOUBLE and flags.aligned and flags.forc and array.size > 0:
        # The view drops an explicit mark of the native byte order.
        return array if dtype is _DOUBLE else array.view(_DOUBLE)
    if dtype.kind != "O":
        expect_real(name, dtype)
    elif array.ndim == 0:
        raise wrong_type(name, "an array", value)
    else:
        _expect_real_objects(name, array)
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} has an entry too large for double precision") from None


def columns(name: str, value: object, count: int | None = None) -> Floats:
    """One vector or several, in Fortran order so that they lie end to end."""
    array = floats(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two dimensions, but has shape {array.shape}")
    if count is not None and column_count(array) != count:
        raise ValueError(f"{name} must have {count} column{'s' * (count != 1)}, but has shape {array.shape}")
    return np.asfortranarray(array)


def column_count(array: Floats) -> int:
    """How many vectors `array` holds."""
    return 1 if array.ndim == 1 else int(array.shape[1])


def _as_array(name: str, value: object) -> NDArray[Any]:
    if is_sparse(value):
        raise TypeError(f"{name} must be dense; use its toarray()")
    parts = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(part, np.ma.MaskedArray) and np.count_nonzero(part.mask) for part in parts):
        raise ValueError(f"{name} has masked entries; drop their rows or fill them")
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.DataFrame | pandas.Series):
        dtypes = value.dtypes if value.ndim == 2 else [value.dtype]
        # Mixed or nullable columns would otherwise go by way of a Python object for each entry.
        if all(dtype.kind in _REAL_KINDS for dtype in dtypes):
            value = value.to_numpy(dtype=np.float64, na_value=np.nan)
    polars = sys.modules.get("polars")
    if polars and isinstance(value, polars.DataFrame):
        # Beside a column of numbers, Polars would hand over dates as counts of days.
        for column, dtype in value.schema.items():
            if dtype.is_temporal():
                raise TypeError(f"{name} must hold real numbers, but its column {column!r} holds dates or times")
    try:
        return np.asarray(_without_arrow_dictionaries(value))
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def _without_arrow_dictionaries(value: Any) -> Any:  # noqa: ANN401 - Arrow is optional
    """NumPy would read a null in a dictionary-encoded column as one of the dictionary's values."""
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(value, arrow.Table | arrow.RecordBatch):
        return arrow.table([_without_arrow_dictionaries(column) for column in value.columns], value.column_names)
    if arrow and isinstance(value, arrow.Array | arrow.ChunkedArray) and arrow.types.is_dictionary(value.type):
        return value.cast(value.type.value_type)
    return value


def _expect_real_objects(name: str, array: NDArray[Any]) -> None:
    def is_real(kind: type) -> bool:
        return kind is not np.timedelta64 and issubclass(kind, Real | Decimal | np.bool_)

    if not all(map(is_real, set(map(type, array.flat)))):
        index, entry = next((index, entry) for index, entry in np.ndenumerate(array) if not is_real(type(entry)))
        raise TypeError(f"{name} must hold real numbers, but {name}{list(index)} is {entry!r:.40}")
