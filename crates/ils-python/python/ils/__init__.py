"""Indefinite and total least squares, dense and sparse.

`solve` fits with rows that count negatively, and `tls` fits where A has errors as well as b.
A result is returned only if the minimiser is unique and the tolerance was met.

>>> import ils
>>> ils.solve([[2, 0], [0, 2], [1, 1]], [2, 4, 3], weights=[1, 1, -1]).x
array([1., 2.])
"""

from ils import _native
from ils._errors import NotConvergedError, NoUniqueSolutionError
from ils._matrices import ScaledIdentity
from ils._native import KeptFactor
from ils._options import Options
from ils._results import HistoryEntry, Progress, Solution
from ils._solve import keep_factor, solve, tls

__version__: str = _native.VERSION

__all__ = [
    "HistoryEntry",
    "KeptFactor",
    "NoUniqueSolutionError",
    "NotConvergedError",
    "Options",
    "Progress",
    "ScaledIdentity",
    "Solution",
    "__version__",
    "keep_factor",
    "solve",
    "tls",
]
