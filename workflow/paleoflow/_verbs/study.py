"""Reading all that `infer` will fit, before any work is done, so that a fault in the last core costs no time."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import xarray as xr

from paleoflow._codes import Doubt, Error, Note, comes_first
from paleoflow._errors import PaleoflowError, listed
from paleoflow._names.naming import Decided, Namer, Naming
from paleoflow._names.taxa import Lumps, Taxa
from paleoflow._notice import Notice
from paleoflow._predictors.protocol import Predictor
from paleoflow._predictors.registry import STACK, check_members
from paleoflow._settings import Settings, load_settings
from paleoflow._store.data import core_group
from paleoflow._store.drawing import Drawing, Together
from paleoflow._store.drawing import check_names as check_drawn_names
from paleoflow._store.presentation import Presentation, Showing
from paleoflow._tables.ensembles import load_ages
from paleoflow._tables.files import File, Files, Source, name_of
from paleoflow._tables.formats import read_sheet
from paleoflow._tables.options import POSITION_COLUMNS, Reading, named_columns, only_for, reading_options
from paleoflow._tables.reader import Known
from paleoflow._training.choices import Choices, CoreOptions, choose
from paleoflow._training.core import Core
from paleoflow._training.dating import date_core
from paleoflow._training.fossils import Fossils, lay_out
from paleoflow._training.levels import with_levels
from paleoflow._training.matched import check_overlap, match_core
from paleoflow._training.selection import NO_CLIMATE, Selection
from paleoflow._training.training_set import TrainingSet, read_training_set
from paleoflow._verbs.cores import CoreEntry, Cores, check_names, entries, one_each, readers
from paleoflow._verbs.modern import build_for, presentation_for, with_folds, with_knowns, with_unused
from paleoflow._verbs.options import Method

TRAINING_ONLY = ("sheet", "climate_sheet", "min_occurrences", "min_abundance")


class Request(NamedTuple):
    """The arguments of `infer`."""

    tables: tuple[Source, Source]
    cores: Sequence[Cores]
    variable: str | Sequence[str]
    method: Method
    selection: Selection
    naming: Naming
    asked: CoreOptions
    showing: Showing
    reading: Mapping[str, Any]
    drawing: Drawing
    together: Together


class Study(NamedTuple):
    training: TrainingSet
    predictor: Predictor
    cores: dict[str, tuple[Core, Choices]]
    refused: dict[str, Notice]
    presentation: Presentation
    said_of_names: str  # a hash
    shown: dict[str, Presentation]  # of each core

    @property
    def notices(self) -> list[Notice]:
        """What was lost comes first."""
        found = [
            *self.refused.values(),
            *self.training.notes,
            *(n for core, _ in self.cores.values() for n in core.notes),
        ]
        return sorted(dict.fromkeys(found), key=comes_first, reverse=True)


def core_groups(study: Study) -> dict[str, xr.Dataset]:
    return {name: core_group(core, study.training.taxa) for name, (core, _) in study.cores.items()}


class Earlier(NamedTuple):
    """A validation that stands in the output folder."""

    lumps: Lumps
    said_of_names: str | None
    is_of: Callable[[TrainingSet, Predictor], bool]


class _Read(NamedTuple):
    fossils: Fossils
    asked: CoreOptions
    options: Reading
    label: str  # in the column that tells cores apart, or else its name
    shown: dict[str, Any]  # its own choices for figures, and its own location


class _Reader:
    def __init__(self, request: Request, settings: Settings) -> None:
        self.request, self.settings, self.files = request, settings, Files()
        self.faults: dict[str, PaleoflowError] = {}
        self.found_columns: set[tuple[str, str]] = set()

    @contextmanager
    def alone(self, name: str) -> Iterator[None]:
        """A fault in one core does not stop the others."""
        try:
            yield
        except PaleoflowError as error:
            self.faults[name] = error

    def suited(self, file: File, options: Reading, sheet_flag: str) -> Reading:
        """A flag that names a column serves the tables that have it."""
        if named_columns(options):
            sheet = read_sheet(file, "", options, sheet_flag)
            options = only_for([*sheet.texts, *(name for names in sheet.remarks.values() for name in names)], options)
        self.found_columns.update(named_columns(options))
        return options

    def training(self) -> TrainingSet:
        request, selection = self.request, self.request.selection
        taxa, climate = map(self.files.load, request.tables, ["the taxa table", "the climate table"])
        self.taxa_file, self.entries = taxa, entries(request.cores)
        is_shared = any(self.files.holds(entry.file, taxa) for entry in self.entries)
        if selection.fossil_rows is None and request.asked.core_column and is_shared:
            selection = selection._replace(fossil_rows=NO_CLIMATE)
        if selection.fossil_rows is not None and not is_shared:
            self.entries.insert(0, CoreEntry("core", taxa))
        options = reading_options(request.reading).model_copy(update=dict.fromkeys(POSITION_COLUMNS))
        apart = [name for name in [request.asked.core_column] if name and selection.fossil_rows]
        options = self.suited(taxa, options.model_copy(update={"ignore": [*options.ignore, *apart]}), "--sheet")
        return read_training_set(taxa, climate, request.variable, options, self.settings, selection, request.naming)

    def _of_entry(
        self, entry: CoreEntry, training: TrainingSet, names: list[tuple[str, str | None]]
    ) -> Iterator[tuple[str, _Read]]:
        own = dict(entry.own)
        asked = self.request.asked._replace(**{key: own.pop(key) for key in CoreOptions._fields if key in own})
        shown = {key: own.pop(key) for key in (*Drawing._fields, "location") if key in own}
        totals = load_settings(None, total=own.pop("total", self.request.method.total)).total, self.settings.total
        given = reading_options(
            {**self.request.reading, **dict.fromkeys(TRAINING_ONLY), "sheet": asked.core_sheet} | own
        )
        file, taxa = (
            self.files.load(entry.file, "the core" if len(self.entries) == 1 else entry.name),
            list(training.named.fitted_as),
        )
        if file is self.taxa_file and training.fossils and asked.core_sheet is None:
            frame, known = training.fossils[0], Known(training.fossils[1], taxa)
            options = only_for(frame.header, given)
            self.found_columns.update(named_columns(options))
        else:
            options = self.suited(file, given, "--core-sheet")
            frame, known = lay_out(file, taxa, options, "--core-sheet", asked.core_column), Known(taxa=taxa)
        for name, label, read in readers(
            entry.name, frame, asked.core_column, options, known, totals, len(self.entries) == 1
        ):
            names.append((name, name_of(entry.file)))
            with self.alone(name):
                yield name, _Read(read(), asked, given, label or name, shown)

    def cores(self, training: TrainingSet) -> dict[str, _Read]:
        found, names, owns = dict[str, _Read](), list[tuple[str, str | None]](), list[dict[str, Any]]()
        for entry in self.entries:
            before = len(names)
            with self.alone(entry.name):
                found |= dict(self._of_entry(entry, training, names))
            names += [(entry.name, name_of(entry.file))] * (len(names) == before)
            owns += [entry.own] * (len(names) - before)
        check_names(names)
        self.check_some_left(found)
        ages, levels = self.request.asked.ages, self.request.asked.levels
        levels = [levels] if levels is not None and not isinstance(levels, list | tuple) else levels
        levels = one_each(
            list(levels or ()) * (len(names) if len(levels or ()) == 1 else 1), len(names), "levels", "table"
        )
        for (name, _), own, *given in zip(
            names, owns, one_each(ages, len(names), "ages", "ensemble"), levels, strict=True
        ):
            if name in found:
                asked = found[name].asked._replace(ages=own.get("ages", given[0]), levels=own.get("levels", given[1]))
                found[name] = found[name]._replace(asked=asked)
                with self.alone(name):
                    if asked.levels is not None:
                        self.suited(
                            self.files.load(asked.levels, "the levels"),
                            found[name].options.model_copy(update={"sheet": None}),
                            "",
                        )  # type: ignore[arg-type]
        return {name: one for name, one in found.items() if name not in self.faults}

    def check_some_left(self, cores: Mapping[str, Any]) -> None:
        if self.faults and not cores:
            raise next(iter(self.faults.values()))

    def check_columns(self, read: Mapping[str, _Read]) -> None:
        for options in [reading_options(self.request.reading), *(one.options for one in read.values())]:
            for key, name in (pair for pair in named_columns(options) if pair not in self.found_columns):
                self.check_some_left({})
                where = "No core has" if key in POSITION_COLUMNS else "Neither the taxa table nor a core has"
                raise Error.NO_SUCH_COLUMN(
                    f"{where} a column '{name}', which --{key.replace('_', '-')} names.", column=name
                )

    def decided(self, namer: Namer, read: Mapping[str, _Read]) -> dict[str, Decided]:
        found = {name: namer.decide(name) for name in read}
        for name, one in found.items():
            with self.alone(name):
                check_overlap(read[name].fossils, one, namer.taxa)
        return namer.with_absorbed({name: one for name, one in found.items() if name not in self.faults})

    def core(self, read: _Read, decided: Decided, training: TrainingSet, dated: bool) -> tuple[Core, CoreOptions]:
        """`dated` says whether any core has an ensemble, whose unit says nothing of another core's own ages."""
        fossils, asked, options, label, _ = read
        core = match_core(fossils, decided, training.named, training.counts)
        if asked.levels is not None:
            file = self.files.load(asked.levels, "the levels")  # type: ignore[arg-type]
            core = with_levels(core, file, options, asked.core_column, label)
        asked = asked._replace(
            age_unit=None
            if asked.ages is None and dated and asked.age_unit == self.request.asked.age_unit
            else asked.age_unit
        )
        ensemble = None if asked.ages is None else load_ages(asked.ages, self.files)  # type: ignore[arg-type]
        return date_core(core, ensemble, asked.age_unit, options), asked


def _fitted(training: TrainingSet, named: Taxa, settings: Settings) -> tuple[TrainingSet, Predictor]:
    training, predictor = build_for(training.lumped(named), settings)
    return with_folds(with_unused(training, settings, [predictor]), predictor), predictor


def _keeping(
    training: TrainingSet, wanted: Taxa, namer: Namer, settings: Settings, earlier: Earlier | None
) -> tuple[TrainingSet, Predictor]:
    """Another core does not refit a validation. So its lumps stay, unless the user has said more of names since."""
    if (
        earlier
        and earlier.lumps != wanted.lumps
        and all(set(one) <= set(wanted.fitted_as) for one in earlier.lumps.values())
    ):
        is_silent = earlier.said_of_names is None and not (namer.rows or namer.naming.lump)
        kept, predictor = _fitted(training, training.named.lumped(earlier.lumps.items()), settings)
        if (is_silent or earlier.said_of_names == namer.digest()) and earlier.is_of(kept, predictor):
            text = (
                "The validation in the folder is kept, with its taxa. A new folder would lump taxa to suit these cores."
            )
            return replace(kept, notes=[*kept.notes, Note.LUMPS_KEPT(text)]), predictor
    return _fitted(training, wanted, settings)


def _lost_distinctions(decided: Mapping[str, Decided], named: Taxa) -> list[str]:
    """The cores that count taxa apart which another core has lumped."""

    targets = {core: {one.targets for one in each.matches.values() if not one.shared} for core, each in decided.items()}
    coarse = {named.fitted_as[one[0]] for each in targets.values() for one in each if len(one) > 1}
    apart = {core: Counter(named.fitted_as[one[0]] for one in each if len(one) == 1) for core, each in targets.items()}
    return [core for core, times in apart.items() if any(times[lump] > 1 for lump in coarse)]


def _shown(request: Request, name: str, read: _Read, cores: list[str], base: Presentation) -> Presentation:
    """A core's own choices overrule the study's, and those overrule the coordinates in its table."""
    own, base = dict(read.shown), base | ({"location": read.fossils.location} if read.fossils.location else {})
    place = Together(location={name: own.pop("location")} if "location" in own else None)
    return request.drawing._replace(**own).over(place.over(request.together.over(base, name, cores), name, cores))


def read_study(request: Request, earlier: Earlier | None = None) -> Study:
    settings = request.method.settings()
    if "model" not in settings.model_fields_set and settings.engine == "fast":
        settings = settings.model_copy(update={"model": STACK})
    check_members(request.method.member, [settings])
    reader = _Reader(request, settings)
    training = with_knowns(reader.training(), settings)
    presentation = presentation_for(training, request.showing)
    reader.check_columns(read := reader.cores(training))
    namer = Namer(request.naming, training.named, {name: one.fossils.shares for name, one in read.items()})
    reader.check_some_left(decided := reader.decided(namer, read))
    training, predictor = _keeping(training, namer.lumped(decided, training.counts), namer, settings, earlier)
    cores, dated = {}, any(one.asked.ages is not None for one in read.values())
    each, can = dict[str, tuple[Core, CoreOptions]](), predictor.can
    for name in decided:
        with reader.alone(name):
            each[name] = reader.core(read[name], decided[name], training, dated)
    for name, (core, asked) in each.items():
        among = [other for other, its in each.values() if its.period is asked.period and len(decided) > 1]
        with reader.alone(name):
            cores[name] = (
                core,
                choose(core, asked, settings.seed, can.tempered, can.smoothed, training.variables, among),
            )
    reader.check_some_left(cores)
    if len(cores) > 1 and (lost := _lost_distinctions(decided, training.named)):
        text = (
            f"The cores share one fit, in which taxa are lumped to suit the coarsest. So {listed(lost)} can have other "
            "numbers than in a run of their own."
        )
        training.notes.append(Note.TAXA_LUMPED(text, remedies=[]))
    if (
        request.asked.today is not None
        and len(same := [n for n in cores if read[n].asked.today is request.asked.today]) > 1
    ):
        text = (
            f"--today gives {listed(same)} one present climate. If their sites differ, give each its own in study.toml."
        )
        cores[same[0]][0].notes.append(Doubt.TODAY_SHARED(text))
    refused = {
        name: Doubt.CORE_REFUSED(
            f"The core '{name}' has no reconstruction. {error}",
            remedies=error.notice.remedies,
            **error.notice.place._replace(run=name)._asdict(),
        )
        for name, error in reader.faults.items()
    }
    shown = {name: _shown(request, name, read[name], [*cores, *refused], presentation) for name in cores}
    known = [*training.taxa, *(taxon for name in cores for taxon in read[name].fossils.table.taxa)]
    for one in shown.values() if not refused else ():
        check_drawn_names(one.get("figures", {}), known, [*training.variables, *cores])
    return Study(training, predictor, cores, refused, presentation, namer.digest(), shown)
