"""One chain of each package.

A fitter returns its timings, and a function that predicts a table from one draw in `every`.
"""

import time

import numpy as np


def _timed_sample(draws, seed, **options):
    """Run pm.sample. Everything before its first draw counts as compilation."""
    import pymc as pm

    times, start = [], time.perf_counter()
    idata = pm.sample(
        draws,
        tune=draws,
        chains=1,
        random_seed=seed,
        progressbar=False,
        callback=lambda **_: times.append(time.perf_counter()),
        **options,
    )
    return idata, {
        "seconds": time.perf_counter() - times[0],
        "compile": times[0] - start,
        "after tuning": times[-1] - times[draws - 1],
    }


def _observe(mu, problem):
    import pymc as pm

    y = problem.train["y"].to_numpy()
    if problem.binary:
        pm.Bernoulli("y", logit_p=mu, observed=y)
    else:
        pm.Normal("y", mu, pm.HalfNormal("sigma", y.std()), observed=y)


def ridgebart(problem, draws, seed, step=None, more_x=(), **options):
    import pymc as pm

    import pymc_ridgebart as pmr

    def inputs(table):
        return table[[*problem.x, *more_x]], table[problem.z] if problem.z else None

    train = problem.train
    with pm.Model():
        _observe(pmr.RidgeBART("mu", *inputs(train), train["y"], **options), problem)
        kept = ["mu_forest"] if problem.binary else None
        idata, found = _timed_sample(draws, seed, var_names=kept, pgridgebart=step or {})
    found["kilobytes"] = idata.posterior["mu_forest"].shape[-1] * 8 / 1000
    if options.get("sparse"):
        shares = pmr.variable_importance(idata.posterior["mu_forest"][:, ::10]).mean(
            ("chain", "draw")
        )
        found["importance"] = (shares["rules"] + shares["ridges"]).values.tolist()
    found["leaves"] = float(idata.sample_stats["mean_leaves"].mean())
    forests = idata.posterior["mu_forest"]
    return found, lambda table, every=1: pmr.predict(forests[:, ::every], *inputs(table)).values[0]


def bartz(problem, draws, seed, **options):
    import bartz
    import jax

    spans = []

    def note(event, start, end, **_):
        if "/compile/" in event:
            spans.append((start, end))

    jax.monitoring.register_event_time_span_listener(note)
    x, y = problem.numeric(problem.train).T, problem.train["y"].to_numpy(np.float32)
    start = time.perf_counter()
    fit = bartz.Bart(
        x,
        y,
        outcome_type="binary" if problem.binary else "continuous",
        n_save=draws,
        n_burn=draws,
        num_chains=None,
        printevery=None,
        seed=seed,
        **options,
    )
    jax.block_until_ready(fit)
    elapsed, compiling, reached = time.perf_counter() - start, 0.0, 0.0
    for begin, end in sorted(spans):  # The spans nest.
        compiling += max(0.0, end - max(begin, reached))
        reached = max(reached, end)
    found = {"seconds": elapsed - compiling, "compile": compiling}
    return found, lambda table, every=1: np.asarray(
        fit.predict(problem.numeric(table).T, kind="latent_samples")[::every]
    )


def stochtree(problem, draws, seed):
    from stochtree import BARTModel

    model, x = BARTModel(), problem.numeric(problem.train)
    start = time.perf_counter()
    model.sample(
        x,
        problem.train["y"].to_numpy(),
        num_gfr=0,
        num_burnin=draws,
        num_mcmc=draws,
        general_params={"random_seed": seed, "num_threads": 1},
    )
    found = {"seconds": time.perf_counter() - start, "compile": 0.0}
    return found, lambda table, every=1: model.predict(problem.numeric(table), terms="y_hat").T[
        ::every
    ]


def pymc_bart(problem, draws, seed):
    import pymc as pm
    import pymc_bart as pmb

    with pm.Model() as model:
        x = pm.Data("x", problem.numeric(problem.train))
        _observe(pmb.BART("mu", x, problem.train["y"].to_numpy(float)), problem)
        idata, found = _timed_sample(draws, seed)

    def predict(table, every=1):
        with model:
            pm.set_data({"x": problem.numeric(table)})
            new = pm.sample_posterior_predictive(
                idata, sample_vars=["mu"], var_names=["mu"], progressbar=False
            )
        return new.posterior_predictive["mu"].values[0, ::every]

    return found, predict
