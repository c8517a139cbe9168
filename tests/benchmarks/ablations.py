"""What each part of the adaptive prior is worth: the RMSE without it, over the default's.

Chains are short and single, and run on the compiled sampler alone. The default with other seeds
shows how large a ratio chance gives. Each cell is a geometric mean over its problems and the seeds.
"""

from statistics import geometric_mean, mean

from command import command_line, show
from harness import FRIEDMAN, Fit, run_all
from problems.curves import CURVES
from problems.slopes import SLOPES
from problems.tables import HELD_OUT_TABLES

from pymc_ridgebart.forest.branches import N_AMPLITUDES
from pymc_ridgebart.prior.branches.constants import CONSTANTS

NEVER, FIXED = 1e-9, 1e6  # A share or a shape that is as good as 0, and one that no count moves.
OTHER_SEEDS = 1000


def _with(**constants):
    return {"ablation": constants}


def _with_amplitude_ratio(ratio):
    """Keep the prior's variance, so that only the spread of the amplitudes changes."""
    usual, own = (
        sum(one ** (-2 * index) for index in range(N_AMPLITUDES))
        for one in (CONSTANTS.amplitude_ratio, ratio)
    )
    largest = CONSTANTS.largest_amplitude * (usual / own) ** 0.5
    return _with(amplitude_ratio=ratio, largest_amplitude=largest)


VARIANTS = {
    "other_seeds": {},
    "no_windows": _with(window_share=NEVER),
    "no_sharp_rules": _with(sharp_share=NEVER),
    # The data would keep a planted wave, however unlikely the prior makes it.
    "no_waves": _with(wave_shape=NEVER) | {"off": "planted waves"},
    "no_lines": _with(line_shape=NEVER),
    "no_narrowness_rate": _with(narrowness_rate=0.0, wave_narrowness_rate=0.0),
    "one_narrowness_rate": _with(wave_narrowness_rate=CONSTANTS.narrowness_rate),
    "no_floor": _with(least_rows=0.0),
    "no_gaps": _with(gaps=False),
    "no_ranks": _with(ranks=False),
    "nearly_equal_amplitudes": _with_amplitude_ratio(1.1),
    "fixed_intensities": _with(branches_shape=FIXED),
}


def _problems(seed):
    """Return {(kind, case): problem}."""
    simulated = [
        {"name": name, "data_seed": seed} for name in ("jumps", "cycle", "weak", "noiseless")
    ]
    return (
        {("slopes", case): {"name": "slopes", "case": case} for case in SLOPES}
        | {("curves", case): {"name": "curves", "case": case} for case in CURVES}
        | {(one["name"],) * 2: one for one in (FRIEDMAN, *simulated)}
        | {
            ("tables", case): {"name": "tables", "case": case, "split": seed % 3}
            for case in HELD_OUT_TABLES
        }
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
            (*key, seed): Fit(problem, seed + shift, options=options, package="sampler_alone")
            for seed in arguments.seeds
            for key, problem in _problems(seed).items()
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
