"""The keywords `dependent` and `equal`."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ils._arrays import Floats, columns, floats, is_sparse
from ils._matrices import Matrix, MatrixLike, matrix
from ils._scalars import wrong_type

Equal: TypeAlias = tuple[MatrixLike, ArrayLike]


def constraints(equal: Equal | None, sides: int) -> tuple[Matrix, Floats] | None:
    """C and d as the solver reads them, for so many right-hand `sides`. A vector for C is one constraint."""
    if equal is None:
        return None
    if not isinstance(equal, tuple | list) or len(equal) != 2:
        raise wrong_type("equal", "a pair (C, d)", equal)
    c, d = equal
    if not (is_sparse(c) or hasattr(c, "matvec")):
        c = np.atleast_2d(floats("C", c))
    elif len(np.shape(c)) == 1:
        c = c.reshape((1, -1))  # type: ignore[union-attr]
    rows, targets = matrix("C", c), columns("d", np.atleast_1d(floats("d", d)))
    if targets.shape not in [(rows.shape[0],), (rows.shape[0], 1), (rows.shape[0], sides)]:
        or_more = f" or {(rows.shape[0], sides)}" * (sides > 1)
        raise ValueError(f"d must have shape {(rows.shape[0],)}{or_more}, to go with C, but has shape {targets.shape}")
    return rows, targets
