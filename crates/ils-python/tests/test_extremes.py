"""Inputs on which a plain solver goes wrong without saying so, and processes short of memory."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import ils
from conftest import Case

STORAGES = [np.ascontiguousarray, np.asfortranarray, sp.csr_array]
METHODS = ["auto", "cg", "ds", "qr-cholesky"]


@pytest.mark.parametrize("lost", range(5))
def test_a_singular_preconditioner_is_blamed(case: Case, lost: int) -> None:
    with pytest.raises(ValueError, match="preconditioner"):
        ils.solve(case.a, case.b, p=case.p, preconditioner=lambda v: v * (np.arange(5) != lost))


@pytest.mark.parametrize("method", METHODS)
def test_timestamps_change_only_the_intercept(case: Case, method: str) -> None:
    near_zero = Case(np.c_[np.ones(80), case.a], case.b, case.p).x
    offsets = np.array([0, 1.6e12, 0, 0, 0])
    for store in STORAGES:
        x = ils.solve(store(case.a + offsets), case.b + 1.7e9, p=case.p, intercept=True, method=method).x
        assert np.linalg.norm(x[1:] - near_zero[1:]) <= 1e-7 * np.linalg.norm(near_zero[1:])
        assert x[0] == pytest.approx(near_zero[0] + 1.7e9 - offsets @ near_zero[1:], rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_row_of_weight_zero_may_hold_anything(case: Case, method: str) -> None:
    a = np.insert(case.a, 9, [np.nan, 1, np.inf, 0, -np.inf], axis=0)
    b, weights = np.insert(case.b, 9, np.nan), np.insert(case.signs, 9, 0)
    for store in STORAGES:
        case.check(ils.solve(store(a), b, weights=weights, method=method).x)


@pytest.mark.parametrize("size", [1e9, 1e18, 1e200])
def test_a_huge_row_is_taken_back_from_any_storage(case: Case, size: float) -> None:
    row, value = size * np.array([[0.3, 0, -1.1, 0.7, 0]]), [size / 3]
    a1, b1 = np.r_[row, case.a[: case.p]], np.r_[value, case.b[: case.p]]
    a2, b2 = np.r_[case.a[case.p :], row], np.r_[case.b[case.p :], value]
    for first in STORAGES:
        for second in STORAGES:
            case.check(ils.solve(first(a1), b1, a2=second(a2), b2=b2).x)


UNDER_A_LIMIT = """
import resource, sys
import numpy as np
import ils

limit, field, room = sys.argv[1:]
a = np.random.default_rng(0).standard_normal((400, 120))
b = a.sum(axis=1)
with open("/proc/self/status") as status:
    used = next(int(line.split()[1]) for line in status if line.startswith(field))
resource.setrlimit(getattr(resource, limit), (1024 * used + int(room),) * 2)
for method, threads in [("cholesky", 1), ("qr-cholesky", 3), ("cg", 2)]:
    try:
        print(abs(ils.solve(a, b, method=method, threads=threads).x - 1).max())
    except MemoryError:
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from /proc")
@pytest.mark.parametrize(("limit", "field"), [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
@pytest.mark.parametrize("megabytes", [2, 20, 150, 1000])
def test_a_limit_on_memory_gives_the_answer_or_a_memory_error(limit: str, field: str, megabytes: int) -> None:
    command = [sys.executable, "-c", UNDER_A_LIMIT, limit, field, str(megabytes << 20)]
    outcomes = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=300).stdout.split()
    errors = [float(outcome) for outcome in outcomes if outcome != "refused"]
    assert len(outcomes) == 3
    assert_allclose(errors, 0, atol=1e-6)
    assert len(errors) == 3 or megabytes < 1000
