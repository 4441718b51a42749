"""The keywords that say how to solve."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ils import _native
from ils._arrays import Floats, columns
from ils._matrices import checked
from ils._results import Progress
from ils._scalars import count, flag, real, word, wrong_type

# Up to this many entries (2 MB) a solve needs little memory, and asking the system would be much of its time.
_ALWAYS_FITS = 1 << 18


class Options(TypedDict, total=False):
    """The further keywords of `solve`, `tls` and `keep_factor`. None means the default.

    Attributes
    ----------
    stop : {"error", "residual", "paper"}
        What `tol` bounds: the estimated relative error (the default), the relative residual, or
        its square.
    max_iter : int
        The most updates of x. By default 10,000, and a run far too slow for that gives up early.
    alpha, beta : float
        The shifts of "ds", "gsp" and "adi". By default they follow the problem's scale.
    inner : {"auto", "factor", "cg"}
        How "ds", "sp", "gsp" and "adi" solve at each step. A factor gives the paper's exact iterates,
        and "cg" needs only products with A. By default they use the factor where it is cheap, and where
        `max_iter` or a rule on the residual is given.
    threads : int
        By default, one per core. The same input and thread count give the same bits.
    memory_limit : int
        The most bytes for a factor or the work space. By default, on Linux, the free memory within
        the limits of cgroups and ulimit. On another Unix it is the physical memory, and on Windows
        whatever the system grants.
    mixed_precision : bool
        Whether large dense problems may do part of the work in lower precision, as by default.
        The accuracy is the same.
    native : bool
        Whether to use only faer's own products and Cholesky factor, in place of the solver's tuned
        passes over A. It is slower, and serves as an independent check. The direct methods refuse it.
    estimate_rho : bool
        Whether a direct method should also estimate rho, at up to 100 more passes over A.
    history : bool
        Whether to fill `Solution.history`.
    start, previous : array_like
        The first iterate (zero by default) and, for "ds" and "ds-accel", the one before it.
    preconditioner : callable
        Maps v to M⁻¹v for a positive definite M, in place of the method's own factor. M stands
        for A1ᵀA1 + alpha·I in "ds", "gsp" and "adi", and for A1ᵀA1 in "sp" and "ds-accel". Any M
        will do for "pcg" and "auto".
    callback : callable
        Called with a `Progress` after each iteration and during long set-up. If it returns True,
        the solve ends with `NotConvergedError`.

    Examples
    --------
    >>> import ils
    >>> seen = []
    >>> fit = ils.solve([[2], [1]], [2, 1], p=1, method="sp", callback=seen.append, threads=1)
    >>> seen[-1].phase
    'iterate'
    """

    stop: str | None
    max_iter: int | None
    alpha: float | None
    beta: float | None
    inner: str | None
    threads: int | None
    memory_limit: int | None
    mixed_precision: bool | None
    native: bool | None
    estimate_rho: bool | None
    history: bool | None
    start: ArrayLike | None
    previous: ArrayLike | None
    preconditioner: Callable[[Floats], ArrayLike] | None
    callback: Callable[[Progress], object] | None


_SCALARS: dict[str, Callable[[str, object], object]] = {
    **dict.fromkeys(["method", "inner", "stop"], word),
    **dict.fromkeys(["tol", "alpha", "beta"], real),
    **dict.fromkeys(["max_iter", "threads", "memory_limit"], count),
    **dict.fromkeys(["mixed_precision", "native", "estimate_rho", "history"], flag),
}
# The checks that also need the shape of x.
_SHAPED: dict[str, Callable[[str, object, tuple[int, ...]], object]] = {
    **dict.fromkeys(["start", "previous"], lambda name, value, shape: columns(name, value, math.prod(shape[1:]))),
    "preconditioner": lambda name, value, shape: checked(name, _function(name, value), shape[0]),
    "callback": lambda name, value, shape: _reporting(_function(name, value), shape),
}
_UNSET: dict[str, object] = dict.fromkeys([*_SCALARS, *_SHAPED])


def settings(given: Mapping[str, object], rows: int, shape: tuple[int, ...]) -> dict[str, object]:
    """Every option, checked, for a problem of so many `rows` whose x has this `shape`."""
    chosen = _UNSET.copy()
    for name, value in given.items():
        if name not in _UNSET:
            raise TypeError(f"unexpected keyword argument {name!r}; the options are {', '.join(_UNSET)}")
        if value is not None:
            chosen[name] = _SCALARS[name](name, value) if name in _SCALARS else _SHAPED[name](name, value, shape)
    if chosen["memory_limit"] is None and (rows + shape[0]) * math.prod(shape) > _ALWAYS_FITS:
        chosen["memory_limit"] = _available_memory()
    chosen["unknowns"] = shape[0]
    return chosen


def _available_memory() -> int | None:
    """Unix may grant more than it has, and then end the process that uses it."""
    if (available := _native.available_memory()) is not None:
        return available
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return None
    pages = os.sysconf("SC_PHYS_PAGES")
    return pages * os.sysconf("SC_PAGE_SIZE") if pages > 0 else None


def _function(name: str, value: object) -> Callable[[Any], object]:
    if not callable(value):
        raise wrong_type(name, "callable", value)
    return value


def _reporting(callback: Callable[[Progress], object], shape: tuple[int, ...]) -> Callable[..., bool]:
    def report(
        phase: str, done: int, total: int | None, residual: float | None, error: float | None, x: Floats | None
    ) -> bool:
        x = x if x is None else x.reshape(shape, order="F")
        reply = callback(
            Progress(phase=phase, done=done, total=total, relative_residual=residual, error_estimate=error, x=x)
        )
        # Only True stops, so that a callback may end in a call such as file.write.
        return isinstance(reply, bool | np.bool_) and bool(reply)

    return report
