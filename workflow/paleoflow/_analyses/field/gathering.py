"""From finished runs to all that a field is made of: its cores, its variables, its ages and its cells."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from paleo_core.field import layout
from paleo_core.field.binning import Record
from paleo_core.model import Array
from paleoflow._analyses.field.members import Member, common_ages, places_of, reached, usable
from paleoflow._analyses.together.joining import cores_of
from paleoflow._analyses.words import has_notice, place
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.periods import span_in_years_bp
from paleoflow._notices import Notice, listed
from paleoflow._store.opening import Run, open_kind, open_run
from paleoflow._store.presentation import Presentation, name_and_unit, presentation_of, with_labels
from paleoflow._store.runs import chosen_variables, is_outdated, summary_of
from paleoflow._store.schema import INFERENCE, RECONSTRUCTION
from paleoflow._study.options import Call
from paleoflow._tables.ages import BP
from paleoflow._tables.names import finder

MOST_CORES, MOST_AGES, MOST_CELLS = 5000, 150, 700_000  # the last is of cells × ages × variables
_BASELINE_STEPS = 2


class Gathered(NamedTuple):
    members: dict[str, Member]
    variables: dict[str, list[str]]  # what each member calls each
    axis: Array
    baseline: Array  # its two ends
    degrees: float
    presentation: Presentation
    notes: list[Notice]

    @property
    def places(self) -> Array:
        return places_of(list(self.members.values()))

    @property
    def grid(self) -> tuple[Array, Array]:
        return layout.grid_of(self.places, self.degrees)

    def records(self, variable: str) -> list[Record]:
        return [one.record(name) for one, name in zip(self.members.values(), self.variables[variable], strict=True)]


def _cores(runs: list[Run]) -> dict[str, xr.DataTree]:
    """Where two have one name, their runs' names come first."""
    found: list[tuple[str, str, xr.DataTree]] = []
    for number, run in enumerate(runs, 1):
        path = Path(f"run {number}") if isinstance(run, xr.DataTree) else Path(run).expanduser().resolve()
        if (tree := open_run(run)).attrs["kind"] == INFERENCE:
            found += [(path.name, name, core) for name, core in cores_of(tree).items()]
        else:
            found.append(
                (
                    path.parent.name,
                    path.name,
                    open_kind(run if tree.attrs["kind"] != RECONSTRUCTION else tree, RECONSTRUCTION),
                )
            )
    times, cores = Counter(name for _, name, _ in found), dict[str, xr.DataTree]()
    for number, (outer, name, core) in enumerate(found, 1):
        name = name if times[name] == 1 else f"{outer}/{name}"
        cores[f"{name} {number}" if name in cores else name] = core
    return cores


def _named(name: str, cores: dict[str, xr.DataTree], key: str) -> str:
    if (found := name if name in cores else finder(list(cores))(name)) is None:
        raise Error.BAD_SETTING(f"`{key}` names '{name}', and the cores are {listed(cores)}.", remedies=[{key: None}])
    return found


def _members(options: Call, notes: list[Notice]) -> dict[str, Member]:
    for run in (one for one in options.runs if options.out and not isinstance(one, xr.DataTree)):
        if Path(run).expanduser().resolve() == Path(options.out).expanduser().resolve():
            raise Error.FOLDER_UNSUITED(
                f"{options.out} holds a run that is combined. Give the field a folder of its own."
            )
    cores = _cores(list(options.runs))
    places = {_named(name, cores, "location"): place for name, place in options.location.items() if name}
    dropped = {_named(name, cores, "drop_core") for name in options.drop_core}
    cores = {name: cores[name] for name in sorted(cores) if name not in dropped}
    (ages, unit), summaries = common_ages(cores), {name: summary_of(core) for name, core in cores.items()}
    members = {
        name: Member(
            cores[name],
            own,
            places.get(name) or presentation_of(cores[name]).get("location") or options.location.get(""),
        )
        for name, own in ages.items()
        if unit and not (summaries[name]["alone"] or has_notice(summaries[name], Doubt.SEVERAL_CORES))
    }
    if lacking := [name for name in cores if name not in members]:
        cause = "A field needs calendar ages of a known unit, which are lacking in {}. Run such a core again with "
        cause += "its `dates`, `age_unit` or `age_column`"
        if several := [name for name in lacking if unit and name in ages]:
            lacking, cause = several, "The samples of {} are not of one core. Run them again with `core_column`"
        cause = f"{cause.format(listed(lacking))}, or leave it out with `drop_core`."
        raise Error.RUNS_UNMATCHED(cause, remedies=[{"drop_core": [*options.drop_core, *lacking]}])
    if lacking := [name for name, one in members.items() if one.place is None]:
        cause = (
            f"No place is known for {listed(lacking)}. Give each with `location`, or one place with no name for all."
        )
        raise Error.RUNS_UNMATCHED(cause, remedies=[{"location": None}])
    if not 0 < len(members) <= MOST_CORES:
        raise Error.RUNS_UNMATCHED(
            f"A field takes from 1 to {MOST_CORES} cores, and {len(members)} were given.", remedies=[]
        )
    seen: dict[tuple[bytes, str], str] = {}
    for name, one in members.items():
        counts = np.sort(one.run["data"]["core_share"].values.max(axis=1)).round(6).tobytes()
        if (first := seen.setdefault((counts, str(one.place)), name)) != name:
            cause = f"'{first}' and '{name}' are one core, which would count twice. Leave one out with `drop_core`."
            raise Error.RUNS_UNMATCHED(cause, remedies=[{"drop_core": [*options.drop_core, name]}])
    if old := [name for name, one in members.items() if is_outdated(one.run)]:
        notes.append(
            Doubt.MENDED_SINCE(f"A withdrawn version of their method made {listed(old)}. Make those runs again.")
        )
    return members


def _variables(members: dict[str, Member], asked: list[str]) -> dict[str, list[str]]:
    """Without any that are `asked`, those that every core has."""
    own = {name: {one.casefold(): one for one in chosen_variables(member.run)} for name, member in members.items()}
    kinds = {tuple(names.values()): core for core, names in reversed(own.items())}
    held = "; ".join(f"'{core}' has {listed(names)}" for names, core in list(kinds.items())[::-1][:5])
    shared = [one for key, one in next(iter(own.values())).items() if all(key in names for names in own.values())]
    if not (wanted := [[part.strip() for part in text.split("=")] for text in asked] or [[one] for one in shared]):
        both = "=".join(dict.fromkeys(names[0] for names in kinds))
        cause = (
            f"The runs share no variable: {held}. If you know that they are one, say so with `variable`, as in {both}."
        )
        raise Error.RUNS_UNMATCHED(cause, remedies=[{"variable": [both]}])
    found = {}
    for names in wanted:
        each = [[has[one.casefold()] for one in dict.fromkeys(names) if one.casefold() in has] for has in own.values()]
        if any(len(one) != 1 for one in each):
            cause = f"Each core needs just one of {listed(names)}, but {held}."
            raise Error.RUNS_UNMATCHED(cause, remedies=[{"variable": None}])
        found[names[0]] = [one[0] for one in each]
    return found


def _unit_key(unit: str) -> str:
    return re.sub(r"degrees?|deg|elsius|ahrenheit|[\s°º˚._]", "", unit.casefold().replace("℃", "c"))


def _presentation(members: dict[str, Member], variables: dict[str, list[str]], notes: list[Notice]) -> Presentation:
    """The labels and units, and the credit for the training sets."""
    shown: Presentation = {"labels": {}, "units": {}, "citations": []}
    for variable, names in variables.items():
        each = {core: name_and_unit(one.run, name) for (core, one), name in zip(members.items(), names, strict=True)}
        units = {_unit_key(unit): (core, unit) for core, (_, unit) in each.items() if unit}
        if len(units) > 1:
            stated = " and ".join(f"'{core}' has {unit}" for core, unit in units.values())
            raise Error.RUNS_UNMATCHED(
                f"The units of {variable} differ: {stated}. Run them again in one unit.", remedies=[]
            )
        shown["labels"][variable] = list(each.values())[names.index(variable) if variable in names else 0][0]
        for _, unit in units.values():
            shown["units"][variable] = unit
            if silent := [core for core, (_, own) in each.items() if not own]:
                notes.append(
                    Note.FIELD_ASSUMED(f"{variable} has no unit in {listed(silent)}, and is taken to be in {unit}.")
                )
    for own in (presentation_of(one.run) for one in members.values()):
        shown["citations"] += [own["credit"]["citation"]] if "credit" in own else own.get("citations", [])
    return shown | {"citations": list(dict.fromkeys(shown["citations"]))}


def _axis(ages: list[Array], options: Call, notes: list[Notice]) -> Array:
    whole = np.quantile(np.concatenate(ages), [0, 1])
    span = np.clip(span_in_years_bp(options.span, "span"), *whole) if options.span else layout.usual_span(ages)
    if not (np.ptp(span) and any(np.ptp(one) for one in ages)):
        raise Error.RUNS_UNMATCHED(
            f"The field would span no time. The cores run from {years(whole)}.", remedies=[{"span": None}]
        )
    step = options.step or layout.usual_step(ages, span)
    if not 1 <= np.ptp(span) / step <= MOST_AGES:
        between = f"from {np.ptp(span) / MOST_AGES:.3g} to {np.ptp(span):.0f} years"
        raise Error.BAD_SETTING(f"`step` must be {between}, unless `span` is changed.", remedies=[{"step": None}])
    axis = layout.axis_of(span, step)
    if not options.span and np.abs(axis[[0, -1]] - whole).max() > step:
        text = f"The field covers {years(axis[[0, -1]])}. A few cores go on, from {years(whole)}: `span` takes that in."
        notes.append(Note.FIELD_ASSUMED(text))
    return axis


def years(span: Array) -> str:
    return f"{' to '.join(dict.fromkeys(map(place, span)))} {BP}"


def on_the_axis(text: str, key: str, axis: Array, notes: list[Notice]) -> Array:
    """The part of a span that the field covers, and at least one step. A single age stays one."""
    span, step = np.array(span_in_years_bp(text, key)), axis[1] - axis[0]
    if span[1] < axis[0] - step / 2 or span[0] > axis[-1] + step / 2 or 0 <= span[0] < span[1] < step / 10:
        cause = f"`{key}` is {years(span)}, and the field has steps of {step:g} years from {years(axis[[0, -1]])}. "
        raise Error.BAD_SETTING(f"{cause}A unit may follow it, as in 5.5:6.5ka.", remedies=[{key: None}])
    found = np.clip(span, axis[0], axis[-1])
    if np.ptp(span) and np.ptp(found) < step:
        found = np.clip(found.mean(), axis[0] + step / 2, axis[-1] - step / 2) + np.array([-step, step]) / 2
    if np.abs(found - span).max() > step / 5:
        text = f"`{key}` is taken as {years(found)}, to fit the field's span and its steps of {step:g} years."
        notes.append(Note.FIELD_ASSUMED(text))
    return found


def _usual_baseline(ages: list[Array], axis: Array) -> Array:
    """The youngest steps that half of the cores reach."""
    half = (axis[1] - axis[0]) / 2
    cores = np.sum([(axis > one.min() - half) & (axis < one.max() + half) for one in ages], axis=0)
    first = int((cores > cores.max() / 2).argmax())
    return axis[[first, min(first + _BASELINE_STEPS, len(axis) - 1)]]


def gather(options: Call) -> Gathered:
    members = _members(options, notes := list[Notice]())
    axis = _axis(ages := [one.usual_ages for one in members.values()], options, notes)
    baseline = (
        on_the_axis(options.baseline, "baseline", axis, notes) if options.baseline else _usual_baseline(ages, axis)
    )
    members, left_out = usable(members, axis, baseline)
    causes = [f"Left out of the field, with {why}: {listed(names)}." for why, names in left_out.items()]
    cause = " ".join([*causes, f"The baseline is {years(baseline)}, and `baseline` chooses another."])
    if not members:
        raise Error.RUNS_UNMATCHED(cause, remedies=[{"step": None}, {"span": None}, {"baseline": None}])
    if causes:
        notes.append(Doubt.CORES_LEFT_OUT(cause))
    variables, axis = _variables(members, options.variable), reached(list(members.values()), axis)
    shown = _presentation(members, variables, notes)
    shown = with_labels(shown, options.but(citation=[*shown["citations"], *options.citation]), list(variables))
    degrees = options.grid or layout.usual_degrees(places_of(list(members.values())))
    found = Gathered(members, variables, axis, baseline, degrees, shown, notes)
    if (cells := len(found.grid[0]) * len(found.grid[1]) * len(axis) * len(variables)) > MOST_CELLS:
        cause = f"The field would have {cells:,} values, and can have {MOST_CELLS:,}. Give a larger `grid` or `step`."
        raise Error.BAD_SETTING(cause, remedies=[{"grid": None}, {"step": None}])
    return found
