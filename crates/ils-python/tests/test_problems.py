"""Each keyword reaches the solver, and each outcome comes back."""

import importlib.metadata
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import ils
from conftest import Case

METHODS = ["ds", "sp", "gsp", "adi", "ds-accel", "pcg", "cg", "cholesky", "qr-cholesky", "hyperbolic-qr"]


@pytest.mark.parametrize("method", METHODS)
def test_methods(case: Case, method: str) -> None:
    fit = ils.solve(case.a, case.b, p=case.p, method=method)
    case.check(fit.x)
    assert (fit.method, fit.choice, fit.backend) == (method, None, "faer")
    assert fit.objective == pytest.approx(case.signs @ (case.b - case.a @ case.x) ** 2)


def test_intercept_ridge_and_weights(case: Case) -> None:
    weights = case.signs * np.linspace(2, 1, 80)
    a = np.c_[np.ones(80), case.a]
    expected = np.linalg.solve(a.T * weights @ a + np.diag([0, 30, 30, 30, 30, 30]), a.T * weights @ case.b)
    assert_allclose(ils.solve(case.a, case.b, weights=weights, intercept=True, ridge=30).x, expected)


def test_scaled_identity(case: Case) -> None:
    a, b2 = case.a, np.arange(5.0)
    expected = np.linalg.solve(a.T @ a - 49 * np.eye(5), a.T @ case.b - 7 * b2)
    assert_allclose(ils.solve(a, case.b, a2=ils.ScaledIdentity(7), b2=b2).x, expected)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("count", [1, 3])
def test_several_right_hand_sides(case: Case, order: str, count: int) -> None:
    a, p, b = case.a, case.p, np.random.default_rng(2).standard_normal((80, count)).copy(order)
    several = Case(a, b, p)
    several.check(ils.solve(a[:p], b[:p], a2=a[p:], b2=b[p:]).x)
    assert ils.solve(a, b, p=p, method="sp", start=several.x.copy(order)).iterations == 0


def test_tls(case: Case) -> None:
    b = case.a.sum(axis=1) + case.b / 10
    _, sigmas, vectors = np.linalg.svd(np.c_[case.a, b])
    for a in (case.a, sp.csc_array(case.a)):
        fit = ils.tls(a, b)
        assert_allclose(fit.x, -vectors[-1, :-1] / vectors[-1, -1])
        assert fit.sigma == pytest.approx(sigmas[-1])
    with_ones = ils.tls(np.c_[np.ones(80), case.a], b, exact_columns=np.array([0]))
    assert_allclose(ils.tls(case.a, b, intercept=True).x, with_ones.x)
    assert_allclose(ils.tls(case.a, b, exact_columns=range(5)).x, np.linalg.lstsq(case.a, b, rcond=None)[0])


def test_kept_factor(case: Case) -> None:
    a, b, p = case.a, case.b, case.p
    kept = ils.keep_factor(a, p=p)
    assert "unknowns: 5" in repr(kept)
    case.check(ils.solve(a, b, p=p, factor=kept).x)
    case.check(ils.solve(a[:p], b[:p], a2=a[p:], b2=b[p:], factor=kept).x)
    with pytest.raises(ValueError, match="other positive rows"):
        ils.solve(a, b, factor=kept)
    with pytest.raises(TypeError, match="takes no 'max_iter'"):
        ils.keep_factor(a, max_iter=3)


def test_start_previous_and_alpha_give_the_step_of_ds(case: Case) -> None:
    a1, a2, start, previous = case.a[: case.p], case.a[case.p :], np.ones(5), np.arange(5.0)
    with pytest.raises(ils.NotConvergedError) as raised:
        ils.solve(case.a, case.b, p=case.p, method="ds", alpha=9, start=start, previous=previous, max_iter=1)
    right = a2.T @ a2 @ start + 9 * previous + case.a.T * case.signs @ case.b
    assert_allclose(raised.value.best.x, np.linalg.solve(a1.T @ a1 + 9 * np.eye(5), right))


def test_stopping_rules_and_history(case: Case) -> None:
    fits = [
        ils.solve(case.a, case.b, p=case.p, method="adi", beta=1e9, stop=stop, tol=1e-6, history=True)
        for stop in ("paper", "residual")
    ]
    assert fits[1].relative_residual < 1e-6 < fits[0].relative_residual < 1e-3
    assert [entry.iteration for entry in fits[1].history] == list(range(fits[1].iterations + 1))
    assert fits[0].beta == pytest.approx(1e9)


def test_estimate_rho(case: Case) -> None:
    a1, a2 = case.a[: case.p], case.a[case.p :]
    rho = np.linalg.eigvals(np.linalg.solve(a1.T @ a1, a2.T @ a2)).real.max()
    assert ils.solve(case.a, case.b, p=case.p, estimate_rho=True).rho == pytest.approx(rho, rel=0.01)


def test_mixed_precision_can_be_turned_off() -> None:
    a = np.random.default_rng(3).standard_normal((6400, 800))
    for allowed in (True, False):
        assert ils.solve(a, a[:, 0], method="cholesky", mixed_precision=allowed).mixed_precision == allowed


@pytest.mark.parametrize("method", ["auto", "ds", "sp", "gsp", "adi", "ds-accel", "pcg", "cg"])
def test_native_gives_the_same_answer(case: Case, method: str) -> None:
    case.check(ils.solve(case.a, case.b, p=case.p, method=method, native=True).x)


def test_native_refuses_a_direct_method(case: Case) -> None:
    with pytest.raises(ValueError, match="native"):
        ils.solve(case.a, case.b, method="cholesky", native=True)


def test_failures_have_their_own_types(case: Case) -> None:
    for reason, call in (
        ("not_positive_definite", lambda: ils.solve(case.a, case.b, p=20)),
        ("too_few_rows", lambda: ils.solve(np.ones((0, 2)), [])),
        ("dependent_columns", lambda: ils.keep_factor(np.ones((3, 2)))),
        ("nongeneric", lambda: ils.tls([[1, 0], [0, 3], [0, 0]], [0, 1, 2])),
    ):
        with pytest.raises(np.linalg.LinAlgError) as raised:
            call()
        copy = pickle.loads(pickle.dumps(raised.value))
        assert (type(copy), copy.reason, str(copy)) == (ils.NoUniqueSolutionError, reason, str(raised.value))
    with pytest.raises(MemoryError, match="not enough memory"):
        ils.solve(case.a, case.b, memory_limit=10)


def test_the_default_memory_limit_is_what_the_system_leaves(monkeypatch: pytest.MonkeyPatch) -> None:
    a = np.random.default_rng(4).standard_normal((600, 300))
    monkeypatch.setattr(ils._native, "available_memory", lambda: 100_000)
    with pytest.raises(MemoryError, match="not enough memory"):
        ils.solve(a, a.sum(axis=1), method="cholesky")
    assert_allclose(ils.solve(a, a.sum(axis=1), method="cholesky", memory_limit=10**8).x, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="the limits are read from /proc")
def test_the_available_memory_follows_the_limits_of_the_process() -> None:
    code = """
import ils, resource
half = ils._native.available_memory() // 2
resource.setrlimit(resource.RLIMIT_DATA, (half, half))
assert ils._native.available_memory() < half
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_not_converging_pickles_with_its_iterate(case: Case) -> None:
    with pytest.raises(np.linalg.LinAlgError) as raised:
        ils.solve(case.a, np.c_[case.b, case.b], p=case.p, method="sp", max_iter=2, history=True)
    error, copy = raised.value, pickle.loads(pickle.dumps(raised.value))
    assert type(copy) is ils.NotConvergedError
    assert (str(copy), copy.reason, copy.best.iterations) == (str(error), "iteration_limit", 2)
    assert (copy.best.x.shape, copy.best.history) == ((5, 2), error.best.history)
    assert_array_equal(copy.best.x, error.best.x)


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"p": -1}, ValueError, "p is -1"),
        ({"p": 3}, ValueError, "at most the 2 rows"),
        ({"p": 1.5}, TypeError, "p must be an integer"),
        ({"p": 1, "weights": [1, 1]}, ValueError, "give either"),
        ({"weights": [[1, 1]]}, ValueError, "weights must have 1 column"),
        ({"b2": [1]}, ValueError, "without a2"),
        ({"a2": 0.5}, TypeError, "ScaledIdentity"),
        ({"a2": ils.ScaledIdentity(1j)}, TypeError, "real number"),
        ({"a2": ils.ScaledIdentity(np.nan)}, ValueError, "NaN"),
        ({"a2": [[0.1], [0.1]], "b2": [[1, 1]]}, ValueError, "b2 must have 1 column"),
        ({"intercept": "no"}, TypeError, "True or False"),
        ({"ridge": -1}, ValueError, "ridge"),
        ({"ridge": np.complex128(1)}, TypeError, "real number"),
        ({"ridge": 10**400}, ValueError, "too large"),
        ({"factor": 1}, TypeError, "keep_factor"),
        ({"method": "lsqr"}, ValueError, "choose one of auto, ds"),
        ({"stop": 1}, TypeError, "a string"),
        ({"tol": 0}, ValueError, "between 0 and 1"),
        ({"threads": 0}, ValueError, "threads"),
        ({"max_iter": 2**70}, ValueError, "max_iter"),
        ({"maxiter": 5}, TypeError, "'maxiter'.*max_iter"),
        ({"start": [1, 2]}, ValueError, "starting vector"),
        ({"previous": np.ones(5)}, ValueError, "only ds"),
        ({"callback": 1}, TypeError, "callable"),
    ],
)
def test_refused_keywords(keywords: dict[str, object], kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        ils.solve([[1], [2]], [1, 2], **keywords)


@pytest.mark.parametrize(
    ("keywords", "kind", "message"),
    [
        ({"exact_columns": [1]}, ValueError, "no column 1"),
        ({"exact_columns": [-1]}, ValueError, "is -1"),
        ({"exact_columns": [False]}, TypeError, "not bool"),
        ({"exact_columns": 0}, TypeError, "a sequence"),
    ],
)
def test_refused_by_tls(keywords: dict[str, object], kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        ils.tls([[1], [2]], [1, 2], **keywords)


def test_every_declared_option_is_accepted() -> None:
    assert ils.solve([[2]], [4], **dict.fromkeys(ils.Options.__annotations__)).x == 2


def test_repr_is_short() -> None:
    lines = repr(ils.solve(np.eye(100), np.ones(100), method="cg", history=True)).splitlines()
    assert [line.strip() for line in lines[:2]] == ["x: [1. 1. 1. ... 1. 1. 1.]", "method: cg"]
    assert len(lines) < 16


def test_version() -> None:
    assert ils.__version__ == importlib.metadata.version("ils-solver")


def test_only_numpy_is_imported() -> None:
    code = "import ils, sys; ils.solve([[1]], [1]); assert not {'scipy', 'pandas'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
