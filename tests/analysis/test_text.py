"""Branches as text, read back as a user would read them; and the trees of earlier traces."""

import re
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.optimize import brentq

import pymc_ridgebart as pmr
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.forest import branches, nodes
from pymc_ridgebart.forest.ranks import rank_of
from tests.support import oracle, wards
from tests.support.fits import own_prior, small_table

X, Z, _ = small_table(80)
X["dose"] = 10 ** (3 * X["dose"])  # Skewed, so that rules read its ranks.
TABLE = X.assign(months=Z)
CONDITION = r"\(?(?:(\S+) <= )?(\w+) (<=|>) ([^\s)]+)( or missing)?\)?"


def _model(x, z, **options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", x, z, **{"prior": "adaptive", "loc": 5, "scale": 1} | options)
    return model


def _prior(x, z, draws=4, **options):
    with _model(x, z, sparse=False, **options):  # So that each column has its turn.
        return pm.sample_prior_predictive(draws, random_seed=1)


@pytest.fixture(scope="module")
def idata():
    return _prior(X, Z)


def _step(position):
    position = np.clip(position, 0, 1)
    return 3 * position**2 - 2 * position**3


def _numeric_gate(condition, blend, columns):
    """Return the shares that a condition passes, from its text and its column's ranks alone."""
    low, name, sign, bound, missing = re.fullmatch(CONDITION, condition).groups()
    assert blend.startswith(f"{name} ")
    marks = np.array(re.findall(r"(\d+)% at ([^\s,]+)", blend), float)
    shares, marks = marks[:, 0] / 100, rank_of(columns[name], marks[:, 1])
    cut = marks[1] if low else rank_of(columns[name], float(bound))

    def gate(ranks, width):
        past = (ranks - cut) / width
        return _step(1 - abs(past) if low else (1 + past if sign == ">" else 1 - past) / 2)

    far = np.argmax(abs(marks - cut))
    width = abs(marks[far] - cut)
    if abs(marks[far]) > 0.999 and 0 < shares[far] < 1:  # The blend runs past the range.
        width = brentq(lambda width: gate(marks[far], width) - shares[far], width, 1e3)
    np.testing.assert_allclose(gate(marks, width), shares, atol=0.02)
    for end in rank_of(columns[name], np.array([low, bound] if low else [], float)):
        assert abs(end) > 0.999 or abs(gate(end, width) - 0.5) < 0.02
    values = TABLE[name].to_numpy()
    return np.where(np.isnan(values), bool(missing), gate(rank_of(columns[name], values), width))


def _read(line, idata):
    """Return the values of one line at the training rows."""
    columns = {one.name: one for one in find_forest(idata, None).description.rule_columns}
    conditions, term, blends = re.fullmatch(
        r"(?:if (.*?): )?(.*?)(?:  # soft: (.*))?", line
    ).groups()
    names = {"cos": np.cos, "bend": oracle.ACTIVATIONS["bend"], "months": Z.to_numpy()}
    values, blends = np.ones(len(X)) * eval(term, names), iter((blends or "").split("; "))
    for condition in conditions.split(" and ") if conditions else []:
        if labels := re.fullmatch(r"clinic in \{(.*)\}", condition):
            values *= X["clinic"].isin(labels[1].split(", ")).to_numpy()
        else:
            values *= _numeric_gate(condition, next(blends), columns)
    return values


def test_the_lines_add_up_to_the_function_and_the_largest_comes_first(idata):
    texts = [pmr.tree_text(idata, None, draw=draw) for draw in range(4)]
    for part in (
        r"\d <= \w+ <= ",
        " > ",
        r"\(dose \S+ \S+ or missing\)",
        "clinic in",
        "cos",
        "bend",
    ):
        assert re.search(part, "\n".join(texts))
    for text, function in zip(texts, idata.prior["mu"].values[0], strict=True):
        values = np.array([_read(line, idata) for line in text.splitlines()])
        # Shares are whole percentages, and four digits leave a fast wave's phase as rough.
        np.testing.assert_allclose(5 + values.sum(0), function, atol=0.03)
        sizes = np.sqrt(np.mean(values**2, 1))
        assert (sizes[1:] <= 1.02 * sizes[:-1]).all()


def _with_branches(x, z, rules, m=3, **options):
    """Return a trace of a level of -9 and one flat branch for each rule, from large to small."""
    model = _model(x, z, m=m, **options)
    prior = own_prior(model)
    found = branches.flat_branches(1 + len(rules), prior.description.node_width)
    found[:, branches.WEIGHT] = [-9, *100.0 ** -np.arange(len(rules))]
    for branch, rule in zip(found[1:], rules, strict=True):
        branch[branches.N_RULES] = 1
        fields = [nodes.COLUMN, branches.FORM, nodes.CUT, nodes.WIDTH, branches.IF_MISSING]
        branch[branches.FIRST_RULE :][fields] = rule
    with model:
        idata = pm.sample_prior_predictive(1, var_names=["mu_forest"], random_seed=1)
    idata.prior["mu_forest"].values[0, 0] = prior.pack([branches.as_forest(found)], 0.0)
    return idata


GRADES = pd.Series(pd.Categorical(list("abcde"), ordered=True), name="grade")
DAYS = pd.Series(pd.date_range("2024-03-01", periods=5, freq="2D"), name="day")
AGES = pd.Series([20.0, 30, 40, 50, 60], name="age")
BELOW, ABOVE, WITHIN = branches.BELOW, branches.ABOVE, branches.WITHIN


@pytest.mark.parametrize(
    ("x", "rule", "expected"),
    [
        (
            AGES,
            (0, BELOW, 0, 0.5, 1),
            "age <= 40 or missing: + 1  # soft: age 100% at 30, 0% at 50",
        ),
        (AGES, (0, ABOVE, 0.5, 1, 0), "age > 50: + 1  # soft: age 0% at 30, 84% at 60"),
        (
            AGES,
            (0, WITHIN, 0, 0.5, 0),
            "35 <= age <= 45: + 1  # soft: age 0% at 30, 100% at 40, 0% at 50",
        ),
        (GRADES, (0, ABOVE, 0.2, 0.1, 0), "grade > c: + 1  # soft: grade 0% at c, 100% at d"),
        (
            GRADES,
            (0, WITHIN, 0.25, 0.6, 0),
            "c <= grade <= d: + 1  # soft: grade 0% at b, 62% at c, 0% at e",
        ),
        (
            GRADES,
            (0, WITHIN, 0.1, 0.15, 0),
            "grade == c: + 1  # soft: grade 0% at b, 26% at c, 0% at d",
        ),
        (
            DAYS,
            (0, ABOVE, 0, 0.25, 0),
            "day > 2024-03-05 00:00:00: + 1"
            "  # soft: day 0% at 2024-03-04 00:00:00, 100% at 2024-03-06 00:00:00",
        ),
        (
            AGES.rename("hour"),
            (1, BELOW, 0, 0.5, 1),
            "hour <= 8: + 1  # soft: hour in Z 100% at 4, 0% at 12",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*different values")
def test_each_sort_of_rule_is_in_the_units_of_its_column(x, rule, expected):
    idata = _with_branches(x, pd.Series([0.0, 4, 8, 12, 16], name="hour"), [rule])
    assert pmr.tree_text(idata, None) == f"- 9\nif {expected}"


def test_a_rule_on_a_period_names_its_phase():
    hours = pd.Series([0.0, 6, 12, 18, 23], name="hour")
    idata = _with_branches(AGES, hours, [(2, ABOVE, 0.25, 0.5, 0)], period=24)
    phase = r"sin\(2 \* pi \* \(hour - [\d.]+\) / 24\)"
    line = rf"if ({phase}) > 0.25: \+ 1  # soft: \1 0% at -0.25, 100% at 0.75"
    assert re.fullmatch(line, pmr.tree_text(idata, 1))


@pytest.mark.parametrize(("n_rules", "count"), [(1, 2), (4, 5)])
def test_positions_reach_every_branch(n_rules, count):
    idata = _with_branches(AGES, AGES.rename("z"), [(0, BELOW, 0, 0.5, 0)] * n_rules, m=3)
    lines = pmr.tree_text(idata, None).splitlines()
    assert len(lines) == 1 + n_rules
    assert [pmr.tree_text(idata, tree) for tree in range(-count, count)] == 2 * lines
    with pytest.raises(ValueError, match=f"tree={count}.*-{count} to {count - 1}"):
        pmr.tree_text(idata, count)


def test_without_the_training_rows_size_still_sets_the_order():
    rules = [(0, WITHIN, 0.5, 1e-6, 0), (0, ABOVE, -0.9, 0.1, 0)]
    idata = _with_branches(AGES, AGES.rename("z"), rules)
    for trace, weights in ((idata, ["1", "0.01"]), (idata.prior, ["0.01", "1"])):
        assert re.findall(r": \+ (\S+)", pmr.tree_text(trace, None)) == weights


def test_without_the_training_rows_labels_go_unnamed(idata):
    assert "clinic is in one subset of its labels" in pmr.tree_text(idata.prior, None)


@pytest.mark.parametrize("prior", ["adaptive", "paper"])
def test_control_characters_are_quoted(prior):
    x = pd.DataFrame(
        {
            "a\nb": ["one\ntwo", "\x1b[0m", "zwölf", "x\u2028y"],
            "c\td": pd.Categorical(["lo\r", "lo\r", "up\n", "up\n"], ordered=True),
        }
    )
    idata = _prior(
        x,
        pd.DataFrame({"e\nf": [1, 2, 3, 4], "g\nh": [0, 6, 9, 20]}),
        prior=prior,
        period={"g\nh": 24},
    )
    text = "\n".join(pmr.tree_text(idata, None, draw=draw) for draw in range(4))
    for name in ("a\nb", "one\ntwo", "\x1b[0m", "x\u2028y", "c\td", "lo\r", "e\nf", "g\nh"):
        assert repr(name) in text
    assert "zwölf" in text
    assert "'zwölf'" not in text
    for line in text.split("\n"):
        assert line.isprintable()
        assert re.match(r" *(if |else:$|[+-] |$)", line)


def test_a_trace_in_format_3_prints_what_it_did():
    saved = az.from_netcdf(Path(__file__).parents[1] / "fixtures" / "format_3.nc")
    expected = saved.predictions.attrs["tree_text"]
    trees = range(wards.OPTIONS["default"]["m"])
    assert "\n\n".join(pmr.tree_text(saved, k, var_name="default") for k in trees) == expected
    assert pmr.tree_text(saved, None, var_name="default") == expected
