"""`sparse=True` on Friedman with noise columns, and the choice of settings for the shots."""

import numpy as np
from harness import command_line, run_all, show
from problems.shots import LOCATION

BOTH = {"more_x": LOCATION}  # The location in X as well as Z.
SETTINGS = {
    "default": {},
    "sparse": {"sparse": True},
    "location in X": BOTH,
    "location in X, sparse": BOTH | {"sparse": True},
    "location in X, sparse, lam=10": BOTH | {"sparse": True, "lam": 10.0},
    "location in X, scale=0.6": BOTH | {"scale": 0.6},
    "location in X, cosine, sparse": BOTH | {"activation": "cos", "sparse": True},
    "location in X, cosine, rotated, scale=0.6, lam=10": BOTH
    | {"activation": "cos", "rotate": True, "scale": 0.6, "lam": 10.0},
}


def friedman(arguments):
    rows = [
        {"columns": columns, "sparse": sparse, "seed": seed}
        for columns in (5, 20, 100)
        for sparse in (False, True)
        for seed in arguments.seeds
    ]
    jobs = [
        (
            {"name": "friedman", "columns": row["columns"], "data_seed": row["seed"]},
            row["seed"],
            {"chains": 4, "sparse": row["sparse"]},
        )
        for row in rows
    ]
    for row, found in zip(rows, run_all(arguments, jobs), strict=True):
        row |= {key: found[key] for key in ("rmse", "coverage", "rhat")}
        if row["sparse"]:
            row["true columns first"] = set(np.argsort(found["importance"])[-5:]) == set(range(5))
    show("Friedman, 1,000 rows, 4 chains", rows)


def recovery(arguments):
    rows = [{"sparse": one, "seed": seed} for one in (False, True) for seed in arguments.seeds]
    # Without `sparse`, these are the jobs of accuracy.py, whose cached results then serve.
    options = {False: {"chains": 4}, True: {"chains": 4, "sparse": True}}
    jobs = [({"name": "recovery"}, row["seed"], options[row["sparse"]]) for row in rows]
    for row, found in zip(rows, run_all(arguments, jobs), strict=True):
        row |= {key: found[key] for key in ("rmse", "coverage", "rhat")}
    show("Recovery, 4 chains", rows)


def shots(arguments):
    problem = {"name": "shots", "validation": True}
    jobs = [(problem, arguments.seed, options) for options in SETTINGS.values()]
    losses = [found["log_loss"] for found in run_all(arguments, jobs)]
    rows = [
        {"settings": label, "log-loss": f"{loss:.5f}"}
        for label, loss in zip(SETTINGS, losses, strict=True)
    ]
    show("One chain, on a quarter of the training shots held out", rows)
    best = list(SETTINGS)[np.argmin(losses)]
    jobs = [({"name": "shots"}, seed, SETTINGS[best] | {"chains": 4}) for seed in arguments.seeds]
    rows = [
        {"seed": seed, "log-loss": f"{found['log_loss']:.5f}"}
        for seed, found in zip(arguments.seeds, run_all(arguments, jobs), strict=True)
    ]
    show(f"{best}: 4 chains, on the test shots", rows)


if __name__ == "__main__":
    given = command_line(__doc__, ("friedman", "recovery", "shots"))
    for part in given.parts:
        globals()[part](given)
