"""Many labels at default settings: small groups against their true model, and the shots."""

from importlib.util import find_spec
from pathlib import Path
from statistics import median

from harness import command_line, default_shots, run, run_all, sampling, show

SCORES = {
    "rmse": "rmse",
    "over the oracle's": "over_oracle",
    "rhat": "rhat",
    "ess": "ess",
    "coverage, 95%": "coverage",
    "unseen labels' coverage, 90%": "coverage_unseen",
}


def groups(arguments):
    """Fit one sample of 200 groups with every seed. The other sizes simulate one for each."""
    rows, jobs = [], []
    for n_groups, n_rows in ((200, 15), (1500, 4), (30, 15)):
        for seed in arguments.seeds:
            size = (
                {} if n_groups == 200 else {"groups": n_groups, "rows": n_rows, "data_seed": seed}
            )
            rows.append({"groups": n_groups, "rows each": n_rows, "seed": seed})
            jobs.append(({"name": "groups"} | size, seed, {"chains": 4}))
    for row, found in zip(rows, run_all(arguments, jobs), strict=True):
        row |= {title: found[key] for title, key in SCORES.items()}
    show(f"Groups: 4 chains of {sampling(arguments)}", rows)


def shots(arguments):
    rows = [
        {"seed": seed, "log-loss": f"{found['log_loss']:.5f}"}
        | {key: found[key] for key in ("rhat", "ess", "leaves")}
        | {"kB a draw": found["kilobytes"]}
        for seed, found in zip(arguments.seeds, default_shots(arguments), strict=True)
    ]
    show(f"The shots: 4 chains of {sampling(arguments)}", rows)


def time(arguments):
    if arguments.baseline is None:
        print("\nPass --baseline DIR to time a chain of the shots against another checkout.")
        return
    checkouts = {
        "ours": str(Path(find_spec("pymc_ridgebart").origin).parents[1]),
        "baseline": arguments.baseline,
    }
    rows, problem = [], {"name": "shots"}
    for seed in arguments.seeds:
        row = {"seed": seed}
        for name, folder in checkouts.items():
            found = run(arguments, "ridgebart", problem, seed, checkout=folder, score=False)
            row[name] = found["seconds"]
        rows.append(row | {"ratio": row["ours"] / row["baseline"]})
    rows.append({"seed": "median", "ratio": median(row["ratio"] for row in rows)})
    show(f"The shots: seconds for a chain of {sampling(arguments)} on one core", rows)


if __name__ == "__main__":
    given = command_line(__doc__, ("groups", "shots", "time"), baseline=True)
    for part in given.parts:
        globals()[part](given)
