"""Where a core's uncertainty comes from: counting, calibration or dating."""

from collections.abc import Sequence

import xarray as xr

from paleo_core.history import averages
from paleo_core.model import Array
from paleoflow._analyses.analysis import Analysis, Found, TextTable, plot
from paleoflow._analyses.given import CoreRun, history_parts
from paleoflow._analyses.words import as_rows, has_notice
from paleoflow._codes import Doubt
from paleoflow._drawing.style import GREY, ORANGE, SKY, Drawn, Where, literal
from paleoflow._drawing.timeline import CurvePanels, timeline
from paleoflow._store.data import labels
from paleoflow._store.presentation import label_of
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION, Summary

SHARES = [f"{source}_share" for source in averages.SOURCES]
_REMEDIES = {"counting": "Larger counts", "calibration": "A larger or closer training set", "dating": "More dates"}


def described(parts: Array, dim: str, variables: Sequence[str]) -> xr.Dataset:
    """Estimates, intervals and shares of the variance, from `averages.with_parts` or any means of those."""
    found = {name: ((dim, "variable"), values) for name, values in averages.describe(parts).items()}
    group = xr.Dataset(found, {"variable": labels(variables)})
    for name, level in (("lower", 2.5), ("upper", 97.5)):
        group[name].attrs["description"] = f"the {level}% quantile"
    return group


def _find(run: CoreRun) -> Found:
    """The shares are those at one age, or without age models at one sample."""
    result = run.result.assign(
        described(history_parts(run.groups), "sample", run.trained.variables)[["counting_share"]]
    )
    group, dim = result.assign(calibration_share=1 - result["counting_share"], dating_share=0 * result["sd"]), "sample"
    if "by_age" in run.groups:
        group, dim = run.groups["by_age"], "age"
    means = group[SHARES].weighted(group["sd"] ** 2).mean(dim).to_array("share").values.T
    each = [{"uncertainty": dict(zip(averages.SOURCES, one, strict=True))} for one in means]
    return Found({RECONSTRUCTION: result}, variables=each)


@plot(
    "Sources of uncertainty",
    "Where the uncertainty comes from. The height is the standard deviation, and the colours are shares of its "
    "square. Calibration is the error that the method makes at modern sites, less their counting noise.",
)
def uncertainty(run: xr.DataTree, *, variable: str | None = None, ax: Where = None) -> Drawn:
    """The standard deviation down the core, shaded by the shares of its variance."""
    panels = CurvePanels(run, line := timeline(run, "by_age" if "by_age" in run else RECONSTRUCTION), variable, ax, 1.7)
    for panel, name, one in panels:
        dating, counting = {"Dating": one["dating_share"]} if "dating_share" in one else {}, one["counting_share"]
        sources = {"Calibration": 1 - counting - sum(dating.values()), "Counting": counting} | dating
        heights = (share * one["sd"] for share in sources.values())
        panel.stackplot(line.time, *heights, labels=sources, colors=[SKY, ORANGE, GREY], linewidth=0)
        panel.locator_params(axis="y", nbins=6)
        panel.set_ylabel(f"Standard deviation of\n{literal(label_of(run, name), 28)}")
    return panels.finish()


def _details(run: xr.DataTree) -> list[str]:
    summary = summary_of(run)
    models, lines = summary["age_models"], []
    if models:
        lines.append(f"The ages come from {models} age models. by_age.csv and any periods carry their uncertainty.")
    elif summary["has_ages"]:
        lines.append("Ages are taken as exact. Give an ensemble of age models with `ages` to carry their uncertainty.")
    for name, found in summary["variables"].items():
        shares = {source: share for source, share in found["uncertainty"].items() if models or source != "dating"}
        parts = ", ".join(f"{source} {share:.0%}" for source, share in shares.items())
        is_lost = has_notice(summary, Doubt.COUNT_UNMATCHED)
        remedy = "Matching the unmatched taxa" if is_lost else _REMEDIES[max(shares, key=lambda source: shares[source])]
        place = "age" if models else "sample"
        lines.append(f"{name}: the variance at one {place} comes from {parts}. {remedy} would help most.")
    return lines


def _page_tables(summary: Summary) -> dict[str, TextTable]:
    typical = [
        {"variable": name, "what": "One age" if summary["age_models"] else "One sample"}
        | {f"{key}_share": share for key, share in found["uncertainty"].items()}
        for name, found in summary["variables"].items()
    ]
    records = typical + [row | {"what": period_in_words(row)} for row in summary["periods"]]
    sources = {f"{one}_share": one.capitalize() for one in averages.SOURCES if summary["age_models"] or one != "dating"}
    return {"Shares of the variance": as_rows(records, variable="Variable", what="Estimate", **sources)}


def period_in_words(row: Summary) -> str:
    return f"{row['period']} minus {row['minus']}" if row["minus"] else row["period"]


ANALYSIS = Analysis(
    "uncertainty",
    RECONSTRUCTION,
    find=_find,
    arrays={
        "counting_share": "share of the variance that counting noise makes",
        "calibration_share": "share of the variance that the method and its training set make",
        "dating_share": "share of the variance that the age models make",
    },
    plots=[uncertainty],
    details=_details,
    page_tables=_page_tables,
    methods=lambda run, summary: (
        "Errors were correlated between samples by the likeness of their assemblages and estimates, apart from "
        "counting noise, which was measured by resampling."
    ),
)
