"""The keywords for standard errors and residuals, and the arrays that they give."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ils._arrays import Floats
from ils._labels import labels
from ils._native import Labels, refuse_gaps
from ils._rows import Input
from ils._scalars import count, flag, word, wrong_type

_NOTHING: dict[str, object] = dict.fromkeys(["standard_errors", "covariance", "coverage_factor", "residuals"])


def request(
    errors: str | None,
    cluster: ArrayLike | None,
    errors_for: Iterable[int | str] | None,
    residuals: bool,
    names: Sequence[object] | None,
    weights: Floats | None,
) -> dict[str, object] | None:
    """The keywords, checked, for unknowns with these `names` and rows with these `weights`.

    None if nothing is asked for.
    """
    if errors is None and cluster is None and errors_for is None and residuals is False:
        return None
    return {
        "errors": None if errors is None else word("errors", errors),
        "cluster": None if cluster is None else _clusters(cluster, weights),
        "errors_for": None if errors_for is None else _positions(errors_for, list(names or ())),
        "residuals": flag("residuals", residuals),
    }


def shaped(inference: dict[str, Any] | None, shape: tuple[int, ...]) -> dict[str, object]:
    """The attributes of a solution whose x has this `shape`, from the solver's flat arrays."""
    if inference is None:
        return _NOTHING
    errors, covariance, residuals = inference["standard_errors"], inference["covariance"], inference["residuals"]
    if errors is not None:
        size = math.isqrt(len(covariance) // math.prod(shape[1:]))
        errors, covariance = errors.reshape(shape, order="F"), covariance.reshape(*shape[1:], size, size)
    return {
        "standard_errors": errors,
        "covariance": covariance,
        "coverage_factor": inference["coverage_factor"],
        "residuals": None if residuals is None else _records(residuals, shape[1:]),
    }


def _records(columns: dict[str, Floats], sides: tuple[int, ...]) -> np.recarray[Any, Any]:
    fields = [(name, np.float64, () if name == "leverage" else sides) for name in columns]
    records = np.empty(len(columns["leverage"]), dtype=fields)
    for name, values in columns.items():
        records[name] = values.reshape(records[name].shape, order="F")
    return records.view(np.recarray)


def cluster_labels(cluster: ArrayLike) -> Labels:
    """The labels of `cluster`, which is a vector or a single column."""
    # NumPy would turn a list of text and NaN into text.
    column = np.asarray(cluster, dtype=object) if isinstance(cluster, list | tuple) else cluster
    shape = np.shape(column)
    if len(shape) != 1 and shape[1:] != (1,):
        raise ValueError(f"cluster must hold one label for each row, but has shape {shape}")
    return labels("cluster", column if len(shape) == 1 else np.asanyarray(column))


def _clusters(cluster: ArrayLike | Labels, weights: Floats | None) -> NDArray[np.uintp] | Labels:
    """A missing label is refused unless its row has weight 0, since it would make a cluster of its own."""
    if isinstance(cluster, Labels):
        return cluster
    # Numbers without a gap need no levels, which take time to spell and sort.
    if type(cluster) is np.ndarray and cluster.ndim == 1:
        if cluster.dtype.kind in "biu":
            # Negative integers wrap around, and stay distinct.
            return cluster.astype(np.uintp)
        if cluster.dtype.kind == "f" and not np.isnan(cluster).any():
            return np.unique(cluster, return_inverse=True)[1].astype(np.uintp)
    result = cluster_labels(cluster)
    refuse_gaps(Input(result, "cluster", []), weights)
    return result


def _positions(wanted: Iterable[int | str], names: list[object]) -> list[int]:
    if not np.iterable(wanted) or isinstance(wanted, str):
        raise wrong_type("errors_for", "a sequence of names or of positions in x", wanted)
    positions = []
    for entry in wanted:
        if isinstance(entry, str) and names.count(entry) != 1:
            how_many = "several coefficients" if entry in names else "no coefficient"
            raise ValueError(f"errors_for has {entry!r}, which is the name of {how_many}")
        positions.append(names.index(entry) if isinstance(entry, str) else count("an entry of errors_for", entry))
    return positions
