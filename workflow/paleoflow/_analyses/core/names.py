"""How much of a core's count has a match in the training set."""

import pandas as pd
import xarray as xr

from paleoflow._analyses.analysis import Analysis, Found, ResultTable
from paleoflow._analyses.core.analogues import occurrences
from paleoflow._analyses.given import CoreRun
from paleoflow._analyses.verdict import BAD, DOUBTFUL, GOOD, Verdict
from paleoflow._analyses.words import has_notice, texts_of
from paleoflow._codes import Doubt, Note
from paleoflow._notices import listed
from paleoflow._store.runs import summary_of
from paleoflow._store.schema import RECONSTRUCTION, Summary

MANY_UNMATCHED = 0.1  # of a sample's count
_LOST = 0.2  # of the core's count, past which the verdict is bad
_COMMON = 0.25  # a taxon that this share of the sites hold
_OF_NAMES = (Doubt.COUNT_UNMATCHED, Doubt.COUNT_SHARED_OUT, Note.TAXA_UNMATCHED, Note.NAMES_MATCHED, Note.OUTSIDE_SUM)


def _find(run: CoreRun) -> Found:
    counts, core = run.trained.fit.sites.counts, run.core
    unknown = core.shares[:, counts.shape[1] :].sum(axis=1)
    absent = run.trained.data["taxon"].values[(occurrences(counts) / len(counts) >= _COMMON) & ~core.counts.any(axis=0)]
    summary = {"flagged": {"many_unmatched": (unknown > MANY_UNMATCHED).sum()}, "common_taxa_absent": list(absent)}
    return Found({RECONSTRUCTION: run.result.assign(unknown_share=("sample", unknown))}, summary)


def _table(run: xr.DataTree) -> pd.DataFrame:
    table = pd.DataFrame(run["data"]["unmatched_share"].values, columns=run["data"]["unmatched"].values)
    table.insert(0, "sample", run["data"]["sample"].values, allow_duplicates=True)
    return table if run["data"].sizes["unmatched"] else pd.DataFrame()


def _verdict(run: xr.DataTree) -> Verdict:
    lost, summary = run[RECONSTRUCTION]["unknown_share"].values, summary_of(run)
    is_doubted = has_notice(summary, Doubt.COUNT_UNMATCHED, Doubt.COUNT_SHARED_OUT) or lost.max() > MANY_UNMATCHED
    text = f"{1 - lost.mean():.1%} of the count is matched".replace(".0%", "%")
    if lost.max() > MANY_UNMATCHED:
        largest = run["data"]["unmatched"].values[run["data"]["unmatched_share"].values.mean(axis=0).argmax()]
        text += f", and only {1 - lost.max():.0%} of one sample. The largest loss is {listed([largest])}"
    elif has_notice(summary, Doubt.COUNT_SHARED_OUT):
        text += ", but much of it by a guess"
    grade, details = BAD if lost.mean() > _LOST else DOUBTFUL if is_doubted else GOOD, texts_of(summary, *_OF_NAMES)
    return Verdict("Names", grade, f"{text}.", "Correct matches.csv, and pass it with `matches`.", details)


def _details(run: xr.DataTree) -> list[str]:
    absent = listed(summary_of(run)["common_taxa_absent"], 60)
    return [f"Common in training but never in the core, and so counted as zero: {absent}."] if absent else []


def _methods(run: xr.DataTree, summary: Summary) -> str:
    lost = float(run[RECONSTRUCTION]["unknown_share"].mean())
    return f"Fossil taxa that the training set lacks, {lost:.1%} of the count, played no part." if lost else ""


ANALYSIS = Analysis(
    "names",
    RECONSTRUCTION,
    find=_find,
    arrays={"unknown_share": "share of the count in taxa that the training set lacks"},
    tables=[ResultTable("unmatched", "The shares of the taxa that the training set lacks.", _table)],
    verdict=_verdict,
    details=_details,
    methods=_methods,
)
