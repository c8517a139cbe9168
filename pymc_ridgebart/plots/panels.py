"""Figures, and text on them that is never read as mathematics."""

import math
from typing import Any

import numpy as np

from pymc_ridgebart.analysis.grids import Grid
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.inputs.tables.zones import time_zone

VERBATIM = {"parse_math": False, "usetex": False}
_MOST_PANELS = 40
_PANEL_SIZE = 3.4, 2.9


def make_panels(
    count: int, ax: Any, figsize: Any, columns: int | None = None, **sharing: Any
) -> np.ndarray:
    """Return the user's axes, or those of a new figure, as a flat array."""
    if ax is not None:
        axes = np.ravel(ax)
        if len(axes) < count:
            raise ValueError(f"ax has {len(axes)} axes, but the plot needs {count}. Pass more.")
        return axes[:count]
    if count > _MOST_PANELS:
        raise ValueError(
            f"The plot would have {count} panels, and the limit is {_MOST_PANELS}. Choose fewer "
            "rows or columns, or pass your own axes as ax."
        )
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install 'pymc-ridgebart[plots]'.") from error
    columns = columns or (count if count <= 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    size = figsize or (_PANEL_SIZE[0] * columns + 0.6, _PANEL_SIZE[1] * rows + 0.2)
    figure = pyplot.figure(figsize=size, layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, **sharing))
    for spare in axes[count:]:
        spare.remove()
    for axis in axes[:count]:
        axis.tick_params(labelbottom=True)
    return axes[:count]


def panel_titles(titles: Any, defaults: list[str]) -> list[str]:
    """Return the title of each row's, or each label's, panel."""
    if titles is None:
        return defaults
    titles = [titles] if isinstance(titles, str) else [str(title) for title in titles]
    if len(titles) != len(defaults):
        raise ValueError(f"titles has {len(titles)} entries. Pass one per panel ({len(defaults)}).")
    return titles


def value_label(grid: Grid) -> str:
    """Return what a grid's values are of, with any link that they went through."""
    title, link = grid.predictor.title, getattr(grid.inverse_link, "__name__", "")
    if grid.inverse_link is None:
        return title
    return f"{link}({title})" if link.isidentifier() else f"transformed {title}"


def as_positions(values: np.ndarray) -> np.ndarray:
    """Return a column's values as Matplotlib can place them: durations become days."""
    return values / np.timedelta64(1, "D") if values.dtype.kind == "m" else values


def name_axis(axis: Any, column: Column) -> None:
    """Label a panel's ``xaxis`` or ``yaxis``. Dates are placed in UTC, and read in their zone."""
    from matplotlib import dates

    unit = "days" if column.kind == "duration" else column.zone
    axis.set_label_text(f"{column.name} ({unit})" if unit else column.name, **VERBATIM)
    if column.kind == "date":
        zone = time_zone(column.zone) if column.zone else None
        axis.set_major_locator(locator := dates.AutoDateLocator(zone, minticks=3, maxticks=6))
        axis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))


def add_legend(axis: Any, handles: list[Any], labels: list[str]) -> None:
    """Add a legend. Matplotlib would drop a label that starts with an underscore."""
    legend = axis.legend(handles, ["label"] * len(labels), fontsize="small")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **VERBATIM)
