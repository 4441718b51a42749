"""The package and the program make the same columns, names and fit of one table."""

import json
import os
import subprocess
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import ils

PROGRAM = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[3] / "target")) / "debug" / "ils"
pytestmark = pytest.mark.skipif(not PROGRAM.exists(), reason="needs the program: cargo build -p ils-cli")

ROWS = 60
DAYS = ["2024-03-01", "2024-01-15", "2023-12-31"]
# Each column of labels, and the levels that it has, in order.
LABELS = {
    "text": (["Nice", "Évry", "Lyon"], ["Lyon", "Nice", "Évry"]),
    "blanks around text": (["b", " b", "a ", "a"], ["a", "b"]),
    "a control character": (["a\x1bb", "c"], ["a b", "c"]),
    "whole floats": (np.array([10.0, 9.0, -0.0, 0.0]), ["0", "9", "10"]),
    "small floats": (np.array([1e-7, 0.5, -2.5]), ["-2.5", "1e-7", "0.5"]),
    "float32": (np.array([0.1, 10.3, 2], np.float32), ["0.1", "2", "10.3"]),
    "long integers": (np.array([2**60 + 1, 2**60, -5]), ["-5", str(2**60), str(2**60 + 1)]),
    "integers and their text": (np.array([101, 55, "101", "55"], object), ["55", "101"]),
    "decimals": ([Decimal("2.0"), Decimal("10.5"), Decimal(2)], ["2", "10.5"]),
    "truth": (np.array([True, False]), ["False", "True"]),
    "dates": (np.array(DAYS, "datetime64[ns]"), sorted(DAYS)),
}


def table(labels: object) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    columns = {"x": rng.standard_normal(ROWS), "y": rng.standard_normal(ROWS), "w": rng.uniform(1, 2, ROWS)}
    return pd.DataFrame(columns | {"g": np.resize(labels, ROWS), "firm": np.resize(list("abcdefg"), ROWS)})


def program(folder: Path, data: pd.DataFrame, words: str) -> dict:
    data.to_csv(folder / "t.csv", index=False)
    command = [PROGRAM, *words.split(), "--data", "t.csv", "--json"]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def assert_same(fit: ils.Solution, report: dict) -> None:
    assert (list(fit.names), fit.rows) == (report["names"], report["rows"])
    np.testing.assert_allclose(fit.x, report["x"], rtol=1e-7, atol=1e-9)
    if fit.standard_errors is not None:
        np.testing.assert_allclose(fit.standard_errors, np.array(report["standard_errors"], float), rtol=1e-6)


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_every_kind(tmp_path: Path, kind: str) -> None:
    labels, levels = LABELS[kind]
    data = table(labels)
    report = program(tmp_path, data, "solve x y --categories g,firm --errors hc1")
    assert report["names"][1 : 1 + len(levels)] == [f"g={level}" for level in levels]
    for form in data, {name: data[name].to_numpy() for name in data}:
        assert_same(ils.solve("x", "y", data=form, categories=["g", "firm"], errors="hc1"), report)


@pytest.mark.parametrize(
    ("labels", "words"),
    [(["Nice", "nice", "Lyon"], "look alike"), (np.array([7, "07", 8], object), "the same number")],
)
def test_a_note_on_the_levels_is_a_warning(tmp_path: Path, labels: object, words: str) -> None:
    data = table(labels)
    report = program(tmp_path, data, "solve x y --categories g")
    with pytest.warns(UserWarning, match=words) as said:
        assert_same(ils.solve("x", "y", data=data, categories="g"), report)
    assert said[0].filename == __file__
    assert f"t.csv: {said[0].message}" in report["notes"]


def test_gaps_are_dropped_alike(tmp_path: Path) -> None:
    data = table(["Nice", "Metz", "Lyon"])
    data.loc[[3, 8], "x"] = data.loc[8, "y"] = data.loc[20, "g"] = data.loc[21, "firm"] = None
    data.loc[3, "g"] = "Agen"
    flags = "--intercept --categories g --drop-missing"
    keywords = {"data": data, "intercept": True, "categories": "g", "drop_missing": True}
    with warnings.catch_warnings(action="ignore"):
        assert_same(ils.tls("x", "y", **keywords), program(tmp_path, data, f"tls x y {flags}"))
    report = program(tmp_path, data, f"solve x y {flags} --p 57 --errors cluster --cluster firm")
    with pytest.warns(UserWarning, match=r"left out 4 of 60 rows .*\(rows 3, 8, 20, 21\)"):
        assert_same(ils.solve("x", "y", p=57, errors="cluster", cluster="firm", **keywords), report)


def test_a_row_of_weight_0_may_lack_its_labels(tmp_path: Path) -> None:
    data = table(["Nice", "Metz", "Lyon"])
    data.loc[5, ["g", "firm", "w"]] = None, None, 0
    report = program(tmp_path, data, "solve x y --weights w --categories g --errors cluster --cluster firm")
    assert_same(ils.solve("x", "y", data=data, weights="w", categories="g", errors="cluster", cluster="firm"), report)
    report = program(tmp_path, data, "solve x y --weights w --errors cluster --cluster firm")
    assert_same(ils.solve(data.x, data.y, weights=data.w, errors="cluster", cluster=data.firm), report)


def test_a_sparse_matrix_takes_categories(tmp_path: Path) -> None:
    data = table(np.arange(20))
    fit = ils.solve(sp.csc_array(data[["x"]].to_numpy()), "y", data=data, categories="g")
    np.testing.assert_allclose(fit.x, program(tmp_path, data, "solve x y --categories g")["x"], rtol=1e-7)
