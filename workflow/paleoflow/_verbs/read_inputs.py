"""Reading all that `infer` will fit, before any work is done, so that a fault in the last core costs no time."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from paleoflow._codes import Doubt, Note, comes_first
from paleoflow._engine.record import record_of
from paleoflow._inputs.selection import NO_CLIMATE
from paleoflow._inputs.training_set import LatestTrainingSet, TrainingSet
from paleoflow._methods.protocol import Predictor
from paleoflow._methods.registry import STACK, check_members
from paleoflow._names.naming import Decided, Namer
from paleoflow._names.taxa import Lumps, Taxa
from paleoflow._notices import Notice, PaleoflowError, listed
from paleoflow._store.data import core_group, taxa_in
from paleoflow._store.opening import stored_run
from paleoflow._store.presentation import Presentation
from paleoflow._store.schema import VALIDATION
from paleoflow._study.options import Execution, Reading, Study
from paleoflow._study.settings import Settings
from paleoflow._tables.files import Files
from paleoflow._tables.named_columns import POSITION_COLUMNS
from paleoflow._verbs.cores import CoreEntry
from paleoflow._verbs.modern import fitted_with, method_settings, presentation_for, with_knowns
from paleoflow._verbs.read_cores import CoreReader, Ready
from paleoflow._verbs.session import Out
from paleoflow._verbs.validate import validation_work


class AsRead(NamedTuple):
    training: TrainingSet
    predictor: Predictor
    cores: dict[str, Ready]
    refused: dict[str, Notice]
    presentation: Presentation
    namer: Namer
    decided: dict[str, Decided]  # of the refused cores too

    @property
    def notices(self) -> list[Notice]:
        """What was lost comes first."""
        of_cores = [notice for one in self.cores.values() for notice in one.core.notes]
        return sorted(
            dict.fromkeys([*self.refused.values(), *self.training.notes, *of_cores]), key=comes_first, reverse=True
        )

    @property
    def reasons(self) -> dict[str, str]:
        """Why each refused core has no reconstruction."""
        return {name: notice.text for name, notice in self.refused.items()}


def core_groups(inputs: AsRead) -> dict[str, xr.Dataset]:
    return {name: core_group(one.core, inputs.training.taxa) for name, one in inputs.cores.items()}


class KeptFit(NamedTuple):
    """A validation that stands in the output folder."""

    lumps: Lumps
    said_of_names: str | None
    is_of: Callable[[TrainingSet, Predictor], bool]


def _training_set(reader: CoreReader, latest: LatestTrainingSet) -> TrainingSet:
    """Its table may hold a core too, which then joins the reader's."""
    study, files = reader.study, reader.files
    taxa, climate = files.load(study.taxa, "the taxa table"), files.load(study.climate, "the climate table")
    is_shared = any(files.holds(entry.file, taxa) for entry in reader.entries)
    if study.fossil_rows is None and study.core_column and is_shared:
        study = study.but(fossil_rows=NO_CLIMATE)
    if study.fossil_rows is not None and not is_shared:
        reader.entries.insert(0, CoreEntry("core", study.taxa))
    parting = [study.core_column] if study.core_column and study.fossil_rows else []
    own = study.of_taxa.but(ignore=[*study.of_taxa.ignore, *parting], **dict.fromkeys(POSITION_COLUMNS))
    study = study.but(taxa_reading=reader.suited(taxa, own, "sheet").given(Reading), taxa=taxa, climate=climate)
    return with_knowns(latest.read(study, reader.settings), reader.settings)


def _lumped(
    training: TrainingSet, wanted: Taxa, namer: Namer, settings: Settings, kept: KeptFit | None
) -> tuple[TrainingSet, Predictor]:
    """Another core does not refit a validation. So its lumps stay, unless the user has said more of names since."""
    if kept and kept.lumps != wanted.lumps and all(set(one) <= set(wanted.fitted_as) for one in kept.lumps.values()):
        is_silent = kept.said_of_names is None and not (namer.rows or namer.naming.lump)
        same, predictor = fitted_with(training.lumped(training.named.lumped(kept.lumps.items())), settings)
        if (is_silent or kept.said_of_names == namer.digest()) and kept.is_of(same, predictor):
            text = (
                "The validation in the folder is kept, with its taxa. A new folder would lump taxa to suit these cores."
            )
            return replace(same, notes=[*same.notes, Note.LUMPS_KEPT(text)]), predictor
    return fitted_with(training.lumped(wanted), settings)


def _lost_distinctions(decided: Mapping[str, Decided], named: Taxa) -> list[str]:
    """The cores that count taxa apart which another core has lumped."""
    targets = {core: {one.targets for one in each.matches.values() if not one.shared} for core, each in decided.items()}
    coarse = {named.fitted_as[one[0]] for each in targets.values() for one in each if len(one) > 1}
    apart = {core: Counter(named.fitted_as[one[0]] for one in each if len(one) == 1) for core, each in targets.items()}
    return [core for core, times in apart.items() if any(times[lump] > 1 for lump in coarse)]


def _refusal(name: str, error: PaleoflowError) -> Notice:
    text, place = f"The core '{name}' has no reconstruction. {error}", error.notice.place._replace(run=name)
    return Doubt.CORE_REFUSED(text, remedies=error.notice.remedies, **place._asdict())


class Named(NamedTuple):
    """A study as far as its matches, which can be shown even if it goes no further."""

    reader: CoreReader
    training: TrainingSet
    namer: Namer
    decided: dict[str, Decided]


def read_names(
    study: Study, files: Files, execution: Execution | None = None, latest: LatestTrainingSet | None = None
) -> Named:
    settings = method_settings(study, study.model)
    if "model" not in settings.model_fields_set and settings.engine == "fast":
        settings = settings.but(model=STACK)
    check_members(study.member, [settings])
    training = _training_set(reader := CoreReader(study, settings, files, execution), latest or LatestTrainingSet())
    reader.read(training.named, "core_sheet", training)
    return Named(reader, training, *reader.decide(training.named))


def read_inputs(
    study: Study,
    kept: KeptFit | None = None,
    files: Files | None = None,
    execution: Execution | None = None,
    latest: LatestTrainingSet | None = None,
) -> AsRead:
    """Several readings can share their `files`, and the `latest` training set."""
    reader, training, namer, every = read_names(study, files or Files(), execution, latest)
    presentation, settings = presentation_for(training, study), reader.settings
    decided = namer.with_absorbed(reader.sharing_enough(every, training.named), training.counts)
    training, predictor = _lumped(training, namer.lumped(decided, training.counts), namer, settings, kept)
    cores = reader.finish(decided, training.named, training.counts, training.variables, predictor.can, presentation)
    if len(cores) > 1 and (lost := _lost_distinctions(decided, training.named)):
        text = "The cores share one fit, in which taxa are lumped to suit the coarsest."
        text += f" So {listed(lost)} can have other numbers than in a run of their own."
        training.notes.append(Note.TAXA_LUMPED(text, remedies=[]))
    refused = {name: _refusal(name, error) for name, error in reader.faults.items()}
    return AsRead(training, predictor, cores, refused, presentation, namer, every | decided)


def kept_in(out: Out, within: str = "") -> KeptFit | None:
    """`within` is the folder of a variant, with its final /."""
    if out is None:
        return None
    folder = Path(out).expanduser()
    try:
        lumps = taxa_in(stored_run(path := folder / within / VALIDATION)["data"].to_dataset()).lumps
    except (PaleoflowError, KeyError):
        return None
    said = record_of(folder).said_of_names.get(within + VALIDATION)
    return KeptFit(lumps, said, lambda training, method: validation_work(training, method, {}).is_in(path))
