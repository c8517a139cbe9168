"""Speed and memory, as ratios to peers in the same run. Runs are interleaved; medians are shown."""

import tempfile
import time
from statistics import median

from harness import command_line, pinned, run, show

PEERS = ("bartz", "stochtree", "pymc_bart")
ONE_SWEEP = {"step": {"sweeps": 1}}
SHOTS, SHOT_ROWS, TREES = {"name": "shots"}, 147_072, 50
FIRST_DRAW = """
import os, numpy as np, pymc as pm
rng = np.random.default_rng(0)
x, y = rng.normal(size=(1000, 5)), rng.normal(size=1000)
with pm.Model():
    {}
    pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y)
    stop = lambda **_: (print("drawn", flush=True), os._exit(0))
    pm.sample(chains=1, nuts_sampler="pymc", progressbar=False, callback=stop)
"""
arguments = command_line(__doc__, ("small", "shots", "scaling", "start"))


def medians(jobs):
    """Run {label: (package, problem, options)} in turn. Only the first round predicts."""
    found = {label: [] for label in jobs}
    for repeat in range(arguments.repeats):
        for label, (package, problem, options) in jobs.items():
            options = options | {"score": repeat == 0 and "score" in options}
            found[label].append(
                run(arguments, package, problem, arguments.seed + repeat, **options)
            )
    return {
        label: {key: median(one[key] for one in runs if key in one) for key in runs[0]}
        for label, runs in found.items()
    }


def table(title, found, reference, time="seconds"):
    show(
        title,
        [{"run": label, "ratio": one[time] / reference} | one for label, one in found.items()],
    )


def small():
    for name in ("friedman", "recovery"):
        jobs = {"ours, sweeps=1": ("ridgebart", {"name": name}, ONE_SWEEP)}
        jobs |= {"ours, default": ("ridgebart", {"name": name}, {})}
        found = medians(jobs | {peer: (peer, {"name": name}, {}) for peer in PEERS})
        table(
            f"{name}, over the fastest peer", found, min(found[peer]["seconds"] for peer in PEERS)
        )


def shots():
    found = medians(
        {
            "relu": ("ridgebart", SHOTS, {"score": True}),
            "bartz": ("bartz", SHOTS, {"num_trees": TREES, "score": True}),
        }
    )
    table("shots, over bartz", found, found["bartz"]["seconds"])
    print("predict over bartz's:", found["relu"]["predict"] / found["bartz"]["predict"])
    updates = 2 * arguments.draws * TREES * SHOT_ROWS
    print("ns per row per tree update:", 1e9 * found["relu"]["seconds"] / updates)


def scaling():
    draws = min(100, arguments.draws)
    short = {"draws": draws}
    found = medians(
        {
            "relu": ("ridgebart", SHOTS, short),
            "cos": ("ridgebart", SHOTS, short | {"activation": "cos"}),
            "tanh": ("ridgebart", SHOTS, short | {"activation": "tanh"}),
            "two cores": ("ridgebart", SHOTS, short | {"cores": 2}),
            "10 times the rows": ("ridgebart", SHOTS | {"copies": 10}, short),
        }
    )
    title = f"shots, the {draws} draws after {draws} of tuning, over ReLU on one core"
    table(title, found, found["relu"]["after tuning"], "after tuning")
    problem, short = {"name": "friedman", "data_seed": 0, "rows": 5000}, short | ONE_SWEEP
    found = medians(
        {
            "m=50": ("ridgebart", problem, short),
            "m=500": ("ridgebart", problem, short | {"m": 500}),
            "n_ridges=10": ("ridgebart", problem, short | {"n_ridges": 10}),
        }
    )
    table(f"Friedman with 5,000 rows, {draws} + {draws} draws", found, found["m=50"]["seconds"])


def start():
    def seconds(line, **environment):
        began = time.perf_counter()
        pinned(["-c", FIRST_DRAW.format(line)], **environment)
        return time.perf_counter() - began

    lines = {
        "linear": 'mu = x @ pm.Normal("b", shape=5)',
        "ours": 'import pymc_ridgebart as pmr; mu = pmr.RidgeBART("mu", x, None, y)',
    }
    # The first round fills the caches.
    rounds = [
        {name: seconds(line) for name, line in lines.items()} for _ in range(1 + arguments.repeats)
    ]
    found = {name: {"seconds": median(one[name] for one in rounds[1:])} for name in lines}
    with tempfile.TemporaryDirectory() as empty:
        found["ours, kernels not yet compiled"] = {
            "seconds": seconds(lines["ours"], NUMBA_CACHE_DIR=empty)
        }
    table("From the start of a process to its first draw", found, found["linear"]["seconds"])


for part in arguments.parts:
    globals()[part]()
