"""The table of estimates, standard errors and 95% intervals that a solution prints."""

import math
from collections.abc import Sequence

from ils._arrays import Floats
from ils._native import aligned_lines, table_of_estimates

# A longer table, or a longer run of tables, is cut.
_MOST_ROWS = 60
_MOST_TABLES = 4


def tables(names: Sequence[object] | None, x: Floats, errors: Floats, coverage_factor: float) -> str:
    """A table for each right-hand side."""
    labels = [f"x[{unknown}]" for unknown in range(len(x))] if names is None else [str(name) for name in names]
    if x.ndim == 1:
        return _table(labels, x, errors, coverage_factor)
    sides = range(min(x.shape[1], _MOST_TABLES))
    parts = [f"b[:, {side}]:\n{_table(labels, x[:, side], errors[:, side], coverage_factor)}" for side in sides]
    more = [f"and {x.shape[1] - len(sides)} more right-hand sides"] if x.shape[1] > len(sides) else []
    return "\n\n".join(parts + more)


def estimates(names: Sequence[str], x: Floats) -> str:
    """The same without errors, with a column for each right-hand side."""
    sides = x.reshape(len(x), -1)
    more = ["..."] * (sides.shape[1] > _MOST_TABLES)
    shown = zip(names[:_MOST_ROWS], sides[:, :_MOST_TABLES], strict=False)
    lines = aligned_lines([[name, *(f"{value:.8g}" for value in row), *more] for name, row in shown])
    return _joined(lines, len(x) - _MOST_ROWS)


def _table(names: list[str], x: Floats, errors: Floats, coverage_factor: float) -> str:
    shown = list(range(len(x)))
    if len(shown) > _MOST_ROWS:
        shown = [unknown for unknown in shown if not math.isnan(errors[unknown])][:_MOST_ROWS]
    rows = [(names[unknown], float(x[unknown]), float(errors[unknown])) for unknown in shown]
    return _joined(table_of_estimates(rows, coverage_factor), len(x) - len(shown))


def _joined(lines: list[str], left_out: int) -> str:
    more = [f"and {left_out} more"] if left_out > 0 else []
    return "\n".join(lines + more)
