"""What a column was in training (its units, labels, zone and order) holds for new rows."""

import io
import itertools
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import sparse

import pymc_ridgebart as pmr
from tests.support.fits import normal_model, posterior_mean, sample

pytestmark = pytest.mark.filterwarnings(f"error::UserWarning:{__name__}")

N = 24
MONTHS = pd.Series(np.linspace(0, 24, N), name="months")
TABLE = pd.DataFrame({"age": np.arange(N) % 7, "dose": np.geomspace(1, 100, N), "months": MONTHS})
TOKYO = pd.Series(pd.date_range("2024-03-01", periods=N, freq="h", tz="Asia/Tokyo"), name="when")
LEVELS = ["low", "medium", "high", "extreme"]
GRADES = pd.Series(pd.Categorical(["low", "high", "extreme"] * 8, LEVELS, True), name="grade")


def _prior(x, z, **options):
    """Return a model, and a trace of one seeded prior draw."""
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, m=20, **options)
    vector = model["mu_forest"].owner.op.prior.draw(np.random.default_rng(1))
    forest = xr.Dataset({"mu_forest": (("chain", "draw", "slot"), vector[None, None])})
    constants = xr.Dataset(
        {
            data.name: (model.named_vars_to_dims[data.name], data.get_value())
            for data in model.data_vars
        },
        {dim: list(labels) for dim, labels in model.coords.items() if labels is not None},
    )
    return model, xr.DataTree.from_dict({"prior": forest, "constant_data": constants})


def _function(x, z):
    return pmr.predict(_prior(x, z)[1], x, z).values


@cache
def _sites(*labels):
    return _prior({"site": list(labels) * 2}, np.arange(2 * len(labels)), categorical="site")


def test_a_namesake_in_x_is_not_taken_for_z():
    model, idata = _prior(TABLE[["age", "dose"]], np.log(TABLE["dose"]))
    with pytest.raises(ValueError, match=r"\['dose'\] cannot stand in"):
        pmr.predict(idata, TABLE)
    with pytest.raises(ValueError, match=r"\['dose'\] cannot stand in"):
        pmr.as_data("mu", TABLE, model=model)
    with pytest.warns(UserWarning, match="'dose' runs from 1 to 100"):
        pmr.predict(idata, TABLE, TABLE)
    with pytest.warns(UserWarning, match="both have a column 'dose'"):
        found = pmr.partial_dependence(idata, "dose", grid=[2.0])
    expected = pmr.predict(idata, TABLE, np.full(N, 2.0))
    np.testing.assert_allclose(found["ice"][:, 0], expected[0, 0])


@pytest.mark.parametrize(
    ("largest", "transform"),
    [
        *itertools.product([1, 10, 100], [np.log, np.log10, lambda dose: dose * 1000]),
        *itertools.product([10, 100], [np.sqrt, lambda dose: (dose - dose.mean()) / dose.std()]),
    ],
)
def test_a_raw_column_is_not_taken_for_a_transformed_z(largest, transform):
    dose = TABLE["dose"] * largest / 100
    _, idata = _prior(TABLE[["age"]], transform(dose))
    table = TABLE.assign(dose=dose)
    pmr.predict(idata, table, transform(dose))
    with pytest.warns(UserWarning, match="'dose' runs from"):
        pmr.predict(idata, table)
    with pytest.warns(UserWarning, match="grid for 'dose' runs from"):
        pmr.predict_grid(idata, grid=dose)


@pytest.mark.parametrize("columns", [["age"], ["age", "months"]])
@pytest.mark.parametrize("months", [MONTHS, MONTHS + 24, MONTHS * 2, MONTHS / 100, MONTHS * 0])
def test_a_table_lends_its_own_column_to_z(columns, months):
    _, idata = _prior(TABLE[columns].astype("float32"), MONTHS)
    new = TABLE.assign(months=months)
    xr.testing.assert_equal(pmr.predict(idata, new), pmr.predict(idata, new[columns], months))


@pytest.mark.parametrize("column", ["east", "north"])
@pytest.mark.parametrize(("origin", "rows"), [(450_000, 1), (450_000, N), (2000, N)])
def test_kilometres_for_metres_name_the_column(column, origin, rows):
    table = pd.DataFrame(
        {"east": origin + 300 * MONTHS, "north": origin + 300 * MONTHS[::-1].values}
    )
    _, idata = _prior(table[["east"]], table["north"])
    new = table.assign(**{column: table[column] / 1000})[:rows]
    with pytest.warns(UserWarning, match=f"'{column}' runs from .* outside its training range"):
        pmr.predict(idata, new[["east"]], new["north"])


def test_a_forecast_and_a_lone_long_tail_are_quiet():
    _, idata = _prior(TABLE[["dose"]], MONTHS)
    new = TABLE.assign(months=25 + MONTHS / 2, dose=np.r_[TABLE["dose"][1:], 1000])[-10:]
    assert np.isfinite(pmr.predict(idata, new[["dose"]], new["months"])).all()


@pytest.mark.parametrize(
    ("trained", "new"),
    [
        (("01234", "05678"), [1234, 5678]),
        (("01234", "12345"), [12345, 1234.0]),
        ((1234, 5678), ["01234"]),
        (("north", "south"), ["south", "North"]),
        (("New York", "Bern"), ["new york "]),
        (("1", "2"), ["1.0"]),
        (("1.0", "2.0"), [1]),
        ((1.5, 2.5), ["1.5"]),
        ((True, False), ["True"]),
        (("TRUE", "FALSE"), [True]),
        (("NA", "DE"), ["DE", None]),
    ],
)
def test_labels_that_look_like_trained_ones(trained, new):
    (model, idata), x, z = _sites(*trained), {"site": new}, np.zeros(len(new))
    for call in (
        lambda: pmr.predict(idata, x, z),
        lambda: pmr.predict(idata["prior"]["mu_forest"], x, z),
        lambda: pmr.predict_grid(idata, x),
        lambda: pmr.partial_dependence(idata, "site", grid=new),
        lambda: pmr.as_data("mu", x, z, model=model),
    ):
        with pytest.warns(UserWarning, match="'site' has the unseen label .* looks like"):
            call()


@pytest.mark.parametrize("new", [["N", "S"], [0]])
def test_a_whole_column_of_unseen_labels(new):
    with pytest.warns(UserWarning, match="'site' has none of the labels"):
        pmr.predict(_sites("north", "south")[1], {"site": new}, np.zeros(len(new)))


@pytest.mark.parametrize("new", [["east", "east"], ["east", "west", "north"], [None, "east"]])
def test_new_groups_are_normal(new):
    found = pmr.predict(_sites("north", "south")[1], {"site": new}, np.zeros(len(new)))
    assert np.isfinite(found).all()


def test_many_labels():
    labels = [f"site {number}" for number in range(25_000)]
    _, idata = _sites(*labels[:20_000])
    pmr.predict(idata, labels[19_000:], np.zeros(6000))
    with pytest.warns(UserWarning, match="'SITE 7', which looks like the trained label 'site 7'"):
        pmr.predict(idata, [*labels[19_000:], "SITE 7"], np.zeros(6001))


@pytest.mark.parametrize(
    "container", [pd.Series, pl.from_pandas, list, lambda times: times.to_xarray()]
)
def test_clock_times_are_not_taken_for_another_zone(container):
    naive, ages = TOKYO.dt.tz_localize(None), TABLE["age"]
    _, idata = _prior(ages, container(TOKYO))
    in_paris = container(TOKYO.dt.tz_convert("Europe/Paris"))
    xr.testing.assert_equal(pmr.predict(idata, ages, in_paris), pmr.predict(idata, ages, TOKYO))
    with pytest.warns(UserWarning, match=r"no time zone.*tz_localize\('Asia/Tokyo'\)"):
        pmr.predict(idata, ages, container(naive))
    _, idata = _prior(ages, naive)
    pmr.predict(idata, ages, container(naive.dt.tz_localize("UTC")))
    with pytest.warns(UserWarning, match=r"'when' is in the time zone Asia/Tokyo"):
        pmr.predict(idata, ages, container(TOKYO))


@pytest.mark.parametrize("number", [2024.2, 19_783.0, 20240301.0, 1.7e12])
def test_floats_are_not_taken_for_dates(number):
    _, idata = _prior(TABLE["age"], TOKYO)
    pmr.predict(idata, TABLE["age"], idata["constant_data"]["mu_Z"].values)
    with pytest.warns(UserWarning, match="'when' must hold dates"):
        pmr.predict(idata, [1], np.array([number]))


@pytest.mark.parametrize("prior", ["paper", "adaptive"])
def test_results_are_in_the_training_zone(prior):
    _, idata = _prior(TABLE["age"], TOKYO, prior=prior)
    grid = pmr.predict_grid(idata, grid=N)
    for found in (grid, pmr.derivative(idata, grid=N), pmr.partial_dependence(idata, "when")):
        np.testing.assert_array_equal(found["when"], TOKYO.dt.tz_localize(None))
        assert found["when"].attrs["time_zone"] == "Asia/Tokyo"
    xr.testing.assert_equal(pmr.predict_grid(idata, grid=grid["when"]), grid)
    xr.testing.assert_identical(xr.load_dataarray(io.BytesIO(grid.to_netcdf())), grid)
    trees = range(20 if prior == "adaptive" else 1)  # Its ridges may leave the column out.
    assert any("2024-03-01 11:30:00 Asia/Tokyo" in pmr.tree_text(idata, tree) for tree in trees)
    for axis in (pmr.plot_curves(idata)[0], pmr.plot_partial_dependence(idata, "when")[0]):
        assert axis.get_xlabel() == "when (Asia/Tokyo)"
        start = axis.lines[-1].get_xydata()[0, 0]
        assert axis.xaxis.get_major_formatter().format_data_short(start) == "2024-03-01 00:00:00"
    pyplot.close("all")


def test_all_columns_of_a_dict_entry_are_used():
    place = TABLE[["dose", "months"]]
    for entry in (place, place.to_numpy(), place.to_numpy().tolist()):
        found = _function(TABLE["age"], {"place": entry})
        np.testing.assert_array_equal(found, _function(TABLE["age"], place))


def test_series_in_a_dict_keep_their_index():
    backwards = {"months": MONTHS[::-1]}
    for x, y in ((TABLE, None), ({"age": TABLE["age"]}, None), (TABLE.to_numpy(), MONTHS)):
        with pytest.raises(ValueError, match="different row indexes"):
            _prior(x, backwards, y=y)
    with pytest.warns(UserWarning, match="different row indexes"):
        _prior(TABLE[1:], {"before": MONTHS[:-1]})


@pytest.mark.parametrize("grades", [GRADES, pl.Series("grade", list(GRADES), pl.Enum(LEVELS))])
def test_ordered_levels_are_cut_and_shown_in_order(grades):
    model, idata = _prior(grades, MONTHS, prior="paper")
    _, on_numbers = _prior(GRADES.cat.codes, MONTHS, prior="paper")
    expected = pmr.predict(on_numbers, [0, 1, 2, 3], [5] * 4)
    xr.testing.assert_equal(pmr.predict(idata, LEVELS, [5] * 4), expected)
    assert list(pmr.partial_dependence(idata, "grade")["grade"]) == LEVELS
    (axis,) = pmr.plot_partial_dependence(idata, "grade")
    assert [label.get_text() for label in axis.get_xticklabels()] == LEVELS
    pyplot.close("all")
    assert any("grade <= medium" in pmr.tree_text(idata, tree) for tree in range(20))
    with pytest.warns(UserWarning, match="'Low', which is not one of its ordered levels"):
        pmr.as_data("mu", ["Low"], [5], model=model)


@pytest.mark.pymc
def test_ordered_levels_through_the_model():
    y = GRADES.cat.codes + np.random.default_rng(0).normal(0, 0.1, N)
    _, unordered = _prior(GRADES.astype(str), MONTHS)
    with normal_model(GRADES, MONTHS, y) as model:
        idata = sample(40)
        np.testing.assert_allclose(posterior_mean(idata, "mu"), GRADES.cat.codes, atol=0.5)
        np.testing.assert_allclose(pmr.predict(idata, GRADES, MONTHS), idata.posterior["mu"])
        pm.set_data(pmr.as_data("mu", LEVELS, [5] * 4))
        # A forest that took the levels for plain labels reads the same data.
        for trace in (idata.posterior, unordered["prior"]):
            forest = trace["mu_forest"]
            found = model["mu"].eval({model["mu_forest"]: forest.values[0, 0]})
            np.testing.assert_allclose(found, pmr.predict(forest, LEVELS, [5] * 4)[0, 0])


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.coo_array, sparse.dok_matrix])
def test_sparse_matrices(container):
    dense = np.eye(N)[:, :3]
    np.testing.assert_array_equal(_function(container(dense), MONTHS), _function(dense, MONTHS))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_lists_in_cells(frame):
    nested = frame({"site": [["a", "b"], ["c"]], "age": [1, 2]})
    with pytest.raises(ValueError, match="'site' holds a list at row 0"):
        _prior(nested, [0, 1])
    with pytest.raises(ValueError, match="'site' holds a list at row 0"):
        pmr.predict(_sites("a", "b")[1], nested, [0, 1])
    assert pmr.predict(_prior(TABLE["age"], MONTHS)[1], nested, [0, 1]).shape == (1, 1, 2)
