"""Does the jobs that it reads, on the cores that its arguments name, and caches the results."""

import dataclasses
import json
import os
import resource
import sys
import warnings

from switches import switched_off

DONE = "The job is done."
WATCHED_ROWS = 300  # For R-hat, where no truth is known.
POOLED_DRAWS = 200  # Of each chain, for the log-loss.
MOST_TEST_ROWS = 1000  # Beyond, the draws are thinned in proportion.
TIMED_ROWS = 5000  # For the time of a prediction.
SLOPE_STEP = 2e-4  # Of the range.
_warmed_up = set()


def _watched(table):
    return table.sample(min(WATCHED_ROWS, len(table)), random_state=0)


def _peak_memory(timed):
    kibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"gigabytes": kibibytes * 1024 / 1e9} if timed else {}


def _binary(problem, fitted, draws, has_loss):
    from scipy.special import expit

    arrays = {"draws mu": fitted.predict(_watched(problem.test))}
    if has_loss:
        chances = expit(fitted.predict(problem.test, max(1, draws // POOLED_DRAWS)))
        arrays |= {"mean": chances.mean((0, 1)), "outcome": problem.test["y"].to_numpy()}
    return arrays


def _functions(problem, fitted, has_truth):
    test, arrays = problem.test.reset_index(drop=True), {}
    every = 1 if has_truth else max(len(test) // MOST_TEST_ROWS, 1)
    is_in_place = problem.test is problem.train
    functions = fitted.functions if is_in_place else {"mu": fitted.predict(test, every)}
    for name, values in functions.items():
        if has_truth:
            arrays[f"truth {name}"] = test["f" if name == "mu" else name].to_numpy()
        kept = values if has_truth else values[..., _watched(test).index]
        arrays[f"draws {name}"] = kept.reshape(*kept.shape[:2], -1)
    if "oracle" in test:
        arrays["oracle"] = test["oracle"].to_numpy()
    if not has_truth and problem.test is not problem.train:
        arrays["response"] = test["y"].to_numpy()  # Real data have no other truth.
        arrays["watched response"] = _watched(test)["y"].to_numpy()
    if problem.unseen is not None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* has none of the labels")  # As intended.
            arrays["unseen"] = fitted.predict(problem.unseen)
        arrays["truth unseen"] = problem.unseen["f"].to_numpy()
    return arrays | {"mean": functions["mu"].mean((0, 1))}


def _slopes(problem, fitted):
    grid, step = problem.test, SLOPE_STEP * (problem.train["z"].max() - problem.train["z"].min())
    above, below = (fitted.predict(grid.assign(z=grid["z"] + side * step)) for side in (1, -1))
    return {"draws mu": (above - below) / (2 * step), "slope": grid["slope"].to_numpy()}


def _whole_model(problem, job, timed):
    import fitters
    from scipy.special import expit

    if timed and "mixed" not in _warmed_up:  # The first fit of a process loads the kernels.
        _warmed_up.add("mixed")
        fitters.whole_model(dataclasses.replace(problem, train=problem.train[:600]), 5, 1, 0)
    posterior, fitted = fitters.whole_model(problem, job["draws"], job["chains"], job["seed"])
    watched = _watched(problem.train.reset_index(drop=True)).index
    functions = fitted.functions | {"mu": fitted.predict(watched)}
    arrays = {f"draws {name}": one.reshape(*one.shape[:2], -1) for name, one in functions.items()}
    if problem.predictor:
        thinned = posterior.isel(draw=slice(None, None, max(1, job["draws"] // POOLED_DRAWS)))
        values = problem.predictor(thinned, problem.test)
        arrays["mean"] = (expit(values) if problem.binary else values).mean((0, 1))
        arrays["outcome" if problem.binary else "response"] = problem.test["y"].to_numpy()
    return fitted.figures | {"source": problem.source} | _peak_memory(timed), arrays


def work(job, timed):
    """Return a job's figures, and the arrays from which `scores.pool` scores it."""
    # Imported late, so that their threads start on the chosen cores.
    import fitters
    import problems
    import scores

    package, options = job["package"], job["options"]
    if part := options.get("off"):
        rest = {name: value for name, value in options.items() if name != "off"}
        with switched_off(part):
            return work(job | {"options": rest}, timed)
    problem, fitter = problems.load(job["data"], **job["problem"]), getattr(fitters, package)
    if problem.model:
        return _whole_model(problem, job, timed)
    # The first fit and prediction of a process load the kernels, and much of ArviZ.
    if timed and package == "ridgebart" and package not in _warmed_up:
        _warmed_up.add(package)
        small = dataclasses.replace(problem, train=problem.train[:200])
        fitter(small, 5, 1, 0, **options).predict(small.train)
    fitted = fitter(problem, job["draws"], job["chains"], job["seed"], **options)
    figures = fitted.figures | {"source": problem.source}
    if problem.binary:
        # bartz would take two minutes to predict all the test shots.
        arrays = _binary(problem, fitted, job["draws"], has_loss=package == "ridgebart")
        if timed:
            rows = problem.test.sample(TIMED_ROWS, random_state=0)
            figures["predict"] = fitters.clock(lambda: fitted.predict(rows))[1]["seconds"]
    elif "slope" in problem.test:
        arrays = _slopes(problem, fitted)
    else:
        arrays = _functions(problem, fitted, "f" in problem.test and "quantile" not in options)
    if fitted.sigma is not None:
        arrays["draws sigma"] = fitted.sigma[..., None]
        part = max(job["draws"] // 20, 1)
        figures["drift"] = float(fitted.sigma[:, -part:].mean() / fitted.sigma[:, :part].mean())
    if problem.known is not None:
        estimate = fitted.predict(problem.known).mean((0, 1))
        figures["rmse_known"] = scores.rmse(estimate, problem.known["f"])
    return figures | _peak_memory(timed), arrays


if __name__ == "__main__":
    os.sched_setaffinity(0, map(int, sys.argv[1:]))
    import cache

    for request in sys.stdin:
        folder, job, timed = json.loads(request)
        cache.keep(folder, job, *work(job, timed), timed)
        print(f"\n{DONE}", flush=True)
