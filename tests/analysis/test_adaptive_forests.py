"""The analysis of soft rules, ranks and waves, against a walk of the trees in float64."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.trace import find_forest, read_draw
from pymc_ridgebart.forest import nodes
from pymc_ridgebart.forest.ranks import to_ranks
from tests.support.fits import sample
from tests.support.oracle import ACTIVATIONS, LEAF_CODES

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
        pmr.RidgeBART("mu", x, z, **{"m": 20, "scale": 1} | options)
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


def _walk(about, remaining, table):
    """Return the next subtree's values, at rows inside the training range."""
    node = next(remaining)
    if node[nodes.COLUMN] == nodes.LEAF:
        outer, line, *slopes = node[nodes.RIDGES :]
        for column, slope in zip(about.z.columns, slopes, strict=False):
            low, high = column.bulk or (-1, 1)
            scaled = (table[column.name].to_numpy() - column.centre) / column.scale
            line = line + slope * (2 * (scaled - low) / (high - low) - 1)
        return outer * ACTIVATIONS[LEAF_CODES[nodes.LEAF - node[nodes.KIND]]](line)
    column = about.rule_columns[int(node[nodes.COLUMN])]
    scaled = (table[column.name].to_numpy() - column.centre) / column.scale
    ranks = to_ranks(scaled, column)
    left = _smoothstep(0.5 + (node[nodes.CUT] - ranks) / (2 * node[nodes.WIDTH]))
    return left * _walk(about, remaining, table) + (1 - left) * _walk(about, remaining, table)


def _function(idata, table):
    about, forests = _forests(idata)
    walks = [iter(forest.nodes) for forest in forests]
    return np.array([sum(_walk(about, walk, table) for _ in range(20)) for walk in walks])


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
    idata = _prior(None, TABLE[["even"]], draws=200)
    leaves = np.concatenate([forest.nodes for forest in _forests(idata)[1]])
    assert abs(leaves[:, nodes.RIDGES + nodes.SLOPES]).max() > 100  # Over 30 cycles.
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
        used = [about.rule_columns[int(at)].name for at in forest.nodes[:, nodes.COLUMN] if at >= 0]
        assert found.loc[draw].to_dict() == {name: used.count(name) / len(used) for name in TABLE}


def _read_text(lines, about):
    """Return the next subtree's values, from its text and the columns' ranks alone."""
    line, table = next(lines).strip(), TABLE[:-1]
    pattern = r"if (\w+) <= (\S+)(?: or missing)?:  # soft: (\d+)% at (\S+), (\d+)% at (\S+)"
    if not (rule := re.fullmatch(pattern, line)):
        return eval(line, {"cos": np.cos, "bend": ACTIVATIONS["bend"], **table})
    column = next(column for column in about.rule_columns if column.name == rule[1])
    cut, first, last, *ranks = to_ranks(
        (np.r_[float(rule[2]), float(rule[4]), float(rule[6]), table[rule[1]]] - column.centre)
        / column.scale,
        column,
    )
    node = next(about.rules)
    width = node[nodes.WIDTH]
    expected = np.clip(node[nodes.CUT] + np.array([0, -width, width]), -1, 1)
    np.testing.assert_allclose([cut, first, last], expected, atol=2e-3)
    shares = 100 * _smoothstep(0.5 + (expected[0] - expected[1:]) / (2 * width))
    np.testing.assert_allclose([int(rule[3]), int(rule[5])], shares, atol=0.5)
    left = _smoothstep(0.5 + (node[nodes.CUT] - np.array(ranks)) / (2 * width))
    values = left * _read_text(lines, about)
    assert next(lines).strip() == "else:"
    return values + (1 - left) * _read_text(lines, about)


def test_the_text_of_the_trees_computes_the_function(idata):
    description, forests = _forests(idata)
    for draw, forest in enumerate(forests):
        rules = iter(forest.nodes[forest.nodes[:, nodes.COLUMN] != nodes.LEAF])
        about = SimpleNamespace(rule_columns=description.rule_columns, rules=rules)
        texts = [pmr.tree_text(idata, tree, draw=draw) for tree in range(20)]
        total = sum(_read_text(iter(text.splitlines()), about) for text in texts)
        # Four digits of a fast wave's slope leave its phase this rough.
        np.testing.assert_allclose(total, idata.prior["mu"][0, draw, :-1], atol=0.03)


def test_soft_rules_on_ordered_levels_name_the_levels():
    grades = pd.Series(pd.Categorical(list("abcd"), ordered=True), name="grade")
    idata = _prior(grades, [0, 1, 2, 3], draws=3)
    text = "\n".join(pmr.tree_text(idata, tree, draw=d) for tree in range(20) for d in range(3))
    found = re.findall(r"grade <= (\w).*: (\d+)% at (\w), (\d+)% at (\w)", text)
    assert found
    assert all(a <= cut < b and int(p) >= 50 >= int(q) for cut, p, a, q, b in found)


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
