"""Warnings that point to the caller's own line."""

import sys
import warnings
from types import FrameType


def warn(message: str) -> None:
    """Issues a `UserWarning` at the innermost frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)
