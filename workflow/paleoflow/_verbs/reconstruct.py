"""`reconstruct`: the climate of each sample of a fossil core, from a stored fit."""

from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from paleoflow._errors import PaleoflowError
from paleoflow._help import RECONSTRUCT_SEED, documented
from paleoflow._runtime.cluster import Execution
from paleoflow._settings import Config, load_settings
from paleoflow._store.reading import Run, open_kind, settings_of
from paleoflow._tables.ensembles import Ages
from paleoflow._tables.formats import Source
from paleoflow._tables.options import reading_options
from paleoflow._training.core import Synonyms, read_core
from paleoflow._training.dating import date_core
from paleoflow._training.periods import Periods
from paleoflow._verbs.fossil_run import choose, run_reconstruction
from paleoflow._verbs.session import Out


@documented(
    "xarray.DataTree: The run. Its group reconstruction has each sample's median, region and draws.",
    run="The folder that `validate` or `infer` wrote, or its result.",
    core="Fossil counts: a path, a DataFrame or an xarray object.",
    seed=RECONSTRUCT_SEED,
)
def reconstruct(
    run: Run,
    core: Source,
    *,
    out: Out = None,
    smooth: bool = False,
    raw: bool = False,
    classical: bool = False,
    synonyms: Synonyms = None,
    ages: Ages | None = None,
    age_unit: str | None = None,
    period: Periods = None,
    total: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Config = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> xr.DataTree:
    """Reconstruct the climate of each sample of a core, from a finished fit.

    Examples
    --------
    With the fit and the simulated core that `demo` writes:

    >>> spans = ["0:10000", "12000:14000"]
    >>> past = paleoflow.reconstruct("demo", "demo/simulated/core.csv", period=spans)
    >>> past["reconstruction"]["draws"].dims
    ('sample', 'draw', 'variable')
    """
    tree, given = open_kind(run, "validation"), load_settings(None, total=total, seed=seed)
    settings, options = settings_of(tree), reading_options(reading)
    if out is not None and not isinstance(run, xr.DataTree) and Path(out).resolve() == Path(run).resolve():
        raise PaleoflowError(f"{out} holds the fit itself. Give the reconstruction a folder of its own.")
    if options.min_occurrences or options.min_abundance:
        raise PaleoflowError("Rare taxa are filtered in the training set: give those options to validate.")
    fossils = read_core(core, list(tree["data"]["taxon"].values), options, synonyms, (given.total, settings.total))
    fossils = date_core(fossils, ages, age_unit, options)
    choices = choose(fossils, smooth, raw, classical, settings.seed if seed is None else given.seed, period, age_unit)
    execution = Execution(workers, scheduler, cluster, client, overwrite, progress)
    return run_reconstruction(tree, fossils, choices, out, execution)
