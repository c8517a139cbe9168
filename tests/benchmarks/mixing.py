"""How well four chains agree at default settings. R-hat and bulk ESS are medians over rows.

small  Friedman and recovery at 500 test rows, timed on one core in turn with the peers
shots  300 test shots, beside bartz, or beside the --baseline checkout
hard   a softmax of three species of hawk, a 90% quantile of 300 rows, and a mean and a noise forest
bmi    the 10, 50 and 90% quantiles of body mass index by age, each a model of its own

The last two are judged at training rows, and their times are taken with every core busy.
"""

import pictures
import problems
from command import pick, run_parts, sampling, show
from harness import FRIEDMAN, RECOVERY, SHOTS, Fit, bartz_on_shots, run_all, run_timed

AGREEMENT = ("rhat", "rhat, 90%", "ess", "ess, 10%")
HEALTH = ("longest stall", "seconds")  # A stall is draws in a row with no block accepted.


def small(arguments, seed):
    packages = dict.fromkeys(["ridgebart", "bartz", *arguments.peers])
    for problem in (FRIEDMAN, RECOVERY):
        fits = {package: Fit(problem, seed, 4, package=package) for package in packages}
        found, rows = run_timed(arguments, fits), []
        for package, one in found.items():
            row = {"package": package} | pick(one, "rmse", *AGREEMENT)
            sigma = pick(one.get("sigma", {}), "rhat", "ess")
            row |= {f"sigma's {key}": value for key, value in sigma.items()}
            slower = one["seconds"] / found["bartz"]["seconds"]
            row |= {"seconds": one["seconds"], "over bartz's": slower}
            if "ess" in one:
                row["ess a second over bartz's"] = one["ess"] / found["bartz"]["ess"] / slower
            rows.append(row)
        show(f"{problem['name']}: {sampling(one)}", rows)


def shots(arguments, seed):
    peers = {"bartz": bartz_on_shots(seed, 4)}
    if arguments.baseline:
        peers = {"baseline": Fit(SHOTS, seed, 4, checkout=arguments.baseline)}
    found = run_all(arguments, {"ours": Fit(SHOTS, seed, 4)} | peers)
    rows = [
        {"package": label} | pick(one, *AGREEMENT, "log_loss", "seconds")
        for label, one in found.items()
    ]
    show(f"The shots: {sampling(found['ours'])}", rows)


def hard(arguments, seed):
    uneven = {"name": "latent", "truth": "weak", "likelihood": "mean and noise", "data_seed": seed}
    fits = {
        "hawks": Fit({"name": "hawks"}, seed, 4),
        "90% quantile, 300 rows": Fit(uneven | {"rows": 300}, seed, 4, {"quantile": 0.9}),
        "mean and noise, 500 rows": Fit(uneven | {"rows": 500}, seed, 4),
    }
    found = run_all(arguments, fits)
    rows = [
        {"model": label, "function": name} | pick(one[name], *AGREEMENT) | pick(one, *HEALTH)
        for label, one in found.items()
        for name in pick(one, "mu", "probability", "noise")
    ]
    show(f"Hard likelihoods: {sampling(found['hawks'])}", rows)


def bmi(arguments, seed):
    fits = {q: Fit({"name": "bmi"}, seed, 4, {"quantile": q}) for q in (0.1, 0.5, 0.9)}
    found, table = run_all(arguments, fits), problems.load(arguments.data, "bmi").train
    rows = [
        {"quantile": q, "share below": (table["y"] < one["mean"]).mean()}
        | pick(one, *AGREEMENT, *HEALTH)
        for q, one in found.items()
    ]
    rows.append({"quantile": "all three", "seconds": sum(row["seconds"] for row in rows)})
    show(f"Body mass index ({found[0.5]['source']}): {sampling(found[0.5])}", rows)
    if arguments.figures:
        means = {q: one["mean"] for q, one in found.items()}
        pictures.quantiles(arguments.figures / "bmi.png", table, means)


if __name__ == "__main__":
    run_parts(__doc__, (small, shots, hard, bmi), figures=None, baseline=None, peers=["bartz"])
