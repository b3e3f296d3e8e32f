"""The first lines of a description."""

import xarray as xr

from paleoflow._analyses.analysis import Analysis
from paleoflow._analyses.core.zones import downcore, span_of
from paleoflow._analyses.described.rates import RATES, peaks_in_words
from paleoflow._notices import counted
from paleoflow._store.runs import software, summary_of
from paleoflow._store.schema import DESCRIPTION


def _lines(run: xr.DataTree) -> list[str]:
    summary, data = summary_of(run), run["data"].to_dataset()
    taxa = counted((data["core_share"].values.any(axis=0) & data["in_sum"].values).sum(), "taxon", "taxa")
    zones = counted(len(summary["zonation"]["zones"]), "zone")
    first = f"{counted(summary['n_samples'], 'sample')} of {taxa}, in {zones} ({span_of(data, downcore(data)[1])})."
    if not summary["has_ages"]:
        return [first, "A rate of change needs ages. Give them with `dates`, `ages` or `levels`."]
    return [first, *([peaks_in_words(summary)] if summary.get(RATES) else [])]


def _methods(run: xr.DataTree, summary: dict) -> str:
    data = run["data"].to_dataset()
    outside = sorted(set(data["taxon_group"].values[~data["in_sum"].values]))
    return f"The core was described with {software(run)}." + (
        f" The sum leaves out these groups: {', '.join(outside)}." if outside else ""
    )


ANALYSIS = Analysis("overview", DESCRIPTION, lines=_lines, methods=_methods)
