"""How far a core's band can be trusted, by the held-out modern sites that are like its samples."""

from functools import partial

import xarray as xr

from paleoflow._analyses.analysis import Analysis
from paleoflow._analyses.sites.skill import cautions, coverage_holds, scores_of, skill_verdict
from paleoflow._analyses.verdict import BAD, DOUBTFUL, Verdict, over_variables
from paleoflow._analyses.words import amount, half_widths, rounded
from paleoflow._notices import counted
from paleoflow._store.presentation import name_and_unit
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION, VALIDATION, Summary

_FAIR_COVERAGE, _POOR_COVERAGE = 0.9, 0.8  # of sites like a core's samples, some of which are whole regions abroad


def like_these(skill: Summary, unit: str = "") -> str:
    """The error to quote for a core, from its variable's `skill`."""
    return (
        f"By held-out sites as far from their analogues as these samples, the error is {amount(skill['rmsep'], unit)} "
        f"(RMSEP), and the intervals hold {skill['coverage']:.0%}."
    )


def _verdict(run: xr.DataTree, name: str) -> Verdict:
    if not (own := summary_of(run)["variables"][name]["skill"]):
        return skill_verdict(run, name)
    held, unit, result = own["coverage"], name_and_unit(run, name)[1], run[RECONSTRUCTION].dataset.sel(variable=name)
    is_doubted = held < _FAIR_COVERAGE and not coverage_holds(held, own["sites"])
    faults = [
        (BAD, held < _POOR_COVERAGE, "The band is too narrow for such samples. Find a closer training set."),
        (DOUBTFUL, is_doubted, "The band may be too narrow for such samples. Quote this RMSEP beside it."),
    ]
    modern = skill_verdict(run, name, own["explained"], faults)
    details = [f"{name}, at all held-out sites: {modern.text}"]
    if further := own["samples_further"]:
        which = counted(further, "sample lies", "samples lie")
        details.append(f"{which} further from any analogue than a held-out site did, and may err more.")
    text = f"The band is {half_widths((result['upper'] - result['lower']).values, unit)}. {like_these(own, unit)}"
    return modern._replace(text=text, details=details)


def _details(run: xr.DataTree) -> list[str]:
    summary, lines = summary_of(run), []
    sites, kind = summary[VALIDATION]["n_sites"], "calibrated" if summary["calibrated"] else "raw"
    for name, found in summary["variables"].items():
        used = scores_of(run, name)
        text = f"{name}: at {sites} held-out modern sites, such regions held the truth {used['coverage']:.1%} of the "
        text += f"time, and the {kind} RMSEP was {rounded(used['rmsep'])}."
        lines.append(f"{text} {like_these(found['skill'])}" if found["skill"] else text)
        lines += cautions(name, summary[VALIDATION]["variables"][name]["calibrated"], sites)
    return lines


ANALYSIS = Analysis(
    "trust", RECONSTRUCTION, verdict=lambda run: over_variables(run, partial(_verdict, run)), details=_details
)
