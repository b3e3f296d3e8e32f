"""An age-depth model in the store, in tables and in words."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import Analysis, Found, ResultTable, TextTable
from paleoflow._analyses.dates.figure import age_depth
from paleoflow._analyses.dates.model import MOST_RHAT, Chronology
from paleoflow._analyses.verdict import BAD, DOUBTFUL, GOOD, Verdict, worst
from paleoflow._analyses.words import rounded
from paleoflow._inputs.dates import AS_DEPTH
from paleoflow._notices import counted, listed
from paleoflow._store.data import labels
from paleoflow._store.runs import software, summary_of
from paleoflow._store.schema import CHRONOLOGY, DESCRIPTION, RECONSTRUCTION, Summary
from paleoflow._store.text_files import as_folder, write_csv

_CITED = {"IntCal20": "Reimer et al. 2020", "Marine20": "Heaton et al. 2020", "SHCal20": "Hogg et al. 2020"}


def stored(each: Mapping[str, Chronology]) -> Found:
    """The cores lie end to end in each group."""

    def joined(part: str, dim: str) -> xr.Dataset:
        own = ((name, getattr(one, part)) for name, one in each.items())
        return xr.concat([one.assign(core=(dim, labels([name] * one.sizes[dim]))) for name, one in own], dim)

    groups = {
        "dates": joined("dates", "date"),
        "age_model": joined("ages", "level"),
        "rates": joined("rates", "section"),
    }
    notices = list(dict.fromkeys(notice for one in each.values() for notice in one.notices))
    return Found(groups, {"chronology": {name: one.summary for name, one in each.items()}}, notices=notices)


def _table(run: xr.DataTree, group: str) -> pd.DataFrame:
    table = pd.DataFrame({name: one.values for name, one in run[group].dataset.items() if one.ndim == 1})
    cores, years = table.pop("core"), [name for name in ("median", "lower", "upper", "sd", "modelled") if name in table]
    if group != "rates":
        table[years] = table[years].round(1) + 0  # without minus zero
    table = table.round({"outlier_probability": 3})
    return table if cores.nunique() == 1 else pd.concat([cores, table], axis=1)


def _write_ensembles(run: xr.DataTree, folder: Path) -> None:
    """Where there are several cores, each has a folder. pandas would take long over so many numbers."""
    levels, ages = _table(run, "age_model"), run["ensemble"]["ages"].values
    unit = next(iter(summary_of(run)["chronology"].values()))["depth_unit"]
    header = ",".join(
        ["depth" if unit in (None, "cm") else f"depth ({unit})", *(f"cal BP {k + 1}" for k in range(ages.shape[1]))]
    )
    for name, rows in levels.groupby("core", sort=False) if "core" in levels else [("", levels)]:
        (place := folder / as_folder(str(name))).mkdir(exist_ok=True)
        formats = ["%.9g", *["%.1f"] * ages.shape[1]]
        np.savetxt(
            place / "ensemble.csv", np.c_[rows["depth"], ages[rows.index]], formats, ",", header=header, comments=""
        )
        if name:
            write_csv(place / "ages.csv", rows.drop(columns="core"))


def _depths(ends: list[float], unit: str | None) -> str:
    return f"{' to '.join(f'{end:g}' for end in ends)} {unit or ''}".rstrip()


def _learned(found: Summary) -> Iterator[str]:
    unit = found["depth_unit"]
    yield (
        f"The rate of accumulation varies by a factor of about {found['rate_factor']:.1f} (one sd), "
        f"and keeps alike over about {rounded(found['memory'])} {unit or 'units of depth'}."
    )
    if found["scatter"] is not None:
        yield f"The radiocarbon dates scatter by about {found['scatter']:.0f} years more than their stated errors."
    for one in found["hiatuses"]:
        lower, median, upper = one["years"]
        yield (
            f"The hiatus at {_depths([one['depth']], unit)} lasted {median:,.0f} "
            f"years (95%: {lower:,.0f} to {upper:,.0f})."
        )
    yield (
        f"Four chains of {found['sweeps']:,} sweeps gave R-hat {found['rhat']:.3f}, "
        f"and {found['ess']:,.0f} effective draws or more."
    )


def _judged(found: Summary) -> Verdict:
    unit, (top, bottom), outliers = found["depth_unit"], found["dated"], found["outliers"]
    far = max((end - start for start, end in found["extrapolated"]), default=0) / (bottom - top)
    pairs = "; ".join(f"'{upper}' is older than '{lower}' below it" for upper, lower in found["reversals"][:4])
    parts = [
        f"Outliers: {listed(outliers, 8)}." if outliers else "No date is an outlier.",
        f"{counted(len(found['reversals']), 'reversal')}: {pairs}{'; and so on' * bool(found['reversals'][4:])}."
        * bool(pairs),
        *(f"Extrapolated: {_depths(ends, unit)}." for ends in found["extrapolated"]),
    ]
    shortfalls = [
        (
            BAD,
            found["rhat"] > MOST_RHAT,
            "Its chains disagree. Look for a `hiatus`, or leave a date out with `drop_date`.",
        ),
        (
            BAD,
            len(outliers) > found["dates"] / 3,
            "Check the dates and their depths, and look for a `hiatus` or a `slump`.",
        ),
        (BAD if far > 0.5 else DOUBTFUL, far > 0.1, "Date that stretch. If it is the uppermost, the `top` will do."),
        (DOUBTFUL, bool(outliers or pairs), "The model gives outliers little weight. Say which they were."),
        (DOUBTFUL, found["dates"] < 4, "With so few dates, the band rests mostly on what other cores are like."),
    ]
    grade, step = next(((grade, step) for grade, holds, step in shortfalls if holds), (GOOD, ""))
    return Verdict("Dates", grade, " ".join(filter(None, parts)), step, list(_learned(found)))


def _verdict(run: xr.DataTree) -> Verdict:
    each = {name: _judged(found) for name, found in summary_of(run)["chronology"].items()}
    if len(each) == 1:
        return next(iter(each.values()))
    doubted = {name: one for name, one in each.items() if one.grade != GOOD}
    text = f"{len(each) - len(doubted)} of {len(each)} cores have no fault." + f" Look at {listed(doubted, 8)}." * bool(
        doubted
    )
    return Verdict("Dates", worst(each.values()).grade, text, "The table of cores gives each one's faults.")


def _lines(run: xr.DataTree) -> list[str]:
    each = summary_of(run)["chronology"]
    if len(each) > 1:
        return [f"Age models for {len(each)} cores, from {sum(one['dates'] for one in each.values())} dates."]
    [found] = each.values()
    (young, old), width = map(round, found["span"]), found["half_width"]
    headline = f"The age model spans {young:,.0f} to {old:,.0f} cal yr BP, by {found['dates']} dates."
    return [
        headline.replace("-", "−"),
        f"An age's 95% interval is about ±{width:,.0f} years.",
        *list(_learned(found))[:-1],
    ]


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    each = summary["chronology"]
    rows = [
        [name, str(one["dates"]), "{:,.0f} to {:,.0f}".format(*one["span"]), *_judged(one)[1:3]]
        for name, one in each.items()
    ]
    return {"Cores": [["Core", "Dates", "Span (cal yr BP)", "Verdict", "Why"], *rows]} if len(each) > 1 else {}


def dates_as_shown(run: xr.DataTree) -> TextTable:
    """Each date as it was read, and as it was calibrated."""

    def row(one: pd.Series) -> list[str]:
        offset = f"{one['offset']:g} ± {one['offset_error']:g}" if one["offset"] or one["offset_error"] else ""
        age = f"{one['age']:.0f}" + (f" ± {one['error']:.0f}" if one["error"] > 0 else "")
        calibrated = (
            "" if np.isnan(one["median"]) else f"{one['median']:.0f} ({one['lower']:.0f} to {one['upper']:.0f})"
        )
        doubt = f"{one['outlier_probability']:.0%}" if one["used"] else "not used"
        return [one["id"], f"{one['depth']:g}", age, one["curve"], offset, calibrated, doubt, one["remark"]]

    header = ["Date", "Depth", "Age (BP)", "Curve", "Offset", "Cal yr BP (95%)", "Chance of an outlier", "Remark"]
    return [header, *(row(one) for _, one in _table(run, "dates").iterrows())]


def _methods(run: xr.DataTree, summary: Summary) -> str:
    each = list(summary["chronology"].values())
    curves = list(dict.fromkeys(curve for one in each for curve in one["curves"] if curve != "calendar"))
    cited = [work for name, work in _CITED.items() if name in " ".join(curves)]
    cited += ["Hua et al. 2022"] * any(one["has_bomb_carbon"] for one in each)
    offsets = sorted({f"{offset:g} ± {error:g}" for one in each for offset, error in one["offsets"]})
    parts = [
        f"With {software(run)}, ages were modelled from {sum(one['dates'] for one in each)} "
        "dates, after Blaauw and Christen "
        "(2011). The log of the accumulation rate varied down the core as an "
        "Ornstein-Uhlenbeck process, whose spread and "
        "memory were learned from the dates, as were the dates' scatter and the share of outliers.",
        f"Radiocarbon dates were calibrated with {' and '.join(curves)} ({'; '.join(cited)})." * bool(curves),
        f"Their reservoir offsets were {', '.join(offsets[:5])}{' and others' * bool(offsets[5:])} years."
        * bool(offsets),
    ]
    for one in each if len(each) == 1 else ():
        unit = one["depth_unit"]
        parts += ["Those dates were some of the samples' own radiocarbon ages, with assumed errors."] * (
            unit == AS_DEPTH
        )
        parts += [f"A hiatus was set at {_depths([gap['depth']], unit)}." for gap in one["hiatuses"]]
        parts += [f"The slump at {_depths(ends, unit)} took no time." for ends in one["slumps"]]
        parts += [f"The dates {listed(one['left_out'], 50)} were left out."] * bool(one["left_out"])
        parts += [f"The model found {listed(one['outliers'], 50)} to be outliers."] * bool(one["outliers"])
        parts += [f"Ages from {_depths(ends, unit)} were extrapolated." for ends in one["extrapolated"]]
    return " ".join(filter(None, parts))


OF_A_CORE = Analysis(
    "dates",
    RECONSTRUCTION,
    DESCRIPTION,
    applies=lambda inputs: inputs.core.chronology,
    needs="a run of chronology, or a reconstruction that was made with `dates`",
    find=lambda run: stored({"core": run.core.chronology})._replace(notices=()),
    arrays={
        "outlier_probability": "probability that the date is an outlier",
        "outlier": "whether it is probably one, and the model's median lies outside its own 95% range",
        "modelled": "the model's median age at the date's depth",
        "density_shape": "the date's calibrated density at `density_age`, as a share of its peak",
        "extrapolated": "whether the depth lies beyond the dates",
    },
    tables=[
        ResultTable("ages", "The age at each depth, with its 95% interval.", lambda run: _table(run, "age_model")),
        ResultTable("dates", "Each date, as read and as calibrated.", lambda run: _table(run, "dates")),
        ResultTable("accumulation", "The years that each unit of depth took.", lambda run: _table(run, "rates")),
    ],
    plots=[age_depth],
    verdict=_verdict,
    run_tables=lambda run: {"Dates": dates_as_shown(run)} if len(summary_of(run)["chronology"]) == 1 else {},
    methods=_methods,
)
ALONE = OF_A_CORE._replace(
    name="chronology", of=CHRONOLOGY, also_of="", lines=_lines, page_tables=_page_tables, files=_write_ensembles
)
