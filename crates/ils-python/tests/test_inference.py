"""Standard errors, covariance and residuals."""

import pickle
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import ils

RNG = np.random.default_rng(1)
A, B = RNG.standard_normal((60, 3)), RNG.standard_normal((60, 2))
W = np.where(np.arange(60) % 9 == 0, -0.3, 1.0)
BREAD = np.linalg.inv(A.T * W @ A)
RESIDUALS, LEVERAGE = B - A @ BREAD @ (A.T * W @ B), W * np.einsum("ij,jk,ik->i", A, BREAD, A)


def hc3(side: int) -> np.ndarray:
    scores = A * (W * RESIDUALS[:, side] / (1 - LEVERAGE))[:, None]
    return BREAD @ scores.T @ scores @ BREAD


def test_the_attributes_follow_the_shape_of_b() -> None:
    one, both = (ils.solve(A, b, weights=W, errors="hc3", residuals=True) for b in (B[:, 0], B))
    np.testing.assert_allclose(one.covariance, hc3(0), strict=True)
    np.testing.assert_allclose(both.covariance, [hc3(0), hc3(1)], strict=True)
    np.testing.assert_allclose(both.standard_errors, np.sqrt([np.diag(hc3(0)), np.diag(hc3(1))]).T, strict=True)
    np.testing.assert_allclose(both.residuals.left_out, RESIDUALS / (1 - LEVERAGE[:, None]), strict=True)
    np.testing.assert_allclose(both.residuals["leverage"], LEVERAGE, strict=True)
    assert list(pd.DataFrame(one.residuals)) == ["fitted", "residual", "leverage", "left_out"]
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(one)).residuals, one.residuals)


def test_nothing_is_computed_unless_it_is_asked_for() -> None:
    fit = ils.solve(A, B, weights=np.arange(60))
    assert (fit.standard_errors, fit.covariance, fit.coverage_factor, fit.residuals, fit.rows) == (*[None] * 4, 60)


def test_errors_for_takes_names_and_positions() -> None:
    fit = ils.solve(pd.DataFrame(A, columns=["u", "v", "w"]), B[:, 0], weights=W, errors="hc3", errors_for=["w", 0])
    np.testing.assert_allclose(fit.covariance, hc3(0)[np.ix_([2, 0], [2, 0])])
    assert list(np.isnan(fit.standard_errors)) == [False, True, False]


def test_labels_of_any_type_make_the_same_clusters() -> None:
    numbers = np.arange(60) % 7
    text = [f"site {number}" for number in numbers]
    wanted = ils.solve(A, B, errors="cluster", cluster=numbers).standard_errors
    for labels in (
        text,
        np.array(text),
        pd.Series(text, dtype="category"),
        numbers / 2 - 1,
        numbers - 3,
        numbers[:, None],
    ):
        np.testing.assert_allclose(ils.solve(A, B, errors="cluster", cluster=labels).standard_errors, wanted)


def test_a_solution_prints_its_table() -> None:
    lines = repr(ils.solve([0, 0, 2, 2], [0, 2, 4, 6], intercept=True, errors="classical")).splitlines()
    assert lines[0].split() == ["name", "estimate", "standard", "error", "lower", "95%", "upper", "95%"]
    assert lines[1].split()[1:] == ["1.000", "1.000", "-3.303", "5.303"]
    assert any("error_estimate" in line and "numerical" in line for line in lines)


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"errors": "hc9"}, ValueError, "choose one of classical"),
        ({"errors": True}, TypeError, "errors must be a string"),
        ({"errors": "classical", "weights": W}, ValueError, "row 0 has a negative weight"),
        ({"errors": "cluster", "cluster": ["a"] * 59 + [None]}, ValueError, "no label at row 59"),
        ({"errors": "cluster", "cluster": ["a"] * 59 + [np.nan]}, ValueError, "no label at row 59"),
        ({"errors": "cluster", "cluster": np.r_[np.nan, np.ones(59)]}, ValueError, "no label at row 0"),
        ({"errors": "cluster", "cluster": B}, ValueError, "one label for each row"),
        ({"errors": "cluster", "cluster": []}, ValueError, "expected 60 cluster labels"),
        ({"errors": "hc0", "errors_for": ["u"]}, ValueError, "no coefficient"),
        ({"errors": "hc0", "errors_for": 1}, TypeError, "a sequence"),
        ({"residuals": "yes"}, TypeError, "True or False"),
    ],
)
def test_refusals(keywords: dict[str, Any], error: type[Exception], cause: str) -> None:
    with pytest.raises(error, match=cause):
        ils.solve(A, B, **keywords)


@pytest.mark.parametrize("way", ["operator", "native", "kept factor"])
@pytest.mark.parametrize("equal", [None, ([1, 1, 1], 1)], ids=["free", "constrained"])
@pytest.mark.parametrize("errors", [{"errors": "hc3"}, {"errors": "cluster", "cluster": np.arange(60) % 7}])
def test_every_way_to_solve_gives_the_same_errors_and_residuals(way: str, equal: object, errors: dict) -> None:
    keywords = {"weights": W, "equal": equal, "residuals": True, **errors}
    plain = ils.solve(A, B, **keywords)
    if way == "operator":
        fit = ils.solve(aslinearoperator(A), B, **keywords)
    elif way == "native":
        fit = ils.solve(A, B, native=True, **keywords)
    else:
        fit = ils.solve(A, B, factor=ils.keep_factor(A, weights=W), **keywords)
    for name in "x", "standard_errors", "covariance":
        np.testing.assert_allclose(getattr(fit, name), getattr(plain, name), atol=1e-7, err_msg=name)
    for name in plain.residuals.dtype.names:
        np.testing.assert_allclose(fit.residuals[name], plain.residuals[name], atol=1e-7, err_msg=name)


def test_a_kept_factor_gives_the_errors_of_the_rows_that_remain() -> None:
    fit = ils.solve(A, B, a2=A[:9], b2=B[:9], factor=ils.keep_factor(A), errors="hc1")
    np.testing.assert_allclose(fit.covariance, ils.solve(A[9:], B[9:], errors="hc1").covariance, atol=1e-9)


def test_an_exception_in_an_operator_ends_the_errors_too() -> None:
    products = []

    def matvec(x: np.ndarray) -> np.ndarray:
        products.append(x)
        if len(products) > allowed:
            raise KeyboardInterrupt
        return A @ x

    operator = LinearOperator(A.shape, matvec, A.T.dot, dtype=float)
    allowed = np.inf
    ils.solve(operator, B[:, 0], errors="hc3")
    for allowed in np.linspace(0, len(products) - 1, 8):  # noqa: B007 - `matvec` reads it
        products.clear()
        with pytest.raises(KeyboardInterrupt):
            ils.solve(operator, B[:, 0], errors="hc3")
