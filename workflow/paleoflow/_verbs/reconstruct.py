"""`reconstruct`: the climate of each sample of a fossil core, from a stored fit."""

from pathlib import Path
from typing import Any

import xarray as xr

from paleoflow._codes import Error, Note, comes_first
from paleoflow._errors import warn
from paleoflow._help import RECONSTRUCT_SEED
from paleoflow._names.naming import Naming
from paleoflow._runtime.cluster import Execution, shared
from paleoflow._settings import load_settings
from paleoflow._store.data import taxa_in
from paleoflow._store.drawing import Drawing, check_names
from paleoflow._store.opening import Run, open_kind
from paleoflow._store.presentation import Showing, presentation_of
from paleoflow._store.runs import is_outdated, notices_of, predictor_of, settings_of
from paleoflow._tables.ensembles import Ages
from paleoflow._tables.files import Source, load
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.options import POSITION_COLUMNS, only_for, reading_options
from paleoflow._training.choices import CoreOptions, choose
from paleoflow._training.dating import date_core
from paleoflow._training.levels import with_levels
from paleoflow._training.matched import read_core
from paleoflow._verbs.cores import unused_edits
from paleoflow._verbs.fossil_run import Asked, core_work, run_reconstructions
from paleoflow._verbs.options import verb
from paleoflow._verbs.refit import REFITTED, refitted
from paleoflow._verbs.session import Out
from paleoflow._verbs.trained import Trained


@verb(
    "xarray.DataTree: The run. Its group reconstruction has each sample's median, region and draws.",
    without=["ages", "core_sheet", "core_column", "levels", "lump"],
    recorded=True,
    run="The folder that `validate` or `infer` wrote, or its result.",
    core="Fossil counts: a path, an open file, bytes, a DataFrame or an xarray object.",
    seed=RECONSTRUCT_SEED,
)
def reconstruct(
    run: Run,
    core: Source,
    *,
    out: Out = None,
    ages: Ages | None = None,
    levels: Source | None = None,
    naming: Naming,
    asked: CoreOptions,
    showing: Showing,
    drawing: Drawing,
    total: float | None = None,
    seed: int | None = None,
    execution: Execution,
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
        raise Error.FOLDER_UNSUITED(
            f"{out} holds the fit itself. Give the reconstruction a folder of its own.", file=out
        )
    if options.min_occurrences or options.min_abundance:
        raise Error.BAD_SETTING("Rare taxa are filtered in the training set: give those options to validate.")
    data, file, own = tree["data"].to_dataset(), load(core, "the core"), options
    if levels is not None:  # a column of depths or ages may be in either table
        present = only_for(read_sheet(file, "", options).texts, options)
        own = options.model_copy(update=present.model_dump(include=set(POSITION_COLUMNS)))
    fossils = read_core(file, taxa_in(data), data["counts"].values, own, naming, (given.total, settings.total))
    if levels is not None:
        fossils = with_levels(fossils, levels, options, None, Path(file.name).stem)
    fossils = date_core(fossils, ages, asked.age_unit, options)
    seed, variables = settings.seed if seed is None else given.seed, list(data["variable"].values)
    can = predictor_of(tree).can
    choices = choose(fossils, asked, seed, can.tempered, can.smoothed, variables)
    shown = drawing.over(showing.over(presentation_of(tree), variables))
    check_names(shown.get("figures", {}), [*fossils.own.matches, *data["taxon"].values], variables)
    cores = {"reconstruction": Asked(fossils, choices, shown, out)}
    is_kept = (
        out
        and execution.overwrite is not True
        and core_work(Trained(tree), "", cores["reconstruction"]).is_finished_in(Path(out).expanduser())
    )
    fossils.notes.extend(one for one in notices_of(tree) if one.code == Note.LIMITS_ASSUMED.code)
    if needs_refit := is_outdated(tree) and not is_kept:
        fossils.notes.append(REFITTED)
    warn(sorted(fossils.notes, key=comes_first, reverse=True) + unused_edits(out, naming.matches))
    with shared(execution) as execution:
        trained = Trained(refitted(tree, execution) if needs_refit else tree)
        return run_reconstructions(trained, cores, execution)["reconstruction"]
