"""Runs each package in a process of its own, pinned to its cores, and prints tables."""

import argparse
import functools
import json
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def command_line(description, parts=()):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", help="the folder with the data files")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    arguments.seeds = range(arguments.seed, arguments.seed + arguments.repeats)
    return arguments


def _start(command, cores, **environment):
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    return subprocess.Popen(
        [sys.executable, *command],
        env=os.environ | ONE_THREAD | environment,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def pinned(command, cores=1, **environment):
    """Run Python with these arguments on the last `cores` cores, and return its last line."""
    return _start(command, cores, **environment).communicate()[0].splitlines()[-1]


@functools.cache
def _worker(package, cores, shots_copies):
    """Return a process that idles between fits. Each size of the shots has its own peak memory."""
    return _start([__file__], cores)


def run(folder, package, problem, seed, *, chains=1, draws=1000, cores=1, score=True, **options):
    """Fit `problem` (arguments of `problems.load`) and return timings per chain and scores."""
    worker = _worker(package, cores, problem["name"] == "shots" and problem.get("copies", 1))
    job = [folder, package, problem, seed, chains, draws, score, options]
    print(json.dumps(job), file=worker.stdin, flush=True)
    found = json.loads(next(line for line in worker.stdout if line.startswith("{")))
    print(package, problem, options, f"seed {seed}:", found, file=sys.stderr, flush=True)
    return found


def run_all(folder, jobs):
    """Fit our package to each (problem, seed, options) on all cores: for scores, not for times."""
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        futures = []
        for problem, seed, options in jobs:
            options = dict(options)
            job = folder, "ridgebart", problem, seed, options.pop("chains", 1), 1000, True, options
            futures.append(pool.submit(_work, *job))
        return [future.result() for future in futures]


def show(title, rows):
    """Print rows of {column: value} as a Markdown table."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [list(map(str, columns)), ["---"] * len(columns)]
    for row in rows:
        values = [row.get(column, "") for column in columns]
        lines.append(
            [f"{value:.4g}" if isinstance(value, float) else str(value) for value in values]
        )
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def _work(folder, package, problem, seed, chains, draws, score, options):
    import fitters
    import numpy as np
    import problems
    from scipy.special import expit, ndtr

    is_first = "pymc" not in sys.modules
    problem, fitter = problems.load(folder, **problem), getattr(fitters, package)
    # PyMC imports much of ArviZ on first use.
    if package in ("ridgebart", "pymc_bart") and is_first:
        small = problems.Problem(
            problem.train[:200], problem.test, problem.x, problem.z, problem.binary
        )
        fitter(small, 5, 0, **options)
    found, kept = [], []
    for chain in range(chains):
        timings, predict = fitter(problem, draws, 100 * seed + chain, **options)
        if score:
            start = time.perf_counter()
            values = predict(problem.test)
            timings["predict"] = time.perf_counter() - start
            if problem.binary:
                inverse_link = ndtr if package == "bartz" else expit
                values = sum(map(inverse_link, values)) / draws
            kept.append(values)
        if problem.known is not None:
            errors = predict(problem.known).mean(0) - problem.known["f"].to_numpy()
            timings["rmse_known"] = np.sqrt(np.mean(errors**2))
        found.append(timings)
    result = {name: np.median([one[name] for one in found], 0).tolist() for name in found[0]}
    result["gigabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    if score and problem.binary:
        result["log_loss"] = problems.log_loss(np.mean(kept, 0), problem.test["y"].to_numpy())
    elif score:
        result |= problems.score_function(np.stack(kept), problem.test["f"].to_numpy())
    return result


if __name__ == "__main__":
    for request in sys.stdin:
        print("\n" + json.dumps(_work(*json.loads(request))), flush=True)
