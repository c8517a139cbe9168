"""The time and memory of answers from a trace.

contrast  an average contrast of a whole model, beside that of its forest alone
equal     `by=` on 3,000 rows with ten distinct ones, beside those ten
one       one row from a trace of 4,000 draws on disk, after the first call

The model is a Bernoulli with a coefficient and 200 group effects, on 10,000 rows. A short chain is
repeated to give 2,000 draws. Memory is the peak of this process, trace and sampling included.
"""

import resource
import time
import timeit

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from command import command_line, show

import pymc_ridgebart as pmr

ROWS, GROUPS, DRAWS = 10_000, 200, 2000


def _fit(seed, draws):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((ROWS, 4)), columns=list("abcd"))
    X["arm"], group = rng.integers(2, size=ROWS), rng.integers(GROUPS, size=ROWS)
    f = 2 * np.sin(6 * X["a"] * X["b"]) + X["arm"] * X["c"] + rng.normal(size=GROUPS)[group]
    y = rng.logistic(f) > 1
    with pm.Model() as model:
        effect = pm.Normal("effect", 0, pm.HalfNormal("spread"), shape=GROUPS)
        eta = pmr.RidgeBART("mu", X, y=y) + pm.Normal("b") * pm.Data("arm", X["arm"])
        pm.Bernoulli("y", logit_p=eta + effect[group], observed=y)
        names = [one.name for one in model.free_RVs]
        idata = pm.sample(
            draws, tune=draws, chains=1, random_seed=seed, var_names=names, quiet=True
        )
    idata["posterior"] = idata["posterior"].isel(draw=np.arange(DRAWS) % draws)
    return model, idata


def contrast(arguments, model, idata):
    calls = {
        "mean over rows": lambda **of: pmr.contrast(idata, "arm", 0, 1, **of).mean("row"),
        "by=": lambda **of: pmr.contrast(idata, "arm", 0, 1, by="arm", **of),
    }
    rows = []
    for name, call in reversed(calls.items()):
        seconds = {"forest": [], "whole": []}
        for _ in range(arguments.repeats):
            for kind, of in (("forest", {}), ("whole", {"of": "y", "model": model})):
                start = time.perf_counter()
                call(**of)
                seconds[kind].append(time.perf_counter() - start)
        forest, whole = map(np.median, seconds.values())
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        rows.append({"call": name, "forest, s": forest, "ratio": whole / forest, "peak, GB": peak})
    show("An average contrast with of=, over that of the forest alone", rows)


def _seconds(call, arguments):
    return np.median(timeit.repeat(call, number=1, repeat=arguments.repeats + 1)[1:])


def _new_rows(count):
    table = pd.DataFrame(np.random.default_rng(0).random((count, 4)), columns=list("abcd"))
    return table.assign(arm=np.arange(count) % 2)


def equal(arguments, model, idata):
    ten, many = (
        _seconds(lambda X=X: pmr.predict_grid(idata, X, along="a", by="arm"), arguments)
        for X in (_new_rows(10), pd.concat([_new_rows(10)] * 300, ignore_index=True))
    )
    show("Curves by label", [{"ten rows, s": ten, "3,000 rows, ratio": many / ten}])


def one(arguments, model, idata):
    path, saved = f"{arguments.cache}/trace.nc", idata.copy()
    saved["posterior"] = saved["posterior"].isel(draw=np.arange(2 * DRAWS) % DRAWS)
    saved["posterior"].to_dataset().assign_coords(draw=range(2 * DRAWS)).to_netcdf(
        path, group="posterior"
    )
    loaded, row = az.from_netcdf(path), _new_rows(1)
    show("One row", [{"seconds": _seconds(lambda: pmr.predict(loaded, row), arguments)}])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (contrast, equal, one)}
    given = command_line(__doc__, parts, draws=200, repeats=3)
    fit = _fit(given.seed, given.draws)
    for name in given.parts:
        parts[name](given, *fit)
