"""Time and memory, as ratios. Each chain runs alone, on one core unless it says otherwise.

shots    a chain and a prediction over bartz's, and the peak memory; `prior="paper"` at one sweep
rows     ten times the shots, all distinct, at one sweep
effects  5,000 group effects on 50,000 rows, over a tenth of both
cores    two cores on the shots
paper    `prior="paper"` on Friedman
start    the README's example from empty caches to its first draw, and then a default chain of it
demo     the demo, with warm caches
table    the time of a default chain by the number of rows, beside bartz

With --baseline, `shots`, `paper`, `start` and `demo` time that checkout too.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from command import pick, run_parts, sampling, show
from harness import CORES, FRIEDMAN, ONE_THREAD, PAPER, SHOTS, Fit, bartz_on_shots, run_timed
from readme import ROOT, example
from worker import TIMED_ROWS

ONE_SWEEP = {"step": {"sweeps": 1}}
# Runs the README's code with other options for `pm.sample`, and reports on the draws.
WATCHED_RUN = """
import functools, json, sys, time
start, times = time.perf_counter(), []
import pymc
pymc.sample = functools.partial(
    pymc.sample, **json.loads(sys.argv[2]), cores=1, quiet=True, random_seed=1,
    compute_convergence_checks=False, callback=lambda **_: times.append(time.perf_counter()),
)
exec(sys.argv[1])
chains = idata.posterior.sizes["chain"]
found = {"first draw": times[0] - start, "chain": (times[-1] - times[0]) / chains}
if chains > 1:
    agreement = pmr.convergence(idata).median()
    found |= {"rhat": float(agreement["rhat"]), "ess": float(agreement["ess"])}
print(json.dumps(found))
"""


def _rows(found, reference, *keys):
    """Return each run's figures, and their ratios to those of the run called `reference`."""
    rows = [{"run": label} for label in found]
    for row, one in zip(rows, found.values(), strict=True):
        for key in keys:
            row |= {key: one[key], f"{key}, ratio": one[key] / found[reference][key]}
        row |= pick(one, "gigabytes", "leaves")
    return rows


def shots(arguments, seed):
    fits = {
        "default": Fit(SHOTS, seed),
        "bartz": bartz_on_shots(seed),
        'prior="paper", sweeps=1': Fit(SHOTS, seed, options=PAPER | ONE_SWEEP),
    }
    if arguments.baseline:
        fits["baseline"] = Fit(SHOTS, seed, checkout=arguments.baseline)
    found = run_timed(arguments, fits)
    title = f"The shots, predicting {TIMED_ROWS:,} of them: {sampling(found['default'])}"
    show(title, _rows(found, "bartz", "seconds", "predict"))


def rows(arguments, seed):
    fits = {
        label: Fit(SHOTS | {"copies": copies, "distinct": True}, seed, 1, ONE_SWEEP, most_draws=20)
        for label, copies in {"once": 1, "ten times": 10}.items()
    }
    found = run_timed(arguments, fits)
    title = f"The shots, all distinct, at one sweep, after tuning: {sampling(found['once'])}"
    show(title, _rows(found, "once", "seconds a draw"))


def effects(arguments, seed):
    fits = {
        label: Fit({"name": "mixed", "model": "many_groups", "n_groups": count}, seed)
        for label, count in {"500 effects": 500, "5,000 effects": 5000}.items()
    }
    found = run_timed(arguments, fits)
    title = f"Groups of ten rows: {sampling(found['500 effects'])}"
    show(title, _rows(found, "500 effects", "seconds", "gigabytes"))


def cores(arguments, seed):
    if len(CORES) < 2:
        print("\nOnly one core is available, so two cannot be timed.")
        return
    fits = {count: Fit(SHOTS, seed, most_draws=100, cores=count) for count in (1, 2)}
    found = run_timed(arguments, fits)
    title = f"The shots by the number of cores, after tuning: {sampling(found[1])}"
    show(title, _rows(found, 2, "seconds a draw"))


def paper(arguments, seed):
    fits = {"ours": Fit(FRIEDMAN, seed, 2, PAPER)}
    if arguments.baseline:
        fits["baseline"] = Fit(FRIEDMAN, seed, 2, PAPER, checkout=arguments.baseline)
    found = run_timed(arguments, fits)
    title = f'Friedman under prior="paper": {sampling(found["ours"])}'
    show(title, _rows(found, list(found)[-1], "seconds", "rmse"))


def _python(checkout, caches, *arguments):
    """Run Python on one core, with a checkout's package. Return its output and its time."""
    settings = {"NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=caches,
        env=os.environ | ONE_THREAD | settings | {"PYTHONPATH": str(checkout)},
        preexec_fn=lambda: os.sched_setaffinity(0, CORES[-1:]),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout, time.perf_counter() - began


def _checkouts(arguments):
    """Return each checkout's folder, and a folder for its caches."""
    folders = {"ours": ROOT} | ({"baseline": arguments.baseline} if arguments.baseline else {})
    for label in folders:
        Path(arguments.cache, label).mkdir(exist_ok=True)
    return {
        label: (one, os.path.abspath(f"{arguments.cache}/{label}"))
        for label, one in folders.items()
    }


def start(arguments, seed):
    whole = {"draws": arguments.draws, "tune": arguments.draws, "chains": arguments.chains or 4}
    found = {}
    for label, (checkout, caches) in _checkouts(arguments).items():
        shutil.rmtree(caches)
        os.mkdir(caches)
        for options in ({"draws": 2, "tune": 2, "chains": 1}, whole):
            output, _ = _python(checkout, caches, "-c", WATCHED_RUN, example(), json.dumps(options))
            figures = json.loads(output)
            found[label] = figures | pick(found.get(label, figures), "first draw")
    rows = _rows(found, list(found)[-1], "first draw", "chain")
    rows = [row | pick(found[row["run"]], "rhat", "ess") for row in rows]
    show("The README's example, in seconds", rows)


def demo(arguments, seed):
    found = {}
    for label, (checkout, caches) in _checkouts(arguments).items():
        _python(checkout, caches, "-m", "pymc_ridgebart.demo", "--draws", "5")
        output, seconds = _python(checkout, caches, "-m", "pymc_ridgebart.demo")
        found[label] = {"seconds": seconds}
        print(output, file=sys.stderr)
    show("The demo", _rows(found, list(found)[-1], "seconds"))


def table(arguments, seed):
    rows = []
    for count in (100, 1000, 10_000, 100_000):
        problem = {"name": "friedman", "rows": count, "data_seed": seed}
        fits = {package: Fit(problem, seed, package=package) for package in ("ridgebart", "bartz")}
        ours, theirs = run_timed(arguments, fits).values()
        row = {"rows": count, "seconds": ours["seconds"], "bartz's": theirs["seconds"]}
        row["ratio"] = ours["seconds"] / theirs["seconds"]
        rows.append(row | {"rmse": ours["rmse"], "bartz's rmse": theirs["rmse"]})
    show(f"Friedman's function: {sampling(ours)}", rows)


if __name__ == "__main__":
    run_parts(__doc__, (shots, rows, effects, cores, paper, start, demo, table), baseline=None)
