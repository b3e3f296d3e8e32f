"""Reading the cores of a call, in the same steps for `infer` and `reconstruct`. A fault in one spares the others."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.model import Array
from paleoflow._codes import Doubt, Error
from paleoflow._inputs.choices import Choices, choose, with_description
from paleoflow._inputs.core import Core
from paleoflow._inputs.dating import date_core
from paleoflow._inputs.fossils import Fossils, lay_out, part_cores, read_fossils
from paleoflow._inputs.levels import with_levels
from paleoflow._inputs.matched import check_overlap, match_core
from paleoflow._inputs.training_set import TrainingSet
from paleoflow._methods.abilities import Abilities
from paleoflow._names.naming import Decided, Namer, own_sum
from paleoflow._names.taxa import Taxa
from paleoflow._notices import PaleoflowError, listed
from paleoflow._store.data import taxa_in
from paleoflow._store.presentation import (
    Presentation,
    check_drawn_names,
    presentation_of,
    with_figures,
    with_labels,
    with_others,
)
from paleoflow._store.runs import predictor_of, settings_of
from paleoflow._store.text_files import as_folder
from paleoflow._study.options import Execution, Fitting, Reading, Study
from paleoflow._study.settings import Settings
from paleoflow._study.values import as_list
from paleoflow._tables.ensembles import load_ages
from paleoflow._tables.files import File, Files, name_of
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.named_columns import POSITION_COLUMNS, named_columns, only_for
from paleoflow._tables.reader import Known
from paleoflow._verbs.core_dates import DateReader, check_one_core, modelled, with_chronology
from paleoflow._verbs.cores import CoreEntry, check_folder_names, entries, one_each


class Ready(NamedTuple):
    core: Core
    choices: Choices
    presentation: Presentation


class _Counted(NamedTuple):
    """A core under its own names."""

    fossils: Fossils
    study: Study  # with the core's own settings
    entry: CoreEntry
    label: str  # in the column that tells cores apart, or else its name


class CoreReader:
    """Its steps are `read`, `decide`, `sharing_enough` and `finish`. Before the last, a training set can lump taxa."""

    def __init__(self, study: Study, settings: Settings, files: Files, execution: Execution | None = None) -> None:
        """Any age models are made where `execution` says."""
        self.execution = execution or Execution()
        self.study, self.settings, self.files, self.entries = study, settings, files, entries(study.cores)
        self.cores, self.faults = dict[str, _Counted](), dict[str, PaleoflowError]()
        self.names: list[tuple[str, CoreEntry]] = []  # of every core, sound or not, in order
        self._has_ensembles = False
        self._found_columns: set[tuple[str, str]] = set()

    @contextmanager
    def _alone(self, name: str) -> Iterator[None]:
        try:
            yield
        except PaleoflowError as error:
            self.faults[name] = error
            self.cores.pop(name, None)

    def _check_some_left(self) -> None:
        if self.faults and not self.cores:
            raise next(iter(self.faults.values()))

    def suited(self, file: File, options: Reading, sheet_setting: str | None) -> Reading:
        """A setting that names a column serves the tables that have it."""
        if named_columns(options):
            options = only_for(read_sheet(file, "", options, sheet_setting).all_names, options)
        self._found_columns.update(named_columns(options))
        return options

    def _read_table(self, entry: CoreEntry, taxa: list[str], sheet_setting: str, training: TrainingSet | None) -> None:
        study, options = self.study.but(**entry.settings(entry.name)), entry.reading(self.study)
        file = self.files.load(entry.file, "the core" if len(self.entries) == 1 else entry.name)
        if training and training.fossils and self.files.holds(study.taxa, file) and study.core_sheet is None:
            frame, known = training.fossils[0], Known(training.fossils[1], taxa)
            self._found_columns.update(named_columns(options := only_for(frame.header, options)))
        else:
            options = self.suited(file, options, sheet_setting)
            frame, known = lay_out(file, taxa, options, sheet_setting, study.core_column), Known(taxa=taxa)
        reading = options, known, (study.total, self.settings.total)
        parts: Iterable[tuple[str, Callable[[], Fossils]]] = [("", partial(read_fossils, frame, *reading))]
        if study.core_column:
            parts = part_cores(frame, study.core_column, *reading)
        for label, read in parts:
            safe = as_folder(label)
            name = entry.name if not label else safe if len(self.entries) == 1 else f"{entry.name}-{safe}"
            self.names.append((name, entry))
            with self._alone(name):
                self.cores[name] = _Counted(read(), self.study.but(**entry.settings(name)), entry, label or name)

    def read(self, named: Taxa, sheet_setting: str, training: TrainingSet | None = None) -> None:
        """A `training` set may have set aside fossil rows of its own table."""
        for entry in self.entries:
            with self._alone(entry.name):
                self._read_table(entry, [*named.fitted_as, *named.lumps], sheet_setting, training)
            if not any(of is entry for _, of in self.names):
                self.names.append((entry.name, entry))
        if training:
            check_folder_names([(name, name_of(entry.file)) for name, entry in self.names], bool(self.study.variant))
        self._check_some_left()
        count, levels, dates = len(self.names), as_list(self.study.levels), as_list(self.study.dates)
        each = (
            one_each(self.study.ages, count, "ages", "ensemble"),
            one_each(levels * count if len(levels) == 1 else levels, count, "levels", "table"),
            one_each(dates * count if len(dates) == 1 else dates, count, "dates", "table"),
        )
        for (name, entry), ages, table, dated in zip(self.names, *each, strict=True):
            if one := self.cores.get(name):
                study = one.study.but(
                    ages=entry.own.get("ages", ages),
                    levels=entry.own.get("levels", table),
                    dates=entry.own.get("dates", dated),
                )
                self.cores[name] = one._replace(study=study)
                with self._alone(name):
                    if study.levels is not None:
                        self.suited(
                            self.files.load(study.levels, "the levels"), entry.reading(study).but(sheet=None), None
                        )
        self._check_columns()

    def _check_columns(self) -> None:
        for options in [self.study, self.study.of_taxa, *(one.study for one in self.cores.values())]:
            for key, name in (pair for pair in named_columns(options) if pair not in self._found_columns):
                where = "No core" if key in POSITION_COLUMNS else "No table of counts"
                missing = Error.NO_SUCH_COLUMN(f"{where} has a column '{name}', which `{key}` names.", column=name)
                raise next(iter(self.faults.values()), missing)

    def decide(self, named: Taxa) -> tuple[Namer, dict[str, Decided]]:
        namer = Namer(self.study, named, {name: one.fossils.shares for name, one in self.cores.items()})
        return namer, {name: namer.decide(name) for name in self.cores}

    def sharing_enough(self, decided: Mapping[str, Decided], named: Taxa) -> dict[str, Decided]:
        """Without the cores that share too few taxa with the training set."""
        for name, one in decided.items():
            with self._alone(name):
                check_overlap(self.cores[name].fossils, one, named)
        self._check_some_left()
        return {name: decided[name] for name in self.cores}

    def _dated(self, one: _Counted, core: Core) -> tuple[Core, Study]:
        study, options = one.study, one.entry.reading(one.study)
        if study.levels is not None:
            core = with_levels(core, self.files.load(study.levels, "the levels"), options, study.core_column, one.label)
        if study.dates is not None:  # which give the unit
            return core, study
        if study.ages is not None:
            return date_core(core, load_ages(study.ages, self.files), study.age_unit, options), study
        if "age_unit" not in one.entry.own and self._has_ensembles:  # their unit says nothing of this core's own ages
            study = study.but(age_unit=None)
        return date_core(core, None, study.age_unit, options), study

    def _modelled(self, dated: dict[str, tuple[Core, Study]]) -> dict[str, tuple[Core, Study]]:
        """With the ages of those that have dates. A table that several cores are given must tell them apart."""
        wanted = {name: pair for name, pair in dated.items() if pair[1].dates is not None or pair[1].calibrate}
        check_one_core(self.study, len(wanted))
        reader, asked = DateReader(self.files, self.settings.seed), {}
        for name, (core, study) in wanted.items():
            one = self.cores[name]
            sharing = (
                len(self.names)
                if "dates" not in one.entry.own and len(as_list(self.study.dates)) == 1
                else sum(of is one.entry for _, of in self.names)
            )
            latitude = self.presentation(name, {}).get("location", [None])[0]
            with self._alone(name):
                asked[name] = reader.asked(
                    core, study, [one.label, name], latitude, sharing > 1 and study.dates is not None
                )
        for name, found in (modelled(asked, self.study.out, self.execution) if asked else {}).items():
            with self._alone(name):
                dated[name] = with_chronology(dated[name][0], found, asked[name][0].source), dated[name][1]
        return {name: pair for name, pair in dated.items() if name in self.cores}

    def presentation(self, name: str, base: Presentation) -> Presentation:
        """A core's own choices overrule the study's, and those overrule the coordinates in its table."""
        (fossils, study, *_), names = self.cores[name], [name for name, _ in self.names]
        base = with_others(base | ({"location": fossils.location} if fossils.location else {}), self.study, name, names)
        if fossils.citation:
            base |= {"citations": list(dict.fromkeys([*base.get("citations", ()), fossils.citation]))}
        return with_figures(with_others(base, study, name, names), study)

    def finish(
        self,
        decided: Mapping[str, Decided],
        named: Taxa,
        counts: Array,
        variables: Sequence[str],
        can: Abilities,
        base: Presentation,
    ) -> dict[str, Ready]:
        """`counts` are those of the fitted taxa at the training sites."""
        self._has_ensembles = any(one.study.ages is not None for one in self.cores.values())
        dated, ready = dict[str, tuple[Core, Study]](), dict[str, Ready]()
        for name, one in decided.items():
            with self._alone(name):
                dated[name] = self._dated(self.cores[name], match_core(self.cores[name].fossils, one, named, counts))
        for name, (core, study) in (dated := self._modelled(dated)).items():
            among = [other for other, its in dated.values() if its.period == study.period and len(decided) > 1]
            shown = self.presentation(name, base)
            with self._alone(name):
                choices = choose(core, study, self.settings.seed, can, variables, among)
                ready[name] = Ready(core, with_description(choices, core, study, self.files), shown)
        self._check_some_left()
        if self.study.today and len(same := [name for name in ready if "today" not in self.cores[name].entry.own]) > 1:
            text = f"`today` gives {listed(same)} one present climate."
            text += " If their sites differ, give each its own in study.toml."
            ready[same[0]].core.notes.append(Doubt.TODAY_SHARED(text))
        taxa = [*named.fitted, *(taxon for one in self.cores.values() for taxon in one.fossils.table.taxa)]
        for each in ready.values() if not self.faults else ():
            check_drawn_names(each.presentation.get("figures", {}), taxa, [*variables, *ready])
        return ready


def read_for_fit(study: Study, fit: xr.DataTree, execution: Execution) -> Ready:
    """The study's one core, for a finished validation, whose lumps stand."""
    data, core = fit["data"].to_dataset(), CoreEntry(Path(name_of(study.core) or "core").stem, study.core)
    named, variables, settings = taxa_in(data), list(data["variable"].values), settings_of(fit)
    settings = settings.but(seed=study.given(Fitting).get("seed", settings.seed))
    reader = CoreReader(study.but(cores=[core], core_sheet=study.sheet), settings, Files(), execution)
    reader.read(named, "sheet")
    base = with_labels(presentation_of(fit), study, variables)
    decided = reader.sharing_enough(reader.decide(named)[1], named)
    return reader.finish(decided, named, data["counts"].values, variables, predictor_of(fit).can, base)[core.name]


def read_by_itself(study: Study, execution: Execution) -> Ready:
    """The study's one core, whose own taxa stand for a training set's."""
    [entry] = entries([study.core])
    reader = CoreReader(study.but(cores=[entry], core_sheet=study.sheet), Settings(seed=study.seed), Files(), execution)
    reader.read(Taxa({}, {}, []), "sheet")
    fossils = reader.cores[entry.name].fossils
    decided = own_sum(fossils.table.taxa, study)
    summed = [name for name, one in decided.matches.items() if not one.outside]
    if not any(map(fossils.shares.get, summed)):
        raise Error.TOO_FEW_TAXA(
            "every taxon is outside the sum. Take a group back with `in_sum`.", fossils.table.source
        )
    named = Taxa.of(summed, counts := np.ones((1, len(summed))))
    return reader.finish({entry.name: decided}, named, counts, [], Abilities(), with_labels({}, study, []))[entry.name]
