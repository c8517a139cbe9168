"""Plots show the numbers that the analysis computes, and leave users' text and style alone."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from scipy.special import expit

import pymc_ridgebart as pmr
from tests.support.fits import sample

pytestmark = pytest.mark.pymc
AGE, GROUP, NAME = "cost $^$", "_group", "f $_$"
SAMPLE = ("chain", "draw")
X = pd.DataFrame({AGE: np.repeat([1.0, 2, 3, 4], 6), GROUP: np.repeat(["$^$", "_b"], 12)})
Z = pd.DataFrame({"wait": pd.to_timedelta(np.tile(np.arange(6), 4), "D")})
Y = np.random.default_rng(0).normal(X[AGE])
PLOTS = [
    (pmr.plot_curves, {}),
    (pmr.plot_derivative, {}),
    (pmr.plot_contrast, {"column": GROUP, "reference": "$^$", "value": "_b"}),
    (pmr.plot_prior_curves, {"along": AGE}),
    (pmr.plot_surfaces, {"along": [AGE, "wait"], "grid": 4}),
    (pmr.plot_partial_dependence, {"ice": 3, "grid": 4}),
    (pmr.plot_partial_dependence, {"columns": [(GROUP, AGE), ("wait", GROUP)]}),
    (pmr.plot_variable_importance, {}),
    (pmr.plot_interaction_strength, {}),
    (pmr.plot_convergence, {}),
]


@pytest.fixture(scope="module")
def idata():
    with pm.Model():
        pm.Normal("y", pmr.RidgeBART(NAME, X, Z, Y, m=5), observed=Y)
        found, prior = sample(20, chains=2), pm.sample_prior_predictive(30, random_seed=1)
    found["prior"] = prior["prior"]
    return found


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize(("plot", "options"), PLOTS, ids=[plot.__name__ for plot, _ in PLOTS])
def test_text_stays_text_and_style_stays_put(idata, plot, options):
    pyplot.figure()  # Settles the backend, which is one of the settings.
    before = dict(mpl.rcParams)
    figure = plot(idata, **options).flat[0].figure
    figure.canvas.draw()  # Raises if "$^$" is read as mathematics.
    assert dict(mpl.rcParams) == before
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert plot is pmr.plot_convergence or any(AGE in text or NAME in text for text in texts)

    _, axes = pyplot.subplots(2, 3)
    figures = pyplot.get_fignums()
    assert set(plot(idata, ax=axes, **options).flat) <= set(axes.flat)
    assert pyplot.get_fignums() == figures


def test_curves_show_the_mean_the_band_and_the_rows_own_points(idata):
    (axis,) = pmr.plot_curves(idata, rows=8, grid=6, ci_prob=0.5, titles="Ann")
    values = pmr.predict_grid(idata, rows=8, grid=6)[:, :, 0]
    np.testing.assert_allclose(axis.lines[0].get_xydata(), np.c_[range(6), values.mean(SAMPLE)])
    band, points = axis.collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(values.quantile(0.75, SAMPLE).max())
    np.testing.assert_allclose(points.get_offsets(), np.c_[range(6), Y[6:12]])
    assert (axis.get_title(), axis.get_xlabel()) == ("Ann", "wait (days)")


def test_points_are_not_drawn_on_another_scale_than_the_curve():
    with pm.Model():
        pm.Bernoulli("y", logit_p=pmr.RidgeBART("mu", X, Z, Y > 2, m=5), observed=Y > 2)
        idata = sample(5)
    assert len(pmr.plot_curves(idata)[0].collections) == 1
    assert len(pmr.plot_curves(idata, inverse_link=expit)[0].collections) == 2


def test_surfaces_share_their_colour_scales(idata):
    options = {"along": [AGE, "wait"], "rows": [0, 23], "grid": {AGE: 3, "wait": 4}}
    axes, values = pmr.plot_surfaces(idata, **options), pmr.predict_grid(idata, **options)
    for line, expected in zip(axes, (values.mean(SAMPLE), values.std(SAMPLE)), strict=True):
        for axis, surface in zip(line, expected, strict=True):
            np.testing.assert_allclose(axis.collections[0].get_array(), surface.T)
            np.testing.assert_allclose(
                axis.collections[0].get_clim(), [expected.min(), expected.max()]
            )


def test_surfaces_are_blank_far_from_the_training_rows(idata):
    options = {"along": [AGE, "wait"], "rows": 0, "grid": {AGE: [1, 4.5, 5.5, 11], "wait": 6}}
    near = pmr.predict_grid(idata, **options).mean(SAMPLE)[0, :2]
    mean, spread = (
        axis.collections[0] for axis in pmr.plot_surfaces(idata, too_far=0.1, **options).flat
    )
    for mesh in (mean, spread):  # The rows end at 4, and a tenth of the grid is 1.
        assert mesh.get_array().mask.tolist() == [[False, False, True, True]] * 6
    np.testing.assert_allclose(mean.get_clim(), [near.min(), near.max()])
    with pytest.raises(ValueError, match="too_far=0 is not allowed"):
        pmr.plot_surfaces(idata, too_far=0, **options)
    with pytest.raises(ValueError, match=r"training rows.*leave out too_far"):
        pmr.plot_surfaces(idata.posterior, X, too_far=0.1, Z=Z, **options)
    with pytest.raises(ValueError, match="blanks the whole grid"):
        pmr.plot_surfaces(idata, too_far=0.1, **options | {"grid": {AGE: [20, 21]}})


def test_a_contrast_is_the_difference_of_two_curves(idata):
    (axis,) = pmr.plot_contrast(idata, AGE, 1, 3, rows=0, grid=6)
    curves = pmr.predict_grid(idata, X.iloc[[0, 0]].assign(**{AGE: [1, 3]}), grid=6).mean(SAMPLE)
    np.testing.assert_allclose(axis.lines[0].get_ydata(), curves[1] - curves[0], atol=1e-6)
    assert list(axis.lines[1].get_ydata()) == [0, 0]
    assert len(pmr.plot_contrast(idata, AGE, 1, 3)) == 2  # One for each group.
    with pytest.raises(ValueError, match="cannot vary along the curve"):
        pmr.plot_contrast(idata, AGE, 1, 3, along=AGE)


@pytest.mark.parametrize(
    ("plot", "numbers"),
    [(pmr.plot_curves, pmr.predict_grid), (pmr.plot_derivative, pmr.derivative)],
)
def test_simultaneous_bands_are_drawn(idata, plot, numbers):
    (axis,) = plot(idata, rows=8, grid=6, ci_prob=0.5, simultaneous=True)
    band = pmr.simultaneous_band(numbers(idata, rows=8, grid=6), dim="wait", ci_prob=0.5)
    heights = axis.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(heights), np.unique(band.to_dataarray()))
    assert axis.get_legend().get_texts()[1].get_text() == "50% simultaneous band"


def test_importance_shows_variation_and_still_serves_two_axes(idata):
    *_, axis = pmr.plot_variable_importance(idata)
    assert axis.get_xlabel() == "share of the variation"
    shares = pmr.variable_importance(idata)["variation"].mean(SAMPLE)
    *_, axis = pmr.plot_variable_importance(idata, variation=True)
    np.testing.assert_allclose(axis.lines[0].get_xdata(), np.sort(shares)[::-1])
    assert len(pmr.plot_variable_importance(idata, ax=pyplot.subplots(2)[1])) == 2
    assert len(pmr.plot_variable_importance(idata.posterior)[0].figure.axes) == 2
    with pytest.raises(ValueError, match=r"training rows.*leave out variation"):
        pmr.plot_variable_importance(idata.posterior, variation=True)


def test_dependence_draws_the_columns_asked_for(idata):
    labels, numbers = pmr.plot_partial_dependence(idata, [GROUP, AGE], ice=2)
    assert [tick.get_text() for tick in labels.get_xticklabels()] == ["$^$", "_b"]
    expected = pmr.partial_dependence(idata, AGE)
    np.testing.assert_allclose(numbers.lines[0].get_ydata(), expected["ice"][0])
    np.testing.assert_allclose(
        numbers.lines[2].get_ydata(), expected["partial_dependence"].mean(SAMPLE)
    )


def test_a_pair_is_a_heat_map_beside_curves_that_share_their_scale(idata):
    pair, *curves = pmr.plot_partial_dependence(idata, [(AGE, GROUP), AGE, "wait"])
    expected = pmr.partial_dependence(idata, [AGE, GROUP])["partial_dependence"].mean(SAMPLE)
    (mesh,) = pair.collections
    np.testing.assert_allclose(mesh.get_array(), expected.T)
    assert (pair.get_xlim(), pair.get_ylim()) == ((0.5, 4.5), (-0.5, 1.5))
    assert [tick.get_text() for tick in pair.get_yticklabels()] == ["$^$", "_b"]
    assert mesh.colorbar.ax.get_ylabel() == f"average of {NAME}"
    low, high = curves[0].get_ylim()
    assert curves[1].get_ylim() == (low, high)
    for axis in curves:
        assert low < axis.dataLim.y0 < axis.dataLim.y1 < high
    assert len(pmr.plot_partial_dependence(idata, (AGE, GROUP))) == 2
    with pytest.raises(ValueError, match="'wait' with itself"):
        pmr.plot_partial_dependence(idata, [("wait", "wait")])


def test_a_tuple_that_labels_a_column_is_not_a_pair():
    labels = [("a", "b"), ("a", "c")]
    table = pd.DataFrame(np.c_[X[AGE], Y], columns=pd.MultiIndex.from_tuples(labels))
    with pm.Model():
        pmr.RidgeBART("mu", table, m=5)
        idata = pm.sample_prior_predictive(3, random_seed=1)
    curve, pair = pmr.plot_partial_dependence(idata, [labels[0], tuple(labels)], grid=3)
    assert curve.get_xlabel() == pair.get_xlabel() == str(labels[0])
    assert pair.get_ylabel() == str(labels[1])
    assert pmr.partial_dependence(idata, labels[0])["ice"].ndim == 2


def test_interactions_are_ranked(idata):
    (axis,) = pmr.plot_interaction_strength(idata, top=2)
    means = pmr.interaction_strength(idata).mean(SAMPLE)
    ranked = np.sort(means.values[np.triu_indices(3, 1)])[:0:-1]
    np.testing.assert_allclose(axis.lines[0].get_xdata(), ranked)
    for tick, mean in zip(axis.get_yticklabels(), ranked, strict=True):
        one, other = tick.get_text().split(" \N{MULTIPLICATION SIGN} ")
        assert means.sel(column=one, other=other) == mean


def test_several_outputs_are_named_or_chosen():
    with pm.Model(coords={"kind": ["_low", "$^$"]}):
        pmr.RidgeBART("mu", X, Z, m=5, dims=("kind", "case"))
        idata = pm.sample_prior_predictive(10, random_seed=1)
    ranked = pmr.plot_variable_importance, pmr.plot_interaction_strength
    for plot in (pmr.plot_curves, pmr.plot_partial_dependence, *ranked):
        axis = plot(idata)[0]
        axis.figure.canvas.draw()
        assert [text.get_text() for text in axis.get_legend().get_texts()] == ["_low", "$^$"]
    with pytest.raises(ValueError, match="Choose output from"):
        pmr.plot_surfaces(idata, along=[AGE, "wait"])
    with pytest.raises(ValueError, match="a pair shows one"):
        pmr.plot_partial_dependence(idata, [(AGE, "wait")])
    assert len(pmr.plot_partial_dependence(idata, [(AGE, "wait")], output="_low")) == 1
    assert len(pmr.plot_prior_curves(idata, output="_low", num_samples=5)[0].lines) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ci_prob": 95}, "ci_prob=95.*between 0 and 1"),
        ({"titles": ["one"]}, r"titles has 1.*\(3\)"),
        ({"observed": "why"}, r"observed.*\['y'\]"),
        ({"simultaneous": "yes"}, "simultaneous=.*True or False"),
        ({"output": 0}, "Leave it out"),
        ({"along": GROUP}, "labels.*partial_dependence"),
        ({"rows": list(range(24)) * 2}, "48 panels"),
    ],
)
def test_bad_arguments_leave_no_figure(idata, options, message):
    with pytest.raises(ValueError, match=message):
        pmr.plot_curves(idata, **options)
    assert not pyplot.get_fignums()


def test_the_line_may_be_the_median(idata):
    given = {"rows": 0, "grid": 4, "inverse_link": np.exp}
    (axis,) = pmr.plot_curves(idata, along="wait", point_estimate="median", **given)
    expected = pmr.predict_grid(idata, along="wait", **given).median(SAMPLE)[0]
    np.testing.assert_allclose(axis.lines[0].get_ydata(), expected)
    assert axis.get_legend().get_texts()[0].get_text() == "median"
    (axis,) = pmr.plot_partial_dependence(idata, [(AGE, "wait")], grid=3, point_estimate="median")
    expected = pmr.partial_dependence(idata, [AGE, "wait"], grid=3)["partial_dependence"]
    np.testing.assert_allclose(axis.collections[0].get_array().T, expected.median(SAMPLE))
    with pytest.raises(ValueError, match=r"point_estimate='mode'.*'median'"):
        pmr.plot_derivative(idata, point_estimate="mode")
