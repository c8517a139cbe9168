"""Error and coverage at default settings on the paper's two simulations."""

from harness import command_line, run, show

arguments = command_line(__doc__)
folder, seed = arguments.folder, arguments.seed
show(
    "4 chains of 1,000 + 1,000",
    [
        {"problem": name} | run(folder, "ridgebart", {"name": name}, seed, chains=4)
        for name in ("friedman", "recovery")
    ],
)
