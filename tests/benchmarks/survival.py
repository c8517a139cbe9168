"""`RidgeBARTSurvival` at its defaults, on two cohorts and on simulated hazards that cross.

cohorts   METABRIC and GBSG, as Katzman and others (2018) prepared and split them for DeepSurv
crossing  the coverage of 90% bands for survival, on 600 subjects

The cohorts are survival/metabric.csv.gz and survival/gbsg.csv.gz under --data, with the columns
x0 and so on, time, event and test. survival/peers.csv has other packages' scores.
"""

import sys
from pathlib import Path

import numpy as np
from command import command_line, show
from harness import on_all_cores
from problems.problem import local_table

import pymc_ridgebart as pmr
from pymc_ridgebart.estimators import RidgeBARTSurvival
from pymc_ridgebart.inputs.follow_up import FollowUp
from pymc_ridgebart.plots.survival import kaplan_meier

sys.path.append(str(Path(__file__).parents[1] / "support"))
from lifetimes import lifetimes, true_survival


def _at(times, steps, values, side="right"):
    return values[..., np.maximum(np.searchsorted(steps, times, side) - 1, 0)]


def scores(steps, curves, test):
    """Return Antolini's concordance, and the Brier score weighted for censoring at 99 times."""
    time, event = test["time"].to_numpy(), test["event"].to_numpy() == 1
    at_events = _at(time, steps, curves).T  # By whose time it is, and then by whose curve.
    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    own, pairs = at_events.diagonal()[:, None], event[:, None] & outlives
    concordance = ((own < at_events) + (own == at_events) / 2)[pairs].mean()

    grid = np.linspace(time.min(), time.max(), 101)[1:-1]
    followed = kaplan_meier(FollowUp(~event, time, 0 * time))
    survival, alive = _at(grid, steps, curves), time[:, None] > grid
    weights = np.where(
        alive, 1 / _at(grid, *followed), (event / _at(time, *followed, "left"))[:, None]
    )
    return {"concordance": concordance, "brier": np.mean(weights * (alive - survival) ** 2)}


def _cohort(folder, name, seed, draws):
    table = local_table(folder, f"survival/{name}.csv.gz")
    train, test = table[table["test"] == 0], table[table["test"] == 1]
    fitted = RidgeBARTSurvival(draws=draws, tune=draws, random_state=seed)
    fitted.fit(train.filter(regex="^x"), train[["event", "time"]])
    curves = fitted.predict_survival_function(test.filter(regex="^x"))
    return {"name": name, "peer": f"ours, seed {seed}"} | scores(fitted.unique_times_, curves, test)


def cohorts(arguments):
    names, folder = ("metabric", "gbsg"), arguments.data
    cases = [(folder, name, seed, arguments.draws) for seed in arguments.seeds for name in names]
    peers = local_table(folder, "survival/peers.csv").to_dict("records")
    rows = sorted(on_all_cores(_cohort, cases) + peers, key=lambda row: row["name"])
    show("Two cohorts, on their test rows", rows)


def _crossing(seed, draws):
    rng, times = np.random.default_rng(seed), np.linspace(0.5, 7, 14)
    fitted = RidgeBARTSurvival(draws=draws, tune=draws, random_state=seed).fit(*lifetimes(600, rng))
    new = lifetimes(200, rng)[0]
    curves, truth = pmr.survival_curves(fitted.idata_, new, times).values, true_survival(new, times)
    lower, upper = np.quantile(curves, [0.05, 0.95], (0, 1))
    error = np.sqrt(np.mean((curves.mean((0, 1)) - truth) ** 2))
    return {"seed": seed, "coverage": np.mean((lower <= truth) & (truth <= upper)), "rmse": error}


def crossing(arguments):
    seeds = range(arguments.seed, arguments.seed + 4 * arguments.repeats)
    rows = on_all_cores(_crossing, [(seed, arguments.draws) for seed in seeds])
    means = {key: np.mean([row[key] for row in rows]) for key in ("coverage", "rmse")}
    show("Crossing hazards, at 200 new subjects and 14 times", [*rows, {"seed": "mean"} | means])


if __name__ == "__main__":
    given = command_line(__doc__, ("cohorts", "crossing"), draws=500)
    for part in given.parts:
        {"cohorts": cohorts, "crossing": crossing}[part](given)
