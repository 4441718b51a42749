"""What earlier releases pickled still opens whole."""

import pickle
from dataclasses import fields

import numpy as np
import pytest

import ils

FIRST_FIELDS = {
    "x": np.array([1.0, 2.0]),
    "method": "cholesky",
    "choice": None,
    "backend": "faer",
    "iterations": 2,
    "relative_residual": 1e-17,
    "error_estimate": 1e-16,
    "objective": 0.5,
    "definiteness": "factorized",
    "rho": 0.25,
    "sigma": None,
    "alpha": None,
    "beta": None,
    "mixed_precision": False,
    "setup_time": 0.125,
    "iterate_time": 0.0625,
}
SECOND_FIELDS = FIRST_FIELDS | {
    "names": ("u", "v"),
    "standard_errors": np.array([0.5, 0.25]),
    "covariance": np.diag([0.25, 0.0625]),
    "coverage_factor": 2.0,
    "residuals": np.rec.fromarrays(np.eye(4), names="fitted,residual,leverage,left_out"),
    "inner": None,
    "rows": 4,
    "rank": 2,
    "dropped": [],
    "reduced_chi_squared": None,
}
ENTRY = {"iteration": 0, "relative_residual": 1.0, "error_estimate": 1.0}


# The functions below write pickle's opcodes, so that the paths of the classes are fixed here and cannot follow a move.
def plain(value: object) -> bytes:
    return pickle.dumps(value, protocol=0).removesuffix(pickle.STOP)


def named(module: str, name: str) -> bytes:
    return pickle.GLOBAL + f"{module}\n{name}\n".encode()


def instance(name: str, state: bytes) -> bytes:
    return named("ils._results", name) + pickle.EMPTY_TUPLE + pickle.NEWOBJ + state + pickle.BUILD


def solution(state: dict[str, object]) -> bytes:
    history = plain("history") + instance("HistoryEntry", plain(ENTRY)) + pickle.TUPLE1
    return instance("Solution", plain(state) + history + pickle.SETITEM)


def exception(name: str, *arguments: bytes) -> bytes:
    return named("ils", name) + pickle.MARK + b"".join(arguments) + pickle.TUPLE + pickle.REDUCE


@pytest.mark.parametrize("state", [FIRST_FIELDS, SECOND_FIELDS], ids=["0.1.0", "0.1.1"])
def test_a_solution_and_the_error_that_carries_one(state: dict[str, object]) -> None:
    error = pickle.loads(exception("NotConvergedError", plain("why"), plain("stalled"), solution(state)) + pickle.STOP)
    assert (type(error), str(error), error.reason) == (ils.NotConvergedError, "why", "stalled")
    for old in error.best, pickle.loads(solution(state) + pickle.STOP):
        assert type(old) is ils.Solution
        assert old.history == (ils.HistoryEntry(**ENTRY),)
        for name in {field.name for field in fields(old)} - {"history"}:
            np.testing.assert_array_equal(getattr(old, name), state.get(name), err_msg=name)
        assert "cholesky" in str(old)


def test_a_refusal() -> None:
    error = pickle.loads(exception("NoUniqueSolutionError", plain("why"), plain("unbounded")) + pickle.STOP)
    assert (type(error), str(error), error.reason) == (ils.NoUniqueSolutionError, "why", "unbounded")
