"""Fits and scores one job. As a program, it answers each line of JSON with another."""

import dataclasses
import json
import resource
import sys
import time
import warnings

WATCHED_ROWS = 300  # Of a binary problem, for R-hat.
POOLED_DRAWS = 400  # Of several chains together, for the log-loss.
_warmed_up = set()


def work(data, package, problem, seed, chains, draws, score, options):
    # Imported late: the harness imports this module before it limits the threads.
    import fitters
    import numpy as np
    import problems
    import scores
    from scipy.special import expit, ndtr

    name, problem, fitter = (
        problem["name"],
        problems.load(data, **problem),
        getattr(fitters, package),
    )
    print(f"{name}: {problem.source}", file=sys.stderr, flush=True)
    if problem.train["y"].dtype.kind not in "biuf":
        raise ValueError(f"The response of {name} is labels, and the fitters take only numbers.")
    # PyMC imports much of ArviZ on first use.
    if package in ("ridgebart", "pymc_bart") and package not in _warmed_up:
        _warmed_up.add(package)
        fitter(dataclasses.replace(problem, train=problem.train[:200]), 5, 0, **options)
    found, kept, further = [], [], {"known": problem.known, "unseen": problem.unseen}
    watched, unseen = [], []
    # A single chain predicts with every draw, since that is timed against the peers.
    every = max(1, chains * draws // POOLED_DRAWS) if problem.binary and chains > 1 else 1
    for chain in range(chains):
        timings, predict = fitter(problem, draws, 100 * seed + chain, **options)
        if score:
            start = time.perf_counter()
            values = predict(problem.test, every)
            if every == 1:
                timings["predict"] = time.perf_counter() - start
            if problem.binary:
                inverse_link = ndtr if package == "bartz" else expit
                values = sum(map(inverse_link, values)) / len(values)
                n_watched = min(WATCHED_ROWS, len(problem.test))
                watched.append(predict(problem.test.sample(n_watched, random_state=0)))
            kept.append(values)
        for label, table in further.items():
            if table is not None:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".* has none of the labels")  # As intended.
                    values = predict(table)
                timings[f"rmse_{label}"] = scores.rmse(values.mean(0), table["f"])
                if label == "unseen":
                    unseen.append(values)
        found.append(timings)
    result = {key: np.median([one[key] for one in found], 0).tolist() for key in found[0]}
    result["gigabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    if score and problem.binary:
        result["log_loss"] = scores.log_loss(np.mean(kept, 0), problem.test["y"].to_numpy())
        result |= scores.agreement(np.stack(watched))
    elif score and "f" in problem.test:
        result |= scores.score_function(np.stack(kept), problem.test["f"].to_numpy())
        if "oracle" in problem.test:
            least = scores.rmse(problem.test["oracle"], problem.test["f"])
            result["over_oracle"] = result["rmse"] / least
    elif score:  # Real data have no truth but the response.
        result["rmse"] = scores.rmse(np.mean(kept, (0, 1)), problem.test["y"])
    if unseen:
        truth = problem.unseen["f"].to_numpy()
        result["coverage_unseen"] = scores.coverage(np.stack(unseen), truth, 0.9)
    return result


if __name__ == "__main__":
    for request in sys.stdin:
        print("\n" + json.dumps(work(**json.loads(request))), flush=True)
