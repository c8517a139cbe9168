"""How well four chains agree on the test rows, per second, beside the peers."""

from harness import command_line, run, sampling, show

PEERS = ("bartz", "stochtree")
arguments = command_line(__doc__)


def fit(package, name, seed):
    found = run(arguments, package, {"name": name}, seed, chains=4)
    found["ess per second"] = found["ess"] / (4 * found["seconds"])
    keys = ("seconds", "rmse", "coverage", "rhat", "ess", "ess per second")
    return {key: found[key] for key in keys}


def compare(name):
    rows = []
    for seed in arguments.seeds:
        # stochtree takes five times as long as bartz for a similar ESS, which one seed shows.
        rivals = PEERS if seed == arguments.seed else PEERS[:1]
        found = {package: fit(package, name, seed) for package in ("ridgebart", *rivals)}
        best = max(found[peer]["ess per second"] for peer in rivals)
        for package, one in found.items():
            ratio = {"over the better peer": one["ess per second"] / best}
            rows.append({"seed": seed, "package": package} | one | ratio)
    show(f"{name}: 4 chains of {sampling(arguments)}", rows)


for problem in ("friedman", "recovery"):
    compare(problem)
