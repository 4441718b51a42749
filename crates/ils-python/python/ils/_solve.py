"""The entry points."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ils import _native
from ils._alignment import Axis, any_labelled, of_columns, of_rows, reordered, warn_if_misaligned
from ils._arrays import Floats, column_count, columns
from ils._design import Design
from ils._errors import NotConvergedError
from ils._frames import Columns, Frame, names_of, with_advice
from ils._inference import request, shaped
from ils._matrices import Matrix, MatrixLike, ScaledIdentity, matrix, subtracted
from ils._native import KeptFactor, KeptRows
from ils._options import Options, settings
from ils._restrictions import Equal, constraints
from ils._results import HistoryEntry, Solution
from ils._scalars import count, flag, real, word, wrong_type
from ils._uncertainties import uncertainty

_FACTOR_OPTIONS = ("alpha", "threads", "memory_limit", "callback")
_ITERATES = ("start", "previous")


def solve(
    A: MatrixLike,
    b: ArrayLike,
    /,
    *,
    p: int | None = None,
    weights: ArrayLike | None = None,
    a2: MatrixLike | ScaledIdentity | None = None,
    b2: ArrayLike | None = None,
    intercept: bool = False,
    ridge: float = 0,
    dependent: str = "refuse",
    equal: Equal | None = None,
    factor: KeptFactor | None = None,
    errors: str | None = None,
    cluster: ArrayLike | None = None,
    errors_for: Iterable[int | str] | None = None,
    residuals: bool = False,
    data: Frame = None,
    categories: Columns | None = None,
    drop_missing: bool = False,
    method: str = "auto",
    tol: float = 1e-8,
    **options: Unpack[Options],
) -> Solution:
    """Minimise ‖b1 − A1x‖² − ‖b2 − A2x‖². Without `p`, `weights` or `a2`, this is ordinary least squares.

    Parameters
    ----------
    A : (m, n) array_like, SciPy sparse matrix or LinearOperator
        A float64 array in C or Fortran order is not copied. Do not write to it during the call.
        An array or Series of shape (m,) is one column.
    b : (m,) or (m, k) array_like
        One right-hand side, or k of them.
    p : int, optional
        The first p rows count positively, and the rest negatively.
    weights : (m,) array_like, optional
        In place of `p`, a weight of any sign on each row's squared residual.
    a2 : (q, n) matrix of any kind that A may be, or ScaledIdentity, optional
        Subtracts ‖b2 − a2·x‖².
    b2 : (q,) or (q, k) array_like, optional
        Zero by default.
    intercept : bool
        Adds a column of ones to A and a2. Its coefficient is ``x[0]``.
    ridge : float
        Adds ridge·‖x‖², leaving the intercept out.
    dependent : {"refuse", "drop", "min-norm"}
        If the minimiser is not unique, "drop" gives 0 to each column that depends on those before it, and
        "min-norm" gives the shortest minimiser, leaving the intercept out of the norm.
    equal : (C, d), optional
        Subject to C·x = d. C is dense or sparse, with one column per unknown and the intercept first.
        d has shape (p,) or (p, k).
    factor : KeptFactor, optional
        From `keep_factor`, for the same positive rows, intercept and ridge.
    errors : {"classical", "hc0", "hc1", "hc2", "hc3", "cluster"}, optional
        Fills `standard_errors` and `covariance`. "classical" reads each weight as 1/variance. The others
        allow any scatter and weights of any sign.
    cluster : (m,) array_like, optional
        For ``errors="cluster"``, a number or text for each row. Rows with the same label may be correlated.
    errors_for : iterable of int or str, optional
        Limits the errors to these names or positions in x, at the price of a solve for each.
    residuals : bool
        Fills `residuals`, with each row's leverage and leave-one-out residual.
    data : DataFrame or dict of columns, optional
        A, b, `weights` and `cluster` may then be names of its columns, or lists of names.
    categories : str or iterable of str, optional
        Columns of `data` or of A that give a dummy for each level. The dummies follow A's other columns.
    drop_missing : bool
        Leaves out each row with NaN or a null in a column that is used, and warns of how many.
    method : str
        "auto", "ds", "sp", "gsp", "adi", "ds-accel", "pcg", "cg", "cholesky", "qr-cholesky" or
        "hyperbolic-qr".
    tol : float
        The bound on the estimated relative error of x, or on what `stop` names.
    **options
        See `Options`.

    Raises
    ------
    ValueError, TypeError
        If the input is invalid.
    NoUniqueSolutionError
        If there is no unique minimiser.
    NotConvergedError
        If the tolerance was not met. It carries the best iterate.
    MemoryError
        If the work does not fit in memory.

    Warns
    -----
    UserWarning
        If pandas objects, which are matched by position, disagree in their labels.

    Examples
    --------
    >>> import ils
    >>> fit = ils.solve([[2, 0], [0, 2], [1, 1]], [2, 4, 3], p=2)
    >>> fit.x, fit.error_estimate <= 1e-8
    (array([1., 2.]), True)

    A line through four points, one of which has a negative weight:

    >>> ils.solve([[0], [1], [2], [3]], [1, 3, 5, 7], weights=[1, -0.25, 1, 1], intercept=True).x
    array([1., 2.])
    """
    if factor is not None and not isinstance(factor, KeptFactor):
        raise wrong_type("factor", "the result of ils.keep_factor", factor)
    if a2 is None and b2 is not None:
        raise ValueError("b2 was given without a2")
    design = None
    if data is not None or categories is not None or drop_missing is not False:
        design = Design(A, {"b": b, "weights": weights, "cluster": cluster}, data, categories, drop_missing, intercept)
        (a2, b2), p = design.negative(A, a2, b2), design.positive_rows(p)
        A, (b, weights, cluster) = design.a, design.inputs.values()
        errors_for = design.default_errors_for if errors_for is None and errors is not None else errors_for
    a, rhs = _matrix(A), columns("b", b)
    names = design.names if design else names_of(A, intercept)
    statement, rows = _statement(a, rhs, p, weights, intercept, ridge, dependent), a.shape[0]
    statement["equal"] = constraints(equal, column_count(rhs))
    if a2 is not None:
        statement["a2"] = block = subtracted(a2, a)
        rows += block.shape[0]
    if b2 is not None:
        statement["b2"] = columns("b2", b2, column_count(rhs))
    shape = (_unknowns(a, intercept), *rhs.shape[1:])
    statement["inference"] = request(errors, cluster, errors_for, residuals, names, statement["weights"])
    how = settings({"method": method, "tol": tol, **options}, rows, shape)

    if equal is not None and names and (design or intercept):
        warn_if_misaligned(reordered("C", equal[0], Axis("columns", "A", list(names))))
    if any_labelled(A, b, weights, cluster, a2, b2, *options.values()):
        unknowns = [of_columns("A", A), of_columns("a2", a2), *_iterate_axes(options, intercept)]
        if equal is not None and not intercept:
            unknowns.append(of_columns("C", equal[0]))
        if factor is not None:
            unknowns.append(Axis("columns", "the factor", factor._columns))
        if isinstance(a2, ScaledIdentity):
            unknowns.append(of_rows("b2", b2))
        warn_if_misaligned(
            [of_rows("A", A), of_rows("b", b), of_rows("weights", weights), of_rows("cluster", cluster)],
            [of_rows("a2", a2), of_rows("b2", b2)],
            unknowns,
            [of_columns("b", b), of_columns("b2", b2), *(of_columns(name, options.get(name)) for name in _ITERATES)],
        )
    return _conclude(_native.solve(statement, factor, how, _origin(names, intercept, design)), shape, names, design)


def tls(
    A: MatrixLike,
    b: ArrayLike,
    /,
    *,
    intercept: bool = False,
    exact_columns: Iterable[int] = (),
    sigma_a: MatrixLike | None = None,
    sigma_b: MatrixLike | None = None,
    correlation: ArrayLike | None = None,
    errors: str | None = None,
    data: Frame = None,
    categories: Columns | None = None,
    drop_missing: bool = False,
    method: str = "auto",
    tol: float = 1e-8,
    **options: Unpack[Options],
) -> Solution:
    """Total least squares: the x of the smallest correction to (A, b) that makes Ax = b consistent.

    Without `sigma_a` and `sigma_b`, every entry of A and b is taken to have an error of the same
    variance. With them, each is corrected in units of its own standard deviation. The norm of the
    correction is the result's `sigma`. The exceptions and warnings are those of `solve`.

    Parameters
    ----------
    A : (m, n) array_like, SciPy sparse matrix or LinearOperator
        As in `solve`.
    b : (m,) or (m, k) array_like
        One right-hand side, or k that share one correction of A.
    intercept : bool
        Adds an error-free column of ones. Its coefficient is ``x[0]``.
    exact_columns : iterable of int
        The columns of A that have no error, counted from 0.
    sigma_a, sigma_b : float, array_like or SciPy sparse matrix, optional
        Standard deviations: one number, one for each column, or an array shaped like A (like b).
        Zero means exact, and one that is left out is 1. If they differ between rows, x is the lowest
        of all minima for a straight line, and otherwise a local minimum.
    correlation : float or (m,) array_like, optional
        If only one column of A has errors, the correlation of each row's two errors.
    errors : {"classical"}, optional
        Fills `standard_errors` and `covariance`. They are scaled by the scatter only if neither
        `sigma_a` nor `sigma_b` is given.
    data, categories, drop_missing, method, tol, **options
        As in `solve`. The deviations and `correlation` may name columns of `data` too. Dummies have
        no error, and take no place in `sigma_a`.

    Examples
    --------
    The line through the origin that is nearest to (1, 2) and (2, 1):

    >>> import ils
    >>> fit = ils.tls([[1], [2]], [2, 1])
    >>> fit.x.round(6), round(fit.sigma, 6)
    (array([1.]), 1.0)

    The last point is far from y = 2t, and so uncertain that it hardly counts:

    >>> ils.tls([1, 2, 3], [2, 4, 9], sigma_a=[0.1, 0.1, 100], sigma_b=0.1).x.round(4)
    array([2.])
    """
    if any_labelled(A, b):
        warn_if_misaligned(
            reordered("sigma_a", sigma_a, of_columns("A", A)), reordered("sigma_b", sigma_b, of_columns("b", b))
        )
    design = None
    if data is not None or categories is not None or drop_missing is not False:
        inputs = {"b": b, "sigma_a": sigma_a, "sigma_b": sigma_b, "correlation": correlation}
        design = Design(A, inputs, data, categories, drop_missing, intercept)
        A, (b, sigma_a, sigma_b, correlation) = design.a, design.inputs.values()
    a, rhs = _matrix(A), columns("b", b)
    names = design.names if design else names_of(A, intercept)
    if not np.iterable(exact_columns):
        raise wrong_type("exact_columns", "a sequence of column numbers", exact_columns)
    dummies = design.dummies if design else range(0)
    statement = {
        "a": a,
        "b": rhs,
        "right_hand_sides": column_count(rhs),
        "intercept": flag("intercept", intercept),
        "exact_columns": [*(count("an entry of exact_columns", column) for column in exact_columns), *dummies],
        "sigma_a": uncertainty("sigma_a", sigma_a, a.shape[1] - len(dummies), len(dummies)),
        "sigma_b": uncertainty("sigma_b", sigma_b, column_count(rhs)),
        "correlation": uncertainty("correlation", correlation, 1),
        "errors": None if errors is None else word("errors", errors),
    }
    shape = (_unknowns(a, intercept), *rhs.shape[1:])
    how = settings({"method": method, "tol": tol, **options}, a.shape[0], shape)

    if any_labelled(A, b, sigma_a, sigma_b, correlation, *options.values()):
        by_rows = {"A": A, "b": b, "sigma_a": sigma_a, "sigma_b": sigma_b, "correlation": correlation}
        warn_if_misaligned(
            [of_rows(name, value) for name, value in by_rows.items()],
            [of_columns("A", A), *_iterate_axes(options, intercept)],
            [of_columns("b", b), *(of_columns(name, options.get(name)) for name in _ITERATES)],
        )
    return _conclude(_native.tls(statement, how, _origin(names, intercept, design)), shape, names, design)


def keep_factor(
    A: MatrixLike,
    /,
    *,
    p: int | None = None,
    weights: ArrayLike | None = None,
    intercept: bool = False,
    ridge: float = 0,
    dependent: str = "refuse",
    method: str = "auto",
    **options: Unpack[Options],
) -> KeptFactor:
    """Factor A1ᵀA1 once, for solves that differ only in the right-hand side and the negative rows.

    The arguments and exceptions are those of `solve`, but A cannot be an operator, and the options
    are only `alpha`, `threads`, `memory_limit` and `callback`. Each solve checks that its positive
    rows are the ones that were factored.

    Examples
    --------
    The mean of three numbers, with each left out in turn:

    >>> import ils
    >>> A, b = [[1], [1], [1]], [1, 3, 5]
    >>> kept = ils.keep_factor(A)
    >>> [round(ils.solve(A, b, a2=[A[i]], b2=[b[i]], factor=kept).x.item(), 6) for i in range(3)]
    [4.0, 3.0, 2.0]
    """
    if unused := options.keys() - _FACTOR_OPTIONS:
        raise TypeError(f"keep_factor takes no {min(unused)!r}; its options are {', '.join(_FACTOR_OPTIONS)}")
    a = matrix("A", A)
    statement = _statement(a, np.zeros(a.shape[0]), p, weights, intercept, ridge, dependent)
    shape = (_unknowns(a, intercept),)
    how = settings({"method": method, **options}, a.shape[0], shape)
    warn_if_misaligned([of_rows("A", A), of_rows("weights", weights)])
    kept = _native.keep_factor(statement, of_columns("A", A).values, how, _origin(names_of(A, False), False, None))
    if not isinstance(kept, KeptFactor):
        raise _shortfall(kept, shape)
    return kept


def _statement(
    a: Matrix, b: Floats, p: int | None, weights: ArrayLike | None, intercept: bool, ridge: float, dependent: str
) -> dict[str, Any]:
    return {
        "a": a,
        "b": b,
        "right_hand_sides": column_count(b),
        "p": None if p is None else count("p", p),
        "weights": None if weights is None else columns("weights", weights, 1),
        "a2": None,
        "b2": None,
        "intercept": flag("intercept", intercept),
        "ridge": real("ridge", ridge),
        "dependent": word("dependent", dependent),
        "equal": None,
        "inference": None,
    }


def _iterate_axes(options: Options, intercept: bool) -> list[Axis]:
    return [of_rows(name, options.get(name), skip=int(intercept)) for name in _ITERATES]


def _unknowns(a: Matrix, intercept: bool) -> int:
    return a.shape[1] + flag("intercept", intercept)


def _matrix(A: MatrixLike) -> Matrix:
    try:
        return matrix("A", A)
    except TypeError as error:
        raise with_advice(error, A) from None


def _origin(
    names: tuple[str, ...] | None, intercept: bool, design: Design | None
) -> tuple[tuple[str, ...] | None, KeptRows | None, KeptRows | None]:
    """What a message needs to name the caller's columns and rows. The `names` are those of the unknowns."""
    of_a = names[1:] if names and intercept else names
    return (of_a, design.rows.kept, design.negative_rows.kept) if design else (of_a, None, None)


def _conclude(
    outcome: dict[str, Any], shape: tuple[int, ...], names: tuple[str, ...] | None, design: Design | None
) -> Solution:
    outcome["names"] = names
    if outcome["shortfall"] is not None:
        raise _shortfall(outcome, shape)
    solution = _solution(outcome, shape)
    if design and solution.residuals is not None:
        vars(solution)["residuals"] = design.rows.with_nan_where_dropped(solution.residuals)
    return solution


def _shortfall(outcome: dict[str, Any], shape: tuple[int, ...]) -> NotConvergedError:
    message, reason = outcome["shortfall"]
    return NotConvergedError(message, reason, _solution(outcome, shape))


def _solution(outcome: dict[str, Any], shape: tuple[int, ...]) -> Solution:
    history = [
        HistoryEntry(iteration=iteration, relative_residual=residual, error_estimate=error)
        for iteration, residual, error in outcome["history"]
    ]
    # Filled as pickle does it: a frozen dataclass sets each field by a slow call.
    solution = object.__new__(Solution)
    vars(solution).update(outcome, x=outcome["x"].reshape(shape, order="F"), history=tuple(history))
    del vars(solution)["shortfall"]
    vars(solution).update(shaped(vars(solution).pop("inference"), shape))
    return solution
