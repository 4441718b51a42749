"""From a column of Python's objects to its distinct entries, which the extension module turns into levels."""

from datetime import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ils._native import Labels
from ils._warnings import warn


def labels(name: str, column: object) -> Labels:
    """The labels of `column`, with a warning for any that look alike or are one number in two spellings."""
    distinct, codes = _factorized(column)
    is_text = all(isinstance(entry, str) or is_missing(entry) for entry in distinct)
    result = Labels(name, [_spelled(entry) for entry in distinct], codes, is_text)
    for note in result.notes:
        warn(note)
    return result


def entries(column: Any) -> list[Any]:  # noqa: ANN401 - a column of any library
    """The entries of a column as Python's objects, so that long identifiers keep their digits."""
    to_list = getattr(column, "to_list", None) or getattr(column, "to_pylist", None)
    if to_list:
        return list(to_list())
    return list(column.ravel().tolist() if isinstance(column, np.ndarray) else column)


def is_missing(entry: object) -> bool:
    """None, NaN, NaT, or pandas' NA, whose comparison with itself has no truth value."""
    same = entry == entry
    return entry is None or not (isinstance(same, bool | np.bool_) and same)


def _factorized(column: object) -> tuple[list[Any], NDArray[np.uintp]]:
    """The distinct entries, and for each row the position of its entry among them."""
    dtype = getattr(column, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biufM" and not np.ma.is_masked(column):
        values, codes = np.unique(np.asarray(column).ravel(), return_inverse=True)
        # As Python's objects, short floats would gain digits and times would become integers.
        keeps_type = dtype.kind == "M" or (dtype.kind == "f" and dtype.itemsize < 8)
        return list(values) if keeps_type else values.tolist(), codes.astype(np.uintp)
    rows = entries(column)
    positions = {entry: position for position, entry in enumerate(dict.fromkeys(rows))}
    return list(positions), np.fromiter(map(positions.__getitem__, rows), np.uintp, len(rows))


def _spelled(entry: object) -> str | float | None:
    """A label as the program reads it from a Parquet file, or None for a gap. Floats are spelled by the extension."""
    if isinstance(entry, str):
        # A lone surrogate, as in a name that was decoded with errors, has no UTF-8.
        return entry if entry.isascii() else entry.encode(errors="backslashreplace").decode()
    if is_missing(entry):
        return None
    if isinstance(entry, np.datetime64):
        seconds = entry.astype("datetime64[s]")
        return str(seconds if seconds == entry else entry).replace("T", " ").removesuffix(" 00:00:00")
    if isinstance(entry, datetime):
        return str(entry).removesuffix(" 00:00:00")
    if isinstance(entry, Decimal) and entry.is_finite() and entry == int(entry):
        return str(int(entry))
    if isinstance(entry, np.float16 | np.float32):
        return float(str(entry))
    if isinstance(entry, Real) and not isinstance(entry, Integral):
        return float(entry)
    return str(entry)
