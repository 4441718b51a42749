"""Categories as columns of zeros and ones."""

from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ils._arrays import Floats
from ils._inference import is_missing
from ils._matrices import Compressed, Matrix

# These two are as in the program. A category with more dummies than the first is a crowd, and crowds with more
# dummies than the second in all get no standard errors unless these are asked for.
_CROWD = 50
_MOST_WITH_ERRORS = 1000

_BASELINE, _UNKNOWN = -1, -2


class Category(NamedTuple):
    """A column's name, the levels that have a dummy, and the one that has none, if any."""

    name: Hashable
    levels: list[Any]
    baseline: list[Any]

    def places(self, labels: NDArray[np.object_]) -> NDArray[np.intp]:
        """For each label, which of the dummies is 1."""
        known = dict.fromkeys(self.baseline, _BASELINE) | {level: at for at, level in enumerate(self.levels)}
        return np.fromiter((known.get(label, _UNKNOWN) for label in labels), np.intp, len(labels))


class Dummies:
    """The first level of each category has no dummy, except in the first category of a model without intercept."""

    def __init__(self, columns: dict[Hashable, NDArray[np.object_]], intercept: bool) -> None:
        self.categories = []
        for at, (name, labels) in enumerate(columns.items()):
            levels = _sorted([label for label in dict.fromkeys(labels) if not is_missing(label)])
            skip = int(intercept or at > 0)
            self.categories.append(Category(name, levels[skip:], levels[:skip]))

    def names(self) -> list[str]:
        return [f"{name}={_spelled(level)}" for name, levels, _ in self.categories for level in levels]

    def with_errors(self, others: int) -> list[int] | None:
        """The positions in x that get standard errors by default, after so many `others`, unless all do."""
        counts = [len(category.levels) for category in self.categories]
        if sum(count for count in counts if count > _CROWD) <= _MOST_WITH_ERRORS:
            return None
        return (
            np.flatnonzero(np.repeat([True, *(count <= _CROWD for count in counts)], [others, *counts])).tolist()
            or None
        )

    def check(self, owner: str, columns: dict[Hashable, NDArray[np.object_]]) -> None:
        """Refuses a label that is none of the levels."""
        for category, labels in zip(self.categories, columns.values(), strict=True):
            if len(unknown := labels[category.places(labels) == _UNKNOWN]):
                raise ValueError(f"{owner} has {unknown[0]!r} in {category.name!r}, which is none of its levels in A")

    def after(self, numbers: Floats, columns: dict[Hashable, NDArray[np.object_]]) -> Matrix:
        """`numbers` and the dummies, sparse unless that takes more room. An unknown label gives NaN."""
        rows, cols = numbers.shape
        values, indices = [numbers], [np.broadcast_to(np.arange(cols), numbers.shape)]
        for category, labels in zip(self.categories, columns.values(), strict=True):
            if category.levels:
                places = category.places(labels)[:, None]
                values.append(np.where(places == _UNKNOWN, np.nan, places != _BASELINE))
                indices.append(cols + np.maximum(places, 0))
                cols += len(category.levels)
        entries, where = np.hstack(values), np.hstack(indices)
        if cols <= 2 * entries.shape[1]:
            dense = np.zeros((rows, cols))
            np.put_along_axis(dense, where, entries, axis=1)
            return Matrix((rows, cols), dense)
        stored = entries != 0
        starts = np.concatenate([[0], np.cumsum(stored.sum(axis=1))]).astype(np.uintp)
        return Matrix((rows, cols), Compressed(True, starts, where[stored].astype(np.uintp), entries[stored]))


def _sorted(levels: list[Any]) -> list[Any]:
    """Numbers by value, and anything else by the code points of its text."""
    return (
        sorted(levels) if all(isinstance(level, Real | Decimal) for level in levels) else sorted(levels, key=_spelled)
    )


def _spelled(level: object) -> str:
    """pandas turns whole numbers into floats in a column with a gap."""
    return str(level).removesuffix(".0") if isinstance(level, float) else str(level)
