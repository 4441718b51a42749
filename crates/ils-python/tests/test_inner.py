"""The keyword `inner`: how the splittings solve with P."""

import pickle
from dataclasses import fields

import pytest
from scipy.sparse.linalg import aslinearoperator

import ils
from conftest import Case


@pytest.mark.parametrize("method", ["ds", "sp", "gsp", "adi"])
def test_a_splitting_runs_both_ways_and_says_which(case: Case, method: str) -> None:
    for a, asked, ran in [
        (case.a, None, "factor"),
        (case.a, "factor", "factor"),
        (case.a, "cg", "cg"),
        (aslinearoperator(case.a), "auto", "cg"),
    ]:
        fit = ils.solve(a, case.b, p=case.p, method=method, inner=asked)
        case.check(fit.x)
        assert (fit.method, fit.inner) == (method, ran)


def test_a_choice_that_cannot_apply_is_refused(case: Case) -> None:
    with pytest.raises(ValueError, match="only ds, sp, gsp and adi"):
        ils.solve(case.a, case.b, inner="cg")
    with pytest.raises(ValueError, match="auto, factor, cg"):
        ils.solve(case.a, case.b, method="ds", inner="lu")
    with pytest.raises(TypeError, match="inner must be a string"):
        ils.solve(case.a, case.b, method="ds", inner=True)
    with pytest.raises(ValueError, match="method ds needs"):
        ils.solve(aslinearoperator(case.a), case.b, method="ds", inner="factor")


def test_a_solution_that_was_pickled_without_the_field_still_reads(case: Case) -> None:
    fit = ils.solve(case.a, case.b, p=case.p)
    assert vars(fit).keys() == {field.name for field in fields(ils.Solution)}
    assert vars(fit).pop("inner") is None
    old = pickle.loads(pickle.dumps(fit))
    assert old.inner is None
    assert "cholesky" in repr(old)
