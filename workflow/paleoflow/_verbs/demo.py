"""`demo`: the whole job, on simulated data."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from paleoflow._engine.folder import locked
from paleoflow._methods.simulation import Simulation
from paleoflow._store.text_files import write_csv
from paleoflow._study.options import Call
from paleoflow._verbs.infer import infer
from paleoflow._verbs.public import verb
from paleoflow._verbs.reconstruct import reconstruct
from paleoflow._verbs.validate import validate

VARIABLE = "Simulated July temperature (°C)"
FIRST = "infer"
_MEAN_TEMPERATURE = 11.0
# Taxa drawn from the default prior barely respond to climate. These are choosier, and the fit is told so.
_PRIOR = {"concentration": 2.0, "tolerance_scale": 20.0, "climate_variance": 1.7**2}


def simulated_tables() -> dict[str, pd.DataFrame]:
    """62 sites and 52 taxa, and a core that warms abruptly and then cools slowly."""
    rng = np.random.default_rng(0)
    simulation = Simulation(52, 1, rng, **_PRIOR)
    modern = (1.7 * rng.standard_normal((62, 1))).round(2)
    taxa = simulation.count(modern, 150, "site")
    age = np.cumsum(rng.uniform(60, 220, 100)).round()
    history = np.where(age > 11_000, -2.6, 1.8 * np.sin(np.pi * age / 16_000)).round(2)
    core = simulation.count(history[:, None], 150, "sample")
    core.insert(0, "age (years BP)", age)
    return {
        "taxa": taxa,
        "climate": pd.DataFrame({VARIABLE: (_MEAN_TEMPERATURE + modern[:, 0]).round(2)}, taxa.index),
        "core": core,
        "history": pd.DataFrame({"age (years BP)": age, VARIABLE: _MEAN_TEMPERATURE + history}, core.index),
    }


def run_demo(
    out: str | PathLike[str],
    client: Client | None = None,
    overwrite: bool = False,
    between: Callable[[Path], None] = lambda folder: None,
) -> xr.DataTree:
    """`between` is given the folder of `infer`, before the paper's model starts."""
    tables = simulated_tables()
    with locked(out) as folder:  # `validate` will refuse the folder of another run, so nothing is put there first
        has_demo = (folder.path / FIRST).is_dir() or (folder.path / "simulated").is_dir()
        is_ours = overwrite or has_demo or not (folder.record.fingerprint or folder.pending)
    if is_ours:
        options = {"variable": VARIABLE, "period": ["0:10000", "12000:14000"], "client": client, "overwrite": overwrite}
        infer(tables["taxa"], tables["climate"], tables["core"], out=Path(out, FIRST), **options)
        between(Path(out, FIRST))
    paper = {"variable": VARIABLE, "config": {"prior": _PRIOR}, "client": client, "overwrite": overwrite}
    run = validate(tables["taxa"], tables["climate"], out=out, **paper)
    with locked(out) as folder, folder.amending() as scratch:
        (scratch / "simulated").mkdir()
        for name, table in tables.items():
            write_csv(scratch / "simulated" / f"{name}.csv", table.reset_index())
    reconstruct(run, tables["core"], out=Path(out) / "reconstruction", smooth=True, client=client, overwrite=overwrite)
    return run


@verb("xarray.DataTree: The validation of the paper's model.")
def demo(out: str | PathLike[str] = "demo", *, options: Call) -> xr.DataTree:
    """Reconstruct a simulated core: first by `infer`, and then by the paper's model.

    `infer` writes in `out/infer`. The paper's validation is in `out`, and its run of the core in
    `out/reconstruction`. The tables, with the core's true history, are in `out/simulated`.

    Examples
    --------
    >>> run = paleoflow.demo()
    >>> run["data"]["counts"].shape
    (62, 52)
    """
    return run_demo(out, options.client, bool(options.overwrite))
