"""What each part of the adaptive prior is worth: the RMSE without it, over the default's.

Chains are short and single. The default with another seed shows how large a ratio chance gives.
Columns are geometric means over eight curves, over six small tables, and over all 17 problems.
"""

from statistics import geometric_mean

from command import command_line, sampling, show
from harness import FRIEDMAN, RECOVERY, Fit, run_all
from problems.curves import CURVES
from problems.tables import HELD_OUT_TABLES, table_names

SMALL_TABLES = ("Cps", "Diamond", "Enroll", "Fat", "Ozone", "Tecator")
NEVER = (0.0, 1.0)  # A share whose first shape is 0 is fixed at 0.
ANOTHER_SEED = 1000


def _with(**constants):
    return {"ablation": {"constants": constants}}


VARIANTS = {
    "another_seed": {},
    "hard_rules": _with(soft_width=1e-4, sharp_width=1e-4),  # Those on Z keep their least width.
    "no_sharp_rules": _with(sharp_shapes=NEVER),
    "no_ranks": _with(ranks=False),
    "no_rules_on_z": _with(z_weight=0.0),
    "no_waves": _with(wave_shapes=NEVER),
    "fixed_scale": {"ablation": {"largest_factor": 0.0}},
    # `sparse=False` fixes the columns of rules and of ridges, and would fix the scale too.
    "fixed_columns": {"prior": "adaptive", "sparse": False, "ablation": {"largest_factor": 1.5}},
    "100_trees": {"m": 100},
    "25_trees": {"m": 25},
}


def _problems(folder):
    """Return {(kind, case): problem}."""
    names = SMALL_TABLES if set(SMALL_TABLES) <= set(table_names(folder)) else HELD_OUT_TABLES
    return (
        {("curves", case): {"name": "curves", "case": case} for case in CURVES}
        | {(one["name"],) * 2: one for one in (FRIEDMAN, RECOVERY, {"name": "jumps"})}
        | {("tables", case): {"name": "tables", "case": case} for case in names}
    )


def _row(found, default):
    ratios = {key: found[key]["rmse"] / default[key]["rmse"] for key in default}
    kinds = {}
    for (kind, _), ratio in ratios.items():
        kinds.setdefault(kind, []).append(ratio)
    worst = max(ratios, key=ratios.get)
    return {kind: geometric_mean(values) for kind, values in kinds.items()} | {
        "all": geometric_mean(ratios.values()),
        "worst": f"{ratios[worst]:.2f} ({worst[1]})",
        "least coverage": min(one["coverage"] for one in found.values() if "coverage" in one),
    }


def ablate(arguments, seed):
    def fit_all(seed, options):
        fits = {key: Fit(problem, seed, options=options) for key, problem in problems.items()}
        return run_all(arguments, fits)

    problems, rows = _problems(arguments.data), []
    default = fit_all(seed, {})
    for name in arguments.parts:
        found = fit_all(seed + ANOTHER_SEED * (name == "another_seed"), VARIANTS[name])
        rows.append({"variant": name.replace("_", " ")} | _row(found, default))
        show("One variant", rows[-1:])
    show(f"RMSE over the default's: {sampling(default['jumps', 'jumps'])}", rows)


if __name__ == "__main__":
    given = command_line(__doc__, VARIANTS, draws=200)
    for one in given.seeds:
        ablate(given, one)
