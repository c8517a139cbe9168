"""Many labels at default settings.

groups  small groups: error over the true model's, agreement, and coverage, of unseen labels too
shots   agreement at 300 test shots, and the size of a draw
time    a chain of the shots under either prior, over the time of the --baseline checkout
"""

from command import pick, run_parts, sampling, show
from harness import PAPER, SHOTS, Fit, run_all, run_timed

SCORES = ("rmse", "over the oracle's", "rhat", "ess", "coverage", "unseen labels' coverage, 90%")


def groups(arguments, seed):
    """Fit one sample of 200 groups with every seed. The other sizes simulate one for each."""
    fits = {(200, 15): Fit({"name": "groups"}, seed, 4)}
    for n_groups, n_rows in ((1500, 4), (30, 15)):
        problem = {"name": "groups", "groups": n_groups, "rows": n_rows, "data_seed": seed}
        fits[n_groups, n_rows] = Fit(problem, seed, 4)
    found = run_all(arguments, fits)
    rows = [
        {"groups": n_groups, "rows each": n_rows} | pick(one, *SCORES)
        for (n_groups, n_rows), one in found.items()
    ]
    show(f"Groups: {sampling(found[200, 15])}", rows)


def shots(arguments, seed):
    found = run_all(arguments, {"ours": Fit(SHOTS, seed, 4)})["ours"]
    row = {"log-loss": f"{found['log_loss']:.5f}"}
    show(f"The shots: {sampling(found)}", [row | pick(found, "rhat", "ess", "leaves", "kB a draw")])


def time(arguments, seed):
    if arguments.baseline is None:
        print("\nPass --baseline DIR to time a chain of the shots against another checkout.")
        return
    fits = {
        "default": Fit(SHOTS, seed),
        "baseline": Fit(SHOTS, seed, checkout=arguments.baseline),
        'prior="paper"': Fit(SHOTS, seed, options=PAPER),
    }
    found = run_timed(arguments, fits)
    rows = [
        {"run": label, "seconds": one["seconds"]}
        | {"ratio": one["seconds"] / found["baseline"]["seconds"]}
        for label, one in found.items()
    ]
    show(f"The shots on one core: {sampling(found['default'])}", rows)


if __name__ == "__main__":
    run_parts(__doc__, (groups, shots, time), baseline=None)
