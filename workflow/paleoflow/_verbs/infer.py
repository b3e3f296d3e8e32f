"""`infer`: from a training set and cores to a validation, reconstructions and one report."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from paleoflow._errors import PaleoflowError, counted, listed
from paleoflow._help import INFER_MODEL, documented
from paleoflow._predictors.registry import STACK, build, check_members
from paleoflow._report.page import write_overview
from paleoflow._runtime.cluster import Execution, connect
from paleoflow._runtime.folder import Folder, locked
from paleoflow._settings import Bounds, Config, load_settings
from paleoflow._store.reading import in_memory, join_runs, summary_of
from paleoflow._store.schema import INFERENCE, STORE, VALIDATION
from paleoflow._store.text_files import write_json
from paleoflow._tables.ensembles import Ages
from paleoflow._tables.formats import Source
from paleoflow._tables.sharing import share_options
from paleoflow._training.core import Synonyms, read_core
from paleoflow._training.dating import date_core
from paleoflow._training.periods import Periods
from paleoflow._verbs.fossil_run import choose, run_reconstruction
from paleoflow._verbs.session import Out
from paleoflow._verbs.validate import read_inputs, run_validation

_OUTPUTS = ["report.html", "summary.json"]


def _name_cores(cores: Sequence[Any]) -> dict[str, Source]:
    """Each core under the name of its folder."""
    pairs: list[tuple[str, Source]] = []
    for core in cores:
        if isinstance(core, list | tuple):
            pairs += _name_cores(core).items()
        elif isinstance(core, Mapping) and not hasattr(core, "dims"):
            pairs += [(str(name), table) for name, table in core.items()]
        elif isinstance(core, str | PathLike):
            pairs.append((Path(core).stem, core))
        else:
            pairs.append((f"core-{len(pairs) + 1}" if pairs else "core", core))
    if not pairs:
        raise PaleoflowError("Give at least one core. To fit a training set alone, use validate.")
    taken = [VALIDATION, STORE, *_OUTPUTS]
    for name, core in pairs:
        source = f"{core}: " if isinstance(core, str | PathLike) else ""
        if not re.fullmatch(r"[^./\\][^/\\]*", name):
            raise PaleoflowError(f"{source}a core's results go in a folder of its name, which '{name}' cannot be.")
        # Windows and macOS take names that differ only in case for one.
        if name.casefold() in map(str.casefold, taken):
            raise PaleoflowError(
                f"{source}a core's results go in a folder of its name, and '{name}' is taken already "
                f"(in use: {listed(taken)}). Rename this core."
            )
        taken.append(name)
    return dict(pairs)


def _ensembles(ages: Any, cores: int) -> list[Ages | None]:
    given = list(ages) if isinstance(ages, list | tuple) else [] if ages is None else [ages]
    if given and len(given) != cores:
        raise PaleoflowError(
            f"--ages names {counted(len(given), 'ensemble')} for {counted(cores, 'core')}. Give it once for each core, "
            "in their order, and as 'none' for a core that has no ensemble."
        )
    return [None if isinstance(one, str | PathLike) and str(one) == "none" else one for one in given or [None] * cores]


@documented(
    "xarray.DataTree: A child named validation, as from `validate`, and one for each core, as from `reconstruct`.",
    cores="Fossil counts: paths or tables. A mapping gives tables their names.",
    model=INFER_MODEL,
    ages="An ensemble of age models for each core, in their order, or None for a core without one.",
)
def infer(
    taxa: Source,
    climate: Source,
    *cores: Source | Sequence[Source] | Mapping[str, Source],
    variable: str | Sequence[str],
    out: Out = None,
    model: str | None = None,
    engine: str | None = None,
    member: str | Sequence[str] | None = None,
    total: float | None = None,
    folds: int | str | None = None,
    groups: str | None = None,
    bounds: Bounds = None,
    smooth: bool = False,
    raw: bool = False,
    classical: bool = False,
    synonyms: Synonyms = None,
    ages: Ages | Sequence[Ages | None] | None = None,
    age_unit: str | None = None,
    period: Periods = None,
    core_sheet: str | int | None = None,
    seed: int | None = None,
    config: Config = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: Config = None,
    client: Client | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> xr.DataTree:
    """Fit a model to modern sites, cross-validate it, and reconstruct the climate of each core.

    `out` gets the folder `validation`, a folder for each core, and one report.html.

    Examples
    --------
    With the simulated files that `demo` writes:

    >>> taxa, climate = "demo/simulated/taxa.csv", "demo/simulated/climate.csv"
    >>> july = "Simulated July temperature (°C)"
    >>> core = "demo/simulated/core.csv"
    >>> run = paleoflow.infer(taxa, climate, core, variable=july, out="past")
    >>> run["core/reconstruction"]["median"].to_pandas().shape
    (100, 1)
    """
    named = _name_cores(cores)
    ensembles = _ensembles(ages, len(named))
    chosen = {"total": total, "folds": folds, "groups": groups, "bounds": bounds, "members": member, "seed": seed}
    settings = load_settings(config, model=model, engine=engine, **chosen)
    if "model" not in settings.model_fields_set and settings.engine == "fast":
        settings = settings.model_copy(update={"model": STACK})
    check_members(member, [settings])
    execution = Execution(workers, scheduler, cluster, client, overwrite, progress)
    execution.check()

    # Every file is read before any work is done, so that a fault in the last core costs no time.
    for_training, for_cores = share_options(reading, taxa, list(named.values()), core_sheet)
    training = read_inputs(taxa, climate, variable, settings, for_training.model_dump())
    predictor, fossils = build(settings, training.shape), {}
    for (name, source), options, ensemble in zip(named.items(), for_cores, ensembles, strict=True):
        core = read_core(source, training.taxa, options, synonyms, (total, settings.total))
        # Beside ensembles the unit is theirs, and says nothing of another core's own ages.
        unit = None if ensemble is None and any(one is not None for one in ensembles) else age_unit
        core = date_core(core, ensemble, unit, options)
        fossils[name] = core, choose(core, smooth, raw, classical, settings.seed, period, unit)

    with locked(out) as folder:
        folder.check(INFERENCE, _OUTPUTS, overwrite)
        if overwrite:  # no page may outlast the runs that it describes
            for name in filter(lambda name: (folder.path / name).is_dir(), [VALIDATION, *fossils]):
                Folder(folder.path / name).check_closed()
            folder.begin(INFERENCE, _OUTPUTS, overwrite)
        with connect(execution) as connected:
            shared = Execution(client=connected, overwrite=overwrite, progress=progress)
            run = run_validation(training, predictor, folder.path / VALIDATION, shared)
            runs = {VALIDATION: run}
            for name, (core, choices) in fossils.items():
                runs[name] = run_reconstruction(run, core, choices, folder.path / name, shared)
        tree = join_runs(runs)
        folder.begin(INFERENCE, _OUTPUTS, overwrite=True)
        write_overview(tree, folder.path, folder.staged)
        write_json(folder.staged / "summary.json", summary_of(tree))
        folder.publish()
        return in_memory(tree) if out is None else tree
