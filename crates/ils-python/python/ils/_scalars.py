"""Checks of single values, with errors that name the argument."""

import sys
from numbers import Integral, Real

import numpy as np

# The built-in type comes first, since a test against an abstract class is several times slower.
_INTEGERS = (int, Integral)
_REALS = (float, int, Real)
_FLAGS = (bool, np.bool_)


def wrong_type(name: str, wanted: str, value: object) -> TypeError:
    """The error for a `value` that is not what was `wanted`."""
    return TypeError(f"{name} must be {wanted}, not {type(value).__name__}")


def count(name: str, value: object) -> int:
    """A count or an index. Booleans are refused, since a mask would read as the indices 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, _INTEGERS):
        raise wrong_type(name, "an integer", value)
    if not 0 <= int(value) <= sys.maxsize:
        raise ValueError(f"{name} is {value}, but must be from 0 to {sys.maxsize}")
    return int(value)


def real(name: str, value: object) -> float:
    """A real number."""
    if isinstance(value, bool) or not isinstance(value, _REALS):
        raise wrong_type(name, "a real number", value)
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for double precision") from None


def flag(name: str, value: object) -> bool:
    """True or False."""
    if not isinstance(value, _FLAGS):
        raise wrong_type(name, "True or False", value)
    return bool(value)


def word(name: str, value: object) -> str:
    """The name of a method or rule. The solver knows which there are."""
    if not isinstance(value, str):
        raise wrong_type(name, "a string", value)
    return value
