"""What each part of the sampler gains, on a fixed panel of models.

A model's ESS is its median row's, or that of its slowest ordinary parameter if that is less. A
stall is a run of draws that accept no block. Both cores are busy.

panel     each model's ESS a second, over that of the --baseline checkout if one is given
switches  the ESS a second without a part over that with it, on the models where the part acts

What is planted or held only chooses a chain's start, so judge it by the RMSE: chains that all miss
a cycle agree well.
"""

import numpy as np
from command import command_line, show
from harness import FRIEDMAN, PAPER, RECOVERY, Fit, run_all
from scipy.stats import gmean


def _latent(likelihood, rows, truth="weak"):
    return {"name": "latent", "truth": truth, "likelihood": likelihood, "rows": rows}


def _mixed(model):
    return {"name": "mixed", "model": model}


# A problem, and the options of its fit. They are small, since an ESS of ten tells nothing.
PANEL = {
    "Friedman": (FRIEDMAN | {"rows": 400}, {}),
    "recovery": (RECOVERY | {"patients": 150}, {}),
    "ten cycles": ({"name": "curves", "case": "ten_cycles"}, {}),
    "Bernoulli": (_latent("bernoulli", 600, "friedman"), {}),
    "Student-t": (_latent("student", 500), {}),
    "mean and noise": (_latent("mean and noise", 500), {}),
    "quantile": (_latent("mean and noise", 300), {"quantile": 0.9}),
    "softmax": (_mixed("three_classes"), {}),
    "schools": (_mixed("schools"), {}),
    "counts": (_mixed("counts"), {}),
    "Friedman, paper": (FRIEDMAN, PAPER),
    "Poisson, paper": (_latent("poisson", 500, "friedman"), PAPER),
}
# For the parts that act on nothing in the panel.
MODELS = PANEL | {
    "200 columns, paper": (FRIEDMAN | {"rows": 300, "columns": 200}, PAPER | {"sparse": True}),
    "eighty cycles": ({"name": "cycle", "cycles": 80}, {}),
    "epilepsy": (_mixed("epilepsy"), {}),
    "contraception": (_mixed("contraception"), {}),
}
ACTS_ON = {
    "groups": ("Friedman", "recovery", "ten cycles"),
    "planted waves": ("eighty cycles",),
    "planted columns": ("200 columns, paper",),
    "held start": ("200 columns, paper",),
    "tuned block size": ("mean and noise", "Poisson, paper"),
    "kinks": ("quantile",),
    "glide": ("Friedman, paper", "Poisson, paper"),
    "joint move": ("schools", "counts"),
    "sheared blocks": ("schools",),
    "resting NUTS": ("schools", "counts", "contraception"),
    "moving expansion point": ("counts", "epilepsy", "contraception"),
}


def _fit(model, seed, part=None, checkout=None):
    problem, options = MODELS[model]
    return Fit(problem, seed, 3, options | ({"off": part} if part else {}), checkout=checkout)


def _ess(found):
    if "rmse" in found or "probability" in found:
        return found.get("probability", found)["ess"]
    parts = {name: one for name, one in found.items() if isinstance(one, dict)}
    return min(one["ess" if name == "mu" else "least ess"] for name, one in parts.items())


def _logarithms(results):
    """Return by seed the log of the ESS a second."""
    return np.log([_ess(one) / one["seconds"] / one["chains"] for one in results])


def _run(arguments, cases):
    """Run each (model, part, checkout) on every seed. Return {case: results}."""
    fits = {
        (*case, seed): _fit(case[0], seed, *case[1:]) for seed in arguments.seeds for case in cases
    }
    found = run_all(arguments, fits, together=True)
    return {case: [found[*case, seed] for seed in arguments.seeds] for case in cases}


def _stall(results):
    return max(one["longest stall"] for one in results)


def panel(arguments):
    checkouts = dict.fromkeys([None, arguments.baseline])
    found = _run(arguments, [(model, None, one) for model in PANEL for one in checkouts])
    rows = []
    for model in PANEL:
        ours, theirs = found[model, None, None], found[model, None, arguments.baseline]
        row = {"model": model, "ess": gmean([_ess(one) for one in ours])}
        row["seconds a chain"] = gmean([one["seconds"] for one in ours])
        row["factor between seeds"] = np.exp(np.ptp(_logarithms(ours)))
        row["longest stall"] = _stall(ours)
        if arguments.baseline:
            row["the baseline's"] = _stall(theirs)
            row["ratio"] = np.exp(np.mean(_logarithms(ours) - _logarithms(theirs)))
        rows.append(row)
    if arguments.baseline:
        rows.append({"model": "geometric mean", "ratio": gmean([row["ratio"] for row in rows])})
    show(f"The panel, on {arguments.repeats} seeds", rows)


def switches(arguments):
    chosen = {part: ACTS_ON[part] for part in arguments.switches}
    cases = [(model, part, None) for part, models in chosen.items() for model in models]
    defaults = dict.fromkeys((model, None, None) for model, _, _ in cases)
    found, rows = _run(arguments, [*defaults, *cases]), []
    # One seed's noise, pooled over all cases, gives each part its standard error.
    variance = np.mean([np.var(_logarithms(one), ddof=1) for one in found.values()])
    for part, models in chosen.items():
        off, on = ([found[model, one, None] for model in models] for one in (part, None))
        ratios = [
            np.exp(np.mean(_logarithms(a) - _logarithms(b))) for a, b in zip(off, on, strict=True)
        ]
        errors = [
            gmean([one["rmse"] for one in a]) / gmean([one["rmse"] for one in b])
            for a, b in zip(off, on, strict=True)
            if "rmse" in a[0]
        ]
        rows.append(
            {
                "without": part,
                "ess a second": gmean(ratios),
                "standard error, a factor": np.exp(
                    np.sqrt(2 * variance / arguments.repeats / len(models))
                ),
                "largest rmse": max(errors, default=""),
                "longest stall": f"{max(map(_stall, off))} for {max(map(_stall, on))}",
                "by model": "; ".join(f"{m} {r:.2f}" for m, r in zip(models, ratios, strict=True)),
            }
        )
    show(f"Parts switched off, on {arguments.repeats} seeds", rows)


if __name__ == "__main__":
    defaults = {"draws": 300, "repeats": 3, "baseline": None, "switches": list(ACTS_ON)}
    given = command_line(__doc__, ("panel", "switches"), **defaults)
    for name in given.parts:
        {"panel": panel, "switches": switches}[name](given)
