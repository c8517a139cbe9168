"""Error and coverage at default settings on the paper's two simulations."""

from harness import command_line, run_all, sampling, show

if __name__ == "__main__":
    arguments = command_line(__doc__)
    names = ("friedman", "recovery")
    rows = [{"problem": name, "seed": seed} for name in names for seed in arguments.seeds]
    jobs = [({"name": row["problem"]}, row["seed"], {"chains": 4}) for row in rows]
    for row, found in zip(rows, run_all(arguments, jobs), strict=True):
        row |= {key: found[key] for key in ("rmse", "coverage", "rhat", "ess")}
    show(f"4 chains of {sampling(arguments)}", rows)
