"""Reading all that a verb will fit, before any work is done, so that a fault in the last core costs no time."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from paleo_core.folds import spread_over_gradient
from paleoflow._codes import Doubt, Error, Note
from paleoflow._errors import counted, listed
from paleoflow._notice import Notice
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.registry import STACK, build, check_members
from paleoflow._settings import Settings
from paleoflow._store.schema import STORE, VALIDATION
from paleoflow._tables.ensembles import Ages, load_ages
from paleoflow._tables.files import File, Files, Source, name_of
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.options import POSITION_COLUMNS, Reading, named_columns, only_for, reading_options
from paleoflow._training.choices import Choices, CoreOptions, choose
from paleoflow._training.core import Core, is_mapping, read_core
from paleoflow._training.dating import date_core
from paleoflow._training.holding_out import check_folds, twin_notes
from paleoflow._training.training_set import TrainingSet, read_training_set
from paleoflow._verbs.options import Method

OVERVIEW = ["report.html", "summary.json"]
_TRAINING_ONLY = ("sheet", "climate_sheet", "min_occurrences", "min_abundance")
Cores = Source | Sequence[Source] | Mapping[str, Source]


class Study(NamedTuple):
    training: TrainingSet
    predictor: Predictor
    cores: dict[str, tuple[Core, Choices]]


def _name_cores(cores: Sequence[Any]) -> dict[str, Source]:
    """Each core under the name of its folder."""
    pairs: list[tuple[str, Source]] = []
    for core in cores:
        if isinstance(core, list | tuple):
            pairs += _name_cores(core).items()
        elif is_mapping(core):
            pairs += [(str(name), table) for name, table in core.items()]
        elif (path := name_of(core)) is not None:
            pairs.append((Path(path).stem, core))
        else:
            pairs.append((f"core-{len(pairs) + 1}" if pairs else "core", core))
    taken = [VALIDATION, STORE, *OVERVIEW]
    for name, core in pairs:
        if not re.fullmatch(r"[^./\\][^/\\]*", name):
            raise Error.CORE_NAME(
                f"a core's results go in a folder of its name, which '{name}' cannot be.", name_of(core)
            )
        # Windows and macOS take names that differ only in case for one.
        if name.casefold() in map(str.casefold, taken):
            raise Error.CORE_NAME(
                f"a core's results go in a folder of its name, and '{name}' is taken already "
                f"(in use: {listed(taken)}). Rename this core.",
                name_of(core),
            )
        taken.append(name)
    return dict(pairs)


def _ensembles(ages: Any, cores: int) -> list[Ages | None]:
    given = list(ages) if isinstance(ages, list | tuple) else [] if ages is None else [ages]
    if given and len(given) != cores:
        raise Error.BAD_SETTING(
            f"--ages names {counted(len(given), 'ensemble')} for {counted(cores, 'core')}. Give it once for each core, "
            "in their order, and as 'none' for a core that has no ensemble.",
            remedies=[{"ages": None}],
        )
    return [None if isinstance(one, str | PathLike) and str(one) == "none" else one for one in given or [None] * cores]


def with_folds(training: TrainingSet, predictor: Predictor) -> TrainingSet:
    """The training set, with folds if it has none and the predictor needs them."""
    grouped, model = training.named_groups is not None, predictor.settings.model
    if training.folds is not None or (predictor.can.leaves_out and not grouped):
        return training
    folds = spread_over_gradient(training.climate, predictor.can.folds, training.groups)
    check_folds(folds, "Keeping groups and twins together")
    why = (
        "Importance weights cannot hold out groups"
        if predictor.can.leaves_out
        else f"{model} has no importance weights"
    )
    notes = (
        [Note.REFITTED_IN_FOLDS(f"{why}, so it is refitted in {folds.max() + 1} folds.")]
        if predictor.can.counts
        else []
    )
    if not grouped:
        notes += twin_notes(training.groups)
    return replace(training, folds=folds, notes=[*training.notes, *notes])


def with_unused(training: TrainingSet, given: Settings, predictors: Sequence[Predictor]) -> TrainingSet:
    """The training set, with a notice of any settings that none of the predictors uses."""
    asked = given.model_dump(include={"prior", "sampler"}, exclude_none=True)
    keys = [f"{section}.{key}" for section, values in asked.items() for key in values] + ["members"] * bool(
        given.members
    )
    if not (unused := [key for key in keys if not any(key in predictor.uses() for predictor in predictors)]):
        return training
    models = " or ".join(dict.fromkeys(predictor.settings.model for predictor in predictors))
    text = f"{listed(unused, 30)} {'has' if len(unused) == 1 else 'have'} no effect on the {models} model."
    notice = Doubt.SETTING_UNUSED(f"{text} Check --model and --config.", remedies=[{"model": None}, {"config": None}])
    return replace(training, notes=[*training.notes, notice])


def _for_table(file: File, options: Reading, sheet_flag: str) -> Reading:
    if not named_columns(options):
        return options
    sheet = read_sheet(file, "", options, sheet_flag)
    return only_for([*sheet.texts, *(name for names in sheet.remarks.values() for name in names)], options)


def _options_by_table(
    reading: Mapping[str, Any], taxa: File, cores: list[File], core_sheet: str | int | None
) -> list[Reading]:
    """Those of the training set, then of each core. A flag that names a column serves the tables that have it."""
    given = reading_options(reading)
    for_cores = reading_options({**reading, **dict.fromkeys(_TRAINING_ONLY), "sheet": core_sheet})
    each = [_for_table(taxa, given.model_copy(update=dict.fromkeys(POSITION_COLUMNS)), "--sheet")]
    each += [_for_table(core, for_cores, "--core-sheet") for core in cores]
    for key, name in named_columns(given):
        if not any((key, name) in named_columns(options) for options in each):
            where = "No core has" if key in POSITION_COLUMNS else "Neither the taxa table nor a core has"
            raise Error.NO_SUCH_COLUMN(
                f"{where} a column '{name}', which --{key.replace('_', '-')} names.", column=name
            )
    return each


def read_study(
    tables: tuple[Source, Source],
    cores: Sequence[Cores],
    variable: str | Sequence[str],
    method: Method,
    asked: CoreOptions,
    reading: Mapping[str, Any],
    tell: Callable[[list[Notice]], None],
) -> Study:
    """`tables` hold the taxa and the climate. Each table's notices go to `tell` as soon as it is read."""
    named, settings, files = _name_cores(cores), method.settings(), Files()
    ensembles = _ensembles(asked.ages, len(named))
    if "model" not in settings.model_fields_set and settings.engine == "fast":
        settings = settings.model_copy(update={"model": STACK})
    check_members(method.member, [settings])
    taxa, climate = files.load(tables[0], "the taxa table"), files.load(tables[1], "the climate table")
    sources = [files.load(core, "the core" if len(named) == 1 else name) for name, core in named.items()]
    synonyms: Any = asked.synonyms
    synonyms = synonyms if synonyms is None or is_mapping(synonyms) else files.load(synonyms, "the synonyms")
    for_training, *for_cores = _options_by_table(reading, taxa, sources, asked.core_sheet)

    training = read_training_set(taxa, climate, variable, for_training, settings)
    predictor, fossils = build(settings, training.shape), {}
    training = with_folds(with_unused(training, settings, [predictor]), predictor)
    tell(training.notes)
    for name, source, options, ensemble in zip(named, sources, for_cores, ensembles, strict=True):
        core = read_core(source, training.taxa, options, synonyms, (method.total, settings.total), "--core-sheet")
        # Beside ensembles the unit is theirs, and says nothing of another core's own ages.
        unit = None if ensemble is None and any(one is not None for one in ensembles) else asked.age_unit
        core = date_core(core, None if ensemble is None else load_ages(ensemble, files), unit, options)
        fossils[name] = core, choose(core, asked._replace(age_unit=unit), settings.seed, predictor.can.tempered)
        tell(core.notes)
    return Study(training, predictor, fossils)
