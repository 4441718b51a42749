"""`sigma_a`, `sigma_b` and `correlation`, in the forms that the solver reads."""

from typing import TypeAlias

import numpy as np

from ils._arrays import Floats, floats, is_sparse
from ils._matrices import Compressed, Matrix, MatrixLike, matrix

# One number, one for each column, or one for each entry.
Uncertainty: TypeAlias = float | Floats | Matrix | None


def uncertainty(name: str, value: MatrixLike | None, columns: int, dummies: int = 0) -> Uncertainty:
    """`value` for a matrix that has so many `columns`, and after them `dummies`, which it may leave out."""
    if value is None:
        return None
    if not is_sparse(value):
        value = floats(name, np.array([value]) if np.isscalar(value) else value)
        if value.shape in ((), (1,)):
            return float(value.item())
        if value.ndim == 1 and columns != 1:
            return np.concatenate([value, np.zeros(dummies if len(value) == columns else 0)])
    given = matrix(name, value)
    return _widened(given, dummies) if dummies > 0 and given.shape[1] == columns else given


def _widened(given: Matrix, zeros: int) -> Matrix:
    """`given` with columns of `zeros` after its own. They are not stored, since dummies may be very many."""
    (rows, columns), form = given
    if isinstance(form, np.ndarray):
        starts, indices = np.arange(rows + 1, dtype=np.uintp) * columns, np.arange(columns, dtype=np.uintp)
        form = Compressed(True, starts, np.tile(indices, rows), form.ravel())
    elif isinstance(form, Compressed) and not form.by_rows:
        form = form._replace(starts=np.pad(form.starts, (0, zeros), "edge"))
    return Matrix((rows, columns + zeros), form)
