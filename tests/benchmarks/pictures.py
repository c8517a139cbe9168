"""Pictures of fits, for judging by eye what a score cannot."""

import math

import numpy as np
from matplotlib.figure import Figure


def curves(path, fits):
    """Draw {case: (table, result)}: the data, the truth, and each group's mean and 95% band."""
    n_rows = math.ceil(len(fits) / 4)
    figure = Figure(figsize=(16, 3 * n_rows), layout="constrained")
    for number, (case, (table, found)) in enumerate(fits.items()):
        axes = figure.add_subplot(n_rows, 4, number + 1, title=case)
        table = table.assign(fit=found["mean"], low=found["band"][0], high=found["band"][1])
        for colour, (_, rows) in enumerate(table.sort_values("z").groupby("group")):
            axes.plot(rows["z"], rows["y"], ".", color=f"C{colour}", markersize=2, alpha=0.3)
            axes.fill_between(rows["z"], rows["low"], rows["high"], color=f"C{colour}", alpha=0.3)
            axes.plot(rows["z"], rows["fit"], color=f"C{colour}")
            axes.plot(rows["z"], rows["f"], "k:", linewidth=1)
        if table["z"].min() > 0 and table["z"].skew() > 2:
            axes.set_xscale("log")
    figure.supxlabel("z (the truth is dotted)")
    figure.savefig(path, dpi=100)


def quantiles(path, table, means):
    """Draw {probability: the fitted quantile at each row} of body mass index by age."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes, order = figure.subplots(), np.argsort(table["age"].to_numpy())
    axes.plot(table["age"], table["y"], ".", color="0.7", markersize=2)
    for probability, mean in means.items():
        axes.plot(table["age"].to_numpy()[order], mean[order], label=f"{probability:.0%}")
    axes.set(xlabel="age", ylabel="body mass index")
    axes.legend()
    figure.savefig(path, dpi=100)
