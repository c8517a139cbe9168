"""Simultaneous bands hold whole curves: of the draws, and true ones."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pymc_ridgebart as pmr
from tests.support.fits import sample

SAMPLE = ["chain", "draw"]
DRAWS = xr.DataArray(
    np.random.default_rng(0).normal(size=(2, 250, 3, 8)).cumsum(-1),
    {"time": ("time", np.arange(8), {"unit": "h"})},
    (*SAMPLE, "row", "time"),
)


def _holds(band, curves, dim):
    return ((band["lower"] <= curves) & (curves <= band["upper"])).all(dim)


@pytest.mark.parametrize("dim", ["time", ["row", "time"]])
@pytest.mark.parametrize("transform", [np.positive, np.exp])
def test_it_holds_that_share_of_the_draws(dim, transform):
    draws = transform(DRAWS)
    band = pmr.simultaneous_band(draws, dim=dim, ci_prob=0.8)
    assert band["lower"].dims == ("row", "time")
    assert (band["lower"] >= draws.min(SAMPLE)).all()
    np.testing.assert_allclose(_holds(band, draws, dim).mean(SAMPLE), 0.8, atol=1.01 / 500)


def test_it_covers_true_curves_where_pointwise_intervals_do_not():
    rng, count, times = np.random.default_rng(0), 600, np.linspace(0, 1, 20)
    prior = np.exp(-0.5 * (np.subtract.outer(times, times) / 0.2) ** 2)
    gain = prior @ np.linalg.inv(prior + 0.25 * np.eye(20))
    truths = rng.multivariate_normal(np.zeros(20), prior, count)
    means = rng.normal(truths, 0.5) @ gain.T
    errors = rng.multivariate_normal(np.zeros(20), 0.25 * gain, (1000, count))
    draws = xr.DataArray(means + errors, dims=("draw", "case", "time"))
    truths = xr.DataArray(truths, dims=("case", "time"))
    band = pmr.simultaneous_band(draws, dim="time", ci_prob=0.8)
    assert abs(_holds(band, truths, "time").mean() - 0.8) < 3.5 * np.sqrt(0.8 * 0.2 / count)
    low, high = draws.quantile([0.1, 0.9], "draw")
    assert _holds({"lower": low, "upper": high}, truths, "time").mean() < 0.5


def test_the_samplers_bands_cover_curves_from_the_prior():
    count, times = 32, np.linspace(0, 1, 16)
    with pm.Model():  # Each output is a replicate, with a forest of its own.
        mu = pmr.RidgeBART("mu", times, m=3, shape=(count, len(times)))
        truths = xr.DataArray(pm.draw(mu, random_seed=1), dims=("output", "row"))
        pm.Normal("y", mu, 0.5, observed=np.random.default_rng(0).normal(truths, 0.5))
        idata = sample(400, tune=100, step=pmr.PGRidgeBART(sweeps=1))
    band = pmr.simultaneous_band(pmr.predict(idata, times), dim="row", ci_prob=0.8)
    assert abs(_holds(band, truths, "row").mean() - 0.8) < 3 * np.sqrt(0.8 * 0.2 / count)


def test_points_without_variance_and_stacked_draws():
    pinned = DRAWS.where(DRAWS["time"] > 0, 0.1).stack(sample=SAMPLE)
    band = pmr.simultaneous_band(pinned, dim="time")
    assert (band.to_dataarray().sel(time=0) == 0.1).all()
    rest = pmr.simultaneous_band(DRAWS[..., 1:], dim="time")
    xr.testing.assert_allclose(band.isel(time=slice(1, None)), rest)
    assert rest["time"].attrs == {"unit": "h"}


@pytest.mark.parametrize(
    ("draws", "options", "message"),
    [
        (DRAWS.values, {}, "draws is a ndarray"),
        (DRAWS.mean(SAMPLE), {}, "at least two curves"),
        (DRAWS[:1, :1], {}, "at least two curves"),
        (DRAWS.where(DRAWS < 5), {}, "not finite"),
        (DRAWS, {"dim": "draw"}, r"dim='draw'.*\['row', 'time'\]"),
        (DRAWS, {"dim": []}, "Choose one or several"),
        (DRAWS, {"ci_prob": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments(draws, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pmr.simultaneous_band(draws, **{"dim": "time"} | options)


@pytest.mark.parametrize(("share", "size"), [(0.03, 30), (0.03, 5), (0.08, 1000)])
@pytest.mark.parametrize("sides", [np.positive, np.abs])
def test_a_few_wild_curves_do_not_widen_it(share, size, sides):
    rng = np.random.default_rng(0)
    curves = rng.normal(size=(2000, 4)) @ np.cos(np.outer(range(4), np.linspace(0, 3, 40)))
    count = int(share * len(curves))
    tame = xr.DataArray(curves[count:], dims=("draw", "time"))
    enough = pmr.simultaneous_band(tame, dim="time", ci_prob=0.9 / (1 - share))
    curves[:count, 20:] += size * sides(rng.normal(size=(count, 20)))
    draws = xr.DataArray(curves, dims=("draw", "time"))
    band = pmr.simultaneous_band(draws, dim="time", ci_prob=0.9)
    assert _holds(band, draws, "time").mean() == pytest.approx(0.9, abs=0.001)
    assert (band["upper"] - band["lower"] < 1.2 * (enough["upper"] - enough["lower"])).all()
