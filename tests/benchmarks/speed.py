"""Time and memory, as ratios. Each chain runs alone, on one core unless it says otherwise.

shots  a chain and a prediction over bartz's, and the peak memory; also `prior="paper"` at one sweep
rows   ten times the shots, all distinct, at one sweep
cores  two cores on the shots
tiny   100 rows, over the time of the --baseline checkout
start  a first run, which compiles the kernels
"""

import os
import subprocess
import sys
import tempfile
import time

from command import pick, run_parts, sampling, show
from harness import CORES, ONE_THREAD, PAPER, SHOTS, Fit, bartz_on_shots, run_timed
from worker import TIMED_ROWS

ONE_SWEEP = {"step": {"sweeps": 1}}
SHORT_RUN = """
import numpy as np, pymc as pm, pymc_ridgebart as pmr
rng = np.random.default_rng(0)
x, y = rng.normal(size=(100, 5)), rng.normal(size=100)
with pm.Model():
    pm.Normal("y", pmr.RidgeBART("mu", x, None, y), pm.HalfNormal("sigma"), observed=y)
    pm.sample(10, tune=10, chains=1, quiet=True, compute_convergence_checks=False)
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


def cores(arguments, seed):
    if len(CORES) < 2:
        print("\nOnly one core is available, so two cannot be timed.")
        return
    fits = {count: Fit(SHOTS, seed, most_draws=100, cores=count) for count in (1, 2)}
    found = run_timed(arguments, fits)
    title = f"The shots by the number of cores, after tuning: {sampling(found[1])}"
    show(title, _rows(found, 2, "seconds a draw"))


def tiny(arguments, seed):
    if arguments.baseline is None:
        print("\nPass --baseline DIR to time a fit of 100 rows against another checkout.")
        return
    problem = {"name": "friedman", "rows": 100, "data_seed": seed}
    fits = {
        "default": Fit(problem, seed, 3),
        "baseline": Fit(problem, seed, 3, checkout=arguments.baseline),
    }
    found = run_timed(arguments, fits)
    title = f"Friedman with 100 rows, the median of {sampling(found['default'])}"
    show(title, _rows(found, "baseline", "seconds", "compile"))


def start(arguments, seed):
    """Time a short run twice from one new cache of kernels. This is never itself cached."""
    seconds = {}
    with tempfile.TemporaryDirectory() as empty:
        for label in ("first run", "second run"):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", SHORT_RUN],
                env=os.environ | ONE_THREAD | {"NUMBA_CACHE_DIR": empty},
                preexec_fn=lambda: os.sched_setaffinity(0, CORES[-1:]),
                check=True,
            )
            seconds[label] = time.perf_counter() - began
    seconds["compiling"] = seconds["first run"] - seconds["second run"]
    show("Seconds for a process that samples 10 + 10 draws", [seconds])


if __name__ == "__main__":
    run_parts(__doc__, (shots, rows, cores, tiny, start), baseline=None)
