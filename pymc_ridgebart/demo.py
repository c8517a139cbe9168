"""Fit simulated recovery curves and draw them: ``python -m pymc_ridgebart.demo``."""

import argparse
import importlib.util
import textwrap
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import pymc_ridgebart as pmr

COVARIATES = [f"x{number}" for number in range(1, 7)]
_VISIT_MONTHS = (1, 2, 4, 6, 8, 12, 16, 20, 24)


def true_recovery(rows: pd.DataFrame) -> pd.Series:
    """Return the paper's recovery function at a table of covariates and months."""
    loss = 0.5 * np.abs(1 / (1 + np.exp(-2 * rows["x1"])) - 0.5) - 0.05
    drop = np.minimum(1, 1 + 0.15 * np.cos(5 * rows["x2"]))
    return (1 - loss) * (1 - drop * np.exp(-rows["months"] / (5 * np.exp(rows["x3"]))))


def simulate_visits(n_patients: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return one row per visit: patient, covariates, months, the truth ``f`` and a noisy ``y``."""
    counts = np.minimum(1 + rng.poisson(3, n_patients), len(_VISIT_MONTHS))
    patients = pd.DataFrame(rng.uniform(-1, 1, (n_patients, len(COVARIATES))), columns=COVARIATES)
    visits = patients.loc[patients.index.repeat(counts)].reset_index(names="patient")
    months = np.concatenate([rng.choice(_VISIT_MONTHS, count, replace=False) for count in counts])
    visits["months"] = months + rng.uniform(-0.5, 0.5, len(visits))
    visits["f"] = true_recovery(visits)
    visits["y"] = rng.normal(visits["f"], 0.05)
    return visits


def _draw(idata: xr.DataTree, visits: pd.DataFrame, path: Path) -> None:
    most_seen = visits["patient"].value_counts().index[:3]
    patients = visits.drop_duplicates("patient").set_index("patient").loc[most_seen]
    titles, months = [f"patient {number}" for number in most_seen], np.linspace(0.5, 24.5, 100)
    panels = pmr.plot_curves(idata, patients, grid=months, ci_prob=0.95, titles=titles)
    for axes, number in zip(panels, most_seen, strict=True):
        truth = true_recovery(patients.loc[[number] * len(months)].assign(months=months))
        axes.plot(months, truth, "k--", linewidth=1, label="truth")
    panels[0].set_ylabel("recovery")
    panels[-1].legend(loc="lower right", fontsize="small")
    panels[0].figure.savefig(path, dpi=110)


def main() -> None:
    """Run the demo."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("ridgebart_demo.png"))
    parser.add_argument(
        "--draws", type=int, default=1000, help="per chain, and a fifth as many to tune"
    )
    arguments = parser.parse_args()
    if importlib.util.find_spec("matplotlib") is None:
        parser.error("the picture needs matplotlib: pip install matplotlib")
    if not arguments.output.parent.is_dir():
        parser.error(f"--output: the folder {arguments.output.parent} does not exist")

    rng = np.random.default_rng(1)
    visits, unseen = simulate_visits(40, rng), simulate_visits(100, rng)
    print("Fitting the recovery curves of 40 patients.")
    with pm.Model() as model:
        # So few rows need few trees, and those are cheap enough for many sweeps.
        mu = pmr.RidgeBART("mu", visits[COVARIATES], visits["months"], visits["y"], m=20)
        pm.Normal("y", mu, pm.HalfNormal("sigma", 0.5), observed=visits["y"], shape=mu.shape)
        # PyMC's check would judge the worst of all rows. The verdict below judges a typical one.
        idata = pm.sample(
            arguments.draws,
            tune=arguments.draws // 5,
            chains=4,
            random_seed=1,
            compute_convergence_checks=False,
            pgridgebart={"sweeps": 15},
        )

    predicted = pmr.predict(idata, unseen[COVARIATES], unseen["months"]).mean(("chain", "draw"))
    error = np.sqrt(np.mean((predicted.values - unseen["f"]) ** 2))
    print(f"\nRMSE against the true curves of 100 new patients: {error:.4f} (noise: 0.05)\n")
    summary = az.summary(idata, var_names=["sigma"], round_to=4)
    print(summary[["mean", "sd", "ess_bulk", "ess_tail", "r_hat"]].to_string())
    verdict = pmr.convergence(idata, model=model).attrs["verdict"]
    print("", textwrap.fill(verdict, 80), sep="\n")
    _draw(idata, visits, arguments.output)
    print(f"\nThe picture is in {arguments.output.resolve()}")


if __name__ == "__main__":
    main()
