"""What a solve returns, and what its callback sees.

Pickles name this module and its classes, so they must keep their names.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ils._arrays import Floats
from ils._estimates import estimates, tables


@dataclass(frozen=True, kw_only=True)
class HistoryEntry:
    """The state of a run after some iterations."""

    iteration: int
    relative_residual: float
    error_estimate: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """An answer, with the evidence for it.

    Here H = A1ᵀA1 − A2ᵀA2 and c = A1ᵀb1 − A2ᵀb2. With several right-hand sides, errors and
    residuals are the worst of them and the objective is their sum.

    Attributes
    ----------
    x : ndarray
        The minimiser, with the intercept first if there is one. It has a column for each column of b.
    names : tuple of str or None
        One for each row of x, if the columns of A have names.
    standard_errors : ndarray or None
        With `errors`, the statistical uncertainty of x, in its shape. It is NaN where `errors_for` asked for none.
    covariance : ndarray or None
        With `errors`, a matrix over all unknowns, or over those of `errors_for` in that order. For k right-hand
        sides it is a stack of k matrices.
    coverage_factor : float or None
        The t for which x ± t·standard_errors is a 95% interval.
    residuals : recarray or None
        With ``residuals=True``, a record for each row of A: `fitted`, `residual`, `leverage`, and `left_out`,
        which is the row's residual in the fit without it.
    method : str
        The method that produced x, never "auto".
    choice : str or None
        Why "auto" chose that method.
    inner : str or None
        How "ds", "sp", "gsp" or "adi" solved at each step: "factor" or "cg".
    backend : str
        "faer", or "custom" for an operator.
    rows : int
        The rows of A that were used, whatever their weights.
    rank : int or None
        With `dependent`, the unknowns less the number of flat directions.
    dropped : list of int or None
        With ``dependent="drop"``, the positions in x that were left out. x is 0 there.
    iterations : int
        Updates of x. For a direct method, the solve and its refinement steps.
    relative_residual : float
        ‖c − Hx‖/‖c‖.
    error_estimate : float
        An estimate of the relative error of x, which may be up to 10 times too low. This is the error of the
        computation, not a standard error.
    objective : float
        The value that was minimised. For `tls`, sigma squared.
    definiteness : str
        How H was shown to be positive definite: "factorized", "dominant" or "probed". A run that did not
        converge may say "unknown".
    rho : float or None
        An estimate from below of the largest eigenvalue of (A1ᵀA1)⁻¹A2ᵀA2, where known.
    sigma : float or None
        For `tls`, the norm of the smallest correction to (A, b), in standard deviations if those are known.
    reduced_chi_squared : float or None
        With `sigma_a` or `sigma_b`, the objective over the degrees of freedom, which should be near 1.
    alpha, beta : float or None
        The shifts that "ds", "gsp" or "adi" used.
    mixed_precision : bool
        Whether lower precision did part of the work.
    setup_time, iterate_time : float
        Seconds spent before iterating, and on it.
    history : tuple of HistoryEntry
        With ``history=True``, one entry for the start and one per iteration.
    """

    x: Floats
    # A pickle from an older release lacks some of these fields, and gets their defaults.
    names: tuple[str, ...] | None = None
    standard_errors: Floats | None = None
    covariance: Floats | None = None
    coverage_factor: float | None = None
    residuals: np.recarray[Any, Any] | None = None
    method: str
    choice: str | None
    inner: str | None = None
    backend: str
    rows: int | None = None
    rank: int | None = None
    dropped: list[int] | None = None
    iterations: int
    relative_residual: float
    error_estimate: float
    objective: float
    definiteness: str
    rho: float | None
    sigma: float | None
    reduced_chi_squared: float | None = None
    alpha: float | None
    beta: float | None
    mixed_precision: bool
    setup_time: float
    iterate_time: float
    history: tuple[HistoryEntry, ...]

    def __repr__(self) -> str:
        shown = {field.name: getattr(self, field.name) for field in fields(self)}
        width = max(map(len, shown))
        shown["x"] = np.array2string(self.x, max_line_width=100, threshold=12, prefix=" " * (width + 2))
        if self.dropped is not None and len(self.dropped) > 12:
            shown["dropped"] = f"{len(self.dropped)} unknowns"
        shown["history"] = f"{len(self.history)} entries" if self.history else None
        shown["residuals"] = None if self.residuals is None else f"{len(self.residuals)} rows"
        shown["error_estimate"] = f"{self.error_estimate:.1e} (numerical)"
        lines = []
        if self.standard_errors is not None and self.coverage_factor is not None:
            lines = [tables(self.names, self.x, self.standard_errors, self.coverage_factor), ""]
            shown.update(dict.fromkeys(["x", "standard_errors", "covariance", "coverage_factor"]))
        elif self.names is not None:
            lines, shown["x"] = [estimates(self.names, self.x), ""], None
        shown["names"] = None
        lines += [
            f"{name:>{width}}: {value:{'.6g' if isinstance(value, float) else ''}}"
            for name, value in shown.items()
            if value is not None
        ]
        return "\n".join(lines)


@dataclass(frozen=True, eq=False, kw_only=True)
class Progress:
    """The state of a running solve, as a callback sees it.

    Attributes
    ----------
    phase : str
        "gram", "factor", "probe" (for definiteness) or "iterate".
    done : int
        The rows, columns or iterations of this phase that are done.
    total : int or None
        How many there will be, if that is known.
    relative_residual, error_estimate : float or None
        As in `Solution`, while iterating.
    x : ndarray or None
        A copy of the current iterate, while iterating.
    """

    phase: str
    done: int
    total: int | None
    relative_residual: float | None
    error_estimate: float | None
    x: Floats | None
