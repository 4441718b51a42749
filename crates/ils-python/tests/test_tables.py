"""Names, `data`, `categories` and `drop_missing`."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import ils

NAMES = ("intercept", "area", "city=Metz", "city=Nice", "city=Évry")


@pytest.fixture
def homes() -> pd.DataFrame:
    rng, m = np.random.default_rng(1), 40
    city = np.resize(["Nice", "Évry", "Lyon", "Metz"], m)
    area = rng.uniform(30, 120, m)
    price = 20 * area + 300 * (city == "Nice") + 50 * rng.standard_normal(m)
    return pd.DataFrame({"city": city, "area": area, "price": price, "w": np.where(np.arange(m) % 7, 1, -0.2)})


def expected(table: pd.DataFrame, weights: object = 1.0) -> np.ndarray:
    a = np.c_[np.ones(len(table)), table.area, pd.get_dummies(table.city).to_numpy(float)[:, 1:]]
    weighted = a.T * np.asarray(weights)
    return np.linalg.solve(weighted @ a, weighted @ table.price.to_numpy())


def fit(data: object, **more: object) -> ils.Solution:
    return ils.solve("area", "price", data=data, categories="city", intercept=True, **more)


def test_a_solution_has_and_prints_the_names_of_a(homes: pd.DataFrame) -> None:
    for a in homes[["area"]], homes.area:
        for solution in ils.solve(a, homes.price, intercept=True), ils.tls(a, homes.price, intercept=True):
            assert solution.names == ("intercept", "area") == pickle.loads(pickle.dumps(solution)).names
            name, value = str(solution).splitlines()[1].split()
            assert (name, float(value)) == ("area", pytest.approx(solution.x[1]))
    for a in homes.area.to_numpy(), pd.DataFrame(homes.area.to_numpy()):
        assert ils.solve(a, homes.price).names is None
    with pytest.raises(ils.NotConvergedError) as caught:
        ils.solve(homes[["area"]], homes.price, weights=homes.w, method="sp", max_iter=1)
    assert caught.value.best.names == ("area",)


def test_every_way_to_give_a_table_is_the_same_fit(homes: pd.DataFrame) -> None:
    for solution in (
        fit(homes, weights="w"),
        fit(homes.to_dict("list"), weights=homes.w.to_numpy()),
        fit(homes.astype({"city": "category"}), weights="w"),
        ils.solve(homes[["city", "area"]], homes.price, weights=homes.w, categories=["city"], intercept=True),
    ):
        assert solution.names == NAMES
        np.testing.assert_allclose(solution.x, expected(homes, homes.w), rtol=1e-7)


def test_a_column_of_text_or_dates_points_to_categories() -> None:
    data = {"text": ["a", "b"], "day": pd.to_datetime(["2024-01-01", "2024-01-02"]), "y": [1.0, 2.0]}
    for table in pd.DataFrame(data), pytest.importorskip("pyarrow").table(data):
        for name in "text", "day":
            with pytest.raises(TypeError, match=rf"categories=\['{name}'\]"):
                ils.solve(name, "y", data=table)


def test_levels_are_sorted_and_only_the_first_category_keeps_all() -> None:
    data = {"n": [10.0, 9, 10, 9, 9], "id": [2**60 + 1, 2**60, 2**60, 2**60, 2**60 + 1], "y": [7, 1, 2, 1, 6]}
    solution = ils.solve([], "y", data=data, categories=["n", "id"])
    assert solution.names == ("n=9", "n=10", f"id={2**60 + 1}")
    np.testing.assert_allclose(solution.x, [1, 2, 5])


def test_many_levels_give_the_group_means_and_errors_for_the_rest() -> None:
    rng, group = np.random.default_rng(2), np.arange(4800) % 1200
    data = pd.DataFrame({"group": group, "x": rng.standard_normal(4800), "y": rng.standard_normal(4800)})
    solution = ils.solve("x", "y", data=data, categories="group", errors="classical")
    x, y = (data[["x", "y"]] - data.groupby("group").transform("mean")).to_numpy().T
    slope = x @ y / (x @ x)
    assert solution.x[0] == pytest.approx(slope)
    assert solution.standard_errors[0] == pytest.approx(np.sqrt(np.sum((y - slope * x) ** 2) / (4800 - 1201) / (x @ x)))
    assert np.isnan(solution.standard_errors[1:]).all()
    assert "and 1200 more" in str(solution)


def test_gaps_are_dropped_with_a_warning_and_refused_with_advice(homes: pd.DataFrame) -> None:
    homes.loc[3, "area"] = homes.loc[5, "city"] = homes.loc[5, "price"] = None
    with pytest.raises(ValueError, match=r"'area' has no value at row 3; drop_missing=True"):
        fit(homes)
    with pytest.raises(ValueError, match=r"NaN at row 3.*drop_missing=True"):
        ils.solve(homes.area, np.ones(40))
    for table in homes, homes.convert_dtypes(), homes.astype(object).where(homes.notna(), None):
        with pytest.warns(UserWarning, match="2 of 40 rows for gaps: 1 in 'area', 1 in 'city', 1 in 'price'") as said:
            solution = fit(table, p=36, drop_missing=True)
        assert (said[0].filename, solution.rows) == (__file__, 38)
        left = homes.dropna()
        np.testing.assert_allclose(solution.x, expected(left, np.where(left.index < 36, 1, -1)), rtol=1e-7)


def test_a_gap_does_no_harm_in_a_row_of_weight_0(homes: pd.DataFrame) -> None:
    homes.loc[3, ["area", "city", "w"]] = None, None, 0
    homes.loc[4, ["city", "w"]] = "Agen", 0
    left = homes.drop([3, 4])
    np.testing.assert_allclose(fit(homes, weights="w").x, expected(left, left.w), rtol=1e-7)


@pytest.mark.filterwarnings("ignore:left out")
def test_rows_keep_their_numbers_after_others_are_dropped(homes: pd.DataFrame) -> None:
    homes.loc[3, "area"] = None
    residuals = fit(homes, drop_missing=True, residuals=True).residuals
    np.testing.assert_allclose(residuals.fitted + residuals.residual, homes.price.where(homes.area.notna()))
    homes.loc[9, "price"] = np.inf
    with pytest.raises(ValueError, match="inf at row 9,"):
        fit(homes, drop_missing=True)


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize("form", [np.array, sp.csc_array, np.ma.masked_invalid])
def test_arrays_lose_their_gaps_too(form: type) -> None:
    solution = ils.solve(form(np.array([[1.0], [np.nan], [2], [3]])), [2, 9, None, 6], drop_missing=True)
    assert (solution.x, solution.rows) == (pytest.approx([2]), 2)


def test_rows_that_are_taken_back_get_the_same_dummies(homes: pd.DataFrame) -> None:
    np.testing.assert_allclose(fit(homes, a2=homes[:2], b2="price").x, expected(homes[2:]), rtol=1e-7)
    with pytest.raises(ValueError, match='a2: "Agen" is no level of "city"'):
        fit(homes, a2=homes[:2].assign(city="Agen"), b2="price")


def test_dummies_are_exact_in_total_least_squares(homes: pd.DataFrame) -> None:
    a = np.c_[homes.area, pd.get_dummies(homes.city).to_numpy(float)]
    solution = ils.tls("area", "price", data=homes, categories="city")
    np.testing.assert_allclose(solution.x, ils.tls(a, homes.price, exact_columns=range(1, 5)).x, rtol=1e-7)


def test_refusals_name_the_cause(homes: pd.DataFrame) -> None:
    with pytest.raises(TypeError, match=r"categories=\['city'\]"):
        ils.solve(homes[["area", "city"]], homes.price)
    with pytest.raises(ValueError, match="no column 'size'; it has 'city', 'area'"):
        ils.solve("size", "price", data=homes)
    with pytest.raises(TypeError, match="2O"):
        ils.solve("x", "y", data={"x": [1, 2, 3], "y": [1, None, "2O"]}, drop_missing=True)
    with pytest.raises(ValueError, match="every row has a gap"):
        fit(homes.assign(area=np.nan), drop_missing=True)
    with pytest.raises(TypeError, match="data="):
        ils.solve(["area"], "price")
    with pytest.warns(UserWarning, match="different labels"):
        ils.solve("area", homes.price[::-1], data=homes)


def test_text_is_never_a_gap_and_is_sorted_as_text() -> None:
    data = {"g": ["10", "9", "", "NA"], "y": [1, 2, 3, 4]}
    solution = ils.solve([], "y", data=data, categories="g", drop_missing=True)
    assert solution.names == ("g=", "g=10", "g=9", "g=NA")
    np.testing.assert_allclose(solution.x, [3, 1, 2, 4])


def test_huge_numbers_are_sorted_by_value() -> None:
    solution = ils.solve([], "y", data={"g": [1e20, 3e19, 5.0, np.inf], "y": [1, 2, 3, 4]}, categories="g")
    assert solution.names == ("g=5", "g=3e19", "g=1e20", "g=inf")


@pytest.mark.filterwarnings("ignore:left out")
def test_each_input_keeps_its_own_row_numbers(homes: pd.DataFrame) -> None:
    homes.loc[0, "area"] = None
    back = homes[:4].assign(area=[1, None, None, np.inf])
    with pytest.raises(ValueError, match="A2 has inf at row 3,"):
        fit(homes, a2=back, b2="price", drop_missing=True)
    with pytest.raises(ValueError, match=r"C has NaN at row 0, column 1; every entry must be finite$"):
        fit(homes, equal=([0, np.nan, 0, 0, 0], 0), drop_missing=True)


@pytest.mark.filterwarnings("ignore:left out")
def test_repeated_entries_are_summed_as_floats() -> None:
    twice = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(2, 1))
    assert ils.solve(twice, [1, None], drop_missing=True).x == pytest.approx([0.005])
    assert ils.solve(sp.dok_array(np.eye(2)), [1, 2]).names is None


def test_advice_is_in_keywords_that_the_function_has() -> None:
    twins = pd.DataFrame({"row 1": [1.0, 2, 3], "`u`": [2.0, 4, 6]})
    with pytest.raises(ils.NoUniqueSolutionError, match=r"\('`u`'\).*\('row 1'\).*dependent=\"drop\""):
        ils.solve(twins, [1, 0, 1])
    with pytest.raises(ils.NoUniqueSolutionError, match=r"remove it$"):
        ils.tls(twins, [1, 0, 1])
    with pytest.raises(ValueError, match=r"column 0 \('row 1'\); every entry must be finite$"):
        ils.keep_factor(twins.where(twins != 3))
    with pytest.raises(ils.NotConvergedError, match='raise max_iter, or use method="auto"'):
        ils.solve([2, 1], [2, 1], p=1, method="sp", max_iter=1)


@pytest.mark.filterwarnings("ignore:left out")
def test_a_null_in_an_arrow_dictionary_is_a_gap() -> None:
    arrow = pytest.importorskip("pyarrow")
    data = arrow.table({"k": arrow.array([1, 2, None]).dictionary_encode(), "y": [3, 6, 100]})
    solution = ils.solve("k", "y", data=data, drop_missing=True)
    assert (solution.x, solution.rows) == (pytest.approx([3]), 2)
    with pytest.raises(ValueError, match="NaN at row 2"):
        ils.solve(data.select(["k"]), [3, 6, 100])


def test_dates_beside_numbers_in_polars_are_refused() -> None:
    days = np.array(["2024-01-01", "2024-01-05"], "datetime64[D]")
    with pytest.raises(TypeError, match=r"categories=\['day'\]"):
        ils.solve(pytest.importorskip("polars").DataFrame({"x": [1.0, 2.0], "day": days}), [1, 2])


def test_constraints_in_another_order_than_the_unknowns_are_warned_of(homes: pd.DataFrame) -> None:
    c = pd.DataFrame([[0, 0, 1, 0, -1]], columns=NAMES)
    assert fit(homes, equal=(c, [0])).x[2] == pytest.approx(fit(homes, equal=(c.to_numpy(), [0])).x[4])
    with pytest.warns(UserWarning, match="different labels"):
        fit(homes, equal=(c.iloc[:, ::-1], [0]))
