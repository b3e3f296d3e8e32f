"""The ages of the cores that are given `dates`, which are needed before their periods can be read."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from paleo_core.model import Array
from paleoflow._analyses.dates.model import Chronology, chronology_of
from paleoflow._codes import Error, Note
from paleoflow._engine.checkpoints import load
from paleoflow._engine.cluster import connect
from paleoflow._engine.disk import reachable
from paleoflow._engine.graph import Timings, run_plans
from paleoflow._engine.record import PRIVATE
from paleoflow._inputs.core import Core
from paleoflow._inputs.dates import AS_DEPTH, CoreDates, check_named, core_dates
from paleoflow._inputs.dating import compare_ages
from paleoflow._inputs.depths import check_depths, in_unit
from paleoflow._notices import Notice, PaleoflowError, Place, about, emit, listed
from paleoflow._sets.curves import load_curve
from paleoflow._study.options import OF_DATES, Dating, Execution, Study
from paleoflow._tables.ages import BP, RADIOCARBON, as_depths, in_years_bp
from paleoflow._tables.dates.rows import Date
from paleoflow._tables.dates.table import DateTable, read_dates
from paleoflow._tables.files import Files
from paleoflow._tables.names import finder
from paleoflow._tasks.age_models import draws_file, model_plan
from paleoflow._verbs.session import Out

_MODELS, _MOST_KNOTS, _LEAST_YEARS_APART = 1000, 30, 400


def latitude_of(study: Study, core: str) -> float | None:
    place = study.location.get(finder(list(study.location))(core) or "")
    return place[0] if place else None


def check_one_core(given: Dating, cores: int) -> None:
    for key in (key for key in ("hiatus", "slump") if cores > 1 and getattr(given, key)):
        raise Error.BAD_SETTING(
            f"`{key}` is for one core, and would hold for {cores}. Give it to that core alone.", remedies=[]
        )


@contextmanager
def _in_own_words() -> Iterator[None]:
    """The reader's settings are the core's here, so its advice names the dates' own."""
    try:
        yield
    except PaleoflowError as error:
        text = re.sub(
            rf"`({'|'.join(OF_DATES)})(=\w+)?`",
            lambda found: f"`dates_reading` {found[1]}{found[2] or '=…'}",
            str(error),
        )
        remedies = tuple(one for one in error.notice.remedies if not set(one) & set(OF_DATES))
        raise replace(error.notice, text=text, remedies=remedies).as_error() from None


def _of_samples(core: Core) -> tuple[DateTable, Array]:
    """Such ages were drawn through a few dates, so only a few are used, and they stand for the depths too."""
    own = core.positions.get("age")
    if own is None or np.isnan(own.values).any() or not (own.unit or RADIOCARBON).startswith(RADIOCARBON):
        cause = "`calibrate` needs an age in radiocarbon years for every sample."
        cause += f" The core's age is '{own.label}'. `age_column` names another." if own else ""
        raise Error.AGE_UNIT(cause, core.source, [{"calibrate": False}])
    years = in_years_bp(own.values, (own.unit or BP).removeprefix(RADIOCARBON))
    knots = np.linspace(years.min(), years.max(), int(np.clip(np.ptp(years) / _LEAST_YEARS_APART + 1, 2, _MOST_KNOTS)))
    dates = [
        Date(
            Place(core.source),
            "",
            f"{age:.0f} BP",
            age,
            age,
            max(50 + age / 100, 50),
            "radiocarbon" if age > 0 else "calendar",
        )
        for age in knots.round(6)
    ]
    text = (
        "its samples' radiocarbon ages were calibrated with assumed errors of 50 "
        "years and 1%. Its real `dates` would be better."
    )
    return DateTable(core.source, {"": dates}, AS_DEPTH, {}, "", [Note.DATES_READ(text, core.source)]), years.round(6)


class DateReader:
    """Each table is read once, however many cores it serves."""

    def __init__(self, files: Files, seed: int) -> None:
        self.files, self.seed, self._tables = files, seed, dict[tuple[object, ...], DateTable]()

    def _table(self, study: Study) -> DateTable:
        file, options = self.files.load(study.dates, "the dates"), study.of_dates
        if (key := (file, options.model_dump_json(), study.core_column)) not in self._tables:
            with _in_own_words():
                self._tables[key] = read_dates(file, options, study.core_column)
        return self._tables[key]

    def asked(
        self, core: Core, study: Study, names: list[str], latitude: float | None, is_shared: bool
    ) -> tuple[CoreDates, Array]:
        """With its samples' depths. A core goes by `names` in a table of many. One that `is_shared` must be such."""
        if study.ages is not None:
            raise Error.BAD_SETTING(
                "Give a core either `ages` or `dates`, and not both.", core.source, [{"ages": None}, {"dates": None}]
            )
        if study.dates is None:
            table, depths = _of_samples(core)
        elif (depth := core.positions.get("depth")) is None:
            raise Error.NO_TIME_AXIS("`dates` needs the samples' depths. Name them with `depth_column`.", core.source)
        else:
            check_named(table := self._table(study), study)
            depths = in_unit(as_depths(depth.values), depth.unit, table.depth_unit)
        own = (
            ""
            if "" in table.cores and not is_shared
            else next(filter(None, map(finder(list(table.cores)), names)), None)
        )
        if own is None:
            has = f"those of {listed(table.cores)}" if "" not in table.cores else "no column of cores"
            raise Error.AGES_UNMATCHED(f"it has no dates for '{names[0]}', but {has}.", table.source, [])
        dates = core_dates(table, own, study, latitude, self.seed, load_curve)
        if study.dates is not None and not dates.depth_unit:
            dates = dates._replace(depth_unit=core.positions["depth"].unit)
        return dates.reaching(check_depths(depths, dates, core.source)), depths


def modelled(asked: dict[str, tuple[CoreDates, Array]], out: Out, execution: Execution) -> dict[str, Chronology]:
    """The draws stay in the output's hidden folder, so that a later run need not make them again."""
    with ExitStack() as stack:
        scratch = out or stack.enter_context(TemporaryDirectory(prefix="paleoflow-", ignore_cleanup_errors=True))
        folder = reachable(Path(scratch).expanduser().resolve()) / PRIVATE / "dates"
        if left := {dates.digest(): dates for dates, _ in asked.values() if not draws_file(dates, folder).exists()}:
            folder.mkdir(parents=True, exist_ok=True)
            client, timings = stack.enter_context(connect(execution)), Timings("dates")
            emit("start", run=timings.run)
            run_plans(client, [(model_plan(one, folder), timings) for one in left.values()], folder)
            emit("finish", run=timings.run)
        return {
            name: chronology_of(dates, load(draws_file(dates, folder)), depths, _MODELS)
            for name, (dates, depths) in asked.items()
        }


def with_chronology(core: Core, found: Chronology, source: str) -> Core:
    notes, own = list(found.notices), core.positions.get("age")
    if own is not None and not (own.unit or "").startswith(RADIOCARBON) and found.summary["depth_unit"] != AS_DEPTH:
        compared: list[Notice] = [Note.ENSEMBLE_READ(f"its model's median ages take the place of '{own.label}'.")]
        compare_ages(own, found.ensemble, (source, core.source), compared)
        notes += about(source, compared)
    return replace(core.with_ages(found.ensemble, source, notes), chronology=found)
