"""The analysis of soft rules, ranks and waves, against a sum of the branches in float64."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.forest import branches, nodes
from pymc_ridgebart.forest.draws import read_draw
from pymc_ridgebart.forest.ranks import to_ranks
from tests.support.fits import own_prior, sample
from tests.support.oracle import ACTIVATIONS, BRANCH_KINDS

_rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "even": np.linspace(20, 80, 200),
        "dose": 10 ** _rng.uniform(-2, 2, 200),
        "far": np.r_[_rng.uniform(0, 10, 199), 9999],
    }
)
LAYOUTS = {
    "Z alone": (None, TABLE),
    "Z left out": (TABLE, None),
    "apart": (TABLE[["even"]], TABLE[["dose", "far"]]),
    "in both": (TABLE[["even", "dose"]], TABLE[["dose", "far"]]),
}


def _prior(x, z, draws=6, **options):
    with pm.Model():
        pmr.RidgeBART("mu", x, z, **{"scale": 1} | options)
        return pm.sample_prior_predictive(draws, random_seed=1)


@pytest.fixture(scope="module", params=LAYOUTS)
def idata(request):
    return _prior(*LAYOUTS[request.param])


def _forests(idata):
    stored = find_forest(idata, None)
    about = stored.description
    return about, [read_draw(vector, about)[0] for vector in stored.vectors.values[0]]


def _smoothstep(position):
    position = np.clip(position, 0, 1)
    return 3 * position**2 - 2 * position**3


def _value(about, branch, table):
    """Return a branch's values, at rows inside the training range."""

    def scaled(column):
        return (table[column.name].to_numpy() - column.centre) / column.scale

    line = np.full(len(table), branch[branches.INTERCEPT])
    (slopes,) = branches.slopes_of(branch[None], about.n_smooth)
    for column, slope in zip(about.z.columns, slopes, strict=True):
        low, high = column.bulk or (-1, 1)
        line += slope * (2 * (scaled(column) - low) / (high - low) - 1)
    value = branch[branches.WEIGHT] * ACTIVATIONS[BRANCH_KINDS[branch[nodes.KIND]]](line)
    for rule in branches.rules_of(branch[None])[0]:
        column = about.rule_columns[int(rule[nodes.COLUMN])]
        past = (to_ranks(scaled(column), column) - rule[nodes.CUT]) / rule[nodes.WIDTH]
        positions = {
            branches.BELOW: (1 - past) / 2,
            branches.ABOVE: (1 + past) / 2,
            branches.WITHIN: 1 - abs(past),
        }
        value *= _smoothstep(positions[rule[branches.FORM]])
    return value


def _function(idata, table):
    about, forests = _forests(idata)
    return np.array([sum(_value(about, one, table) for one in forest.nodes) for forest in forests])


def _slope(idata, column, values):
    rows = TABLE.iloc[[3] * len(values)]
    above, below = (_function(idata, rows.assign(**{column: values + h})) for h in (1e-7, -1e-7))
    return (above - below) / 2e-7


def test_the_prior_predictive(idata):
    expected = _function(idata, TABLE[:-1])
    np.testing.assert_allclose(idata.prior["mu"][0, :, :-1], expected, atol=1e-3)
    curves = pmr.plot_prior_curves(idata, along="dose", rows=3, grid=9)[0].lines
    table = TABLE.iloc[[3] * 9].assign(dose=curves[0].get_xdata())
    found = [line.get_ydata() for line in curves]
    np.testing.assert_allclose(found, _function(idata, table), atol=1e-3)
    pyplot.close("all")


@pytest.mark.parametrize("column", ["dose", "far"])
def test_the_derivative_is_the_whole_slope(idata, column):
    values = np.quantile(TABLE[column], np.linspace(0.02, 0.98, 25))
    found = pmr.derivative(idata, along=column, rows=3, grid=values)[0, :, 0]
    expected = _slope(idata, column, values)
    errors = abs(found - expected) / np.sqrt((expected**2).mean(0))
    assert np.quantile(errors, 0.95) < 0.01


def test_the_derivative_follows_the_fastest_waves():
    with pm.Model() as model:
        pmr.RidgeBART("mu", None, TABLE[["even"]], scale=1)
        idata = pm.sample_prior_predictive(4, var_names=["mu_forest"], random_seed=1)
    prior = own_prior(model)
    for vector, slope in zip(idata.prior["mu_forest"].values[0], [5, 30, 100, 300], strict=True):
        found = branches.flat_branches(2, prior.description.node_width)
        found[1, [nodes.KIND, branches.WEIGHT, branches.N_SLOPES]] = nodes.WAVE, 0.1, 1
        found[1, branches.FIRST_SLOPE + 1] = slope  # The last makes nearly 100 cycles.
        vector[:] = prior.pack([branches.as_forest(found)], 0.0)
    values = np.linspace(21, 79, 40)
    expected = _slope(idata, "even", values)
    errors = abs(pmr.derivative(idata, grid=values)[0, :, 0].values - expected)
    assert (np.median(errors, axis=1) < 0.01 * expected.std(1) + 1e-4).all()


@pytest.mark.parametrize("column", list(TABLE))
def test_partial_dependence_is_the_average(idata, column):
    rows = TABLE[:20]
    values = rows[column].to_numpy()[:3]
    z = None if find_forest(idata, None).description.z_from_x else rows
    found = pmr.partial_dependence(idata, column, rows, z, grid=values)["partial_dependence"]
    expected = [_function(idata, rows.assign(**{column: value})).mean(1) for value in values]
    np.testing.assert_allclose(found[0].T, expected, atol=1e-3)


def test_importance_counts_the_rules_on_z(idata):
    about, forests = _forests(idata)
    found = pmr.variable_importance(idata)["rules"][0].to_pandas()
    for draw, forest in enumerate(forests):
        rules, _ = branches.rules_of(forest.nodes)
        used = [about.rule_columns[int(at)].name for at in rules[:, nodes.COLUMN]]
        assert found.loc[draw].to_dict() == {
            name: used.count(name) / max(len(used), 1) for name in TABLE
        }


def test_default_grids_go_where_the_rows_are():
    idata = _prior(TABLE, None, draws=1)
    grids = {name: pmr.predict_grid(idata, along=name)[name].values for name in TABLE}
    np.testing.assert_allclose(grids["even"], np.linspace(20, 80, 50))
    np.testing.assert_allclose(grids["far"][[0, -1]], np.sort(TABLE["far"])[[0, -2]])
    np.testing.assert_allclose(grids["dose"][[0, -1]], np.sort(TABLE["dose"])[[0, -1]])
    assert np.histogram(grids["dose"], [0.01, 0.1, 1, 10, 100])[0].min() >= 5
    assert np.diff(grids["dose"]).max() < 5
    paper = pmr.predict_grid(_prior(TABLE, None, draws=1, prior="paper"), along="far")
    np.testing.assert_allclose(paper["far"], np.linspace(TABLE["far"].min(), 9999, 50))


def test_observed_points_are_drawn_despite_wild_values():
    y = np.r_[9999, np.sin(TABLE["far"][1:])]
    with pm.Model():
        pm.StudentT("y", nu=4, mu=pmr.RidgeBART("mu", None, TABLE["far"], y, m=5), observed=y)
        idata = sample(4)
    _, points = pmr.plot_curves(idata)[0].collections
    np.testing.assert_allclose(points.get_offsets(), np.c_[TABLE["far"], y][:-1])
    _, points = pmr.plot_curves(idata, grid=[0, 9999])[0].collections
    assert len(points.get_offsets()) == 200
    pyplot.close("all")
