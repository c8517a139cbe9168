"""Error and coverage of the latent function under five other likelihoods, beside pymc-bart.

Both packages are at their defaults, and are scored on the 1,000 training rows. The parts are two
truths: Friedman's function, and one with half its spread.
"""

from command import command_line, sampling, show
from harness import Fit, run_all
from problems.latent import RESPONSES

PACKAGES = {"ours": "ridgebart", "pymc-bart": "pymc_bart"}


def compare(arguments, seed):
    cases = [(truth, likelihood) for truth in arguments.parts for likelihood in RESPONSES]
    fits = {}
    for truth, likelihood in cases:
        problem = {"name": "latent", "truth": truth, "likelihood": likelihood, "data_seed": seed}
        for label, package in PACKAGES.items():
            fits[truth, likelihood, label] = Fit(problem, seed, package=package)
    found, rows = run_all(arguments, fits), []
    for truth, likelihood in cases:
        for function in ("mu", "noise") if likelihood == "mean and noise" else ("mu",):
            row = {"truth": truth, "model": likelihood, "function": function}
            for label in PACKAGES:
                scores = found[truth, likelihood, label][function]
                row |= {f"{label} {score}": scores[score] for score in ("rmse", "coverage")}
            rows.append(row | {"ratio": row["ours rmse"] / row["pymc-bart rmse"]})
    show(f"Likelihoods: {sampling(found[*cases[0], 'ours'])}", rows)
    print(f"\npymc-bart is better in {sum(row['ratio'] > 1 for row in rows)} of {len(rows)} rows.")


if __name__ == "__main__":
    given = command_line(__doc__, ("friedman", "weak"))
    for one in given.seeds:
        compare(given, one)
