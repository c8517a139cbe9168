"""What each part of the adaptive prior is worth: the RMSE without it, over the default's.

Chains are short and single, and run on the compiled sampler alone. The default with other seeds
shows how large a ratio chance gives. Each cell is a geometric mean over its problems and the seeds.
"""

from statistics import geometric_mean, mean

from command import command_line, show
from harness import FRIEDMAN, Fit, run_all
from problems.curves import CURVES
from problems.slopes import slope_names
from problems.tables import HELD_OUT_TABLES, table_names

SMALL_TABLES = ("Cps", "Diamond", "Enroll", "Fat", "Ozone", "Rate")
NEVER = (0.0, 1.0)  # A share whose first shape is 0 is fixed at 0.
RATES = ("rule", "narrowness", "label", "bend", "wave", "speed")
OTHER_SEEDS = 1000


def _with(**constants):
    return {"ablation": {"constants": constants}}


VARIANTS = {
    "other_seeds": {},
    "no_rates": _with(**{f"{name}_rate": (0.0, 1e-6) for name in RATES}),
    "no_lines": _with(line_share=1e-9),
    "no_empty_leaves": _with(line_share=1 / 3, empty_share=1e-9),
    "corners": _with(bends=False),
    "no_gaps": _with(gaps=False),
    "no_ranks": _with(ranks=False),
    "no_waves": _with(wave_shapes=NEVER),
    "no_sharp_rules": _with(sharp_shapes=NEVER),
    "no_bound": _with(largest_factor=1e9),
    "fixed_scale": {"ablation": {"largest_factor": 0.0}},
}


def _problems(folder, seed):
    """Return {(kind, case): problem}."""
    names = SMALL_TABLES if set(SMALL_TABLES) <= set(table_names(folder)) else HELD_OUT_TABLES
    simulated = [
        {"name": name, "data_seed": seed} for name in ("jumps", "cycle", "weak", "noiseless")
    ]
    return (
        {("slopes", case): {"name": "slopes", "case": case} for case in slope_names(folder)[:6]}
        | {("curves", case): {"name": "curves", "case": case} for case in CURVES}
        | {(one["name"],) * 2: one for one in (FRIEDMAN, *simulated)}
        | {("tables", case): {"name": "tables", "case": case, "split": seed % 3} for case in names}
    )


def _row(found, default):
    def ratio(score, kind=None):
        keys = [key for key in default if kind in (None, key[0])]
        return geometric_mean(found[key][score] / default[key][score] for key in keys)

    kinds = dict.fromkeys(key[0] for key in default)
    return (
        {"slopes' bands": ratio("width", "slopes")}
        | {kind: ratio("rmse", kind) for kind in kinds}
        | {"coverage": mean(one["coverage"] for one in found.values() if "coverage" in one)}
        | {"time": ratio("seconds")}
    )


def ablate(arguments):
    def fit_all(shift, options):
        fits = {
            (*key, seed): Fit(problem, seed + shift, options=options, package="trees_alone")
            for seed in arguments.seeds
            for key, problem in _problems(arguments.data, seed).items()
        }
        return run_all(arguments, fits)

    default, rows = fit_all(0, {}), []
    for name in arguments.parts:
        found = fit_all(OTHER_SEEDS * (name == "other_seeds"), VARIANTS[name])
        rows.append({"variant": name.replace("_", " ")} | _row(found, default))
        show("One variant", rows[-1:])
    draws = f"{arguments.draws} + {arguments.draws}"
    show(f"Over the default's: chains of {draws}, {len(arguments.seeds)} seeds", rows)


if __name__ == "__main__":
    ablate(command_line(__doc__, VARIANTS, draws=80, repeats=3))
