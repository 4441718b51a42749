"""Dependent columns and equality constraints."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import ils

RNG = np.random.default_rng(1)
FREE, B = RNG.standard_normal((40, 3)), RNG.standard_normal(40)
TWINS = np.c_[FREE, 2 * FREE[:, 0]]


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_dependent_columns(form: type) -> None:
    shortest = ils.solve(form(TWINS), B, dependent="min-norm")
    assert_allclose(shortest.x, np.linalg.lstsq(TWINS, B)[0])
    assert (shortest.rank, shortest.dropped) == (3, None)
    dropped = pickle.loads(pickle.dumps(ils.solve(form(TWINS), B, dependent="drop")))
    assert_allclose(dropped.x, [*np.linalg.lstsq(FREE, B)[0], 0])
    assert (dropped.rank, dropped.dropped) == (3, [3])


def test_a_kept_factor_of_dependent_columns() -> None:
    kept = ils.keep_factor(TWINS, dependent="min-norm")
    fit = ils.solve(TWINS, B, a2=TWINS[:5], b2=B[:5], factor=kept, dependent="min-norm")
    assert_allclose(fit.x, np.linalg.lstsq(TWINS[5:], B[5:])[0])


def test_the_refusal_has_the_labels() -> None:
    with pytest.raises(
        ils.NoUniqueSolutionError, match=r"column 3 \('d'\) is a multiple of column 0 \('a'\).*min-norm"
    ):
        ils.solve(pd.DataFrame(TWINS, columns=list("abcd")), B)


@pytest.mark.parametrize("c", [np.ones((1, 3)), [1, 1, 1], sp.csr_array(np.ones((1, 3))), sp.coo_array(np.ones(3))])
def test_a_sum_is_fixed(c: object) -> None:
    bordered = np.block([[FREE.T @ FREE, np.ones((3, 1))], [np.ones((1, 3)), np.zeros((1, 1))]])
    assert_allclose(ils.solve(FREE, B, equal=(c, 1)).x, np.linalg.solve(bordered, [*FREE.T @ B, 1])[:3])


def test_several_right_hand_sides_share_d_or_have_their_own() -> None:
    both = np.c_[B, -B]
    assert_allclose(ils.solve(FREE, both, equal=([1, 1, 1], [1])).x.sum(axis=0), [1, 1])
    assert_allclose(ils.solve(FREE, both, equal=([1, 1, 1], [[1, 2]])).x.sum(axis=0), [1, 2])


def test_bad_keywords() -> None:
    with pytest.raises(ValueError, match="min-norm"):
        ils.solve(FREE, B, dependent="shortest")
    with pytest.raises(TypeError, match="a pair"):
        ils.solve(FREE, B, equal=np.ones((2, 3)))
    with pytest.raises(ValueError, match=r"d must have shape \(1,\)"):
        ils.solve(FREE, B, equal=([1, 1, 1], [1, 2]))
    with pytest.raises(ils.NoUniqueSolutionError) as refusal:
        ils.solve(FREE, B, equal=(np.ones((2, 3)), [1, 2]))
    assert refusal.value.reason == "contradictory_constraints"


def test_c_may_be_an_operator_but_dependent_columns_need_the_entries() -> None:
    c = np.array([[1.0, 2, 3]])
    assert_allclose(ils.solve(FREE, B, equal=(aslinearoperator(c), 1)).x, ils.solve(FREE, B, equal=(c, 1)).x)
    with pytest.raises(ValueError, match="only products"):
        ils.solve(aslinearoperator(TWINS), B, dependent="drop")
    with pytest.raises(ValueError, match="leave out native"):
        ils.solve(TWINS, B, dependent="drop", native=True)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("dependent", ["drop", "min-norm"])
def test_a_callback_can_watch_and_stop_a_wide_problem(form: type, dependent: str) -> None:
    a, b = form(np.random.default_rng(2).standard_normal((6, 40))), B[:6]
    seen = []
    assert_allclose(a @ ils.solve(a, b, dependent=dependent, callback=seen.append).x, b)
    assert seen
    assert all(progress.x.shape == (40,) for progress in seen if progress.phase == "iterate")
    with pytest.raises(ils.NotConvergedError, match="stopped") as raised:
        ils.solve(a, b, dependent=dependent, callback=lambda _: True)
    assert raised.value.best.x.shape == (40,)
