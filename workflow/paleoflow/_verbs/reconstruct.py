"""`reconstruct`: the climate of each sample of a fossil core, from a stored fit."""

from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from paleoflow._errors import PaleoflowError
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
    """Reconstruct the climate of each sample of `core`, from the fit that `validate` stored in `run`.

    Densities are calibrated with the run's τ, unless `raw`. `smooth` joins the samples by a random
    walk over age, or else depth. `classical` adds the estimates of WA, WA-PLS and MAT. `synonyms`
    pairs the core's names with the training set's: a mapping, or a table of two columns. `ages` is
    an ensemble of age models, in `age_unit`. `period` names spans of time, such as `["0:2000", "8:11ka"]`,
    whose means and differences are wanted. The other arguments are as for `validate`.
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
