"""A core's ages in calendar years before 1950: from an ensemble of age models, matched to its samples."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import make_interp_spline

from paleo_core.model import Array
from paleoflow._codes import Doubt, Error, Note
from paleoflow._inputs.core import Core
from paleoflow._notices import Notice, PaleoflowError, about, counted, listed
from paleoflow._study.options import Reading
from paleoflow._tables.ages import AD, B2K, BP, IN_METRES, IN_YEARS_BP, KA, Position, in_years_bp, unit_in_words
from paleoflow._tables.ensembles import Ages, read_ensembles
from paleoflow._tables.ensembles.table import Ensemble
from paleoflow._tables.numbers import first_cell

AGE_UNITS = {"bp": BP, "ka": KA, "ad": AD, "b2k": B2K}
_FEW_MODELS = 100
_FACTORS = (10, 100, 1000)
# No age model lies further ahead, in years BP. And larger numbers are hardly thousands, unless their file says so.
_EARLIEST, _MOST_KA = -200, 1200


def _span(values: Array, unit: str | None = None) -> str:
    return f"{values.min():.6g} to {values.max():.6g}" + (f" {unit}" if unit else "")


def _asked_unit(given: str | None) -> str | None:
    if given is not None and str(given).casefold() not in AGE_UNITS:
        cause = f"`age_unit` '{given}' is not possible. Choose among {listed(AGE_UNITS)}."
        raise Error.BAD_SETTING(cause, remedies=[{"age_unit": unit} for unit in AGE_UNITS])
    return None if given is None else AGE_UNITS[given.casefold()]


def _same_unit(asked: str | None, stated: str | None, source: str) -> str | None:
    if asked and stated and asked != stated:
        cause = f"{source} gives its ages in {unit_in_words(stated)}, but `age_unit` says {unit_in_words(asked)}. "
        cause += "Leave that setting out, or correct the heading."
        raise Error.AGE_UNIT(cause, file=source)
    return asked or stated


def _in_years(ensemble: Ensemble, asked: str | None, notes: list[Notice]) -> Array:
    source, middle = ensemble.source, np.median(ensemble.ages, axis=1)
    unit, span = _same_unit(asked, ensemble.age_unit, source), f"from {_span(middle)}"
    if unit is None:
        ordered = middle if ensemble.depths is None else middle[np.argsort(ensemble.depths)]
        if middle.min() > _EARLIEST / 1000 and middle.max() < 200:
            cause = (
                f"the ages run {span}, and may be thousands of years. Give their unit: `age_unit=ka` or `age_unit=bp`."
            )
            raise Error.AGE_UNIT(cause, source, [{"age_unit": "ka"}, {"age_unit": "bp"}])
        if ordered[-1] < ordered[0] and 1700 < middle.max() < 2100:
            cause = f"the ages fall from {ordered[0]:.6g} to {ordered[-1]:.6g}, so they reverse unless they are "
            cause += "years of the calendar. Give their unit: `age_unit=ad` or `age_unit=bp`."
            raise Error.AGE_UNIT(cause, source, [{"age_unit": "ad"}, {"age_unit": "bp"}])
        text = "its ages are taken as calendar years before 1950. `age_unit` gives another unit."
        notes.append(Note.AGE_UNIT_ASSUMED(text))
    if (unit := unit or BP) not in IN_YEARS_BP:
        raise Error.AGE_UNIT(f"the ages are in {unit_in_words(unit)}. Calibrate them first.", source, [])
    years = in_years_bp(middle, unit)
    if years.min() < _EARLIEST or (asked == KA and not ensemble.age_unit and middle.max() > _MOST_KA):
        cause = f"ages {span} can hardly be {unit_in_words(unit)}, which puts them between {years.min():,.0f} "
        cause += f"and {years.max():,.0f} years BP. Give the right unit with `age_unit`."
        raise Error.AGE_UNIT(cause, source)
    return in_years_bp(ensemble.ages, unit)


def _check_order(ensemble: Ensemble, ages: Array, order: Array, depths: Array | None) -> None:
    """`order` lists the positions from the top down."""
    # Ages that were saved with six digits can reverse by their rounding.
    reversed_ = np.diff(ages[order], axis=0) < -1e-5 * np.abs(ages[order[1:]])
    if depths is not None:
        reversed_ &= np.diff(depths[order])[:, None] > 0
    if reversed_.any():
        step, model = first_cell(reversed_)
        upper, lower = order[step : step + 2]
        where = [f"depth {depths[at]:.6g}" if depths is not None else f"sample {at + 1}" for at in (upper, lower)]
        raise Error.AGES_REVERSE(
            f"the ages reverse. Age model {model + 1} gives "
            f"{ages[upper, model]:.6g} years BP at {where[0]}, but {ages[lower, model]:.6g} at {where[1]}, below it. "
            f"Ages reverse in {reversed_.any(axis=0).sum()} of the {ages.shape[1]} models.",
            ensemble.place(lower, model),
        )


def _core_depths(core: Core, ensemble: Ensemble, known: Array, notes: list[Notice]) -> Array:
    """In the ensemble's unit, and within its depths, which are `known`."""
    label, depths, unit, _ = core.positions["depth"]
    if np.isnan(depths).any():
        lacking = np.array(core.samples, dtype=object)[np.isnan(depths)]
        cause = f"`ages` needs '{label}' for {listed(lacking)}. Fill it in."
        raise Error.VALUE_MISSING(cause, core.source, column=label, sites=lacking)
    if (stated := unit and ensemble.depth_unit) and unit != ensemble.depth_unit:
        depths = depths * IN_METRES[str(unit)] / IN_METRES[stated]
        notes.append(Note.ENSEMBLE_READ(f"its depths are in {stated}, and the core's were converted from {unit}."))
    low, high = known.min(), known.max()
    slack = 1e-6 * (high - low)

    def fills(values: Array) -> bool:
        return low - slack <= values.min() and (low + high) / 2 < values.max() <= high + slack

    outside = (depths < low - slack) | (depths > high + slack)
    factor = next((f for f in _FACTORS for by in (f, 1 / f) if fills(depths * by) and not fills(depths)), None)
    spans = (
        f"{ensemble.source} spans the depths {_span(known, ensemble.depth_unit)}, and the samples of {core.source} lie "
        f"from {_span(core.positions['depth'].values, unit)}"
    )
    # A core may well be a short part of what was dated. Its own ages can tell, and so can the usual unit, cm.
    vouched = "age" in core.positions or (unit == "cm" and not ensemble.depth_unit and not outside.any())
    if factor and not stated and (outside.any() or not vouched):
        doubt = (
            f"{spans}. Their units may differ by a factor of {factor}. Write the unit in the headings of the depths, "
            "as in 'depth (cm)', and they are converted."
        )
        # The top tenth is a likely part to count. The top hundredth is not, nor are just the dated depths over ten.
        is_scaled = np.isin(known.round(6), (depths * factor).round(6)).mean() > 0.8
        if outside.any() or factor > 10 or is_scaled:
            raise Error.DEPTH_UNIT(doubt, file=core.source, column=label)
        text = f"{doubt} They are taken to be in one unit."
        core.notes.append(Doubt.SHORT_CORE(text, file=core.source, column=label))
    if outside.any():
        beyond = np.array(core.samples, dtype=object)[outside]
        cause = (
            f"{spans}. The ensemble does not span {listed(beyond)}. Extend the age model, or leave those samples out."
        )
        raise Error.AGES_UNMATCHED(cause, file=core.source, sites=beyond)
    for top, bottom in ensemble.slumps:
        if (within := (depths > top) & (depths < bottom)).any():
            names = np.array(core.samples, dtype=object)[within]
            text = f"{listed(names)} lie within a slump, and all take its age. Their fossils may be far older."
            notes.append(Doubt.WITHIN_SLUMP(text, sites=names))
    return np.clip(depths, low, high)


def _by_depth(core: Core, ensemble: Ensemble, known: Array, ages: Array, notes: list[Notice]) -> Array:
    _check_order(ensemble, ages, np.argsort(known, kind="stable"), known)
    distinct, first, index = np.unique(known, return_index=True, return_inverse=True)
    if (differs := (ages != ages[first[index]])).any() or len(distinct) < 2:
        row, model = first_cell(differs)
        raise Error.AGES_REVERSE(f"depth {known[row]:g} is dated twice.", ensemble.place(row, model))
    return make_interp_spline(distinct, ages[first], k=1)(_core_depths(core, ensemble, known, notes))


def _by_position(core: Core, ensemble: Ensemble, ages: Array, notes: list[Notice]) -> Array:
    if len(ages) not in (len(core.kept), len(core.samples)):
        lacking = f"{core.source} has no depths" if ensemble.depths is not None else "It has no depths"
        raise Error.AGES_UNMATCHED(
            f"{ensemble.source} has the wrong shape: {counted(ages.shape[1], 'age model')} for {len(ages)} samples. "
            f"{lacking}, so each model needs one age for each of the core's {len(core.kept)} samples.",
            file=ensemble.source,
        )
    rows = np.flatnonzero(core.kept) if len(ages) == len(core.kept) else np.arange(len(ages))
    depths = np.full(len(ages), np.nan)
    depths[rows] = core.positions["depth"].values if "depth" in core.positions else np.nan
    if (
        ensemble.numbered
        and ((depths[rows] >= 1) & (depths[rows] <= len(ages))).all()
        and (depths[rows] != rows + 1).any()
    ):
        raise Error.AGES_UNMATCHED(
            f"{ensemble.source} numbers its ages from 1 to {len(ages)}, which may be the samples of {core.source} in "
            "their order, or depths. Head them with their depths, as in 'depth 12.5'.",
            file=ensemble.source,
        )
    if np.isnan(depths[rows]).any():
        _check_order(ensemble, ages, rows if np.median(ages[-1] - ages[0]) >= 0 else rows[::-1], None)
    else:
        _check_order(ensemble, ages, rows[np.argsort(depths[rows], kind="stable")], depths)
    notes.append(Note.ENSEMBLE_READ("its ages are matched to the core's samples in the order of both files."))
    return ages[rows]


def compare_ages(own: Position, ages: Array, sources: tuple[str, str], notes: list[Notice]) -> None:
    """Hold the ensemble against the core's own ages."""
    dated = ~np.isnan(own.values)
    unit = own.unit if own.unit in IN_YEARS_BP else BP
    theirs, (low, middle, high) = in_years_bp(own.values[dated], unit), np.percentile(ages[dated], [0, 50, 100], axis=1)
    ratio = np.ptp(middle) / np.ptp(theirs) if np.ptp(theirs) and np.ptp(middle) else 1
    spans = f"from {_span(middle, BP)}, and '{own.label}' from {_span(theirs, own.unit and BP)}"
    if own.unit is None and 500 < ratio < 2000:
        text = f"its ages run {spans}, which is taken to be in thousands of years."
        notes.append(Note.AGE_UNIT_ASSUMED(text, remedies=[], column=own.label))
    elif not 1 / 4 < ratio < 4:
        raise Error.AGE_UNIT(
            f"{sources[0]} dates the samples of {sources[1]} {spans}. They differ by a factor of about "
            f"{10 ** round(abs(np.log10(ratio)))}. Check the unit of the ages (`age_unit`) and of both files' depths, "
            "which their headings can give, as in 'depth (cm)'.",
            file=sources[0],
        )
    elif (apart := (theirs < low - 1) | (theirs > high + 1)).mean() > 0.25:
        text = f"its ages run {spans}. At {counted(apart.sum(), 'sample')} no age model gives the core's own age."
        notes.append(Note.AGES_DISAGREE(text, column=own.label))


def _dated(core: Core, ensemble: Ensemble, asked: str | None) -> Core:
    notes, own, core = list(ensemble.notes), core.positions.get("age"), replace(core, notes=list(core.notes))
    years = _in_years(ensemble, asked, notes)
    if ensemble.depths is not None and "depth" in core.positions:
        draws = _by_depth(core, ensemble, ensemble.depths, years, notes)
    else:
        draws = _by_position(core, ensemble, years, notes)
    if own is not None:
        compare_ages(own, draws, (ensemble.source, core.source), notes)
        notes.append(Note.ENSEMBLE_READ(f"its median ages take the place of '{own.label}'."))
    if draws.shape[1] < _FEW_MODELS:
        text = f"{draws.shape[1]} age models are too few to show the range of the ages well."
        notes.append(Note.FEW_AGE_MODELS(text))
    return core.with_ages(draws, ensemble.source, about(ensemble.source, notes))


def _dated_by_one(core: Core, ensembles: list[Ensemble], asked: str | None) -> Core:
    """Of several ensembles, the only one that spans the core, or else the one that gives the core's own ages."""
    dated, faults = dict[str, Core](), list[PaleoflowError]()
    for one in ensembles:
        try:
            dated[one.part] = _dated(core, one, asked)
        except PaleoflowError as error:
            faults.append(error)
    if not dated:
        raise faults[0]
    medians, own = {part: one.positions["age"].values for part, one in dated.items()}, core.positions.get("age")
    if own is not None and len(dated) > 1:
        years = in_years_bp(own.values, own.unit if own.unit in IN_YEARS_BP else BP)
        misses = {part: np.nanmean(np.abs(one - years)) for part, one in medians.items()}
        medians = {part: one for part, one in medians.items() if not misses[part] > 2 * min(misses.values())}
    (part, first), *others = medians.items()
    if any(not np.allclose(first, other) for _, other in others):
        cause = f"holds several ensembles that could date {core.source}: {listed(medians)}. The file is a zip archive: "
        cause += "unpack the one that you want, and give that."
        raise Error.SEVERAL_TABLES(cause, ensembles[0].source, [{"ages": None}])
    text = f"of its {len(ensembles)} ensembles, {part} suits the core."
    dated[part].notes.extend([Note.ENSEMBLE_READ(text, ensembles[0].source)] if len(ensembles) > 1 else [])
    return dated[part]


def date_core(core: Core, ages: Ages | None, age_unit: str | None, options: Reading) -> Core:
    """The core with its `age_draws`, and their medians as its ages. Without an ensemble, the unit is its own ages'."""
    asked, own = _asked_unit(age_unit), core.positions.get("age")
    if ages is None:
        if asked is None:
            return core
        if own is None:
            cause = f"{core.source} has no ages, so `age_unit` needs `ages` or `age_column`."
            raise Error.NO_TIME_AXIS(cause, remedies=[{"ages": None}, {"age_column": None}], file=core.source)
        return replace(
            core, positions=core.positions | {"age": own._replace(unit=_same_unit(asked, own.unit, core.source))}
        )
    return _dated_by_one(core, read_ensembles(ages, options), asked)
