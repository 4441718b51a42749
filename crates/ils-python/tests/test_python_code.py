"""Python code that runs during a solve: operators, callbacks, signal handlers and other threads."""

import _thread
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import ils
from conftest import Case


class FailsAt:
    """A function that raises at one of its calls."""

    def __init__(self, function: Callable[..., object], call: int) -> None:
        self.function, self.left, self.error = function, call, LookupError("mine")

    def __call__(self, argument: object) -> object:
        self.left -= 1
        if self.left == 0:
            raise self.error
        return self.function(argument)


@pytest.mark.parametrize("entry", [ils.solve, ils.tls])
@pytest.mark.parametrize("role", ["matvec", "rmatvec", "callback", "preconditioner"])
def test_an_exception_at_any_call_comes_through(case: Case, role: str, entry: Callable[..., object]) -> None:
    working = {"matvec": case.a.dot, "rmatvec": case.a.T.dot, "callback": id, "preconditioner": np.copy}

    def run(function: FailsAt) -> None:
        given = working | {role: function}
        operator = SimpleNamespace(shape=case.a.shape, matvec=given.pop("matvec"), rmatvec=given.pop("rmatvec"))
        entry(operator, case.a.sum(axis=1) + case.b / 10, **given)

    never = FailsAt(working[role], 0)
    run(never)
    assert never.left < 0
    for call in range(1, 1 - never.left):
        function = FailsAt(working[role], call)
        with pytest.raises(LookupError) as raised:
            run(function)
        assert raised.value is function.error
        assert function.left == 0


@pytest.mark.parametrize(
    ("result", "kind", "message"),
    [
        (np.ones(3), ValueError, "A.matvec returned 3 entries instead of 2"),
        (np.ones(2, complex), TypeError, "complex"),
        (None, TypeError, "result of A.matvec must be an array"),
        (np.full(2, np.nan), ValueError, "NaN|finite"),
    ],
)
def test_bad_products(result: object, kind: type[Exception], message: str) -> None:
    with pytest.raises(kind, match=message):
        ils.solve(SimpleNamespace(shape=(2, 2), matvec=lambda _: result, rmatvec=np.copy), [1, 2])


def test_a_preconditioner_serves_as_the_factor_of_a_splitting(case: Case) -> None:
    a1 = case.a[: case.p]
    operator = SimpleNamespace(shape=case.a.shape, matvec=case.a.dot, rmatvec=case.a.T.dot)
    case.check(ils.solve(operator, case.b, p=case.p, method="sp", preconditioner=np.linalg.inv(a1.T @ a1).dot).x)


def test_only_true_stops_a_solve(case: Case) -> None:
    seen = []

    def callback(progress: ils.Progress) -> object:
        seen.append(progress)
        return np.True_ if (progress.phase, progress.done) == ("iterate", 2) else 1

    with pytest.raises(ils.NotConvergedError) as raised:
        ils.solve(case.a, np.c_[case.b, -case.b], p=case.p, method="sp", callback=callback)
    assert (raised.value.reason, raised.value.best.iterations) == ("stopped", 2)
    assert seen[-1].x.shape == (5, 2)
    np.testing.assert_allclose(seen[-1].x, raised.value.best.x)


def test_a_callback_can_stop_factoring(case: Case) -> None:
    with pytest.raises(ils.NotConvergedError, match="stopped"):
        ils.keep_factor(case.a, callback=lambda _: True)


def test_another_thread_runs_during_a_solve_and_can_interrupt_it() -> None:
    # Unpreconditioned, these differences take 200,000 iterations, with no Python code in between.
    n = 200_000
    a, b = sp.csr_array(sp.eye(n) - sp.eye(n, k=-1)), np.random.default_rng(4).standard_normal(n)
    inside = threading.Event()

    def interrupt() -> None:
        inside.wait()
        _thread.interrupt_main()

    def profile(_: object, event: str, function: object) -> None:
        if event == "c_call" and function is ils._native.solve:
            inside.set()
        elif event == "c_exception" and function is ils._native.solve:
            raised_by_the_solver.append(True)

    raised_by_the_solver: list[bool] = []
    thread, interval = threading.Thread(target=interrupt, daemon=True), sys.getswitchinterval()
    # Now the other thread gets the GIL only if this one gives it up.
    sys.setswitchinterval(1000)
    thread.start()
    sys.setprofile(profile)
    try:
        with pytest.raises(KeyboardInterrupt):
            ils.solve(a, b, method="cg", max_iter=50_000, threads=1)
    finally:
        sys.setprofile(None)
        sys.setswitchinterval(interval)
    assert raised_by_the_solver


def test_threads_share_a_factor(case: Case) -> None:
    kept = ils.keep_factor(case.a, p=case.p)
    with ThreadPoolExecutor(4) as pool:
        for fit in pool.map(lambda _: ils.solve(case.a, case.b, p=case.p, factor=kept), range(16)):
            case.check(fit.x)
