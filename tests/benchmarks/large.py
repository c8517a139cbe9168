"""Large data at default settings, in two chains that each run alone on one core.

tables    six real tables beside LightGBM and the --peers, and beside the --baseline checkout
smooth    Friedman's function by the number of rows, scored against the truth
switches  the RMSE and the time without a part of the search over those with it, on all cores

The drift is the noise in the last twentieth of the kept draws over that in the first.
"""

from command import command_line, pick, sampling, show
from harness import FRIEDMAN, Fit, run_all, run_timed
from problems.tables import LARGE_TABLES
from scipy.stats import gmean

MODELS = {case: {"name": "large tables", "case": case} for case in LARGE_TABLES}
MODELS["Friedman"] = FRIEDMAN | {"rows": 60_000}
ACTS_ON = {
    "siblings": ("demand", "births"),
    "urgency": ("demand", "births"),
    "early groups": ("Friedman",),
    "tempering": ("Friedman",),
}


def _beside_peers(arguments, problem, seed):
    fits = {"ours": Fit(problem, seed, 2)}
    fits |= {peer: Fit(problem, seed, 2, package=peer) for peer in arguments.peers}
    if arguments.baseline:
        fits["baseline"] = Fit(problem, seed, 2, checkout=arguments.baseline)
    return fits


def _row(found, label, unit):
    figures = pick(found[label], "drift", "rhat", "seconds", "branches", "refused for room")
    return {"fit": label, "rmse": found[label]["rmse"] / unit} | figures


def tables(arguments):
    for seed in arguments.seeds:
        rows = []
        for case in arguments.tables:
            problem = MODELS[case] | {"split": seed}
            fits = _beside_peers(arguments, problem, seed)
            found = run_timed(
                arguments, fits | {"LightGBM": Fit(problem, seed, package="lightgbm")}
            )
            unit = found["LightGBM"]["rmse"]
            rows += [{"table": case} | _row(found, label, unit) for label in found]
        show(f"Test RMSE over LightGBM's: {sampling(found['ours'])}", rows)


def smooth(arguments):
    for seed in arguments.seeds:
        rows = []
        for count in (10_000, 100_000):
            found = run_timed(arguments, _beside_peers(arguments, FRIEDMAN | {"rows": count}, seed))
            rows += [{"rows": count} | _row(found, label, 1) for label in found]
        show(f"Friedman's function: {sampling(found['ours'])}", rows)


def switches(arguments):
    cases = [(model, part) for part in arguments.switches for model in ACTS_ON[part]]
    fits = {
        (model, part, seed): Fit(MODELS[model], seed, options={"off": part} if part else {})
        for model, off in cases
        for part in (None, off)
        for seed in arguments.seeds
    }
    found, rows = run_all(arguments, fits), []
    for model, part in cases:
        pairs = [(found[model, part, seed], found[model, None, seed]) for seed in arguments.seeds]
        ratios = {key: [off[key] / on[key] for off, on in pairs] for key in ("rmse", "seconds")}
        row = {"without": part, "model": model} | {key: gmean(one) for key, one in ratios.items()}
        rows.append(row | {"rmse by seed": " ".join(f"{one:.2f}" for one in ratios["rmse"])})
    show(f"Parts switched off, on {arguments.repeats} seeds", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tables, smooth, switches)}
    defaults = {"peers": ["bartz"], "switches": list(ACTS_ON), "tables": list(LARGE_TABLES)}
    given = command_line(__doc__, parts, baseline=None, **defaults)
    for name in given.parts:
        parts[name](given)
