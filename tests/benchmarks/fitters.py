"""One call of each package's sampler. Draws are (chain, draw, row), and times are for a chain."""

import contextlib
import dataclasses
import functools
import logging
import sys
import time
from collections.abc import Callable
from unittest import mock

import numpy as np
import pandas as pd
from problems.problem import random_split
from scipy.special import softmax

EARLY_DRAWS = 50  # Of tuning, in which a chain may still be far from the data.


@dataclasses.dataclass
class Fitted:
    figures: dict
    predict: Callable | None = None  # Of a table, from one draw in `every`.
    functions: dict = dataclasses.field(default_factory=dict)  # At the training rows.
    sigma: np.ndarray | None = None


@functools.cache
def _compilations():
    """Return the list in which JAX's spans of compiling gather."""
    import jax

    def note(event, start, end, **_):
        if "/compile/" in event:
            spans.append((start, end))

    spans = []
    jax.monitoring.register_event_time_span_listener(note)
    return spans


def clock(function):
    """Return what a function returns, and its time, with JAX's compiling counted apart."""
    spans = _compilations() if "bartz" in sys.modules else []
    spans.clear()
    start = time.perf_counter()
    value = function()
    elapsed, compiling, reached = time.perf_counter() - start, 0.0, 0.0
    for begin, end in sorted(spans):  # The spans nest.
        compiling += max(0.0, end - max(begin, reached))
        reached = max(reached, end)
    return value, {"seconds": elapsed - compiling, "compile": compiling}


def _named(statistics, part):
    return [one for name, one in statistics.data_vars.items() if part in name]


def _sample(draws, chains, seed, **options):
    """Run pm.sample. Everything before its first draw counts as compilation."""
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    times, start = [], time.perf_counter()
    idata = pm.sample(
        draws,
        tune=draws,
        chains=chains,
        cores=1,
        random_seed=seed,
        progressbar=False,
        compute_convergence_checks=False,
        callback=lambda **_: times.append(time.perf_counter()),
        **options,
    )
    figures = {
        "seconds": (time.perf_counter() - times[0]) / chains,
        "compile": times[0] - start,
        # Without the first kept draw, which makes up for a short tuning.
        "seconds a draw": (times[-1] - times[-draws]) / (draws - 1),
    }
    stalls = _named(idata.sample_stats, "stalled")
    figures |= {"longest stall": max(int(one.max()) for one in stalls)} if stalls else {}
    posterior = {name: values.values for name, values in idata.posterior.data_vars.items()}
    functions = {name: posterior[name] for name in ("mu", "noise") if name in posterior}
    return idata, Fitted(figures, functions=functions, sigma=posterior.get("sigma"))


def _ablated(constants):
    """Return a context in which these constants of the adaptive prior, if any, are replaced."""
    if not constants:  # An older checkout may not have the module.
        return contextlib.nullcontext()
    from pymc_ridgebart.prior.branches import constants as adaptive

    # JSON has made lists of the tuples.
    constants = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in constants.items()
    }
    return mock.patch.object(adaptive, "CONSTANTS", adaptive.CONSTANTS._replace(**constants))


def _inputs(problem, table, more_x=()):
    """Return a table's X and Z, with None for the one that is left out."""
    x = [*problem.x, *more_x]
    return table[x] if x else None, None if problem.z in ([], x) else table[problem.z]


def ridgebart(
    problem, draws, chains, seed, step=None, more_x=(), quantile=None, ablation=None, **options
):
    import models
    import pymc as pm

    import pymc_ridgebart as pmr

    inputs = functools.partial(_inputs, problem, more_x=more_x)

    def forest(name, y, **more):
        return pmr.RidgeBART(name, *inputs(problem.train), y, **options | more)

    importance = options.pop("importance", False)
    with _ablated(ablation), pm.Model() as model:
        models.observe(forest, problem, quantile)
        is_scored_in_place = problem.test is problem.train
        kept = None if is_scored_in_place else [one.name for one in model.free_RVs]
        idata, fitted = _sample(draws, chains, seed, var_names=kept, pgridgebart=step or {})
    forests, statistics = idata.posterior["mu_forest"], idata.sample_stats
    fitted.figures |= {
        "kB a draw": forests.shape[-1] * 8 / 1000,
        "branches": float(statistics["mean_leaves"].mean()) * options.get("m", 50),
        "refused for room": float(sum(one.mean() for one in _named(statistics, "capacity"))),
        "leaves": float(statistics["mean_leaves"].mean()),
    }
    if importance:
        shares = pmr.variable_importance(forests[:, ::10]).mean(("chain", "draw"))
        fitted.figures["importance"] = (shares["rules"] + shares["ridges"]).values.tolist()
    if problem.likelihood == "softmax":
        fitted.functions["probability"] = softmax(fitted.functions["mu"], axis=2)
    fitted.predict = lambda table, every=1: pmr.predict(forests[:, ::every], *inputs(table)).values
    return fitted


def sampler_alone(problem, draws, chains, seed, sweeps=4, ablation=None, **options):
    """Fit a Normal likelihood with the compiled sampler alone, and Gibbs steps for its noise.

    It has the posterior of `ridgebart` but for the noise's prior, and nothing to compile.
    """
    import pymc as pm
    import xarray as xr

    import pymc_ridgebart as pmr
    from pymc_ridgebart.forest.rows import arrange_rows
    from pymc_ridgebart.sampler.catalogue import checked_moves
    from pymc_ridgebart.sampler.choice import compile_kernels, new_chain
    from pymc_ridgebart.step.plan import Plan

    y, rng, vectors = problem.train["y"].to_numpy(), np.random.default_rng(seed), []
    with _ablated(ablation), pm.Model() as model:
        pmr.RidgeBART("mu", *_inputs(problem, problem.train), y, **options)
    prior, x = model["mu_forest"].owner.op.prior, model["mu_X"].get_value()
    about = prior.description
    is_own = "mu_Z" in model.named_vars
    z = model["mu_Z"].get_value() if is_own else x[:, list(map(about.x.names.index, about.z.names))]
    compile_kernels(prior)
    size, start = Plan.for_model(about, len(y), len(y)).group_size, time.perf_counter()
    for _ in range(chains):
        settings = *arrange_rows(about, x, z), checked_moves("all")
        chain, variance = new_chain(prior, 0, prior.stumps(), *settings, group_size=size), y.var()
        for draw in range(2 * draws):
            chain.set_likelihood(y, np.zeros(len(y)), np.full(len(y), 1 / variance))
            chain.counts[:] = 0
            visits = rng.random((sweeps // 2 if draw < draws else sweeps, about.n_trees)).argsort()
            expected = np.sum((y - chain.values) ** 2) / 2 / variance
            values, change = chain.propose(visits.ravel(), rng)
            gain = expected - np.sum((y - values) ** 2) / 2 / variance - change
            (chain.accept if gain > -rng.standard_exponential() else chain.reject)()
            variance = np.sum((y - chain.values) ** 2) / rng.chisquare(len(y))
            if draw < draws:
                chain.learn(is_early=draw < EARLY_DRAWS)
            else:
                vectors.append(prior.pack([chain.forest()], 0.0))
    seconds = (time.perf_counter() - start) / chains
    forests = xr.DataArray(
        np.reshape(vectors, (chains, draws, -1)), dims=("chain", "draw", "slot"), name="mu_forest"
    )

    def predict(table, every=1):
        return pmr.predict(forests[:, ::every], *_inputs(problem, table)).values

    functions = {"mu": predict(problem.train)} if problem.test is problem.train else {}
    return Fitted({"seconds": seconds}, predict, functions)


def whole_model(problem, draws, chains, seed):
    """Fit a problem that brings its own model. The functions are its ordinary parameters."""
    import pymc as pm

    import pymc_ridgebart as pmr

    with pm.Model() as model:
        problem.model(problem.train)
        kept = [one.name for one in model.unobserved_RVs if one.name != "mu"]
        idata, fitted = _sample(draws, chains, seed, var_names=kept)
    names = [one.name for one in model.free_RVs if not one.name.endswith("_forest")]
    names += [one.name for one in model.deterministics if not one.ndim]
    fitted.functions = {
        name: idata.posterior[name].values for name in names if name not in problem.unscored
    }
    constants = idata.constant_data
    inputs = {name[-1]: constants[name].values for name in ("mu_X", "mu_Z") if name in constants}
    fitted.predict = lambda rows: (
        pmr.predict(
            idata, **{name: values[rows] for name, values in inputs.items()}, var_name="mu"
        ).values
    )
    return idata.posterior, fitted


def pymc_bart(problem, draws, chains, seed):
    """Fit, for scores at the training rows only: its predictions come from shuffled draws."""
    import models
    import pymc as pm
    import pymc_bart as pmb

    def forest(name, y, link=None, **_):
        # It reads its centre and scale from y as it is, so give it y on the link's scale.
        response = np.log(y + 0.5) if link == "log" else y.astype(float)
        return pmb.BART(name, problem.numeric(problem.train), response)

    with pm.Model():
        models.observe(forest, problem)
        return _sample(draws, chains, seed)[1]


def _check_one(chains):
    if chains != 1:
        raise ValueError(f"chains={chains}: this peer runs one chain in a job.")


def bartz(problem, draws, chains, seed, **options):
    import bartz
    import jax

    def predict(table, every=1):
        values = fit.predict(problem.numeric(table).T, kind="latent_samples")
        return np.asarray(values)[None, ::every]

    _check_one(chains)
    x, y = problem.numeric(problem.train).T, problem.train["y"].to_numpy(np.float32)
    options |= {"n_save": draws, "n_burn": draws, "num_chains": None, "printevery": None}
    options["outcome_type"] = "binary" if problem.binary else "continuous"
    fit, figures = clock(lambda: jax.block_until_ready(bartz.Bart(x, y, seed=seed, **options)))
    sigma = None if problem.binary else np.asarray(fit.get_error_sdev())[None]
    return Fitted(figures, predict, sigma=sigma)


def stochtree(problem, draws, chains, seed):
    from stochtree import BARTModel

    def predict(table, every=1):
        return model.predict(problem.numeric(table), terms="y_hat").T[None, ::every]

    _check_one(chains)
    model, x, y = BARTModel(), problem.numeric(problem.train), problem.train["y"].to_numpy()
    options = {"num_gfr": 0, "num_burnin": draws, "num_mcmc": draws}
    general = {"random_seed": seed, "num_threads": 1}
    return Fitted(clock(lambda: model.sample(x, y, general_params=general, **options))[1], predict)


def lightgbm(problem, draws, chains, seed):
    """Find the number of trees on a fifth of the rows, at a rate of 0.05, and then fit them all."""
    import lightgbm

    def columns(table):
        labels = problem.train[problem.x].select_dtypes(exclude="number")
        kinds = {name: pd.CategoricalDtype(one.dropna().unique()) for name, one in labels.items()}
        return table[problem.x].astype(kinds)

    def rows(table):
        return lightgbm.Dataset(columns(table), table["y"])

    def fit():
        first, held = map(rows, random_split(problem.train, seed, 1 / 5))
        stop = lightgbm.early_stopping(50, verbose=False)
        found = lightgbm.train(options, first, 20_000, [held], callbacks=[stop])
        return lightgbm.train(options, rows(problem.train), found.best_iteration)

    _check_one(chains)
    options = {"learning_rate": 0.05, "num_threads": 1, "seed": seed, "verbosity": -1}
    booster, figures = clock(fit)
    return Fitted(figures, lambda table, every=1: booster.predict(columns(table))[None, None])
