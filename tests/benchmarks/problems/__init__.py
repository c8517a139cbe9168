"""The benchmark problems. Each is simulated or public, and a local folder's files override it."""

from pathlib import Path

from problems import (
    columns,
    curves,
    groups,
    jumps,
    latent,
    mixed,
    passengers,
    responses,
    shots,
    simulations,
    slopes,
    tables,
)

LOADERS = {
    "friedman": simulations.friedman,
    "recovery": simulations.recovery,
    "shots": shots.shots,
    "groups": groups.groups,
    "curves": curves.curves,
    "slopes": slopes.slopes,
    "cycle": columns.cycle,
    "linear": columns.linear,
    "weak": columns.weak,
    "noiseless": columns.noiseless,
    "tables": tables.tables,
    "large tables": tables.large_tables,
    "hawks": responses.hawks,
    "bmi": responses.bmi,
    "jumps": jumps.jumps,
    "latent": latent.latent,
    "mixed": mixed.mixed,
    "passengers": passengers.passengers,
}


def load(folder, name, **options):
    """Return a problem. `folder` may be None, and `options` go to the loader of that name."""
    if name not in LOADERS:
        raise ValueError(f"name={name!r} is not a problem. Choose from {list(LOADERS)}.")
    if folder is not None and not Path(folder).is_dir():
        raise NotADirectoryError(f"The data folder {folder} does not exist.")
    return LOADERS[name](folder, **options)
