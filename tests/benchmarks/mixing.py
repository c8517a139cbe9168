"""How well four chains agree on the test rows, per second, beside the peers."""

from statistics import median

from harness import command_line, run, show

PEERS = ("bartz", "stochtree")
MOVES = ("inherit", "change", "rule", "shift", "nudge", "particles", "glide")
arguments = command_line(__doc__, ("peers", "moves"))


def fit(package, name, seed, **options):
    found = run(arguments.folder, package, {"name": name}, seed, chains=4, **options)
    found["ess per second"] = found["ess"] / (4 * found["seconds"])
    keys = ("seconds", "rmse", "coverage", "rhat", "ess", "ess per second")
    return {key: found[key] for key in keys}


def peers(name):
    rows = []
    for seed in arguments.seeds:
        # stochtree takes five times as long as bartz for a similar ESS, which one seed shows.
        rivals = PEERS if seed == arguments.seed else PEERS[:1]
        found = {package: fit(package, name, seed) for package in ("ridgebart", *rivals)}
        best = max(found[peer]["ess per second"] for peer in rivals)
        for package, one in found.items():
            ratio = {"over the better peer": one["ess per second"] / best}
            rows.append({"seed": seed, "package": package} | one | ratio)
    show(f"{name}: 4 chains of 1,000 + 1,000", rows)


def moves(name):
    choices = {"all": "all", "the paper's": "paper"}
    choices |= {f"no {move}": [other for other in MOVES if other != move] for move in MOVES}
    rows = []
    for label, chosen in choices.items():
        runs = [fit("ridgebart", name, seed, step={"moves": chosen}) for seed in arguments.seeds]
        rows.append({"moves": label} | {key: median(one[key] for one in runs) for key in runs[0]})
    show(f"{name}: medians over seeds", rows)


for part in arguments.parts:
    for problem in ("friedman", "recovery"):
        globals()[part](problem)
